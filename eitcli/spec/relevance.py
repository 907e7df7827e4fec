"""Which keys a run would not look at. They draw a warning and leave the resolved spec."""

from collections.abc import Sequence

from eitcli.core.estimators.topologies import TOPOLOGIES
from eitcli.formats.registry import FORMATS
from eitcli.spec.body_models import ElectrodesSection
from eitcli.spec.electrode_models import ELECTRODE_MODELS
from eitcli.spec.estimator_choice import estimators_of, given_keys, linear_keys
from eitcli.spec.estimators.section import every_key
from eitcli.spec.models import DataSection, ProtocolSection, Spec
from eitcli.spec.population_models import FILE_KEYS, OBJECT_KEYS

# The top-level keys that every command reads, and the further ones of each command.
_ALWAYS = ["kind", "version", "title", "swept", "domain", "network", "mesh", "electrodes"]
_SIMULATION = ["protocol", "conductivity", "noise", "seed"]
_STUDY = ["estimator", "samples", "max_failures"]
_FURTHER_KEYS = {
    "forward": [*_SIMULATION, "population", "body", "samples", "data_mesh", "device"],
    "grid": [],
    "invert": [
        *_SIMULATION,
        "population",
        "body",
        "data",
        "data_mesh",
        "score_mesh",
        "device",
        "estimator",
        "segment",
        "regions",
    ],
    "linearized-study": [
        *_STUDY,
        "protocol",
        "noise",
        "seed",
        "parametrizations",
        "condition_sizes",
    ],
    "montecarlo": [
        *_SIMULATION,
        *_STUDY,
        "data_mesh",
        "device",
        "images",
        "realisations",
        "bias_factor",
    ],
    "lcurve": [*_SIMULATION, *_STUDY, "data_mesh", "parametrizations", "alphas", "mark_alpha"],
    "compare": [
        *_SIMULATION,
        "population",
        "estimators",
        "samples",
        "max_failures",
        "data_mesh",
        "device",
    ],
}
_SILENTLY = ""  # the reason for a key that is dropped without a warning


def used_by(kind: str) -> list[str]:
    """The top-level keys that a command reads."""
    return _ALWAYS + _FURTHER_KEYS[kind]


def has_many_bodies(spec: Spec) -> bool:
    """Whether a spec is a comparison or a data set, each of whose samples has its own body."""
    is_data_set = spec.kind == "forward" and spec.population is not None and spec.body is None
    return is_data_set or spec.kind == "compare"


def has_a_device(spec: Spec) -> bool:
    """Whether the `device` section applies to a spec's command and to its kind of data."""
    is_complete = spec.electrodes.model == "complete"
    return is_complete and spec.protocol is not None and "device" in used_by(spec.kind)


def ignored_keys(spec: Spec) -> dict[str, str]:
    """Each dotted key that has no effect, and why. A key with an empty reason draws no warning."""
    unused = [key for key in Spec.model_fields if key not in used_by(spec.kind)]
    ignored = _ignored_in_electrodes(spec) | _ignored_in_device(spec) | _ignored_in_estimator(spec)
    ignored |= _ignored_about_bodies(spec)
    if spec.data:
        ignored |= _ignored_in_data(spec.data)
    if spec.protocol and (spec.protocol.file or spec.protocol.two_wire):
        kept = {"file" if spec.protocol.file else "two_wire", "drop_electrodes"}
        if spec.data:
            kept |= {"driven", "neighbours"}
        others = [key for key in ProtocolSection.model_fields if key not in kept]
        ignored |= _within("protocol", others, "the readings are listed otherwise")
    if spec.conductivity and not spec.conductivity.file:
        ignored |= _within("conductivity", ["variable", "values"], "there is no file")
        if not spec.conductivity.phantom:
            ignored["conductivity.extent"] = "there is no file or phantom"
    for name in spec.alphas.keys() - spec.parametrizations:
        ignored[f"alphas.{name}"] = _SILENTLY  # one list stands for all, whichever are run
    # An unused section draws one warning, and not one for each of its keys.
    inside_unused = tuple(f"{key}." for key in unused)
    ignored = {key: why for key, why in ignored.items() if not key.startswith(inside_unused)}
    ignored |= dict.fromkeys(unused, f"{spec.kind} does not use it")
    return ignored | {"sweep": _SILENTLY}  # It is left only if --set has fixed all its keys.


def _within(section: str, keys: Sequence[str], reason: str) -> dict[str, str]:
    """The same `reason` for each of these `keys` of a `section`, by their dotted names."""
    return {f"{section}.{key}": reason for key in keys}


def _ignored_about_bodies(spec: Spec) -> dict[str, str]:
    """The ignored keys of `population`, and those that only a study of many bodies needs."""
    ignored = {}
    keys = spec.population
    if spec.kind == "forward" and not has_many_bodies(spec):
        ignored["samples"] = "there is just one body"
    if spec.kind == "forward" and not keys:
        ignored["data_mesh"] = "forward simulates one body on `mesh`"
    if spec.body is None:
        ignored["score_mesh"] = "it is for one `body` of a comparison"
    if keys and not keys.has_objects:
        ignored |= _within("population", OBJECT_KEYS, _SILENTLY)  # Stating one is refused.
    if keys and keys.file:
        ignored["population.background"] = "the file holds the conductivities themselves"
    elif keys:
        ignored |= _within("population", FILE_KEYS, "there is no file")
    return ignored


def _ignored_in_electrodes(spec: Spec) -> dict[str, str]:
    """The ignored keys of `electrodes`, and `domain.unit`. A later reason replaces an earlier."""
    name = spec.electrodes.model
    taken = {"model", "arc", "arc_center", "positions", "length", *ELECTRODE_MODELS[name].keys}
    foreign = [key for key in ElectrodesSection.model_fields if key not in taken]
    ignored = _within("electrodes", foreign, f"{name} electrodes do not use it")
    if "count" in foreign:
        ignored["electrodes.count"] = _SILENTLY  # another name for network.n
    if TOPOLOGIES[spec.network.topology].arcs:
        ignored |= _within("electrodes", ["first_angle", "direction"], "the arcs place them")
    else:
        ignored |= _within("electrodes", ["arc", "arc_center"], "the whole boundary is accessible")
    if not (spec.domain and spec.domain.height):
        ignored |= _within("electrodes", ["height", "elevation"], "there is no domain.height")
        if spec.domain:
            ignored["domain.unit"] = "there is no domain.height"
    if spec.electrodes.angles:
        reason = "electrodes.angles places them"
        ignored |= _within("electrodes", ["first_angle", "direction"], reason)
    if spec.electrodes.positions:
        placing = ["first_angle", "direction", "angles", "spacing"]
        ignored |= _within("electrodes", placing, "electrodes.positions places them")
    elif not spec.domain:
        ignored.setdefault("electrodes.spacing", "there is no domain")
    elif spec.electrodes.spacing == "disk" and "spacing" in taken:
        return ignored | {"electrodes.length": "they are even on the disk; use fill"}
    if spec.electrodes.length:
        ignored |= _within("electrodes", ["width", "fill"], "electrodes.length is their size")
    return ignored


def _ignored_in_device(spec: Spec) -> dict[str, str]:
    """The ignored keys of `device`, or the whole section."""
    if not has_a_device(spec):
        return {"device": "it is for readings from complete electrodes"}
    if spec.kind == "forward":
        return {"device.fit" if spec.device.errors else "device": "forward fits nothing"}
    ignored = {"device.errors": "the data are measured"} if spec.data else {}
    if spec.estimator.is_function:
        ignored["device.fit"] = "a function gets the readings as they were taken"
    return ignored


def _ignored_in_estimator(spec: Spec) -> dict[str, str]:
    """The keys of `estimator` that none of the command's estimators reads."""
    ignored = {}
    used = {"parametrization", "background"}
    without_images = spec.kind == "montecarlo" and not spec.images
    reasons = dict.fromkeys(every_key().model_fields, "this estimator does not use it")
    for keys in estimators_of(spec).values():
        used |= type(keys).model_fields.keys() - keys.unused()
        if without_images:
            used -= set(keys.image_keys)
            ignored["realisations"] = "images is false"
        if "sharpen" in keys.unused():
            reasons["sharpen"] = "it needs estimator.steps of 1 or more"
        if not keys.alpha:
            reasons["prior"] = "with alpha: 0 it has no weight"
    if spec.protocol and (spec.noise or spec.data):
        used.add("weights")
    if spec.estimator.is_function:
        ignored["estimator.parametrization"] = _SILENTLY  # `function` says so.
    if spec.kind == "linearized-study":
        used = (used & linear_keys()) | {"lower", "upper"}
    if spec.kind == "lcurve":
        used -= {"parametrization", "alpha"}
        if "solver" not in given_keys(spec):  # an L-curve needs α, so it never peels
            used.discard("solver")
    return ignored | {f"estimator.{key}": why for key, why in reasons.items() if key not in used}


def _ignored_in_data(data: DataSection) -> dict[str, str]:
    """The keys that the format of the `data`, or their reference, makes needless."""
    taken = FORMATS[data.format].keys
    reason = f"the {data.format} format does not use it"
    optional = [key for key in DataSection.model_fields if key not in {"file", "format", *taken}]
    ignored = _within("data", optional, reason)
    ignored |= {key: reason for key in ["seed", "noise", "data_mesh"] if key not in taken}
    if "protocol" not in taken:
        unread = [key for key in ProtocolSection.model_fields if f"protocol.{key}" not in taken]
        if len(unread) == len(ProtocolSection.model_fields):
            ignored["protocol"] = reason
        else:
            ignored |= _within("protocol", unread, reason)
    has_reference = (
        data.reference
        or data.reference_variable
        or data.reference_frames
        or data.reference_frequency
    )
    if not has_reference:
        ignored["data.calibration"] = "there is no reference"
    elif "reference" in taken:
        ignored["data_mesh"] = "the reference calibrates the data"
    return ignored
