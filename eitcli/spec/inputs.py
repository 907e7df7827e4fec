"""Reading the files that a spec names, and what they say about its other keys."""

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
from eitcli.spec.pixels import read_pixels
from eitcli.spec.problems import KeyProblem, blame
from eitcli.spec.validation import validate
from eitcli.spec.values import frame_numbers

POINT_KEYS = ["domain.file", "electrodes.positions"]
DATA_KEYS = ["data.file", "data.reference", "data.patterns"]


def read_attachments(given: Tree, note: Note) -> dict[str, Array]:
    """The array of each file that describes the experiment, by its spec key."""
    arrays = {}
    for key, read in ATTACHMENTS.items():
        if isinstance(path := lookup(given, key), str):
            with blame(key):
                arrays[key] = read(Path(path), given, note)
    return arrays


def read_dataset(given: Tree, attachments: dict[str, Array], note: Note) -> Dataset:
    data = validate(given).data
    assert data
    taken = FORMATS[data.format].keys
    if data.drop_electrodes and "drop_electrodes" not in taken:
        raise KeyProblem("data.drop_electrodes", "needs readings, and this is a whole response")
    keys = data.model_dump(
        include={"file", *taken}, exclude={"calibration", "height", "frame_rate"}, exclude_none=True
    )
    keys |= {key: Path(keys[key]) for key in ("file", "reference", "patterns") if key in keys}
    keys |= {key: frame_numbers(keys[key]) for key in ("frames", "reference_frames") if key in keys}
    stated = given.get("protocol", {})
    request = Request(
        dropped=tuple(electrode - 1 for electrode in keys.pop("drop_electrodes", [])),
        count=electrode_count(given),
        protocol={key: stated[key] for key in stated if taken & {"protocol", f"protocol.{key}"}},
        quadruples=attachments.get("protocol.file"),
        note=note,
        **keys,
    )
    dataset = FORMATS[data.format].read(request)
    if data.height and "height" in taken and dataset.siemens is None:
        raise KeyProblem("data.height", "an image in S/m needs the drive current; add data.current")
    if data.frame_rate:
        return replace(dataset, times=(dataset.numbers - 1) / data.frame_rate)
    return dataset


def electrode_count(given: Tree) -> int | None:
    """As far as the `electrodes` section tells."""
    listed = [lookup(given, f"electrodes.{key}") for key in ("positions", "angles")]
    counts = [len(places) for places in listed if isinstance(places, list)]
    return lookup(given, "electrodes.count") or next(iter(counts), None)


def with_points_read(given: Tree, note: Note) -> Tree:
    """The spec with the points of its outline and its electrodes in place of their files."""
    if path := lookup(given, "domain.file"):
        with blame("domain.file"):
            points = _read_points(Path(path), note)
        if len(points) > limits.OUTLINE_POINTS:
            thinned = simplified(points @ [1, 1j])
            points = np.column_stack([thinned.real, thinned.imag])
        given = assign(assign(given, "domain.points", points.tolist()), "domain.file", None)
    if isinstance(path := lookup(given, "electrodes.positions"), str):
        with blame("electrodes.positions"):
            given = assign(given, "electrodes.positions", _read_points(Path(path), note).tolist())
    return given


def with_dataset(given: Tree, dataset: Dataset) -> Tree:
    """The keys with those that the data fix or suggest."""
    facts = overlay({"electrodes": {"model": "continuum"}}, dataset.facts)
    facts = validate(facts).model_dump(exclude_unset=True)
    for key, value in flatten(facts).items():
        if lookup(given, key) not in (None, value):
            raise KeyProblem(key, f"is {lookup(given, key)}, but the data have {value}; remove it")
    has_outline = given.get("domain", {}).keys() - {"height", "unit"}
    defaults = assign(dataset.defaults, "domain.points", None) if has_outline else dataset.defaults
    return overlay(overlay(defaults, facts), given)


def _read_quadruples(path: Path, given: Tree, note: Note) -> Array:
    table = read_columns(path, ["source", "sink", "plus", "minus"], note)
    if table.ndim != 2 or table.shape[1] != 4 or len(table) > limits.READINGS:
        raise InputError(
            f"{path}: has shape {table.shape}; it needs up to {limits.READINGS:,} rows of source, "
            "sink, plus and minus"
        )
    count = lookup(given, "electrodes.count") or limits.ELECTRODES
    wrong = ((table < 1) | (table > count) | (table % 1 != 0)).any(axis=1)
    wrong |= (table[:, 0] == table[:, 1]) | (table[:, 2] == table[:, 3])
    if wrong.any():
        raise InputError(
            f"{path}: reading {wrong.argmax() + 1} is not two pairs of electrodes; they count "
            f"from 1 to {count}"
        )
    return table.astype(np.intp) - 1


def _read_points(path: Path, note: Note) -> Array:
    points = read_columns(path, ["x", "y"], note)
    if points.ndim != 2 or points.shape[1] != 2 or len(points) < 3:
        raise InputError(
            f"{path}: has shape {points.shape}; it needs three or more rows of x and y"
        )
    return points


def _read_pixels(path: Path, given: Tree, note: Note) -> Array:
    spec = validate(given)
    assert spec.conductivity
    return read_pixels(path, spec.conductivity, build_domain(spec.domain), note)


ATTACHMENTS = {"conductivity.file": _read_pixels, "protocol.file": _read_quadruples}
