"""The bodies of a population from a file, which holds a stack of pixel arrays."""

from pathlib import Path

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.forward.domain import Domain
from eitcli.errors import InputError
from eitcli.files.arrays import CONTAINERS, pick_variable, read_frames, read_variables, real_numbers
from eitcli.files.notes import Note
from eitcli.files.spool import blocks, collect
from eitcli.spec.body_models import box_of
from eitcli.spec.pixels import USABLE_RANGE, extent_of, is_usable, wholly_inside
from eitcli.spec.population_models import PopulationSection

_EXPORTED_NAME = "conductivity"  # what `export --what bodies` calls its stack
_SHAPE_TOLERANCE = 0.05  # between the proportions of an array and of the body; a round figure


def read_stack(path: Path, keys: PopulationSection, domain: Domain, note: Note) -> Array:
    """Read the conductivities of many bodies, (bodies, rows, columns), with row 0 on top.

    Outside the body, where people put NaN or 0, any value is allowed.

    Args:
        keys: the spec's `population` section, which names the file at `path`.
        note: a function that takes each warning.
    """
    array = _read_numbers(path, keys.variable, note)
    if np.iscomplexobj(array):
        note(f"{path}: holds complex values, and only their real part is used")
    array = real_numbers(array, "real", path, note)
    stack = array.squeeze()  # Training sets often have an axis for their one channel.
    if stack.ndim != 3:
        raise InputError(
            f"{path}: has shape {array.shape}; it must be a stack of two or more bodies, as "
            "bodies × rows × columns. For one body, use conductivity.file"
        )
    if not keys.extent and _has_its_bodies_last(stack.shape, domain):
        note(f"{path}: has shape {stack.shape}, and is read as rows × columns × bodies")
        stack = collect(block for _, block in blocks(np.moveaxis(stack, -1, 0)))
    shape = stack.shape[1:]
    extent = box_of(keys.extent) or extent_of(path, shape, domain, "population", note)
    _require_conductivities(path, stack, wholly_inside(shape, extent, domain))
    return stack


def _read_numbers(path: Path, variable: str | None, note: Note) -> Array:
    suffix = path.suffix.lower()
    if suffix == ".npy":
        return read_frames(path, variable, note).array
    if suffix not in CONTAINERS:
        raise InputError(f"{path}: a stack of bodies must be a .npy, .npz or .mat file")
    variables = read_variables(path)
    if variable is None and _EXPORTED_NAME in variables.arrays:
        variable = _EXPORTED_NAME
    if variable == _EXPORTED_NAME and {"area", "voltage"} <= set(variables.arrays):
        raise InputError(
            f"{path}: holds bodies on their mesh of rings and sectors; export them with --pixels"
        )
    return pick_variable(variables, variable, path, note)


def _has_its_bodies_last(shape: tuple[int, ...], domain: Domain) -> bool:
    """Whether only the first two axes have the body's proportions, as is the habit in MATLAB."""
    left, right, bottom, top = domain.box

    def fits(rows: int, columns: int) -> bool:
        ratio = columns / rows * (top - bottom) / (right - left)
        return abs(ratio - 1) <= _SHAPE_TOLERANCE

    return fits(*shape[:2]) and not fits(*shape[1:])


def _require_conductivities(path: Path, stack: Array, inside: Mask) -> None:
    """Refuse a stack with an unusable value in a pixel that is `inside` the body."""
    if not inside.any():
        inside = ~inside  # If no pixel lies wholly inside the body, every one must be usable.
    for bodies, block in blocks(stack):
        faulty = np.argwhere(~is_usable(block) & inside)
        if len(faulty):
            body, row, column = faulty[0]
            raise InputError(
                f"{path}: body {bodies.start + body}, counted from 0, has "
                f"{block[body, row, column]} in row {row + 1}, column {column + 1}; "
                f"{USABLE_RANGE}. If these are labels or changes, save σ itself"
            )
