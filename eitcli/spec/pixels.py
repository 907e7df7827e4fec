"""A phantom from a file: an array of conductivities, or a picture of labels with their values."""

from pathlib import Path

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.forward.conductivity import Box, fitted_extent
from eitcli.core.forward.domain import Domain
from eitcli.errors import InputError
from eitcli.files import pictures
from eitcli.files.arrays import read_array
from eitcli.files.notes import Note
from eitcli.spec.body_models import ConductivitySection

_RANGE = 1e-6, 1e6
_SAME_SHAPE = 0.03
_WHITE = 0xFFFFFF


def read_pixels(path: Path, keys: ConductivitySection, domain: Domain, note: Note) -> Array:
    """(rows, columns) of σ. Outside the body, where people put NaN or 0, anything goes."""
    drawn = path.suffix.lower() in pictures.SUFFIXES
    if drawn:
        numbered = all(name.lstrip("-").isdigit() for name in keys.values or [])
        pixels = pictures.read_picture(path, by_index=numbered)
    else:
        pixels = read_array(path, keys.variable, finite=False, note=note)
    in_color = pixels.ndim == 3 and pixels.shape[2] in (3, 4)
    if not (pixels.ndim == 2 or in_color) or min(pixels.shape) < 2:
        raise InputError(f"{path}: has shape {pixels.shape}; it must be 2 × 2 or larger")
    inside = _inside(pixels.shape[:2], _extent(path, pixels.shape[:2], keys, domain, note), domain)
    if drawn or in_color or keys.values:
        pixels, blurred = _labelled(path, pixels, keys.values or {}, inside, drawn or in_color)
        inside &= ~blurred
    usable = (pixels >= _RANGE[0]) & (pixels <= _RANGE[1])
    if usable.all():
        return pixels
    if (inside & ~usable).any() or not inside.any():
        row, column = np.argwhere(~usable & (inside | ~inside.any()))[0]
        raise InputError(
            f"{path}: row {row + 1}, column {column + 1} is {pixels[row, column]}; inside the body "
            f"a conductivity must be finite and positive, from {_RANGE[0]:g} to {_RANGE[1]:g}. "
            "If these are labels, give conductivity.values"
        )
    from scipy import ndimage  # a slow import, seldom needed

    nearest = ndimage.distance_transform_edt(~usable, return_distances=False, return_indices=True)
    return pixels[tuple(nearest)]


def _extent(
    path: Path, shape: tuple[int, ...], keys: ConductivitySection, domain: Domain, note: Note
) -> Box:
    if keys.box:
        return keys.box
    extent = fitted_extent(shape, domain.box)
    if np.abs(np.subtract(extent, domain.box)).max() > _SAME_SHAPE * domain.radius:
        left, right, bottom, top = domain.box
        body = "square" if right - left == top - bottom else "the shape of the body"
        cause = f"its {shape[0]} rows and {shape[1]} columns are not {body}; is it cut off? It"
        if path.suffix.lower() in pictures.SUFFIXES:
            cause = f"is not {body}, so it"
        note(
            f"{path}: {cause} keeps its shape, and its edges are continued to the wall "
            "(conductivity.extent places or stretches it)"
        )
    return extent


def _inside(shape: tuple[int, ...], extent: Box, domain: Domain) -> Mask:
    """The pixels that lie wholly in the body."""
    x, y = np.linspace(*extent[:2], shape[1] + 1), np.linspace(*extent[:1:-1], shape[0] + 1)
    corners = domain.contains(x + 1j * y[:, None])
    return corners[1:, 1:] & corners[1:, :-1] & corners[:-1, 1:] & corners[:-1, :-1]


def _labelled(
    path: Path, pixels: Array, values: dict[str, float], inside: Mask, drawn: bool
) -> tuple[Array, Mask]:
    """The values, and the pixels without one that are only the smoothed edges of a drawing."""
    from scipy import ndimage

    suffix = path.suffix.lower()
    labels, colored = pictures.labels_of(pixels, suffix in pictures.SUFFIXES)
    named = {
        pictures.label_number(k, colored): v for k, v in values.items() if k != pictures.TRANSPARENT
    }
    if is_lossy := suffix in pictures.LOSSY and colored:
        labels = pictures.nearest_labels(labels, list(named) or pictures.main_colors(labels))
    is_clear = colored and (np.isnan(labels) & inside).any()
    if not values:
        main = labels[np.isin(labels, pictures.main_colors(labels))] if is_lossy else labels
        names = pictures.commonest(main, colored) + [pictures.TRANSPARENT] * bool(is_clear)
        raise InputError(
            f"{path}: is an image of labels; give each a conductivity, as in "
            f"conductivity.values: {{{', '.join(f'{name}: 1' for name in names)}}}"
        )
    if is_clear and pictures.TRANSPARENT not in values:
        if _WHITE not in named:
            raise InputError(
                f"{path}: is partly transparent; add `{pictures.TRANSPARENT}: 1` to "
                "conductivity.values"
            )
        values = values | {pictures.TRANSPARENT: named[_WHITE]}
    result = pictures.with_values(labels, colored, values)
    unnamed = np.isnan(result) & np.isfinite(labels)
    # An edge is thin. Lossy formats mottle a patch of one colour, and widen the edges.
    if is_lossy:
        solid = ndimage.minimum_filter(unnamed, 7)
    else:
        solid = ndimage.maximum_filter(labels, 3) == ndimage.minimum_filter(labels, 3)
    missed = unnamed & inside & (solid | (not drawn) | (unnamed[inside].sum() > inside.sum() / 2))
    if missed.any():
        listed = ", ".join(pictures.commonest(labels[missed], colored))
        raise InputError(f"{path}: conductivity.values gives no value for the label {listed}")
    return result, unnamed
