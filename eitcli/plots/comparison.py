"""Several results of one kind side by side, labelled by the keys in which their specs differ."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from eitcli.files.trees import Tree, flatten
from eitcli.plots.sheet import DOUBTFUL, estimator_of, has_high_contrast, heading, sheet
from eitcli.plots.single import draw_conductivities
from eitcli.plots.studies import l_curves
from eitcli.store import Result

_MOST_PANELS = 24
_SHOWN_KEYS = 3
_LETTERS_AN_INCH = 12
_ERRORS = ["error", "log_error", "overlap_error", "image_misfit"]  # the first three that exist
_MERITS = ["amplitude", "position_error", "resolution", "shape_deformation", "ringing"]
# These follow other keys.
_DERIVED: tuple[str, ...] = (
    "mesh.",
    "title",
    "version",
    "condition_sizes",
    "electrodes.count",
    "segment",
    "conductivity.extent",
)


def differences(results: Sequence[Result]) -> list[dict[str, Any]]:
    """For each result, its value of every key that is not the same in all."""
    specs = [flatten(_opened(result.settings)) for result in results]
    names = [estimator_of(result) for result in results]
    if len(set(names)) > 1:
        specs = _with_estimators_named(specs, names)
    keys = dict.fromkeys(key for spec in specs for key in spec)
    varying = [key for key in keys if any(spec.get(key) != specs[0].get(key) for spec in specs)]
    derived = _DERIVED
    if any(key.startswith("domain.") for key in varying):
        derived += ("estimator.correlation_length",)
    chosen = [key for key in varying if not key.startswith(derived)] or varying
    return [{key: spec.get(key) for key in chosen} for spec in specs]


def _with_estimators_named(specs: list[Tree], names: list[str]) -> list[Tree]:
    """A name stands for all of an estimator's keys, but those that vary among its own runs."""
    runs = list(zip(specs, names, strict=True))
    first = {name: spec for spec, name in reversed(runs)}
    swept = {key for spec, name in runs for key in spec if spec[key] != first[name].get(key)}
    swept -= {"estimator.prior"}
    return [
        {"estimator": name}
        | {k: v for k, v in spec.items() if k in swept or not k.startswith("estimator.")}
        for spec, name in runs
    ]


def _opened(value: Any, key: str = "") -> Any:
    """With the items of those lists as keys, which a sweep may reach into."""
    if isinstance(value, list) and key in ("inclusions", "center", "axes", "size"):
        value = {str(i): item for i, item in enumerate(value)}
    return {k: _opened(v, k) for k, v in value.items()} if isinstance(value, dict) else value


def images(results: Sequence[Result]) -> Figure:
    """The estimates, or the true conductivities, on one colour scale; below them, any errors."""
    results, labels = _ordered(results)
    rows = _figures_to_compare(results)
    figure, panels = _panels(results, len(results), 2.7, 2.9, spare_rows=len(rows))
    path = "conductivity/estimate" if results[0].kind == "invert" else "conductivity/true"
    shown = list(zip(panels, results, labels, strict=False))
    if drawn := [(axes, (r, r[path], label)) for axes, r, label in shown if path in r]:
        draw_conductivities([axes for axes, _ in drawn], [picture for _, picture in drawn])
    for axes, result, label in shown:
        if trouble := _trouble(result):
            axes.set_title(f"{label}\n{trouble}", color=DOUBTFUL, parse_math=False)
            axes.set_axis_off()
    grid, below = panels[0].get_gridspec(), []
    for number, names in enumerate(rows, -len(rows)):
        row = grid[number, :].subgridspec(1, len(names))  # type: ignore[index]
        below += [figure.add_subplot(row[i]) for i in range(len(names))]
    if below:
        _against_the_key(figure, below, results, [name for names in rows for name in names])
    return figure


def _figures_to_compare(results: Sequence[Result]) -> list[list[str]]:
    """Rows of the summaries' names: errors, and GREIT's figures where there is one target."""

    def existing(names: list[str]) -> list[str]:
        return [name for name in names if any(name in result.summary for result in results)]

    truths = [result["conductivity/true"] for result in results if "conductivity/true" in result]
    errors = existing(_ERRORS[1:] if any(map(has_high_contrast, truths)) else _ERRORS)
    merits = existing([f"greit_{name}" for name in _MERITS])
    return [names for names in (errors[:3], merits[:3], merits[3:]) if names]


def curves(results: Sequence[Result]) -> Figure:
    results, labels = _ordered(results)
    figure, panels = _panels(results, len(results), 4.2, 3.6)
    for axes, result, label in zip(panels, results, labels, strict=False):
        l_curves(axes, result)
        heading(axes, "\n".join([label, _trouble(result)]).strip())
    return figure


def summaries(results: Sequence[Result]) -> Figure:
    """Each figure of a study that has a sampling error."""
    keys = dict.fromkeys(key for result in results for key in result.summary)
    names = [name for name in keys if f"{name}_error" in keys] or ["failed"]
    figure, panels = _panels(results, len(names), 3.4, 2.9, columns=3)
    _against_the_key(figure, panels, results, names)
    return figure


def _against_the_key(
    figure: Figure, panels: list[Axes], results: Sequence[Result], names: list[str]
) -> None:
    """Summary items against the number that has the most values, or else side by side.

    A red cross marks a doubtful image or a failed run; on the axis, if it has no value.
    """
    changes = differences(results)
    numeric = [k for k in changes[0] if all(type(c[k]) in (int, float) for c in changes)]
    along = max(numeric, key=lambda key: len({change[key] for change in changes}), default=None)
    series: dict[str, list[tuple[Any, Result]]] = {}
    for number, (result, change) in enumerate(zip(results, changes, strict=True), 1):
        others = {key: value for key, value in change.items() if key != along}
        label = _label(others, result, ", ") if others else ""
        place = change[along] if along else number
        series.setdefault(label if along else f"{number}: {label}", []).append((place, result))
    for axes, name in zip(panels, names, strict=False):
        for label, points in series.items():
            x, runs = zip(*sorted(points, key=lambda point: point[0]), strict=True)
            y = [run.summary.get(name, np.nan) for run in runs]
            error = [run.summary.get(f"{name}_error", 0) for run in runs]
            axes.errorbar(x, y, error, fmt="o-", ms=3, label=label)
            for place, value, run in zip(x, y, runs, strict=True):
                if _trouble(run):
                    _mark(axes, place, value)
        axes.set_xlabel(along or "result", parse_math=False)
        heading(axes, name.replace("_", " ").replace("greit", "GREIT"))
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        _log_where_wide(axes)
    if any(series):
        entries = panels[0].get_legend_handles_labels()
        columns = max(
            1, int(_LETTERS_AN_INCH * figure.get_figwidth() / (6 + max(map(len, series))))
        )
        legend = figure.legend(*entries, loc="outside lower center", ncols=columns)
        for text in legend.get_texts():
            text.set_parse_math(False)


def _trouble(result: Result) -> str:
    if "failure" in result.summary:
        return "failed"
    return "doubtful" if result.summary.get("verdict") == "doubtful" else ""


def _mark(axes: Axes, place: Any, value: float) -> None:
    style: dict[str, Any] = {"color": DOUBTFUL, "markersize": 9, "clip_on": False}
    if np.isfinite(value):
        axes.plot([place], [value], "x", **style)
    else:
        axes.plot([place], [0], "x", transform=axes.get_xaxis_transform(), **style)


def _last_name(key: str) -> str:
    """`noise.level` is level, and `inclusions.0.center.1` is center.1."""
    *path, last = key.split(".")
    return f"{path[-1]}.{last}" if last.isdigit() else last


def _short(value: Any) -> str:
    return Path(str(value)).name[-45:]


def _ordered(results: Sequence[Result]) -> tuple[list[Result], list[str]]:
    def rank(pair: tuple[Result, dict[str, Any]]) -> list[tuple[float, str]]:
        return [
            (v, "") if isinstance(v, int | float) else (np.inf, str(v)) for v in pair[1].values()
        ]

    pairs = sorted(zip(results, differences(results), strict=True), key=rank)
    return [result for result, _ in pairs], [
        _label(change, result, "\n") for result, change in pairs
    ]


def _label(change: dict[str, Any], result: Result, separator: str) -> str:
    others = {
        key: value for key, value in change.items() if key != "estimator" and value is not None
    }
    items = [f"{_last_name(key)} = {_short(value)}" for key, value in others.items()]
    if not change or len(others) > _SHOWN_KEYS:
        items = [Path(result.name).stem[-40:]]
    if "estimator" in change:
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
    shown = min(count, _MOST_PANELS)
    columns = min(shown, columns or (shown if shown <= 3 else int(np.ceil(np.sqrt(shown)))))
    names = {estimator_of(result) for result in results}
    notes = [*names] * (len(names) == 1) + [f"the first {shown} of {count}"] * (shown < count)
    rows, width = -(-shown // columns) + spare_rows, max(width, 9 * bool(spare_rows) / columns)
    figure, axes = sheet(rows, columns, width, height, "; ".join(filter(None, notes)) or None)
    for spare in axes.flat[shown:]:
        spare.remove()
    return figure, list(axes.flat[:shown])


def _log_where_wide(axes: Axes) -> None:
    box = axes.dataLim
    for set_scale, low, high in (
        (axes.set_xscale, box.x0, box.x1),
        (axes.set_yscale, box.y0, box.y1),
    ):
        if 0 < 30 * low < high:
            set_scale("log")
