"""Several results of one kind side by side, labelled by the keys in which their specs differ."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from eitcli.files.trees import Tree, flatten
from eitcli.files.yaml_text import one_line
from eitcli.plots.sheet import DOUBTFUL, estimator_of, has_high_contrast, heading, sheet
from eitcli.plots.single import draw_conductivities
from eitcli.plots.studies import l_curves
from eitcli.store import Result
from eitcli.store.sweeps import swept_values

# These limits are judgements of what stays legible.
_MOST_PANELS = 24
_MOST_KEYS_IN_LABEL = 3  # a result that differs in more is labelled by its file's name
_LONGEST_KEY = 28  # letters
_LONGEST_VALUE = 45  # letters of a key's value in a label
_LONGEST_FILE_NAME = 40  # letters
_LEGEND_LETTERS_PER_INCH = 12
_LEGEND_HANDLE_LETTERS = 6  # the width of an entry's line and gaps
_CURVES_ROW_INCHES = 9  # the least width of a figure with curves below its images
_LOG_AXIS_RATIO = 30  # the largest value over the smallest, above which an axis is logarithmic

# The summary's errors, of which a comparison shows the first three that exist.
_ERRORS = ["error", "log_error", "overlap_error", "image_misfit"]
_GREIT_FIGURES = ["amplitude", "position_error", "resolution", "shape_deformation", "ringing"]
# The starts of keys that follow from other keys, and label results only if nothing else differs.
_DERIVED: tuple[str, ...] = (
    "mesh.",
    "title",
    "version",
    "swept",
    "condition_sizes",
    "electrodes.count",
    "segment",
    "conductivity.extent",
)
# The keys whose lists a sweep may reach into.
_INDEXED_LISTS = ("inclusions", "center", "axes", "size")


class Point(NamedTuple):
    """A result, and its place on the horizontal axis of a plot of summaries."""

    x: Any
    result: Result


def differences(results: Sequence[Result]) -> list[dict[str, Any]]:
    """For each result, its value of each key that tells the results apart.

    Those are the keys that were swept, if the results come from one sweep. Otherwise they are the
    keys that differ, without those that only follow from the others.
    """
    names = [estimator_of(result) for result in results]
    if _are_one_sweep(results):
        changes = [swept_values(result) for result in results]
        sections = {str(change["estimator"]) for change in changes if "estimator" in change}
        if len(sections) == len(set(names)):  # The estimators' names tell the sections apart.
            for change, name in zip(changes, names, strict=True):
                change["estimator"] = name
        return changes
    specs = [flatten(_lists_as_dicts(result.settings)) for result in results]
    if len(set(names)) > 1:
        specs = _with_estimators_named(specs, names)
    keys = dict.fromkeys(key for spec in specs for key in spec)
    varying = [key for key in keys if any(spec.get(key) != specs[0].get(key) for spec in specs)]
    derived = _DERIVED
    if any(key.startswith("domain.") for key in varying):
        derived += ("estimator.correlation_length",)
    chosen = [key for key in varying if not key.startswith(derived)] or varying
    return [{key: spec.get(key) for key in chosen} for spec in specs]


def _are_one_sweep(results: Sequence[Result]) -> bool:
    """Whether the same keys were swept in all the `results`, and their values tell them apart."""
    swept = [swept_values(result) for result in results]
    has_same_keys = all(values.keys() == swept[0].keys() for values in swept)
    return bool(swept[0]) and has_same_keys and len(set(map(str, swept))) == len(swept)


def _with_estimators_named(specs: list[Tree], names: list[str]) -> list[Tree]:
    """Replace the estimator's keys in each flat spec by the one key `estimator`, with its name.

    A key stays if it varies among the runs of one estimator, since the name does not tell those
    runs apart.
    """
    first_spec_by_name: dict[str, Tree] = {}
    swept = set()
    for spec, name in zip(specs, names, strict=True):
        first = first_spec_by_name.setdefault(name, spec)
        swept |= {key for key in spec if spec[key] != first.get(key)}
    swept.discard("estimator.prior")

    named_specs = []
    for spec, name in zip(specs, names, strict=True):
        named = {"estimator": name}
        for key, value in spec.items():
            if key in swept or not key.startswith("estimator."):
                named[key] = value
        named_specs.append(named)
    return named_specs


def _lists_as_dicts(value: Any, key: str = "") -> Any:
    """A copy of the `value` of a spec's `key`, with each of `_INDEXED_LISTS` as a dict by index."""
    if isinstance(value, list) and key in _INDEXED_LISTS:
        value = {str(index): item for index, item in enumerate(value)}
    if isinstance(value, dict):
        return {name: _lists_as_dicts(item, name) for name, item in value.items()}
    return value


def images(results: Sequence[Result]) -> Figure:
    """Draw the estimates, or the true conductivities, on one scale, and any errors below them."""
    results, labels = _sorted_with_labels(results)
    summary_rows = _summary_keys_to_compare(results)
    figure, panels = _panels(results, len(results), 2.7, 2.9, spare_rows=len(summary_rows))
    path = "conductivity/estimate" if results[0].kind == "invert" else "conductivity/true"
    shown = list(zip(panels, results, labels, strict=False))

    image_panels = []
    pictures = []
    for axes, result, label in shown:
        if path in result:  # a run that failed has no image
            image_panels.append(axes)
            pictures.append((result, result[path], label))
    if pictures:
        draw_conductivities(image_panels, pictures)
    for axes, result, label in shown:
        trouble = _trouble(result)
        if trouble:
            axes.set_title(f"{label}\n{trouble}", color=DOUBTFUL, parse_math=False)
            axes.set_axis_off()

    grid = panels[0].get_gridspec()
    summary_panels = []
    summary_keys = []
    for row_from_end, keys in enumerate(summary_rows, start=-len(summary_rows)):
        row = grid[row_from_end, :].subgridspec(1, len(keys))  # type: ignore[index]
        summary_panels += [figure.add_subplot(row[i]) for i in range(len(keys))]
        summary_keys += keys
    if summary_panels:
        _plot_summaries(figure, summary_panels, results, summary_keys)
    return figure


def _summary_keys_to_compare(results: Sequence[Result]) -> list[list[str]]:
    """Rows of up to three keys: the errors, and GREIT's figures where there is one target."""

    def existing(keys: list[str]) -> list[str]:
        return [key for key in keys if any(key in result.summary for result in results)]

    truths = [result["conductivity/true"] for result in results if "conductivity/true" in result]
    errors = existing(_ERRORS)
    if any(has_high_contrast(truth) for truth in truths):
        errors = [key for key in errors if key != "error"]  # the largest σ would swamp it
    greit = existing([f"greit_{name}" for name in _GREIT_FIGURES])
    rows = [errors[:3], greit[:3], greit[3:]]
    return [row for row in rows if row]


def curves(results: Sequence[Result]) -> Figure:
    """Draw the L-curves of each result in a panel of their own."""
    results, labels = _sorted_with_labels(results)
    figure, panels = _panels(results, len(results), 4.2, 3.6)
    for axes, result, label in zip(panels, results, labels, strict=False):
        l_curves(axes, result)
        heading(axes, f"{label}\n{_trouble(result)}".strip())
    return figure


def summaries(results: Sequence[Result]) -> Figure:
    """Plot each item of the studies' summaries that has a sampling error, or else the failures."""
    all_keys = dict.fromkeys(key for result in results for key in result.summary)
    keys = [key for key in all_keys if f"{key}_error" in all_keys] or ["failed"]
    figure, panels = _panels(results, len(keys), 3.4, 2.9, columns=3)
    _plot_summaries(figure, panels, results, keys)
    return figure


def _plot_summaries(
    figure: Figure, panels: list[Axes], results: Sequence[Result], keys: list[str]
) -> None:
    """Plot one of the summaries' `keys` in each panel, against the spec's key that was swept."""
    changes = differences(results)
    x_key = most_varied_number(changes)
    series = series_of(results, changes, x_key, ", ")
    for axes, key in zip(panels, keys, strict=False):
        for label, points in series.items():
            _plot_series(axes, points, key, label)
        axes.set_xlabel(x_key or "result", parse_math=False)
        heading(axes, key.replace("_", " ").replace("greit", "GREIT"))
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        log_where_wide(axes)
    if any(series):  # a lone series has an empty label, and needs no legend
        handles, labels = panels[0].get_legend_handles_labels()
        entry_letters = _LEGEND_HANDLE_LETTERS + max(len(label) for label in series)
        line_letters = _LEGEND_LETTERS_PER_INCH * figure.get_figwidth()
        columns = max(1, int(line_letters / entry_letters))
        legend = figure.legend(handles, labels, loc="outside lower center", ncols=columns)
        for text in legend.get_texts():
            text.set_parse_math(False)


def most_varied_number(changes: list[dict[str, Any]]) -> str | None:
    """The key of the `differences` that is always a number and has the most values, if any."""

    def is_numeric(key: str) -> bool:
        return all(type(change[key]) in (int, float) for change in changes)

    def value_count(key: str) -> int:
        return len({change[key] for change in changes})

    return max(filter(is_numeric, changes[0]), key=value_count, default=None)


def series_of(
    results: Sequence[Result], changes: list[dict[str, Any]], x_key: str | None, separator: str
) -> dict[str, list[Point]]:
    """Group the results that differ only in `x_key`, by their label.

    Without an `x_key`, each result is a series of its own, and they stand side by side.
    The `separator` stands between the keys in a label.
    """
    series: dict[str, list[Point]] = {}
    for number, (result, change) in enumerate(zip(results, changes, strict=True), 1):
        others = {key: value for key, value in change.items() if key != x_key}
        label = label_of(others, result, separator) if others else ""
        if x_key:
            series.setdefault(label, []).append(Point(change[x_key], result))
        else:
            series[f"{number}: {label}"] = [Point(number, result)]
    return series


def _plot_series(axes: Axes, points: list[Point], key: str, label: str) -> None:
    """Plot the summaries' `key` as one line with error bars, and mark each troubled run."""
    points = sorted(points, key=lambda point: point.x)
    x = [point.x for point in points]
    y = [point.result.summary.get(key, np.nan) for point in points]
    errors = [point.result.summary.get(f"{key}_error", 0) for point in points]
    axes.errorbar(x, y, errors, fmt="o-", ms=3, label=label)
    for point, value in zip(points, y, strict=True):
        if _trouble(point.result):
            _mark_trouble(axes, point.x, value)


def _trouble(result: Result) -> str:
    """The word for what went wrong in a run: "failed", "doubtful", or none."""
    if "failure" in result.summary:
        return "failed"
    return "doubtful" if result.summary.get("verdict") == "doubtful" else ""


def _mark_trouble(axes: Axes, x: Any, value: float) -> None:
    """Put a red cross on a point, or on the horizontal axis if it has no `value`."""
    style: dict[str, Any] = {"color": DOUBTFUL, "markersize": 9, "clip_on": False}
    if np.isfinite(value):
        axes.plot([x], [value], "x", **style)
    else:
        axes.plot([x], [0], "x", transform=axes.get_xaxis_transform(), **style)


def _short_key(key: str) -> str:
    """A dotted key without as many of its first parts as make it too long for a label."""
    while len(key) > _LONGEST_KEY and key.count(".") > 1:
        key = key.partition(".")[2]
    return key


def _short_value(value: Any) -> str:
    """The end of a value's text, and of a path only the file's name."""
    if isinstance(value, dict | list):
        return textwrap.fill(textwrap.shorten(one_line(value), 3 * _LONGEST_VALUE), _LONGEST_KEY)
    return Path(str(value)).name[-_LONGEST_VALUE:]


def _sorted_with_labels(results: Sequence[Result]) -> tuple[list[Result], list[str]]:
    """The results in the order of the values in which they differ, and a label for each."""
    changes = differences(results)
    order = sorted(range(len(results)), key=lambda i: _sort_key(changes[i]))
    labels = [label_of(changes[i], results[i], "\n") for i in order]
    return [results[i] for i in order], labels


def _sort_key(change: dict[str, Any]) -> list[tuple[float, str]]:
    """A key that sorts numbers by size, and all other values after them by their text."""
    return [
        (value, "") if isinstance(value, int | float) else (np.inf, str(value))
        for value in change.values()
    ]


def label_of(change: dict[str, Any], result: Result, separator: str) -> str:
    """Name a result by its estimator and its other `differences`, or else by its file."""
    swept = swept_values(result)
    is_named = isinstance(change.get("estimator"), str)
    others = {
        key: value
        for key, value in change.items()
        if (value is not None or key in swept) and not (key == "estimator" and is_named)
    }
    items = [f"{_short_key(key)} = {_short_value(value)}" for key, value in others.items()]
    if not change or len(others.keys() - swept.keys()) > _MOST_KEYS_IN_LABEL:
        items = [Path(result.name).stem[-_LONGEST_FILE_NAME:]]
    if is_named:
        items = [*change["estimator"].split(", "), *items]
    return separator.join(items)


def _panels(
    results: Sequence[Result],
    count: int,
    width: float,
    height: float,
    columns: int = 0,
    spare_rows: int = 0,
) -> tuple[Figure, list[Axes]]:
    """Make a figure of `count` panels, or of as many as fit, and return it with its panels.

    Args:
        results: the results to be drawn. If they share an estimator, the title names it.
        width, height: the size of each panel, in inches.
        columns: the most columns. By default there is one row of up to three, or else a square.
        spare_rows: the rows to leave empty at the bottom.
    """
    shown = min(count, _MOST_PANELS)
    if not columns:
        columns = shown if shown <= 3 else math.ceil(math.sqrt(shown))
    columns = min(shown, columns)
    rows = math.ceil(shown / columns) + spare_rows
    if spare_rows:
        width = max(width, _CURVES_ROW_INCHES / columns)

    notes = []
    estimators = {estimator_of(result) for result in results}
    if len(estimators) == 1:
        notes.append(estimators.pop())
    if shown < count:
        notes.append(f"the first {shown} of {count}")
    title = "; ".join(note for note in notes if note)

    figure, axes = sheet(rows, columns, width, height, title or None)
    for spare in axes.flat[shown:]:
        spare.remove()
    return figure, list(axes.flat[:shown])


def log_where_wide(axes: Axes) -> None:
    """Make each axis logarithmic whose values are positive and span a wide range."""
    box = axes.dataLim
    is_x_wide = 0 < _LOG_AXIS_RATIO * box.x0 < box.x1
    is_y_wide = 0 < _LOG_AXIS_RATIO * box.y0 < box.y1
    if is_x_wide:
        axes.set_xscale("log")
    if is_y_wide:
        axes.set_yscale("log")
