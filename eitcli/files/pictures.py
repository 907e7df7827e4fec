"""Pictures whose grey levels or colours are labels."""

import io
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eitcli import limits
from eitcli.errors import InputError
from eitcli.files.disk import read_bytes

LOSSY = (".jpg", ".jpeg", ".webp")
SUFFIXES = (".png", ".bmp", ".gif", ".tif", ".tiff", *LOSSY)
TRANSPARENT = "transparent"  # a spec's name for the label of transparent pixels
_GREY_STEP = 0x010101  # the grey level g is the colour g times this

# All of these are round figures.
_MOST_NAMED = 6  # a message names this many of the commonest labels
_MOST_PIXELS = 80_000_000  # a larger picture is refused
_KEPT_PIXELS = 2**23  # a larger picture is thinned, since no mesh is as fine
_SMALLEST_PATCH = 1e-3  # a colour with a smaller share of the pixels is taken for a blurred edge
_COLOR_TOLERANCE = 40  # how far a lossy format may shift each channel, out of 255


def read_picture(path: Path, by_index: bool) -> NDArray[Any]:
    """Read grey levels, (rows, columns), or colours, (rows, columns, 3); NaN where transparent.

    Args:
        by_index: take the numbers of a palette, if there is one, in place of its colours.
    """
    from PIL import Image, ImageOps

    try:
        with Image.open(io.BytesIO(read_bytes(path, limits.DATA_BYTES))) as opened:
            if opened.width * opened.height > _MOST_PIXELS:
                raise Image.DecompressionBombError
            picture = ImageOps.exif_transpose(opened) or opened
            step = math.ceil(math.sqrt(picture.width * picture.height / _KEPT_PIXELS))
            if step > 1:
                size = max(picture.width // step, 2), max(picture.height // step, 2)
                picture = picture.resize(size, Image.Resampling.NEAREST)
            has_deep_greys = picture.mode.startswith(("I", "F"))  # of more than 8 bits
            if has_deep_greys or (by_index and picture.mode == "P"):
                return np.array(picture, dtype=float)
            colors = np.array(picture.convert("RGBA"), dtype=np.float32)
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(f"{path}: has over {_MOST_PIXELS:,} pixels; make it smaller") from None
    except (OSError, ValueError, SyntaxError) as error:
        raise InputError(f"{path}: is not a whole picture ({error}); save it as PNG") from error
    is_transparent = colors[..., 3] < 128
    colors[is_transparent] = np.nan
    return colors[..., :3]


def labels_of(pixels: NDArray[Any], is_picture: bool) -> tuple[NDArray[Any], bool]:
    """One label for each pixel, (rows, columns), and whether the labels are colours, as 0xrrggbb.

    Args:
        pixels: (rows, columns) labels, or (rows, columns, channels) colours.
        is_picture: whether they come from `read_picture`. Other colours may run from 0 to 1.
    """
    if pixels.ndim == 2:
        return pixels, False
    colors = pixels[..., :3]
    if not is_picture and np.nanmax(colors, initial=0) <= 1:  # as matplotlib reads them
        colors = np.round(255 * colors)
    return colors.astype(float) @ [2**16, 2**8, 1], True


def nearest_labels(labels: NDArray[Any], named: list[int]) -> NDArray[Any]:
    """Replace each colour by the `named` one that it is near, if any, to undo a lossy format."""
    colors, color_of_pixel = np.unique(labels, return_inverse=True)
    distances = np.abs(_channels(colors)[:, None] - _channels(np.array(named))).max(axis=2)
    nearest = np.take(named, distances.argmin(axis=1))
    snapped = np.where(distances.min(axis=1) <= _COLOR_TOLERANCE, nearest, colors)
    return snapped[color_of_pixel].reshape(labels.shape)


def _channels(colors: NDArray[Any]) -> NDArray[Any]:
    """The red, green and blue, (k, 3), of colours that are given as 0xrrggbb, (k,)."""
    return np.stack([colors // 2**16, colors // 2**8 % 2**8, colors % 2**8], axis=-1)


def main_colors(labels: NDArray[Any]) -> list[int]:
    """The colours that fill patches of a picture, commonest first, and none near an earlier one."""
    main: list[int] = []
    remaining = labels[np.isfinite(labels)]
    while len(main) < _MOST_NAMED and len(remaining):
        colors, counts = np.unique(remaining, return_counts=True)
        color = int(colors[counts.argmax()])
        if main and counts.max() < _SMALLEST_PATCH * labels.size:
            break
        main.append(color)
        remaining = remaining[nearest_labels(remaining, [color]) != color]
    return main or [0]


def label_number(name: str, colored: bool) -> int:
    """The number of a label that a spec names.

    Args:
        name: a whole number, '#rrggbb', or a colour's name.
        colored: whether the picture's labels are colours, as 0xrrggbb, and not grey levels.
    """
    from PIL import ImageColor

    if name.lstrip("-").isdigit():
        return int(name) * _GREY_STEP if colored else int(name)
    try:
        red, green, blue = ImageColor.getrgb(name)[:3]
    except ValueError as error:
        raise InputError(f"the label {name} is neither a whole number nor a colour") from error
    if red == green == blue and not colored:
        return red
    return red * 2**16 + green * 2**8 + blue


def commonest(labels: NDArray[Any], colored: bool) -> list[str]:
    """The names of the commonest labels, as a spec would give them."""
    found, counts = np.unique(labels[np.isfinite(labels)], return_counts=True)
    commonest_first = found[np.argsort(-counts, kind="stable")]
    return [_label_name(label, colored) for label in commonest_first[:_MOST_NAMED]]


def with_values(labels: NDArray[Any], colored: bool, values: Mapping[str, float]) -> NDArray[Any]:
    """Give each pixel the value of its label's name, or NaN if `values` does not name its label."""
    result = np.full(labels.shape, np.nan)
    for name, value in values.items():
        if name == TRANSPARENT:
            result[np.isnan(labels)] = value
        else:
            result[labels == label_number(name, colored)] = value
    return result


def _label_name(label: float, colored: bool) -> str:
    if not colored:
        return f"{label:g}"
    if label % _GREY_STEP == 0:
        return f"{label // _GREY_STEP:g}"
    return f"'#{int(label):06x}'"
