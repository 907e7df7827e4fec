"""Several results of one kind side by side, labelled by the keys in which their specs differ."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from eitcli.files.trees import flatten
from eitcli.plots.sheet import heading, sheet
from eitcli.plots.single import draw_conductivities
from eitcli.plots.studies import l_curves
from eitcli.store import Result

_MOST_PANELS = 24
_SHOWN_KEYS = 3
_DERIVED = ("mesh.", "title", "condition_sizes", "electrodes.count")  # they follow other keys


def differences(results: Sequence[Result]) -> list[dict[str, Any]]:
    """For each result, its value of every key that is not the same in all."""
    specs = [flatten(result.settings) for result in results]
    keys = dict.fromkeys(key for spec in specs for key in spec)
    varying = [key for key in keys if any(spec.get(key) != specs[0].get(key) for spec in specs)]
    chosen = [key for key in varying if not key.startswith(_DERIVED)] or varying
    return [{key: spec.get(key) for key in chosen} for spec in specs]


def images(results: Sequence[Result]) -> Figure:
    """The estimates, or the means, on one colour scale."""
    results, labels = _ordered(results)
    figure, panels = _panels(len(results), 2.7, 2.9)
    path = "conductivity/estimate" if results[0].kind == "invert" else "conductivity/true"
    pictures = [(r, r[path], label) for r, label in zip(results, labels, strict=True)]
    draw_conductivities(panels, pictures[: len(panels)])
    return figure


def curves(results: Sequence[Result]) -> Figure:
    results, labels = _ordered(results)
    figure, panels = _panels(len(results), 4.2, 3.6)
    for axes, result, label in zip(panels, results, labels, strict=False):
        l_curves(axes, result)
        heading(axes, label)
    return figure


def summaries(results: Sequence[Result]) -> Figure:
    """Each figure that has a sampling error, against the first number that differs."""
    changes, common = differences(results), set.intersection(*(set(r.summary) for r in results))
    names = [n for n in results[0].summary if {n, f"{n}_error"} <= common] or ["failed"]
    numeric = (k for k in changes[0] if all(isinstance(c[k], int | float) for c in changes))
    along = next(numeric, None)
    figure, panels = _panels(len(names), 3.4, 2.9, columns=3)
    series: dict[str, list[tuple[float, Result]]] = {}
    for number, (result, change) in enumerate(zip(results, changes, strict=True), 1):
        others = {key: value for key, value in change.items() if key != along}
        label = _label(others, result, ", ") if others or not along else ""
        series.setdefault(label, []).append((change[along] if along else number, result))
    for axes, name in zip(panels, names, strict=False):
        for label, points in series.items():
            rows = [(x, r.summary[name], r.summary.get(f"{name}_error", 0)) for x, r in points]
            x, y, error = np.array(sorted(rows)).T
            axes.errorbar(x, y, error, fmt="o-", ms=3, capsize=2, label=label)
        axes.set_xlabel(along or "result", parse_math=False)
        heading(axes, name.replace("_", " "))
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        _log_where_wide(axes)
    if any(series):
        entries = panels[0].get_legend_handles_labels()
        legend = figure.legend(*entries, loc="outside lower center", ncols=3)
        for text in legend.get_texts():
            text.set_parse_math(False)
    return figure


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
    if not 0 < len(change) <= _SHOWN_KEYS:
        return Path(result.name).stem[-40:]
    items = (f"{key.rpartition('.')[2]} = {Path(str(v)).name[-30:]}" for key, v in change.items())
    return separator.join(items)


def _panels(count: int, width: float, height: float, columns: int = 0) -> tuple[Figure, list[Axes]]:
    shown = min(count, _MOST_PANELS)
    columns = min(shown, columns or (shown if shown <= 3 else int(np.ceil(np.sqrt(shown)))))
    title = f"the first {shown} of {count}" if shown < count else None
    figure, axes = sheet(-(-shown // columns), columns, width, height, title)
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
