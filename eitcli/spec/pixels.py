"""A phantom from a file: an array of conductivities, or a picture of labels with their values."""

from pathlib import Path

import numpy as np
from scipy import ndimage

from eitcli.core.arrays import Array, Mask
from eitcli.core.forward.conductivity import Box, fitted_extent
from eitcli.core.forward.domain import Domain
from eitcli.errors import InputError
from eitcli.files import pictures
from eitcli.files.arrays import read_array
from eitcli.files.notes import Note
from eitcli.spec.body_models import ConductivitySection

# The range of σ, which is the same as for a conductivity typed in a spec.
_LEAST_SIGMA = 1e-6
_MOST_SIGMA = 1e6
USABLE_RANGE = (
    "inside the body a conductivity must be finite and positive, "
    f"from {_LEAST_SIGMA:g} to {_MOST_SIGMA:g}"
)
# How far, in radii, an array's edge may lie from the body's box without a warning. A judgement.
_SHAPE_TOLERANCE = 0.03
# The side, in pixels, of the least square that is a patch and not a smoothed edge. Both are
# judgements; lossy formats widen the edges.
_PATCH_PIXELS = 3
_LOSSY_PATCH_PIXELS = 7
_WHITE = 0xFFFFFF


def read_pixels(path: Path, keys: ConductivitySection, domain: Domain, note: Note) -> Array:
    """Read a conductivity for each pixel, (rows, columns), with row 0 on top.

    Outside the body, where people put NaN or 0, any value is allowed. Such a pixel, like one on a
    drawing's smoothed edge, takes the value of the nearest usable one.

    Args:
        keys: the spec's `conductivity` section, which names the file at `path`.
        note: a function that takes each warning.
    """
    is_picture = path.suffix.lower() in pictures.SUFFIXES
    if is_picture:
        labels_are_numbers = all(name.lstrip("-").isdigit() for name in keys.values or [])
        pixels = pictures.read_picture(path, by_index=labels_are_numbers)
    else:
        pixels = read_array(path, keys.variable, finite=False, note=note)
    in_color = pixels.ndim == 3 and pixels.shape[2] in (3, 4)
    if not (pixels.ndim == 2 or in_color) or min(pixels.shape) < 2:
        raise InputError(f"{path}: has shape {pixels.shape}; it must be 2 × 2 or larger")

    shape = pixels.shape[:2]
    extent = keys.box or extent_of(path, shape, domain, "conductivity", note)
    inside = wholly_inside(shape, extent, domain)
    is_drawing = is_picture or in_color
    if is_drawing or keys.values:
        pixels, blurred = _values_of_labels(path, pixels, keys.values or {}, inside, is_drawing)
        inside &= ~blurred

    usable = is_usable(pixels)
    # If no pixel lies wholly inside the body, every one must be usable.
    faulty = ~usable & inside if inside.any() else ~usable
    if faulty.any():
        row, column = np.argwhere(faulty)[0]
        raise InputError(
            f"{path}: row {row + 1}, column {column + 1} is {pixels[row, column]}; "
            f"{USABLE_RANGE}. If these are labels, give conductivity.values"
        )
    return with_gaps_filled(pixels)


def is_usable(pixels: Array) -> Mask:
    """Which of the `pixels` hold a conductivity."""
    return (pixels >= _LEAST_SIGMA) & (pixels <= _MOST_SIGMA)


def with_gaps_filled(pixels: Array) -> Array:
    """The `pixels`, (rows, columns), with the nearest usable value in place of each other one."""
    usable = is_usable(pixels)
    if usable.all():
        return pixels
    nearest = ndimage.distance_transform_edt(~usable, return_distances=False, return_indices=True)
    return pixels[tuple(nearest)]


def extent_of(path: Path, shape: tuple[int, ...], domain: Domain, section: str, note: Note) -> Box:
    """The box that an array of this `shape` covers, with a warning if that is not the body's.

    Args:
        section: the section of the spec that names the file at `path`.
    """
    extent = fitted_extent(shape, domain.box)
    if np.abs(np.subtract(extent, domain.box)).max() > _SHAPE_TOLERANCE * domain.radius:
        left, right, bottom, top = domain.box
        body = "square" if right - left == top - bottom else "the shape of the body"
        cause = f"its {shape[0]} rows and {shape[1]} columns are not {body}; is it cut off? It"
        if path.suffix.lower() in pictures.SUFFIXES:
            cause = f"is not {body}, so it"
        note(
            f"{path}: {cause} keeps its shape, and its edges are continued to the wall "
            f"({section}.extent places or stretches it)"
        )
    return extent


def wholly_inside(shape: tuple[int, ...], extent: Box, domain: Domain) -> Mask:
    """Which pixels, (rows, columns), of an array over `extent` lie wholly in the body."""
    rows, columns = shape
    left, right, bottom, top = extent
    x = np.linspace(left, right, columns + 1)
    y = np.linspace(top, bottom, rows + 1)
    corners = domain.contains(x + 1j * y[:, None])
    return corners[1:, 1:] & corners[1:, :-1] & corners[:-1, 1:] & corners[:-1, :-1]


def _values_of_labels(
    path: Path, pixels: Array, values: dict[str, float], inside: Mask, is_drawing: bool
) -> tuple[Array, Mask]:
    """Replace each pixel's label by its conductivity.

    Args:
        pixels: labels, (rows, columns), or colours, (rows, columns, 3 or 4).
        values: the conductivity of each label, by its name in the spec.
        inside: which pixels lie in the body, (rows, columns).
        is_drawing: whether a paint program may have smoothed the edges between labels.

    Returns:
        The conductivities, (rows, columns), and which pixels have a label without a value. Inside
        the body, those are only the smoothed edges of a drawing.
    """
    suffix = path.suffix.lower()
    labels, colored = pictures.labels_of(pixels, suffix in pictures.SUFFIXES)
    value_by_label = {
        pictures.label_number(name, colored): value
        for name, value in values.items()
        if name != pictures.TRANSPARENT
    }
    is_lossy = suffix in pictures.LOSSY and colored
    if is_lossy:
        true_colors = list(value_by_label) or pictures.main_colors(labels)
        labels = pictures.nearest_labels(labels, true_colors)
    has_transparency = colored and (np.isnan(labels) & inside).any()

    if not values:
        main = labels[np.isin(labels, pictures.main_colors(labels))] if is_lossy else labels
        names = pictures.commonest(main, colored)
        if has_transparency:
            names = [*names, pictures.TRANSPARENT]
        example = ", ".join(f"{name}: 1" for name in names)
        raise InputError(
            f"{path}: is an image of labels; give each a conductivity, as in "
            f"conductivity.values: {{{example}}}"
        )
    if has_transparency and pictures.TRANSPARENT not in values:
        if _WHITE not in value_by_label:
            raise InputError(
                f"{path}: is partly transparent; add `{pictures.TRANSPARENT}: 1` to "
                "conductivity.values"
            )
        values = values | {pictures.TRANSPARENT: value_by_label[_WHITE]}

    conductivities = pictures.with_values(labels, colored, values)
    unnamed = np.isnan(conductivities) & np.isfinite(labels)
    missed = unnamed & inside
    # Smoothed edges need no value, but they cannot be most of the body.
    if is_drawing and missed.sum() <= inside.sum() / 2:
        missed &= _in_patches(labels, unnamed, is_lossy)
    if missed.any():
        listed = ", ".join(pictures.commonest(labels[missed], colored))
        raise InputError(f"{path}: conductivity.values gives no value for the label {listed}")
    return conductivities, unnamed


def _in_patches(labels: Array, unnamed: Mask, is_lossy: bool) -> Mask:
    """Which pixels lie within a patch of one label, and so are not on a thin, smoothed edge."""
    if is_lossy:
        # The format has mottled each patch, so any square of `unnamed` pixels counts as one.
        return ndimage.minimum_filter(unnamed, _LOSSY_PATCH_PIXELS)
    highest = ndimage.maximum_filter(labels, _PATCH_PIXELS)
    lowest = ndimage.minimum_filter(labels, _PATCH_PIXELS)
    return highest == lowest
