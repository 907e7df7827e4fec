"""The figures of a recording: a contact sheet, and a film."""

import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from eitcli.files.notes import listed
from eitcli.files.spool import part_of, spaced
from eitcli.plots import body
from eitcli.plots.sheet import DOUBTFUL, Array, Scale, color_bar, footnote, heading, sheet
from eitcli.plots.single import caption, conductivity_label
from eitcli.store import Result

# All of these are round figures.
_COLUMNS = 6  # of a contact sheet
_MOST_ROWS = 4  # of a contact sheet's images
_MOST_FILM_FRAMES = 400
_FRAME_MILLISECONDS = 100  # how long a film shows each frame
_FRAMES_FOR_SCALE = 50  # the frames from which the colour scale is found


def contact_sheet(result: Result) -> Figure:
    """Draw evenly spaced frames on one scale, any phases below them, and then the mean change."""
    frames = result["conductivity/frames"]
    has_phase = "conductivity/phase_frames" in result
    stack_count = 2 if has_phase else 1
    shown = spaced(len(frames), _COLUMNS * _MOST_ROWS // stack_count)
    columns = min(_COLUMNS, len(shown))
    rows_per_stack = math.ceil(len(shown) / columns)
    figure, axes = sheet(
        rows_per_stack * stack_count + 1,
        columns,
        width=max(1.9, 8 / columns),
        height=1.9,
        title=result.settings.get("title"),
    )

    stacks = [(frames, _scale(result), conductivity_label(result))]
    if has_phase:
        phases = result["conductivity/phase_frames"]
        shown_phases = [part_of(phases, i) for i in shown]
        scale = Scale.signed(*shown_phases, about=result.summary["background_phase"])
        stacks.append((phases, scale, "phase (radians)"))
    used = []
    for number, (stack, scale, label) in enumerate(stacks):
        first_row = number * rows_per_stack
        panels = list(axes[first_row:].flat[: len(shown)])
        pictures = [(result, part_of(stack, i), _frame_name(result, i)) for i in shown]
        body.images(panels, pictures, scale, label, numbered=False)
        used += panels
    for spare in set(axes.flat) - set(used):
        spare.remove()

    last_row = axes[0, 0].get_gridspec()[-1, :]
    over_time = figure.add_subplot(last_row)
    _mean_change(over_time, result)
    times = _times(result)[shown]
    changes = _percent_changes(result, "mean")[shown]
    over_time.plot(times, changes, "o", color="black", markersize=3)
    caption(figure, result)
    return figure


def skipped_frames(result: Result) -> str:
    """A remark that the film of a recording leaves frames out; empty if it shows them all."""
    count = len(result["frames/numbers"])
    if count <= _MOST_FILM_FRAMES:
        return ""
    return f"shows {_MOST_FILM_FRAMES} of the {count:,} frames, evenly spaced"


def film(result: Result) -> bytes:
    """The contents of an animated GIF of a recording."""
    pictures = _film_frames(result)
    first = next(pictures)
    buffer = io.BytesIO()
    first.save(
        buffer, "GIF", save_all=True, append_images=pictures, duration=_FRAME_MILLISECONDS, loop=0
    )
    return buffer.getvalue()


def _film_frames(result: Result) -> Iterator[Image.Image]:
    """Yield the film's pictures: each frame's image, above a cursor on the mean change."""
    frames = result["conductivity/frames"]
    times = _times(result)
    scale = _scale(result)
    figure = Figure(figsize=(4.6, 5), dpi=80, layout="constrained")
    picture, over_time = figure.subplots(2, 1, height_ratios=[3.5, 1])
    show = body.image(picture, result, frames[0], scale)
    color_bar(picture, scale, conductivity_label(result))
    _mean_change(over_time, result)
    cursor = over_time.axvline(times[0], color="0.5")
    canvas = FigureCanvasAgg(figure)
    footnote(figure, result, skipped_frames(result))
    if result.summary.get("verdict") == "doubtful":
        figure.suptitle("verdict: doubtful", color=DOUBTFUL)
    for i in spaced(len(frames), _MOST_FILM_FRAMES):
        show(part_of(frames, i))
        heading(picture, _frame_name(result, i))
        cursor.set_xdata([times[i]] * 2)
        canvas.draw()  # type: ignore[no-untyped-call]
        figure.set_layout_engine("none")  # so that nothing moves from here on
        yield Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB")  # type: ignore[no-untyped-call]


def _scale(result: Result) -> Scale:
    """The colour scale that all the frames share, found from some of them."""
    frames = result["conductivity/frames"]
    some = np.array([part_of(frames, i) for i in spaced(len(frames), _FRAMES_FOR_SCALE)])
    return Scale.for_conductivity(some, result["conductivity/estimate"])


def _times(result: Result) -> Array:
    """Each frame's time in seconds, or its number if the recording has no times."""
    return result["frames/time" if "frames/time" in result else "frames/numbers"]


def _frame_name(result: Result, index: int) -> str:
    """The heading of a frame: its number, its time, and any fault that it has."""
    name = f"frame {result['frames/numbers'][index]}"
    if "frames/time" in result:
        name += f", {np.round(result['frames/time'][index], 2):.10g} s"
    if not np.isfinite(result["frames/mean"][index]):
        return f"{name}: bad"
    if "frames/left_out" in result:
        left_out = 1 + np.flatnonzero(result["frames/left_out"][index])
        if left_out.size:
            return f"{name}\nwithout {listed('electrode', left_out)}"
    return name


def _percent_changes(result: Result, name: str) -> Array:
    """How far the means in `frames/<name>` lie from the reference, or else from the background."""
    level = 1 if result.summary.get("unit") == "relative" else result.summary["prior_background"]
    return 100 * (result[f"frames/{name}"] / level - 1)


def _mean_change(axes: Axes, result: Result) -> None:
    """Plot the mean change over time, of each region and of the body. A cross is a bad frame."""
    times = _times(result)
    changes = _percent_changes(result, "mean")
    order = np.argsort(result["frames/numbers"])
    regions = result.members("frames/regions")
    lines = []
    for name in regions:
        region_changes = _percent_changes(result, f"regions/{name}")
        lines += axes.plot(times[order], region_changes[order], linewidth=0.9)
    lines += axes.plot(times[order], changes[order], color="black", linewidth=0.9)
    if regions:
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1.05), "fontsize": 7}
        axes.legend(lines, [*regions, "all"], ncols=1 + len(regions) // 10, **place)
    bad_times = times[~np.isfinite(changes)]
    axes.plot(bad_times, np.full(len(bad_times), np.nanmean(changes)), "x", color=DOUBTFUL)
    axes.set(xlabel="time (s)" if "frames/time" in result else "frame", ylabel="mean change (%)")
