"""Reading the files that a spec names, and what they say about its other keys."""

from pathlib import Path

import numpy as np

from eitcli.core.arrays import Array
from eitcli.errors import InputError
from eitcli.files.arrays import read_array
from eitcli.files.trees import Tree, flatten, lookup, overlay
from eitcli.measurements.dataset import Dataset, Request
from eitcli.measurements.formats import FORMATS
from eitcli.spec.problems import KeyProblem
from eitcli.spec.validation import validate

PATH_KEYS = ["conductivity.file", "data.file", "data.reference", "data.patterns"]
_PIXEL_RANGE = 1e-6, 1e6


def read_dataset(given: Tree) -> Dataset:
    data = validate(given).data
    assert data
    keys = FORMATS[data.format].keys
    angles = lookup(given, "electrodes.angles")
    request = Request(
        file=Path(data.file),
        reference=Path(data.reference) if data.reference and "reference" in keys else None,
        variable=data.variable,
        patterns=Path(data.patterns) if data.patterns else None,
        current=data.current,
        dropped=tuple(electrode - 1 for electrode in data.drop_electrodes),
        count=lookup(given, "electrodes.count") or (len(angles) if angles else None),
        protocol=given.get("protocol", {}),
    )
    if request.dropped and "drop_electrodes" not in keys:
        raise KeyProblem("data.drop_electrodes", "needs readings, and this is a whole response")
    return FORMATS[data.format].read(request)


def with_dataset(given: Tree, dataset: Dataset) -> Tree:
    """The keys with those that the data fix or suggest."""
    facts = overlay({"electrodes": {"model": "continuum"}}, dataset.facts)
    facts = validate(facts).model_dump(exclude_unset=True)
    for key, value in flatten(facts).items():
        if lookup(given, key) not in (None, value):
            raise KeyProblem(key, f"is {lookup(given, key)}, but the data have {value}; remove it")
    return overlay(overlay(dataset.defaults, facts), given)


def read_pixels(path: Path, variable: str | None) -> Array:
    """A conductivity's array. Outside the disk, where people put NaN or 0, anything goes."""
    pixels = read_array(path, variable, finite=False)
    if pixels.ndim != 2 or min(pixels.shape) < 2:
        raise InputError(f"{path}: has shape {pixels.shape}; it must be 2 × 2 or larger")
    usable = (pixels >= _PIXEL_RANGE[0]) & (pixels <= _PIXEL_RANGE[1])
    if usable.all():
        return pixels
    y, x = (np.abs(np.linspace(-1, 1, 2 * size + 1)[1::2]) + 1 / size for size in pixels.shape)
    inside = np.hypot(y[:, None], x) < 1
    if (inside & ~usable).any() or not inside.any():
        row, column = np.argwhere(~usable & (inside | ~inside.any()))[0]
        raise InputError(
            f"{path}: row {row + 1}, column {column + 1} is {pixels[row, column]}; inside the disk "
            f"a conductivity must be finite and positive, from {_PIXEL_RANGE[0]:g} to "
            f"{_PIXEL_RANGE[1]:g}"
        )
    from scipy import ndimage  # a slow import, seldom needed

    nearest = ndimage.distance_transform_edt(~usable, return_distances=False, return_indices=True)
    return np.asarray(pixels[tuple(nearest)])
