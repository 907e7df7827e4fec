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
_IS_LOGARITHMIC = {"auto": None, "linear": False, "log": True}  # by the value of --scale
# An output with one of these suffixes is meant as a picture, even if its format is not supported.
PICTURE_SUFFIXES = {".png", ".pdf", ".svg", ".gif", ".jpg", ".jpeg", ".eps", ".tif", ".tiff"}
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # TrueType, whose text can be searched and edited
    "svg.hashsalt": "eitcli",  # the same ids in every run
    "text.usetex": False,
}


def require_format(name: str, films: bool = False) -> str:
    """Return a supported format's `name` in lower case. With `films`, gif is supported too."""
    formats = [*_METADATA, "gif"] if films else list(_METADATA)
    if name.lower() not in formats:
        raise InputError(f"the format must be one of {', '.join(formats)}, not {name!r}")
    return name.lower()


def parse_look(scale: str, limits: tuple[float, float] | None, colors: str | None) -> Look:
    """Check the options `--scale`, `--limits` and `--colormap`, and return their `Look`."""
    if scale.lower() not in _IS_LOGARITHMIC:
        raise InputError(f"--scale {scale}: choose one of {', '.join(_IS_LOGARITHMIC)}")
    logarithmic = _IS_LOGARITHMIC[scale.lower()]
    floor = 0 if logarithmic else -np.inf
    if limits and not floor < limits[0] < limits[1] < np.inf:
        raise InputError("--limits: give the lower and then the upper; for a log scale, above 0")
    if colors and colors not in mpl.colormaps:
        guesses = ", ".join(difflib.get_close_matches(colors, list(mpl.colormaps), n=3, cutoff=0))
        raise InputError(f"--colormap {colors}: matplotlib has no such map; it has {guesses}")
    return Look(logarithmic, limits, colors)


def save(
    draw: Callable[[], Figure],
    sources: Sequence[Result],
    path: Path,
    dpi: int = 150,
    look: Look = AUTOMATIC,
) -> None:
    """Draw a figure in the house style, and write it in the format of the suffix of `path`.

    Args:
        draw: a function that makes the figure.
        sources: the results that `draw` reads, which an error names.
        look: the user's choices for the colour scale of σ.
    """
    suffix = path.suffix[1:].lower()
    buffer = io.BytesIO()
    with _drawing(sources, look):
        options = {"dpi": dpi, "bbox_inches": "tight", "metadata": _METADATA[suffix]}
        draw().savefig(buffer, format=suffix, **options)  # type: ignore[arg-type]
    _write_picture(path, buffer.getvalue())


def save_film(result: Result, path: Path, look: Look, note: Note) -> None:
    """Write a recording as an animated GIF. `note` is told if that leaves frames out."""
    if "conductivity/frames" not in result:
        raise InputError(f"{result.name}: a gif needs several frames; use one of png, pdf, svg")
    with _drawing([result], look):
        content = film(result)
    _write_picture(path, content)
    skipped = skipped_frames(result)
    if skipped:
        note(f"{path}: {skipped}; to see every one, invert a part with data.frames")


def _write_picture(path: Path, content: bytes) -> None:
    """Write a picture. It may replace an older one, but never a result, whatever that is called."""
    if path.is_file() and path.stat().st_size and is_hdf5(path):
        raise InputError(
            f"{path}: is a result, and is not replaced by a picture; choose another -o"
        )
    write_atomically(path, content)


@contextmanager
def _drawing(sources: Sequence[Result], look: Look) -> Iterator[None]:
    """Set the house style and the `look`, and blame any error in drawing on the `sources`."""
    previous_look = LOOK.set(look)
    try:
        with mpl.rc_context(_STYLE), np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # empty ranges and missing glyphs show in the picture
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
        LOOK.reset(previous_look)
