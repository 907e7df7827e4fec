"""The defaults that depend on other keys, or on the data."""

import math

import numpy as np

from eitcli.core.estimators.priors import PRIORS
from eitcli.core.estimators.topologies import TOPOLOGIES
from eitcli.files.trees import Tree, assign, lookup, overlay
from eitcli.formats.dataset import Dataset
from eitcli.spec.bodies import phantom_extent
from eitcli.spec.electrode_models import ELECTRODE_MODELS
from eitcli.spec.estimators.choice import estimator_defaults, estimators_of
from eitcli.spec.estimators.section import PAPERS_PRIOR
from eitcli.spec.inputs import electrode_count
from eitcli.spec.job import Job
from eitcli.spec.models import COMPARING, Spec
from eitcli.spec.placement import along_wall, least_spacing
from eitcli.spec.problems import require
from eitcli.spec.relevance import used_by
from eitcli.spec.validation import validate

_NODES_PER_ELECTRODE = 6


def complete(given: Tree, dataset: Dataset | None = None) -> Spec:
    """The spec with every default. `given` is what the user and the data have said.

    Each stage gets the job as the stages before it left it, and returns the keys that it proposes.
    """
    for stage in _electrodes, _device, _study, _estimator, _alphas, _meshes:
        given = overlay(stage(Job(validate(given), dataset)), given)
        if dataset and not dataset.readings:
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
    return "complete" if not owners and electrodes.keys() & {"positions", "length"} else "continuum"


def _electrodes(job: Job) -> Tree:
    given, topology = job.spec.model_dump(exclude_unset=True), TOPOLOGIES[job.spec.network.topology]
    electrodes = given.get("electrodes", {})
    model = electrode_model(({"height": None} if job.device.height else {}) | electrodes)
    is_device = ELECTRODE_MODELS[model].reads_voltages
    papers_count = 10 if topology.arcs else 11
    n = electrode_count(given) or lookup(given, "network.n") or (16 if is_device else papers_count)
    for key in "length", "contact_impedance":
        if isinstance(values := electrodes.get(key), list):
            message = f"has {len(values)} values for {n} electrodes"
            require(len(values) == n, f"electrodes.{key}", message)
    if isinstance(positions := job.spec.electrodes.positions, list):
        spacing = math.degrees(least_spacing(along_wall(positions, job.device.domain)))
        width = max(0.01, round(spacing / 2, 4))
    else:
        accessible = topology.arcs * electrodes.get("arc", topology.arc) if topology.arcs else 360
        width = accessible / (2 * n)
    keys = {"model": model, "count": n, "width": width, "arc": topology.arc}
    return {"network": {"n": n}, "electrodes": keys} | ({"protocol": {}} if is_device else {})


def _device(job: Job) -> Tree:
    is_measured = job.dataset and not job.dataset.simulated
    fit = "auto" if is_measured or job.spec.device.errors else "none"
    return {"device": {"fit": fit}} | (
        {"electrodes": {"height": job.device.height.electrodes}} if job.device.height else {}
    )


def _study(job: Job) -> Tree:
    spec, compared = job.spec, ["network"]
    if spec.estimator.prior in (None, PAPERS_PRIOR, *PRIORS):  # any other prior only starts from s
        compared.append("optimal-grid")
        if not TOPOLOGIES[spec.network.topology].arcs:
            compared.append("uniform-grid")
    sizes = (
        [job.device.n] if spec.protocol or job.device.n < 4 else sorted(range(job.device.n, 3, -2))
    )
    defaults: Tree = {"parametrizations": compared, "condition_sizes": sizes}
    if spec.kind == "lcurve":
        defaults["samples"] = 100
    if spec.conductivity and not (spec.conductivity.phantom or spec.conductivity.file):
        defaults["conductivity"] = {"background": 1}
    if spec.conductivity and spec.conductivity.phantom and spec.domain:
        defaults["conductivity"] = {"extent": phantom_extent(spec.domain)}
    return defaults


def _estimator(job: Job) -> Tree:
    spec = job.spec
    if "estimator" not in used_by(spec.kind):
        return {}
    defaults = estimator_defaults(spec, job.facts)
    if spec.conductivity and spec.conductivity.phantom:
        defaults["background"] = 1
    return {"estimator": defaults}


def _alphas(job: Job) -> Tree:
    noise = job.device.noise.level if job.device.noise else 0
    curves = estimators_of(job.spec) if job.spec.kind in COMPARING else {}
    return {"alphas": {name: keys.alphas(noise) for name, keys in curves.items()}}


def _meshes(job: Job) -> Tree:
    spec, topology = job.spec, TOPOLOGIES[job.spec.network.topology]
    model = ELECTRODE_MODELS[spec.electrodes.model]
    angular, radial = model.mesh_size(topology, job.device.n)
    smooth = all(keys.is_smooth for keys in estimators_of(spec).values())
    if model.coarse_mesh_size and smooth and not topology.arcs:
        angular, radial = model.coarse_mesh_size(job.device.n)
    if not model.reads_voltages and (spec.domain or spec.electrodes.positions):
        narrowest = job.device.electrodes.widths.min()  # their mesh is even, so this one decides
        angular = int(np.clip(2 * np.pi * _NODES_PER_ELECTRODE / narrowest, angular, 1000))
    mesh = {"angular": angular, "radial": radial} | spec.mesh.model_dump(exclude_unset=True)
    return {"mesh": mesh} | ({"data_mesh": mesh} if spec.data_mesh else {})
