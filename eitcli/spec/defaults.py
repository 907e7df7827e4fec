"""The defaults that depend on other keys. `given` is what the user and the data have said."""

import math

import numpy as np

from eitcli.core.estimators.methods import PARAMETRIZATIONS, default_prior, estimator_class
from eitcli.core.estimators.priors import PRIORS
from eitcli.core.estimators.settings import Situation
from eitcli.core.estimators.topologies import TOPOLOGIES
from eitcli.files.trees import Tree, assign, lookup, overlay
from eitcli.formats.dataset import Dataset
from eitcli.spec.bodies import build_domain
from eitcli.spec.electrode_models import ELECTRODE_MODELS
from eitcli.spec.inputs import electrode_count
from eitcli.spec.job import Job
from eitcli.spec.models import Spec
from eitcli.spec.placement import along_wall, least_spacing
from eitcli.spec.problems import KeyProblem, blame
from eitcli.spec.relevance import parametrizations_of, used_by
from eitcli.spec.validation import validate

COMPARING = ("linearized-study", "lcurve")  # the studies of several parametrizations
_NODES_PER_ELECTRODE = 6
_COMPARED = ["network", "optimal-grid", "uniform-grid"]


def complete(given: Tree, dataset: Dataset | None = None) -> Spec:
    """Each stage sees the defaults of the stages before it."""
    for stage in _electrodes, _study:
        given = overlay(stage(validate(given)), given)
    if dataset and not dataset.readings:
        given = assign(given, "protocol", None)
    if given.get("kind") == "linearized-study":
        given = assign(given, "estimator.background", None)
    spec = validate(given)
    with blame("estimator.prior"):
        defaults = _estimator(spec, Job(spec, dataset).situation)
        if spec.kind == "lcurve":
            defaults["alphas"] = {name: _alphas(spec, name) for name in spec.parametrizations}
    given = overlay(defaults, given)
    return validate(overlay(_meshes(validate(given)), given))


def electrode_model(electrodes: Tree) -> str:
    """The model that a spec's `electrodes` section names, or else that its keys belong to."""
    fitting = [name for name, model in ELECTRODE_MODELS.items() if electrodes.keys() & model.keys]
    devices = [name for name in fitting if ELECTRODE_MODELS[name].reads_voltages]
    if not fitting and electrodes.keys() & {"positions", "length"}:
        devices = ["complete"]
    return str(electrodes.get("model") or [*devices, "continuum"][0])


def _electrodes(spec: Spec) -> Tree:
    said, topology = spec.model_dump(exclude_unset=True), TOPOLOGIES[spec.network.topology]
    electrodes = said.get("electrodes", {})
    name = electrode_model(electrodes)
    device = ELECTRODE_MODELS[name].reads_voltages
    usual = 16 if device else 10 if topology.arcs else 11
    n = electrode_count(said) or lookup(said, "network.n") or usual
    accessible = topology.arcs * electrodes.get("arc", topology.arc) or 360
    defaults = {"model": name, "count": n, "width": accessible / (2 * n), "arc": topology.arc}
    if isinstance(positions := spec.electrodes.positions, list):
        with blame("electrodes.positions"):
            spacing = least_spacing(along_wall(positions, build_domain(spec.domain)))
        defaults["width"] = max(0.01, round(math.degrees(spacing) / 2, 4))
    for key in "length", "contact_impedance":
        if isinstance(values := electrodes.get(key), list) and len(values) != n:
            raise KeyProblem(f"electrodes.{key}", f"has {len(values)} values for {n} electrodes")
    return {"network": {"n": n}, "electrodes": defaults} | ({"protocol": {}} if device else {})


def _meshes(spec: Spec) -> Tree:
    model, topology = ELECTRODE_MODELS[spec.electrodes.model], TOPOLOGIES[spec.network.topology]
    angular, radial = model.mesh_size(topology, spec.electrodes.count)
    smooth = spec.estimator.prior == "field" and "level-set" not in parametrizations_of(spec)
    if model.coarse_mesh_size and smooth and not topology.arcs:
        angular, radial = model.coarse_mesh_size(spec.electrodes.count)
    if not model.reads_voltages and (spec.domain or spec.electrodes.positions):
        narrowest = Job(spec).electrodes.widths.min()  # their mesh is even, so this one decides
        angular = int(np.clip(2 * np.pi * _NODES_PER_ELECTRODE / narrowest, angular, 1000))
    mesh = {"angular": angular, "radial": radial} | spec.mesh.model_dump(exclude_unset=True)
    return {"mesh": mesh} | ({"data_mesh": mesh} if spec.data_mesh else {})


def _study(spec: Spec) -> Tree:
    partial, n = TOPOLOGIES[spec.network.topology].arcs, spec.electrodes.count
    names = [name for name in _COMPARED if not (partial and name == "uniform-grid")]
    if spec.estimator.prior and PRIORS[spec.estimator.prior].penalty is None:
        names = names[:1]  # such a prior has the same image whatever it starts from
    drawn = spec.conductivity and not (spec.conductivity.phantom or spec.conductivity.file)
    return {
        "samples": 100 if spec.kind == "lcurve" else 1000,
        "parametrizations": names,
        "condition_sizes": [n] if spec.protocol else [*range(n, 3, -2)][::-1] or [3],
    } | ({"conductivity": {"background": 1}} if drawn else {})


def _estimator(spec: Spec, situation: Situation) -> Tree:
    said = spec.estimator.model_dump(exclude_unset=True, exclude_none=True)
    defaults: Tree = {}
    if "estimator" not in used_by(spec.kind):
        return {}
    if spec.kind in COMPARING:
        # Each parametrization keeps its usual prior, and the first one's other defaults serve all.
        said |= {"solver": "gauss-newton"} if said.get("solver") == "layer-peeling" else {}
        for name in reversed(spec.parametrizations):
            defaults |= estimator_class(name, said.get("prior")).defaults(said, situation)
        weightless = "level-set" not in spec.parametrizations and "prior" not in said
        if situation.critical and not situation.readings and weightless:
            defaults["alpha"] = 0  # the paper's linearised study has bounds alone
    else:
        name = spec.estimator.parametrization
        prior = said.get("prior") or default_prior(said, situation)
        kind = estimator_class(name, prior)
        defaults = {"prior": prior or PARAMETRIZATIONS[name].default_prior}
        defaults |= kind.defaults(said, situation)
    if said.get("solver") != "paper":  # whose limit differs between the parametrizations
        defaults.setdefault("max_iterations", 300)
    if spec.kind == "linearized-study" or (spec.conductivity and spec.conductivity.phantom):
        defaults["background"] = 1
    return {"estimator": defaults}


def _alphas(spec: Spec, parametrization: str) -> list[float]:
    """The paper's, or a prior's own for this noise."""
    kind = estimator_class(parametrization, spec.estimator.prior)
    prior = PRIORS[spec.estimator.prior or kind.default_prior]
    if prior.likely_alpha and spec.noise and spec.noise.level:
        middle = round(2 * math.log10(prior.likely_alpha * spec.noise.level**2))
        return [10 ** (j / 2) for j in range(middle + 6, middle - 3, -1)]
    return [10 ** (-j / 2) for j in range(1, 1 - round(2 * math.log10(kind.smallest_alpha)))]
