"""Pictures whose grey levels or colours are labels."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eitcli import limits
from eitcli.errors import InputError
from eitcli.files.disk import read_bytes

SUFFIXES = (".png", ".bmp", ".gif", ".tif", ".tiff")
_NAMED = 6  # of the commonest labels, in a message


def read_picture(path: Path, by_index: bool) -> NDArray[Any]:
    """(rows, columns) grey levels, or (rows, columns, 3) colours; NaN where it is transparent.

    Args:
        by_index: take the numbers of a palette, if there is one, in place of its colours.
    """
    from PIL import Image

    try:
        with Image.open(io.BytesIO(read_bytes(path, limits.DATA_BYTES))) as picture:
            if 32 * picture.width * picture.height > limits.DATA_BYTES:
                raise ValueError(f"it has more than {limits.DATA_BYTES // 32:,} pixels")
            if picture.mode.startswith(("I", "F")) or (by_index and picture.mode == "P"):
                return np.array(picture, dtype=float)
            colors = np.array(picture.convert("RGBA"), dtype=float)
    except InputError:
        raise
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(f"{path}: is not a whole picture ({error}); save it as PNG") from error
    colors[colors[..., 3] < 128] = np.nan
    return colors[..., :3]


def labels_of(pixels: NDArray[Any]) -> tuple[NDArray[Any], bool]:
    """One number for each pixel, and whether it stands for a colour, as 0xrrggbb."""
    if pixels.ndim == 2:
        return pixels, False
    colors = pixels[..., :3]
    if np.nanmax(colors, initial=0) <= 1:  # as matplotlib reads them
        colors = np.round(255 * colors)
    return colors @ [2**16, 2**8, 1], True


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
        result[labels == label_number(name, colored)] = value
    return result


def _name(label: float, colored: bool) -> str:
    if not colored:
        return f"{label:g}"
    return f"{label // 0x010101:g}" if label % 0x010101 == 0 else f"'#{int(label):06x}'"
