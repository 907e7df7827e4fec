"""Drawing a figure in the house style, and saving it."""

import difflib
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from eitcli.errors import InputError
from eitcli.files.disk import write_atomically
from eitcli.files.notes import Note
from eitcli.plots.recording import film, skipped_frames
from eitcli.plots.sheet import AUTOMATIC, LOOK, Look
from eitcli.store import Result
from eitcli.store.result import is_hdf5

# No dates or versions, so that the same result gives the same file.
_METADATA: dict[str, dict[str, Any]] = {
    "png": {"Software": None},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
}
_SCALES = {"auto": None, "linear": False, "log": True}
PICTURE_SUFFIXES = {".png", ".pdf", ".svg", ".gif", ".jpg", ".jpeg", ".eps", ".tif", ".tiff"}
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


def require_format(name: str, films: bool = False) -> str:
    formats = [*_METADATA, "gif"] if films else list(_METADATA)
    if name.lower() not in formats:
        raise InputError(f"the format must be one of {', '.join(formats)}, not {name!r}")
    return name.lower()


def parse_look(scale: str, limits: tuple[float, float] | None, colors: str | None) -> Look:
    """From the options `--scale`, `--limits` and `--colormap`."""
    if scale.lower() not in _SCALES:
        raise InputError(f"--scale {scale}: choose one of {', '.join(_SCALES)}")
    logarithmic = _SCALES[scale.lower()]
    if limits and not (0 if logarithmic else -np.inf) < limits[0] < limits[1] < np.inf:
        raise InputError("--limits: give the lower and then the upper; for a log scale, above 0")
    if colors and colors not in mpl.colormaps:
        guesses = ", ".join(difflib.get_close_matches(colors, list(mpl.colormaps), 3, 0))
        raise InputError(f"--colormap {colors}: matplotlib has no such map; it has {guesses}")
    return Look(logarithmic, limits, colors)


def save(
    draw: Callable[[], Figure],
    sources: Sequence[Result],
    path: Path,
    dpi: int = 150,
    look: Look = AUTOMATIC,
) -> None:
    """`sources` are the results that `draw` reads."""
    suffix, buffer = path.suffix[1:].lower(), io.BytesIO()
    with _drawing(sources, look):
        options = {"dpi": dpi, "bbox_inches": "tight", "metadata": _METADATA[suffix]}
        draw().savefig(buffer, format=suffix, **options)  # type: ignore[arg-type]
    _write_picture(path, buffer.getvalue())


def save_film(result: Result, path: Path, look: Look, note: Note) -> None:
    if "conductivity/frames" not in result:
        raise InputError(f"{result.name}: a gif needs several frames; use one of png, pdf, svg")
    with _drawing([result], look):
        content = film(result)
    _write_picture(path, content)
    if skipped := skipped_frames(result):
        note(f"{path}: {skipped}; to see every one, invert a part with data.frames")


def _write_picture(path: Path, content: bytes) -> None:
    """It may replace an older picture, but never a result, whatever that is called."""
    if path.is_file() and path.stat().st_size and is_hdf5(path):
        raise InputError(
            f"{path}: is a result, and is not replaced by a picture; choose another -o"
        )
    write_atomically(path, content)


@contextmanager
def _drawing(sources: Sequence[Result], look: Look) -> Iterator[None]:
    before = LOOK.set(look)
    try:
        with mpl.rc_context(_STYLE), np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of empty ranges and missing glyphs, plain to see
            yield
    except InputError:
        raise
    except (ValueError, IndexError, KeyError, TypeError) as error:
        names = ", ".join(result.name for result in sources)
        raise InputError(
            f"{names}: an array or a key is missing or misshapen, so this cannot be drawn; make "
            "the result again"
        ) from error
    finally:
        LOOK.reset(before)
