"""Drawing a figure in the house style, and saving it."""

import io
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from eitcli.errors import InputError
from eitcli.files.disk import write_atomically
from eitcli.store import Result

# No dates or versions, so that the same result gives the same file.
_METADATA: dict[str, dict[str, Any]] = {
    "png": {"Software": None},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
}
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "savefig.dpi": 130,
    "pdf.fonttype": 42,
    "svg.hashsalt": "eitcli",
    "text.usetex": False,
}


def require_format(name: str) -> str:
    if name.lower() not in _METADATA:
        raise InputError(f"the format must be one of {', '.join(_METADATA)}, not {name!r}")
    return name.lower()


def save(
    draw: Callable[[], Figure], sources: Sequence[Result], path: Path, small: bool = False
) -> None:
    """`sources` are the results that `draw` reads. A `small` PNG has 256 colours."""
    suffix, buffer = path.suffix[1:].lower(), io.BytesIO()
    try:
        with mpl.rc_context(_STYLE), np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of empty ranges and missing glyphs, plain to see
            draw().savefig(buffer, format=suffix, metadata=_METADATA[suffix])
    except InputError:
        raise
    except (ValueError, IndexError, KeyError, TypeError) as error:
        names = ", ".join(result.name for result in sources)
        raise InputError(f"{names}: its contents cannot be drawn ({error!r})") from error
    content = buffer.getvalue()
    write_atomically(path, _with_palette(content) if small and suffix == "png" else content)


def _with_palette(png: bytes) -> bytes:
    """A third of the size, and to the eye the same."""
    buffer = io.BytesIO()
    Image.open(io.BytesIO(png)).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        buffer, "png"
    )
    return buffer.getvalue()
