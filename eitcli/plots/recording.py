"""The figures of a recording: a contact sheet, and a film."""

import io
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from eitcli.plots import body
from eitcli.plots.sheet import DOUBTFUL, Array, Scale, color_bar, footnote, heading, sheet
from eitcli.plots.single import caption, conductivity_label
from eitcli.store import Result

_COLUMNS, _MOST_ROWS = 6, 4
_MOST_FILM_FRAMES = 400
_MILLISECONDS = 100


def contact_sheet(result: Result) -> Figure:
    """Evenly spaced frames on one scale, above the mean change of every frame."""
    frames, numbers = result["conductivity/frames"], result["frames/numbers"]
    shown = _evenly(len(frames), _COLUMNS * _MOST_ROWS)
    columns = min(_COLUMNS, len(shown))
    rows = -(-len(shown) // columns)
    figure, axes = sheet(
        rows + 1, columns, max(1.9, 8 / columns), 1.9, result.settings.get("title")
    )
    for spare in axes.flat[len(shown) :]:
        spare.remove()
    pictures = [(result, frames[i], _frame_name(result, i)) for i in shown]
    label = conductivity_label(result)
    body.images(list(axes.flat[: len(shown)]), pictures, _scale(result), label, numbered=False)
    over_time = figure.add_subplot(axes[0, 0].get_gridspec()[-1, :])
    _mean_change(over_time, result)
    over_time.plot(numbers[shown], _changes(result)[shown], "o", color="black", markersize=3)
    caption(figure, result)
    return figure


def film(result: Result) -> bytes:
    """An animated GIF."""
    pictures = _film_frames(result)
    first, buffer = next(pictures), io.BytesIO()
    first.save(buffer, "GIF", save_all=True, append_images=pictures, duration=_MILLISECONDS, loop=0)
    return buffer.getvalue()


def _film_frames(result: Result) -> Iterator[Image.Image]:
    frames, numbers, scale = result["conductivity/frames"], result["frames/numbers"], _scale(result)
    figure = Figure(figsize=(4.6, 5), dpi=80, layout="constrained")
    picture, over_time = figure.subplots(2, 1, height_ratios=[3.5, 1])
    show = body.image(picture, result, frames[0], scale)
    color_bar(picture, scale, conductivity_label(result))
    _mean_change(over_time, result)
    cursor, canvas = over_time.axvline(numbers[0], color="tab:blue"), FigureCanvasAgg(figure)
    footnote(figure, result)
    if result.summary.get("verdict") == "doubtful":
        figure.suptitle("verdict: doubtful", color=DOUBTFUL)
    for i in _evenly(len(frames), _MOST_FILM_FRAMES):
        show(frames[i])
        heading(picture, _frame_name(result, i))
        cursor.set_xdata([numbers[i]] * 2)
        canvas.draw()  # type: ignore[no-untyped-call]
        figure.set_layout_engine("none")  # so that nothing moves from here on
        yield Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB")  # type: ignore[no-untyped-call]


def _scale(result: Result) -> Scale:
    frames = result["conductivity/frames"]
    return Scale.for_conductivity(frames[_evenly(len(frames), 50)], result["conductivity/estimate"])


def _evenly(count: int, most: int) -> Array:
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def _frame_name(result: Result, index: int) -> str:
    bad = not np.isfinite(result["frames/mean"][index])
    return f"frame {result['frames/numbers'][index]}" + (": bad" if bad else "")


def _changes(result: Result) -> Array:
    """In percent, from the reference or else from the background."""
    relative = result.summary.get("unit") == "relative"
    return 100 * (
        result["frames/mean"] / (1 if relative else result.summary["prior_background"]) - 1
    )


def _mean_change(axes: Axes, result: Result) -> None:
    numbers, changes = result["frames/numbers"], _changes(result)
    order = np.argsort(numbers)
    axes.plot(numbers[order], changes[order], color="black", linewidth=0.9)
    bad = numbers[~np.isfinite(changes)]
    axes.plot(bad, np.full(len(bad), np.nanmean(changes)), "x", color=DOUBTFUL)
    axes.set(xlabel="frame", ylabel="mean change (%)")
