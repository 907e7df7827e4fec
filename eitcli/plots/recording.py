"""The figures of a recording: a contact sheet, and a film."""

import io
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

_COLUMNS, _MOST_ROWS = 6, 4
_MOST_FILM_FRAMES = 400
_MILLISECONDS = 100


def contact_sheet(result: Result) -> Figure:
    """Evenly spaced frames on one scale, above the mean change of every frame."""
    frames = result["conductivity/frames"]
    has_phase = "conductivity/phase_frames" in result
    shown = spaced(len(frames), _COLUMNS * _MOST_ROWS // (1 + has_phase))
    columns = min(_COLUMNS, len(shown))
    rows = -(-len(shown) // columns)
    title = result.settings.get("title")
    figure, axes = sheet(rows * (1 + has_phase) + 1, columns, max(1.9, 8 / columns), 1.9, title)
    stacks = [(frames, _scale(result), conductivity_label(result))]
    if has_phase:
        phases, level = result["conductivity/phase_frames"], result.summary["background_phase"]
        scale = Scale.signed(*(part_of(phases, i) for i in shown), about=level)
        stacks.append((phases, scale, "phase (radians)"))
    used = []
    for number, (stack, scale, label) in enumerate(stacks):
        used += (panels := list(axes[number * rows :].flat[: len(shown)]))
        pictures = [(result, part_of(stack, i), _frame_name(result, i)) for i in shown]
        body.images(panels, pictures, scale, label, numbered=False)
    for spare in set(axes.flat) - set(used):
        spare.remove()
    over_time = figure.add_subplot(axes[0, 0].get_gridspec()[-1, :])
    _mean_change(over_time, result)
    over_time.plot(
        _when(result)[shown], _changes(result, "mean")[shown], "o", color="black", markersize=3
    )
    caption(figure, result)
    return figure


def skipped_frames(result: Result) -> str:
    """What a film must say if it leaves any out."""
    count = len(result["frames/numbers"])
    return f"shows {_MOST_FILM_FRAMES} of the {count:,} frames, evenly spaced" * (
        count > _MOST_FILM_FRAMES
    )


def film(result: Result) -> bytes:
    """An animated GIF."""
    pictures = _film_frames(result)
    first, buffer = next(pictures), io.BytesIO()
    first.save(buffer, "GIF", save_all=True, append_images=pictures, duration=_MILLISECONDS, loop=0)
    return buffer.getvalue()


def _film_frames(result: Result) -> Iterator[Image.Image]:
    frames, when, scale = result["conductivity/frames"], _when(result), _scale(result)
    figure = Figure(figsize=(4.6, 5), dpi=80, layout="constrained")
    picture, over_time = figure.subplots(2, 1, height_ratios=[3.5, 1])
    show = body.image(picture, result, frames[0], scale)
    color_bar(picture, scale, conductivity_label(result))
    _mean_change(over_time, result)
    cursor, canvas = over_time.axvline(when[0], color="0.5"), FigureCanvasAgg(figure)
    footnote(figure, result, skipped_frames(result))
    if result.summary.get("verdict") == "doubtful":
        figure.suptitle("verdict: doubtful", color=DOUBTFUL)
    for i in spaced(len(frames), _MOST_FILM_FRAMES):
        show(part_of(frames, i))
        heading(picture, _frame_name(result, i))
        cursor.set_xdata([when[i]] * 2)
        canvas.draw()  # type: ignore[no-untyped-call]
        figure.set_layout_engine("none")  # so that nothing moves from here on
        yield Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB")  # type: ignore[no-untyped-call]


def _scale(result: Result) -> Scale:
    frames = result["conductivity/frames"]
    some = np.array([part_of(frames, i) for i in spaced(len(frames), 50)])
    return Scale.for_conductivity(some, result["conductivity/estimate"])


def _when(result: Result) -> Array:
    return result["frames/time" if "frames/time" in result else "frames/numbers"]


def _frame_name(result: Result, index: int) -> str:
    name = f"frame {result['frames/numbers'][index]}"
    if "frames/time" in result:
        name += f", {np.round(result['frames/time'][index], 2):.10g} s"
    if not np.isfinite(result["frames/mean"][index]):
        return f"{name}: bad"
    if "frames/left_out" in result and (lacking := result["frames/left_out"][index]).any():
        return f"{name}\nwithout {listed('electrode', 1 + np.flatnonzero(lacking))}"
    return name


def _changes(result: Result, mean: str) -> Array:
    """In percent, from the reference or else from the background."""
    level = 1 if result.summary.get("unit") == "relative" else result.summary["prior_background"]
    return 100 * (result[f"frames/{mean}"] / level - 1)


def _mean_change(axes: Axes, result: Result) -> None:
    when, changes = _when(result), _changes(result, "mean")
    order, regions = np.argsort(result["frames/numbers"]), result.members("frames/regions")
    lines = [
        axes.plot(when[order], _changes(result, f"regions/{name}")[order], lw=0.9)[0]
        for name in regions
    ]
    lines += axes.plot(when[order], changes[order], color="black", linewidth=0.9)
    if regions:
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1.05), "fontsize": 7}
        axes.legend(lines, [*regions, "all"], ncols=1 + len(regions) // 10, **place)
    bad = when[~np.isfinite(changes)]
    axes.plot(bad, np.full(len(bad), np.nanmean(changes)), "x", color=DOUBTFUL)
    axes.set(xlabel="time (s)" if "frames/time" in result else "frame", ylabel="mean change (%)")
