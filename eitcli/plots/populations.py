"""The figures of many bodies: a data set, a comparison of estimators, and a sweep of those."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from eitcli.files.spool import part_of
from eitcli.plots import body
from eitcli.plots.comparison import (
    Point,
    differences,
    label_of,
    log_where_wide,
    most_varied_number,
    series_of,
)
from eitcli.plots.sheet import DOUBTFUL, Scale, heading, row_label, sheet
from eitcli.store import Result

# These are judgements of what stays legible.
_MOST_BODIES = 24
_BODIES_IN_A_ROW = 6
_MOST_DOTS = 300  # for one estimator in one panel
_NAME_LETTERS = 16  # in one line of an estimator's name
_MOST_SWEPT_ROWS = 12
_ROW_INCHES = 2.1
_LOG_AXIS_RATIO = 50  # the largest error over the smallest, above which an axis is logarithmic

_ERRORS = {
    "error": "relative error of σ",
    "log_error": "error of ln σ",
    "overlap_error": "share of the objects' area labelled wrongly",
}
_SHARES = {
    "with_false_objects": "with a false object",
    "with_missed_objects": "with a missed object",
    "wrong_but_good": "wrong, and called good",
}
_EXAMPLES = "best", "median", "worst"


def data_set(result: Result) -> Figure:
    """Draw the first bodies of a data set, on one scale."""
    stack = result["bodies/conductivity"]
    bodies = part_of(stack, np.s_[:_MOST_BODIES])
    columns = min(len(bodies), _BODIES_IN_A_ROW)
    title = result.settings.get("title", f"{len(bodies)} of {len(stack):,} bodies")
    figure, axes = sheet(math.ceil(len(bodies) / columns), columns, 1.9, 1.9, title)
    for spare in axes.flat[len(bodies) :]:
        spare.remove()
    pictures = [(result, image, f"body {number}") for number, image in enumerate(bodies)]
    scale = Scale.for_conductivity(bodies, trim=0)
    body.images(axes.flat[: len(bodies)], pictures, scale, "σ", numbered=False)
    return figure


def comparison(result: Result) -> Figure:
    """Draw each estimator's errors and mistakes, and below them its best, median and worst body."""
    names = list(result.summary["estimators"])
    with_images = [name for name in names if f"estimators/{name}/examples/body" in result]
    heights = [1.3 + 0.45 * len(names), *[_ROW_INCHES] * len(with_images)]
    figure = Figure(figsize=(14, sum(heights) + 0.8), layout="constrained")
    top, *rows = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights).flat
    compared, samples = result.summary["compared"], result.summary["samples"]
    bodies = f"{samples:,} bodies" if compared == samples else f"{compared:,} of {samples:,} bodies"
    title = textwrap.shorten(str(result.settings.get("title", "")), 120)
    figure.suptitle(f"{title}: {bodies}" if title else bodies, parse_math=False)

    *error_panels, share_panel = top.subplots(1, len(_ERRORS) + 1, sharey=True)
    for axes, error in zip(error_panels, _ERRORS, strict=True):
        _distributions(axes, result, names, error)
    _mistakes(share_panel, result, names)
    first = error_panels[0]
    first.set_yticks(range(len(names)), [_wrapped(name) for name in names], parse_math=False)
    first.set_ylim(len(names) - 0.5, -0.5)
    for row, name in zip(rows, with_images, strict=True):
        _examples(row, result, name)
    figure.supxlabel(result.summary.get("conclusions", ""), size=9, parse_math=False)
    return figure


def _distributions(axes: Axes, result: Result, names: list[str], error: str) -> None:
    """Draw each estimator's `error`: a dot for a body, a box for the quartiles, and the mean."""
    is_compared = result["bodies/compared"].astype(bool)
    for row, name in enumerate(names):
        values = result[f"estimators/{name}/{error}"][is_compared]
        values = values[np.isfinite(values)]
        if not len(values):
            continue
        dots = values[:_MOST_DOTS]
        jitter = np.linspace(-0.25, 0.25, len(dots))  # The bodies' order is random already.
        axes.plot(dots, row + jitter, ".", color=f"C{row}", markersize=3, alpha=0.6)
        low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
        axes.barh(row, high - low, 0.6, low, fill=False, edgecolor="black", linewidth=0.8)
        axes.vlines(median, row - 0.3, row + 0.3, color="black", linewidth=1.2)
        axes.plot(values.mean(), row, "D", color="black", markerfacecolor="white", markersize=5)
    if _has_a_long_tail(axes):
        axes.set_xscale("log")
    else:
        axes.set_xlim(left=0)
    axes.set(title=error, xlabel=_ERRORS[error])


def _has_a_long_tail(axes: Axes) -> bool:
    """Whether the errors that were drawn span so much that the usual ones would be slivers."""
    return bool(0 < _LOG_AXIS_RATIO * axes.dataLim.x0 < axes.dataLim.x1)


def _mistakes(axes: Axes, result: Result, names: list[str]) -> None:
    """Draw the share of the bodies on which each estimator made each kind of mistake."""
    estimators = result.summary["estimators"]
    shares = {
        text: [estimators[name].get(key, np.nan) for name in names] for key, text in _SHARES.items()
    }
    shares["failed"] = [estimators[name]["failed"] / result.summary["samples"] for name in names]
    colors = ["#444444", "#aaaaaa", "#e69f00", DOUBTFUL]
    for index, (text, values) in enumerate(shares.items()):
        places = np.arange(len(names)) + 0.2 * (index - 1.5)
        axes.barh(places, values, 0.18, color=colors[index], label=text)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.xaxis.set_major_locator(MaxNLocator(4))
    if not np.nansum(list(shares.values())):
        axes.text(0.5, 0.5, "none", ha="center", va="center", transform=axes.transAxes)
        axes.set_xlim(right=1)
    axes.set_xlim(left=0)
    axes.set(title="mistakes", xlabel="share of the bodies")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)


def _examples(row: SubFigure, result: Result, name: str) -> None:
    """Draw an estimator's best, median and worst body by `log_error`, each beside its truth."""
    group = f"estimators/{name}"
    panels = row.subplots(1, 2 * len(_EXAMPLES))
    for index, rank in enumerate(_EXAMPLES):
        number, truth, image = (
            result[f"{group}/examples/{part}"][index] for part in ("body", "true", "estimate")
        )
        error = result[f"{group}/log_error"][number]
        pictures = [
            (result, truth, f"{rank}: true body {number}"),
            (result, image, f"image, log_error {error:.3g}"),
        ]
        scale = Scale.for_estimates([truth], [image])
        body.images(panels[2 * index : 2 * index + 2], pictures, scale, numbered=False)
    row_label(panels[0], _wrapped(name))


def comparisons(results: Sequence[Result]) -> Figure:
    """Plot each estimator's mean errors, with their standard errors, against what was swept.

    The swept number that has the most values runs along the axes, and any others have a row each.
    """
    changes = differences(results)
    x_key = most_varied_number(changes)
    if x_key:
        rows = series_of(results, changes, x_key, "\n")
    else:  # One row holds them all, each at its own label.
        pairs = zip(changes, results, strict=True)
        rows = {"": [Point(label_of(keys, one, "\n") if keys else "", one) for keys, one in pairs]}
    names = list(dict.fromkeys(name for one in results for name in one.summary["estimators"]))
    shown = list(rows.items())[:_MOST_SWEPT_ROWS]
    title = "Means, with one standard error"
    if len(shown) < len(rows):
        title += f"; the first {len(shown)} of {len(rows)} rows"
    figure, panels = sheet(len(shown), len(_ERRORS), 3.8, 3.0, title)
    for row, (label, runs) in zip(panels, shown, strict=True):
        for axes, error in zip(row, _ERRORS, strict=True):
            _means(axes, runs, names, error, x_key)
        row[0].set_ylabel(label, parse_math=False)
    legend = figure.legend(panels[0, 0].containers, names, loc="outside lower center", ncols=4)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


def _means(axes: Axes, runs: list[Point], names: list[str], error: str, x_key: str | None) -> None:
    """Plot each estimator's mean `error` in some `runs`, against `x_key` or else side by side."""
    if x_key:
        runs = sorted(runs, key=lambda run: run.x)
    for number, name in enumerate(names):
        figures = [run.result.summary["estimators"].get(name, {}) for run in runs]
        means = [each.get(error, np.nan) for each in figures]
        errors = [each.get(f"{error}_se", np.nan) for each in figures]
        if x_key:
            axes.errorbar([run.x for run in runs], means, errors, fmt="o-", ms=3)
        else:
            apart = 0.5 * ((number + 0.5) / len(names) - 0.5)  # so that no marker hides another
            axes.errorbar(np.arange(len(runs)) + apart, means, errors, fmt="o", ms=3)
    heading(axes, error)
    if x_key:
        axes.set_xlabel(x_key, parse_math=False)
        log_where_wide(axes)
    else:
        labels = [run.x for run in runs]
        axes.set_xticks(range(len(runs)), labels, rotation=30, ha="right", size=7, parse_math=False)


def _wrapped(name: str) -> str:
    return textwrap.fill(name, _NAME_LETTERS)
