"""The defaults that depend on other keys, or on the data."""

import math

import numpy as np

from eitcli import limits
from eitcli.core.estimators.priors import PRIORS
from eitcli.core.estimators.topologies import TOPOLOGIES
from eitcli.files.trees import Tree, assign, lookup, overlay
from eitcli.formats.dataset import Dataset
from eitcli.spec.bodies import phantom_extent
from eitcli.spec.contenders import USUAL_CONTENDERS, as_contender, keys_of_one_body
from eitcli.spec.electrode_models import ELECTRODE_MODELS
from eitcli.spec.estimator_choice import estimator_defaults, estimators_of
from eitcli.spec.estimators.section import PAPERS_PRIOR
from eitcli.spec.inputs import electrode_count
from eitcli.spec.job import Job
from eitcli.spec.models import COMPARING, Spec
from eitcli.spec.placement import along_wall, least_spacing
from eitcli.spec.problems import require
from eitcli.spec.relevance import has_many_bodies, used_by
from eitcli.spec.validation import validate

# The number of electrodes, if nothing gives it.
_DEVICE_COUNT = 16  # the commonest on real devices
_FULL_BOUNDARY_COUNT = 11  # the paper's
_PARTIAL_BOUNDARY_COUNT = 10  # the paper's

# These are judgements.
_NODES_PER_ELECTRODE = 6  # across the narrowest continuum electrode
_MOST_ANGULAR_NODES = 1000  # however narrow that electrode is
_SAMPLES_OF_MANY_FITS = 100  # fewer than usual, since each is fitted at every α or by every method
_FINER_DATA = 2  # times as many rings and sectors, on which many bodies are simulated

_NARROWEST_DEGREES = 0.01  # the least that `electrodes.width` takes


def complete(given: Tree, dataset: Dataset | None = None) -> Spec:
    """The spec with every default. `given` is what the user and the data have said.

    Each stage gets the job as the stages before it left it, and returns the keys that it proposes.
    A key that is already given keeps its value.
    """
    stages = [
        _propose_electrodes,
        _propose_device,
        _propose_study,
        _propose_body,
        _propose_estimator,
        _propose_contenders,
        _propose_alphas,
        _propose_meshes,
    ]
    for stage in stages:
        job_so_far = Job(validate(given), dataset)
        given = overlay(stage(job_so_far), given)
        if dataset and not dataset.readings:  # a whole response has no protocol
            given = assign(given, "protocol", None)
    return validate(given)


def electrode_model(electrodes: Tree) -> str:
    """The model that a spec's `electrodes` section names, or else that its keys belong to."""
    if "model" in electrodes:
        return str(electrodes["model"])
    owners = [name for name, model in ELECTRODE_MODELS.items() if electrodes.keys() & model.keys]
    for name in owners:
        if ELECTRODE_MODELS[name].reads_voltages:
            return name
    # Every model takes these keys, but on their own they suggest a real device.
    if not owners and electrodes.keys() & {"positions", "length"}:
        return "complete"
    return "continuum"


def _propose_electrodes(job: Job) -> Tree:
    """Propose the electrodes' model, count, width and arc, and a protocol for a real device."""
    given = job.spec.model_dump(exclude_unset=True)
    topology = TOPOLOGIES[job.spec.network.topology]
    electrodes = given.get("electrodes", {})
    # A body with a height calls for the same model as electrodes with one.
    implied = {"height": None} if job.device.height else {}
    model = electrode_model(implied | electrodes)
    is_device = ELECTRODE_MODELS[model].reads_voltages

    if is_device:
        usual_count = _DEVICE_COUNT
    elif topology.arcs:
        usual_count = _PARTIAL_BOUNDARY_COUNT
    else:
        usual_count = _FULL_BOUNDARY_COUNT
    n = electrode_count(given) or lookup(given, "network.n") or usual_count
    for key in "length", "contact_impedance":
        values = electrodes.get(key)
        if isinstance(values, list):
            message = f"has {len(values)} values for {n} electrodes"
            require(len(values) == n, f"electrodes.{key}", message)

    # An electrode's width is half the spacing, in degrees.
    positions = job.spec.electrodes.positions
    if isinstance(positions, list):
        centers = along_wall(positions, job.device.domain)
        spacing = math.degrees(least_spacing(centers))
        width = max(_NARROWEST_DEGREES, round(spacing / 2, 4))
    else:
        accessible = topology.arcs * electrodes.get("arc", topology.arc) if topology.arcs else 360
        width = accessible / (2 * n)

    defaults: Tree = {
        "network": {"n": n},
        "electrodes": {"model": model, "count": n, "width": width, "arc": topology.arc},
    }
    if is_device:
        defaults["protocol"] = {}
    return defaults


def _propose_device(job: Job) -> Tree:
    """Propose to fit the device if it may have errors, and a height for its electrodes."""
    is_measured = job.dataset and not job.dataset.simulated
    fit = "auto" if is_measured or job.spec.device.errors else "none"
    defaults: Tree = {"device": {"fit": fit}}
    if job.device.height:
        defaults["electrodes"] = {"height": job.device.height.electrodes}
    return defaults


def _propose_study(job: Job) -> Tree:
    """Propose what a study compares, and its samples."""
    spec = job.spec
    compared = ["network"]
    if spec.estimator.prior in (None, PAPERS_PRIOR, *PRIORS):  # any other prior only starts from s
        compared.append("optimal-grid")
        if not TOPOLOGIES[spec.network.topology].arcs:
            compared.append("uniform-grid")
    n = job.device.n
    # The sizes are n, n − 2 and so on down to 4; but a protocol is for one n alone.
    sizes = [n] if spec.protocol or n < 4 else sorted(range(n, 3, -2))
    defaults: Tree = {"parametrizations": compared, "condition_sizes": sizes}
    if spec.kind in ("lcurve", "compare"):
        defaults["samples"] = _SAMPLES_OF_MANY_FITS
    if spec.kind == "compare":
        defaults["max_failures"] = 1  # How often an estimator fails is one of its results.
    return defaults


def _propose_body(job: Job) -> Tree:
    """Propose the body's background, or a built-in phantom's extent and edges."""
    spec, keys = job.spec, job.spec.conductivity
    if not keys or keys.file:
        return {}
    if not keys.phantom:
        return {"conductivity": {"background": 1}}
    defaults: Tree = {"edges": "shares" if keys.inclusions else "centers"}
    if spec.domain:
        defaults["extent"] = phantom_extent(spec.domain)
    return {"conductivity": defaults}


def _propose_estimator(job: Job) -> Tree:
    """Propose the estimator that suits the data. A built-in phantom has the background 1."""
    spec = job.spec
    if "estimator" not in used_by(spec.kind):
        return {}
    defaults = estimator_defaults(spec, job.facts)
    if spec.conductivity and spec.conductivity.phantom:
        defaults["background"] = 1
    return {"estimator": defaults}


def _propose_contenders(job: Job) -> Tree:
    """Propose for each estimator of `compare` the keys and the mesh that `invert` would give it."""
    if job.spec.kind != "compare":
        return {}
    given = job.spec.model_dump(exclude_unset=True, exclude_none=True)
    given.setdefault("estimators", USUAL_CONTENDERS)
    proposed = {}
    for name, keys in given["estimators"].items():
        with as_contender(name, has_own_mesh="mesh" in keys):
            alone = Job(complete(keys_of_one_body(given, 0, name))).resolved
        proposed[name] = alone["estimator"] | {"mesh": alone["mesh"]}
    return {"estimators": proposed}


def _propose_alphas(job: Job) -> Tree:
    """Propose the values of α, suited to the noise, of each parametrization that is compared."""
    noise = job.device.noise.level if job.device.noise else 0
    curves = estimators_of(job.spec) if job.spec.kind in COMPARING else {}
    return {"alphas": {name: keys.alphas(noise) for name, keys in curves.items()}}


def _propose_meshes(job: Job) -> Tree:
    """Propose the mesh of the images, that of the data, and that of a comparison's scores."""
    spec = job.spec
    is_smooth = all(keys.is_smooth for keys in estimators_of(spec).values())
    is_of_a_study = has_many_bodies(spec) or spec.body is not None
    # The bodies of a study lie on the default estimator's mesh, whichever estimators it runs.
    mesh = _mesh_size(job, is_smooth or (is_of_a_study and spec.kind != "invert"))
    defaults = {"mesh": mesh}
    if is_of_a_study:
        finest = _mesh_size(job, is_smooth=False)
        defaults["data_mesh"] = {
            "angular": min(_FINER_DATA * finest["angular"], limits.MESH_ANGULAR),
            "radial": min(_FINER_DATA * finest["radial"], limits.MESH_RADIAL),
        }
        defaults["score_mesh"] = _mesh_size(job, is_smooth=True)
    elif spec.data_mesh:
        defaults["data_mesh"] = mesh
    return defaults


def _mesh_size(job: Job, is_smooth: bool) -> Tree:
    """The keys of a mesh that resolves the electrodes, unless the spec's `mesh` states others.

    Args:
        is_smooth: whether its images are smooth, so that a coarser mesh may do.
    """
    spec = job.spec
    topology = TOPOLOGIES[spec.network.topology]
    model = ELECTRODE_MODELS[spec.electrodes.model]
    angular, radial = model.mesh_size(topology, job.device.n)
    if model.coarse_mesh_size and is_smooth and not topology.arcs:
        angular, radial = model.coarse_mesh_size(job.device.n)
    if not model.reads_voltages and (spec.domain or spec.electrodes.positions):
        # The mesh of continuum electrodes is even, so the narrowest of them decides.
        narrowest = job.device.electrodes.widths.min()
        needed = 2 * np.pi * _NODES_PER_ELECTRODE / narrowest
        angular = int(np.clip(needed, angular, _MOST_ANGULAR_NODES))
    return {"angular": angular, "radial": radial} | spec.mesh.model_dump(exclude_unset=True)
