"""The defaults that depend on other keys. `given` is what the user and the data have said."""

from eitcli.core.inversion.parametrizations import PARAMETRIZATIONS
from eitcli.core.inversion.topologies import TOPOLOGIES
from eitcli.files.trees import Tree, lookup, overlay
from eitcli.spec.models import TOTAL_VARIATION, Spec
from eitcli.spec.validation import validate

COMPLETE_KEYS = ["count", "width", "first_angle", "direction", "angles", "contact_impedance"]
# With more electrodes, real data leave most edges open, and the network's image has streaks.
_MOST_FOR_A_NETWORK_IMAGE = 20


def complete(given: Tree) -> Spec:
    """Each stage sees the defaults of the stages before it."""
    for stage in _geometry, _meshes, _estimator, _study:
        given = overlay(stage(validate(given)), given)
    return validate(given)


def _geometry(spec: Spec) -> Tree:
    said = spec.model_dump(exclude_unset=True)
    topology, electrodes = TOPOLOGIES[spec.network.topology], said.get("electrodes", {})
    implied = "complete" if electrodes.keys() & COMPLETE_KEYS else "continuum"
    model = electrodes.get("model", implied)
    usual = 16 if model == "complete" else 10 if topology.arcs else 11
    n = electrodes.get("count") or len(spec.electrodes.angles or []) or lookup(said, "network.n")
    n = n or usual
    return {
        "network": {"n": n},
        "electrodes": {"model": model, "count": n, "width": 180 / n, "arc": topology.arc},
    }


def _meshes(spec: Spec) -> Tree:
    n = spec.electrodes.count
    angular, radial = TOPOLOGIES[spec.network.topology].mesh_size(n)
    if spec.electrodes.model == "complete":
        angular, radial = max(128, 4 * n), 28
    mesh = {"angular": angular, "radial": radial} | spec.mesh.model_dump(exclude_unset=True)
    return {"mesh": mesh} | ({"data_mesh": mesh} if spec.data_mesh else {})


def _estimator(spec: Spec) -> Tree:
    estimator, defaults = spec.estimator, dict[str, object]()
    readings, peeling = spec.electrodes.model == "complete", estimator.solver == "layer-peeling"
    critical = TOPOLOGIES[spec.network.topology].graph(spec.electrodes.count).critical
    if spec.kind != "lcurve":
        usual = PARAMETRIZATIONS[estimator.parametrization].default_prior
        crowded = readings and spec.electrodes.count > _MOST_FOR_A_NETWORK_IMAGE
        defaults["prior"] = "bounds" if peeling else TOTAL_VARIATION if crowded else usual
    if estimator.prior == "bounds" and not peeling and spec.kind != "linearized-study":
        defaults |= {"lower": 0.1, "upper": 10}
    elif not peeling and (readings or not critical or estimator.parametrization != "network"):
        defaults["alpha"] = "auto"
    if (estimator.prior or defaults.get("prior")) == TOTAL_VARIATION:
        defaults |= {"alpha": "auto", "steps": 15} | ({"max_iterations": 5} if readings else {})
    if readings:
        defaults |= {"interpolation": "log", "depth_weighting": True, "tolerance": 1e-2}
    drawn = spec.conductivity and spec.conductivity.inclusions is not None
    return {"estimator": defaults} | ({"conductivity": {"background": 1}} if drawn else {})


def _study(spec: Spec) -> Tree:
    partial = TOPOLOGIES[spec.network.topology].arcs
    names = [name for name in PARAMETRIZATIONS if not (partial and name == "uniform-grid")]
    alphas = {
        name: [10 ** (-j / 2) for j in range(1, 13 if name == "network" else 7)]
        for name in spec.parametrizations or names
    }
    return {
        "samples": 100 if spec.kind == "lcurve" else 1000,
        "parametrizations": names,
        "condition_sizes": [*range(spec.electrodes.count, 3, -2)][::-1] or [3],
        "alphas": alphas,
    }
