"""Reading the files that a spec names, and what they say about its other keys.

Throughout, `given` is the spec's keys before any default is filled in, and `note` is a function
that takes each warning.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from eitcli import limits
from eitcli.core.arrays import Array
from eitcli.core.forward.outline import simplified
from eitcli.errors import InputError
from eitcli.files.arrays import read_columns
from eitcli.files.notes import Note
from eitcli.files.trees import Tree, assign, flatten, lookup, overlay
from eitcli.formats.dataset import Dataset, Request
from eitcli.formats.registry import FORMATS
from eitcli.spec.bodies import build_domain
from eitcli.spec.models import DataSection
from eitcli.spec.pixel_stacks import read_stack
from eitcli.spec.pixels import read_pixels
from eitcli.spec.problems import KeyProblem, blame
from eitcli.spec.validation import validate
from eitcli.spec.values import frame_numbers

# The keys that name files of points, and those that name files of measurements.
POINT_KEYS = ["domain.file", "electrodes.positions"]
DATA_KEYS = ["data.file", "data.reference", "data.patterns"]


def read_attachments(given: Tree, note: Note) -> dict[str, Array]:
    """The array of each file that describes the experiment, by its spec key."""
    arrays = {}
    for key, read in ATTACHMENTS.items():
        path = lookup(given, key)
        if isinstance(path, str):
            with blame(key):
                arrays[key] = read(Path(path), given, note)
    return arrays


def read_dataset(given: Tree, attachments: dict[str, Array], note: Note) -> Dataset:
    """Read the measurements that the spec's `data` section names."""
    data = validate(given).data
    assert data
    file_format = FORMATS[data.format]
    if data.drop_electrodes and "drop_electrodes" not in file_format.keys:
        raise KeyProblem("data.drop_electrodes", "needs readings, and this is a whole response")
    if lookup(given, "protocol.drop_electrodes"):
        raise KeyProblem("protocol.drop_electrodes", "is for simulations; use data.drop_electrodes")
    dataset = file_format.read(_request(data, given, attachments, note))
    if data.height and "height" in file_format.keys and dataset.siemens is None:
        raise KeyProblem("data.height", "an image in S/m needs the drive current; add data.current")
    if data.frame_rate:
        return replace(dataset, times=(dataset.numbers - 1) / data.frame_rate)
    return dataset


def _request(data: DataSection, given: Tree, attachments: dict[str, Array], note: Note) -> Request:
    """The keys that the reader of the data's format takes, in the types that it expects."""
    taken = FORMATS[data.format].keys
    applied_after_reading = {"calibration", "height", "frame_rate"}
    keys = data.model_dump(
        include={"file", *taken}, exclude=applied_after_reading, exclude_none=True
    )
    for key in keys.keys() & {"file", "reference", "patterns"}:
        keys[key] = Path(keys[key])
    for key in keys.keys() & {"frames", "reference_frames"}:
        keys[key] = frame_numbers(keys[key])
    dropped = tuple(number - 1 for number in keys.pop("drop_electrodes", []))
    protocol = {
        key: value
        for key, value in given.get("protocol", {}).items()
        if key != "drop_electrodes" and ("protocol" in taken or f"protocol.{key}" in taken)
    }
    return Request(
        dropped=dropped,
        count=electrode_count(given),
        protocol=protocol,
        quadruples=attachments.get("protocol.file"),
        note=note,
        **keys,
    )


def electrode_count(given: Tree) -> int | None:
    """The number of electrodes that the `electrodes` section states or lists; None if neither."""
    count = lookup(given, "electrodes.count")
    if count:
        return count
    for key in "electrodes.positions", "electrodes.angles":
        places = lookup(given, key)
        if isinstance(places, list):
            return len(places)
    return None


def with_points_read(given: Tree, note: Note) -> Tree:
    """The spec with the points of its outline and its electrodes in place of their files."""
    path = lookup(given, "domain.file")
    if path:
        with blame("domain.file"):
            points = _read_points(Path(path), note)
        if len(points) > limits.OUTLINE_POINTS:
            thinned = simplified(points @ [1, 1j])
            points = np.column_stack([thinned.real, thinned.imag])
        given = assign(given, "domain.points", points.tolist())
        given = assign(given, "domain.file", None)
    path = lookup(given, "electrodes.positions")
    if isinstance(path, str):
        with blame("electrodes.positions"):
            points = _read_points(Path(path), note)
        given = assign(given, "electrodes.positions", points.tolist())
    return given


def with_dataset(given: Tree, dataset: Dataset) -> Tree:
    """The spec with the keys that the data fix, and the defaults that they suggest.

    Raises:
        KeyProblem: if the spec contradicts the data.
    """
    facts = overlay({"electrodes": {"model": "continuum"}}, dataset.facts)
    facts = validate(facts).model_dump(exclude_unset=True)
    for key, value in flatten(facts).items():
        stated = lookup(given, key)
        if stated not in (None, value):
            raise KeyProblem(key, f"is {stated}, but the data have {value}; remove it")
    defaults = dataset.defaults
    outline_keys = given.get("domain", {}).keys() - {"height", "unit"}
    if outline_keys:  # the spec's own outline replaces that of the data
        defaults = assign(defaults, "domain.points", None)
    return overlay(overlay(defaults, facts), given)


def _read_quadruples(path: Path, given: Tree, note: Note) -> Array:
    """The source, sink, plus and minus of each reading, (m, 4), counted from 0."""
    table = read_columns(path, ["source", "sink", "plus", "minus"], note)
    if table.ndim != 2 or table.shape[1] != 4 or len(table) > limits.READINGS:
        raise InputError(
            f"{path}: has shape {table.shape}; it needs up to {limits.READINGS:,} rows of source, "
            "sink, plus and minus"
        )
    count = lookup(given, "electrodes.count") or limits.ELECTRODES
    is_no_electrode = (table < 1) | (table > count) | (table % 1 != 0)
    source, sink, plus, minus = table.T
    wrong = is_no_electrode.any(axis=1) | (source == sink) | (plus == minus)
    if wrong.any():
        raise InputError(
            f"{path}: reading {wrong.argmax() + 1} is not two pairs of electrodes; they count "
            f"from 1 to {count}"
        )
    return table.astype(np.intp) - 1


def _read_points(path: Path, note: Note) -> Array:
    """The x and y of each point in a file, (points, 2)."""
    points = read_columns(path, ["x", "y"], note)
    if points.ndim != 2 or points.shape[1] != 2 or len(points) < 3:
        raise InputError(
            f"{path}: has shape {points.shape}; it needs three or more rows of x and y"
        )
    return points


def _read_pixels(path: Path, given: Tree, note: Note) -> Array:
    """The conductivities in the file of the spec's phantom, (rows, columns)."""
    spec = validate(given)
    assert spec.conductivity
    return read_pixels(path, spec.conductivity, build_domain(spec.domain), note)


def _read_stack(path: Path, given: Tree, note: Note) -> Array:
    """The conductivities in the file of the spec's population, (bodies, rows, columns)."""
    spec = validate(given)
    assert spec.population
    return read_stack(path, spec.population, build_domain(spec.domain), note)


# The reader of each file whose array travels with a job, by its spec key.
ATTACHMENTS = {
    "conductivity.file": _read_pixels,
    "population.file": _read_stack,
    "protocol.file": _read_quadruples,
}
