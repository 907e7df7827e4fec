"""The panels of the three studies, and their figures."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from eitcli.plots import body
from eitcli.plots.sheet import COLORS, Scale, footnote, heading, percent, row_label, sheet
from eitcli.plots.single import matrix
from eitcli.store import Result

PARAMETER_PANELS = ["mean", "absolute bias", "relative std (%)", "variance − bound (% of bound)"]
_CURVE = ["alpha", "true_bias", "rel_std", "true_bias_error", "rel_std_error", "failed", "corner"]
IMAGE_PANELS = ["mean", "bias", "relative std (%)"]
# A colour scale spans at most this many decades, a round figure, so that its top stays readable.
_MOST_DECADES = 7


def parametrizations(result: Result) -> list[str]:
    """The parametrizations that the result holds, in the paper's order."""
    held, order = result.members("parametrizations"), list(COLORS)
    return sorted(held, key=lambda name: order.index(name) if name in order else len(order))


def log_stds(panels: Sequence[Axes], chosen: Sequence[tuple[Result, str, str]]) -> None:
    """Draw the standard deviations of linearised studies, all on one logarithmic scale.

    Args:
        chosen: for each of the `panels`, a result, a parametrization and the start of a heading.
    """
    pictures = []
    for result, name, prefix in chosen:
        group = f"parametrizations/{name}"
        share, error = (100 * result[f"{group}/active_share{end}"] for end in ("", "_error"))
        text = f"{prefix}{name.replace('-', ' ')}\nbounds active in {share:.1f} ± {error:.1f} %"
        std = result[f"{group}/std"]
        pictures.append((result, np.log10(np.where(std > 0, std, np.nan)), text))
    scale = Scale.spread(*(values for _, values, _ in pictures))
    scale = scale._replace(low=max(scale.low, scale.high - _MOST_DECADES))
    body.images(panels, pictures, scale, "log₁₀ standard deviation", numbered=False)


def condition_numbers(axes: Axes, result: Result) -> None:
    """Draw the condition number of each parametrization against the number of nodes."""
    for name in ["fine-grid", *parametrizations(result)]:
        if f"condition/{name}" not in result:  # An estimator without parameters has none.
            continue
        values, label = result[f"condition/{name}"], name.replace("-", " ")
        axes.semilogy(result["condition/n"], values, "o-", ms=3, c=COLORS.get(name), label=label)
    axes.set(xlabel="boundary nodes n", ylabel="condition number")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.legend()


def parameter_statistics(panels: Sequence[Axes], result: Result, bound: str = "cramer_rao") -> None:
    """Draw the `PARAMETER_PANELS` of a Monte Carlo study, with the array of this `bound`."""
    mean, bias = result["parameters/mean"], np.abs(result["parameters/bias"])
    spread = 100 * result["parameters/rel_std"]
    excess = 100 * (result["parameters/variance"] / result[f"parameters/{bound}"] - 1)
    scales = [Scale.spanning(mean), Scale.spread(bias), Scale.spread(spread), Scale.signed(excess)]
    for axes, values, scale in zip(panels, [mean, bias, spread, excess], scales, strict=True):
        body.on_grid(axes, result, values, scale)


def image_statistics(panels: Sequence[Axes], result: Result, bias_name: str = "bias") -> None:
    """Draw the `IMAGE_PANELS` of a Monte Carlo study. `bias_name` is the array of its bias."""
    mean, bias = result["conductivity/mean"], result[f"conductivity/{bias_name}"]
    spread, truth = 100 * result["conductivity/rel_std"], result["conductivity/true"]
    scales = [
        Scale.for_estimates([truth], [mean]),
        Scale.signed(bias),
        Scale.spread(spread),
    ]
    for axes, values, scale in zip(panels, [mean, bias, spread], scales, strict=True):
        body.images([axes], [(result, values, "")], scale, numbered=False)


def realisations(panels: Sequence[Axes], result: Result) -> None:
    """Draw the images of the first draws, one in each of the `panels`."""
    draws, truth = result["conductivity/realisations"][: len(panels)], result["conductivity/true"]
    pictures = [(result, draw, f"draw {i}") for i, draw in enumerate(draws)]
    scale = Scale.for_estimates([truth], [draws])
    body.images(panels[: len(draws)], pictures, scale, "σ", numbered=False)


def bias_factor(axes: Axes, result: Result) -> None:
    """Draw the bias factor b as a matrix, with its distance from the identity."""
    factor = result["parameters/bias_factor"]
    deviation, error = (result.summary[f"bias_factor_deviation{end}"] for end in ("", "_error"))
    title = f"max |b − I| = {deviation:.4f} ± {error:.4f}"
    matrix(axes, factor, Scale.spanning(factor), title, "", "parameter")


def l_curves(axes: Axes, *results: Result, legend: bool = True) -> None:
    """Draw the L-curve of each parametrization. Those of all but the first result are dashed.

    Bars are sampling errors. A ring marks each corner, and a cross marks a point with failed draws.
    Without a `legend` of its own, the curves are labelled for one that several panels share.
    """
    right = [
        _l_curve(axes, result, name, "" if legend else _method(result), dashed=number > 0)
        for number, result in enumerate(results)
        for name in parametrizations(result)
    ]
    axes.set(xlabel="true bias (%)", ylabel="relative standard deviation (%)", yscale="log")
    # Too little regularisation raises the bias again, and that branch must not squeeze the corner.
    left, end = axes.dataLim.x0, min(axes.dataLim.x1, 1.15 * np.nanmax(right))
    axes.set_xlim(left - 0.05 * (end - left), end + 0.05 * (end - left))
    if legend:
        axes.legend(fontsize=7.5)


def _l_curve(axes: Axes, result: Result, name: str, method: str, dashed: bool) -> float:
    """Draw one curve, and return the largest bias that is worth showing."""
    curve = {key: result[f"parametrizations/{name}/{key}"] for key in _CURVE}
    alpha, corner, failed = curve["alpha"], curve["corner"], curve["failed"] > 0
    x, y, color = 100 * curve["true_bias"], 100 * curve["rel_std"], COLORS.get(name)
    errors = 100 * curve["rel_std_error"], 100 * curve["true_bias_error"]
    label = name.replace("-", " ") + (method or f", corner at α = {alpha[corner]:.1g}")
    style: dict[str, Any] = {"fmt": "--", "alpha": 0.6} if dashed else {"fmt": "o-"}
    axes.errorbar(x, y, *errors, c=color, ms=2.5, lw=1, label=label, **style)
    axes.plot(x[failed], y[failed], "x", c=color, ms=7)
    if not dashed:
        axes.plot(x[corner], y[corner], "o", c=color, mfc="none", ms=8)
        marked = result.settings.get("mark_alpha")
        if name == "network" and marked:
            star = np.abs(np.log(alpha / marked)).argmin()
            starred = "the marked α" if method else f"α = {alpha[star]:.1g}"
            axes.plot(x[star], y[star], "*", c="black", ms=12, label=starred)
    return float(max(x[0], 1.3 * x[corner]))


def _method(result: Result) -> str:
    """The words for the prior and the solver of a result, which follow a curve's name."""
    keys = result.settings["estimator"]
    if keys.get("prior", "paper") != "paper":
        return f", {keys['prior']} prior"
    return ", paper's solver" if keys.get("solver") == "paper" else ", paper's prior, converged"


def linearized_study(result: Result) -> Figure:
    """The figure of a `linearized-study`."""
    names = parametrizations(result)
    figure, (axes,) = sheet(1, len(names) + 1, 3.1, 3.1, result.settings.get("title"))
    log_stds(axes[:-1], [(result, name, "") for name in names])
    condition_numbers(axes[-1], result)
    footnote(figure, result)
    return figure


def montecarlo(result: Result) -> Figure:
    """The figure of a `montecarlo`, with a row for each part that the result holds."""
    has_images = "conductivity/mean" in result
    has_draws = "conductivity/realisations" in result
    has_parameters = "parameters/mean" in result
    has_bias_factor = "parameters/bias_factor" in result
    row_count = sum([has_images, has_draws, has_parameters, has_bias_factor])
    figure, axes = sheet(row_count, 4, title=result.settings.get("title"))
    rows = iter(axes)
    for panel in axes.flat:
        panel.set_axis_off()
    if has_images:
        row, truth = next(rows), result["conductivity/true"]
        body.images(
            row[:1],
            [(result, truth, "true")],
            Scale.for_estimates([truth], [result["conductivity/mean"]]),
        )
        image_statistics(row[1:], result)
        _headings(row, ["true", *IMAGE_PANELS], "image")
    if has_draws:
        realisations(next(rows), result)
    if has_parameters:
        row = next(rows)
        parameter_statistics(row, result)
        _headings(row, PARAMETER_PANELS, "parameters")
    if has_bias_factor:
        panel = next(rows)[0]
        panel.set_axis_on()
        bias_factor(panel, result)
        panel.set_ylabel("bias factor")
    footnote(figure, result, sampling_note(result))
    return figure


def lcurve(result: Result) -> Figure:
    """The figure of an `lcurve`."""
    figure, ((axes,),) = sheet(1, 1, 5.5, 4.0, result.settings.get("title"))
    l_curves(axes, result)
    footnote(figure, result, sampling_note(result))
    return figure


def sampling_note(result: Result) -> str:
    """The footnote of a study: its draws, and its main figures with their sampling errors."""
    summary = result.summary
    items = [f"{int(summary['samples'])} draws, {int(summary['failed'])} failed"]
    for key, text in {"true_bias": "true bias", "rel_std": "relative std"}.items():
        if key in summary:
            items.append(f"{text} {_percent_with_error(summary[key], summary[f'{key}_error'])}")
    if "variance_over_bound" in summary and "true_bias" not in summary:
        typical = np.median(result["parameters/variance_error"] / result["parameters/variance"])
        items.append(f"sampling error of each variance ± {percent(typical)}")
    return "  ·  ".join(items)


def _percent_with_error(value: float, error: float) -> str:
    """A share and its `error` in per cent, with as many decimals as give the error two digits."""
    decimals = int(np.clip(-1 - np.floor(np.log10(error)), 0, 4)) if 0 < error < np.inf else 2
    return f"{100 * value:.{decimals}f} ± {100 * error:.{decimals}f} %"


def _headings(row: Sequence[Axes], texts: Sequence[str], label: str) -> None:
    row_label(row[0], label)
    for axes, text in zip(row, texts, strict=True):
        heading(axes, text)
