"""Which keys a run would not look at. They draw a warning and leave the resolved spec."""

from eitcli.core.inversion.topologies import TOPOLOGIES
from eitcli.measurements.formats import FORMATS
from eitcli.spec.defaults import COMPLETE_KEYS
from eitcli.spec.models import TOTAL_VARIATION, Data, Estimator, Spec

_ALWAYS = "kind title network mesh electrodes "
_SIMULATION = "conductivity noise seed "
_STUDY = "estimator samples max_failures "
_TOP_LEVEL = {
    "forward": _ALWAYS + _SIMULATION + "protocol",
    "grid": _ALWAYS,
    "invert": _ALWAYS + _SIMULATION + "protocol data data_mesh estimator segment",
    "linearized-study": _ALWAYS + _STUDY + "noise seed parametrizations condition_sizes",
    "montecarlo": _ALWAYS + _SIMULATION + _STUDY + "data_mesh images realisations bias_factor",
    "lcurve": _ALWAYS + _SIMULATION + _STUDY + "data_mesh parametrizations alphas mark_alpha",
}
_IMAGE_KEYS = ["steps", "interpolation", "depth_weighting"]


def used_by(kind: str) -> list[str]:
    """The top-level keys that a command reads."""
    return _TOP_LEVEL[kind].split()


def ignored_keys(spec: Spec) -> dict[str, str]:
    """Each dotted key that has no effect, and why."""
    unused = [key for key in Spec.model_fields if key not in used_by(spec.kind)]
    ignored = _electrodes(spec) | _estimator(spec) | (_data(spec.data) if spec.data else {})
    if spec.conductivity and not spec.conductivity.file:
        ignored["conductivity.variable"] = "there is no file"
    for name in spec.alphas.keys() - spec.parametrizations:
        ignored[f"alphas.{name}"] = ""  # one list stands for all, whichever are run
    inside_unused = tuple(f"{key}." for key in unused)
    ignored = {key: why for key, why in ignored.items() if not key.startswith(inside_unused)}
    return ignored | dict.fromkeys(unused, f"{spec.kind} does not use it")


def _within(section: str, keys: list[str], reason: str) -> dict[str, str]:
    return {f"{section}.{key}": reason for key in keys}


def _electrodes(spec: Spec) -> dict[str, str]:
    ignored = {}
    if not TOPOLOGIES[spec.network.topology].arcs:
        ignored = _within("electrodes", ["arc", "arc_center"], "the whole boundary is accessible")
    if spec.electrodes.model == "continuum":
        reason = "it is for electrodes.model: complete"
        ignored |= _within("electrodes", COMPLETE_KEYS, reason) | {"protocol": reason}
        return ignored | {"electrodes.count": ""}  # another name for network.n
    if spec.electrodes.angles:
        reason = "electrodes.angles places them"
        ignored |= _within("electrodes", ["first_angle", "direction"], reason)
    return ignored | {"electrodes.fill": "complete electrodes take a width"}


def _estimator(spec: Spec) -> dict[str, str]:
    estimator, keys, reason = spec.estimator, [], f"{spec.kind} does not use it"
    if spec.kind == "linearized-study":
        keys = [key for key in Estimator.model_fields if key not in ("lower", "upper")]
    if spec.kind == "lcurve":
        keys = ["parametrization", "solver", "alpha"]
    if keys:
        return _within("estimator", keys, reason)
    ignored: dict[str, str] = {}
    if estimator.solver == "layer-peeling":
        ignored |= _within("estimator", ["tolerance", "max_iterations"], "peeling is direct")
    if estimator.parametrization != "network":
        keys = _IMAGE_KEYS[estimator.prior == TOTAL_VARIATION :]
        ignored |= _within("estimator", keys, "only a network's image is made in steps")
    if spec.kind == "montecarlo" and not spec.images:
        reason = "images is false"
        ignored |= _within("estimator", _IMAGE_KEYS, reason) | {"realisations": reason}
    return ignored


def _data(data: Data) -> dict[str, str]:
    taken, reason = FORMATS[data.format].keys, f"the {data.format} format does not use it"
    optional = [key for key in Data.model_fields if key not in {"file", "format", *taken}]
    ignored = _within("data", optional, reason)
    ignored |= {
        key: reason for key in ["seed", "noise", "data_mesh", "protocol"] if key not in taken
    }
    if data.reference and "reference" in taken:
        reason = "with a reference, the image is relative to it"
        ignored |= {"data.height": reason, "data_mesh": reason}
    return ignored
