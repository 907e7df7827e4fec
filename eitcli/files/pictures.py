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
TRANSPARENT = "transparent"
_NAMED = 6  # of the commonest labels, in a message
_MOST_PIXELS = 80_000_000
_KEPT_PIXELS = 2**23  # a larger picture is thinned, since no mesh is as fine
_PATCH = 1e-3  # of the pixels
_NEAR = 40  # of 255, in each channel


def read_picture(path: Path, by_index: bool) -> NDArray[Any]:
    """(rows, columns) grey levels, or (rows, columns, 3) colours; NaN where it is transparent.

    Args:
        by_index: take the numbers of a palette, if there is one, in place of its colours.
    """
    from PIL import Image, ImageOps

    try:
        with Image.open(io.BytesIO(read_bytes(path, limits.DATA_BYTES))) as opened:
            if opened.width * opened.height > _MOST_PIXELS:
                raise Image.DecompressionBombError
            picture = ImageOps.exif_transpose(opened) or opened
            if (step := math.ceil(math.sqrt(picture.width * picture.height / _KEPT_PIXELS))) > 1:
                size = max(picture.width // step, 2), max(picture.height // step, 2)
                picture = picture.resize(size, Image.Resampling.NEAREST)
            if picture.mode.startswith(("I", "F")) or (by_index and picture.mode == "P"):
                return np.array(picture, dtype=float)
            colors = np.array(picture.convert("RGBA"), dtype=np.float32)
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(f"{path}: has over {_MOST_PIXELS:,} pixels; make it smaller") from None
    except (OSError, ValueError, SyntaxError) as error:
        raise InputError(f"{path}: is not a whole picture ({error}); save it as PNG") from error
    colors[colors[..., 3] < 128] = np.nan
    return colors[..., :3]


def labels_of(pixels: NDArray[Any], is_picture: bool) -> tuple[NDArray[Any], bool]:
    """One number for each pixel, and whether it stands for a colour, as 0xrrggbb."""
    if pixels.ndim == 2:
        return pixels, False
    colors = pixels[..., :3]
    if not is_picture and np.nanmax(colors, initial=0) <= 1:  # as matplotlib reads them
        colors = np.round(255 * colors)
    return colors.astype(float) @ [2**16, 2**8, 1], True


def nearest_labels(labels: NDArray[Any], named: list[int]) -> NDArray[Any]:
    """Each colour becomes the `named` one that it is near, if any: lossy formats shift them."""

    def channels(colors: Any) -> NDArray[Any]:
        return np.stack([colors // 2**16, colors // 2**8 % 2**8, colors % 2**8], axis=-1)

    found, places = np.unique(labels, return_inverse=True)
    gaps = np.abs(channels(found)[:, None] - channels(np.array(named))).max(axis=2)
    snapped = np.where(gaps.min(axis=1) <= _NEAR, np.take(named, gaps.argmin(axis=1)), found)
    return snapped[places].reshape(labels.shape)


def main_colors(labels: NDArray[Any]) -> list[int]:
    """Those that, with their near ones, cover more of a picture than its edges do."""
    main, rest = list[int](), labels[np.isfinite(labels)]
    while len(main) < _NAMED and len(rest):
        found, counts = np.unique(rest, return_counts=True)
        color = int(found[counts.argmax()])
        if main and counts.max() < _PATCH * labels.size:
            break
        main.append(color)
        rest = rest[nearest_labels(rest, [color]) != color]
    return main or [0]


def label_number(name: str, colored: bool) -> int:
    """The number of a label that a spec names: a whole number, '#rrggbb', or a colour's name."""
    from PIL import ImageColor

    if name.lstrip("-").isdigit():
        return int(name) * (0x010101 if colored else 1)
    try:
        red, green, blue = ImageColor.getrgb(name)[:3]
    except ValueError as error:
        raise InputError(f"the label {name} is neither a whole number nor a colour") from error
    return red if red == green == blue and not colored else red * 2**16 + green * 2**8 + blue


def commonest(labels: NDArray[Any], colored: bool) -> list[str]:
    """The names of the commonest labels, as a spec would give them."""
    found, counts = np.unique(labels[np.isfinite(labels)], return_counts=True)
    return [_name(label, colored) for label in found[np.argsort(-counts, kind="stable")[:_NAMED]]]


def with_values(labels: NDArray[Any], colored: bool, values: Mapping[str, float]) -> NDArray[Any]:
    """The value of each pixel's label; NaN where it has none."""
    result = np.full(labels.shape, np.nan)
    for name, value in values.items():
        result[
            np.isnan(labels) if name == TRANSPARENT else labels == label_number(name, colored)
        ] = value
    return result


def _name(label: float, colored: bool) -> str:
    if not colored:
        return f"{label:g}"
    return f"{label // 0x010101:g}" if label % 0x010101 == 0 else f"'#{int(label):06x}'"
