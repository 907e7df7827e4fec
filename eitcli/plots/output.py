"""Drawing a figure in the house style, and saving it."""

import io
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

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
    "pdf.fonttype": 42,
    "svg.hashsalt": "eitcli",
    "text.usetex": False,
}


def require_format(name: str) -> str:
    if name.lower() not in _METADATA:
        raise InputError(f"the format must be one of {', '.join(_METADATA)}, not {name!r}")
    return name.lower()


def save(draw: Callable[[], Figure], sources: Sequence[Result], path: Path, dpi: int = 150) -> None:
    """`sources` are the results that `draw` reads."""
    suffix, buffer = path.suffix[1:].lower(), io.BytesIO()
    try:
        with mpl.rc_context(_STYLE), np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of empty ranges and missing glyphs, plain to see
            draw().savefig(
                buffer, format=suffix, dpi=dpi, bbox_inches="tight", metadata=_METADATA[suffix]
            )
    except InputError:
        raise
    except (ValueError, IndexError, KeyError, TypeError) as error:
        names = ", ".join(result.name for result in sources)
        raise InputError(f"{names}: its contents cannot be drawn ({error!r})") from error
    write_atomically(path, buffer.getvalue())
