"""The figures of `forward`, `grid` and `invert`."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from eitcli.plots import body, networks
from eitcli.plots.sheet import (
    DOUBTFUL,
    Array,
    Scale,
    color_bar,
    footnote,
    has_high_contrast,
    heading,
    percent,
    sheet,
)
from eitcli.plots.wall import Wall
from eitcli.store import Result

_LABELS = {"background": "#eeeeee", "resistive": "#3b528b", "conductive": "#f2c200"}
_UNITS = {
    "relative": "σ relative to the empty tank",
    "S": "σ × height (S)",
    "S/length": "σ (S per unit of the body's lengths)",
    "S/m": "σ (S/m)",
    "arbitrary": "σ in an arbitrary unit",
}
_REPORTED = {
    "image_misfit": "misfit of the image",
    "noise_misfit": "noise",
    "reciprocity_error": "reciprocity error",
}


def forward(result: Result) -> Figure:
    noisy = "data/variances" in result
    has_phase = "conductivity/true_phase" in result
    figure, (axes,) = sheet(1, 2 + noisy + has_phase, 3.6, 3.0, result.settings.get("title"))
    truth = result["conductivity/true"]
    body.images(
        axes[:1], [(result, truth, "conductivity")], Scale.for_conductivity(truth, trim=0), "σ"
    )
    if has_phase:
        _phase("true_phase", "phase", axes[-1], result)
    if "readings/voltage" in result:
        voltages = result["readings/voltage"]
        axes[1].plot(voltages, color="black", linewidth=0.8)
        axes[1].set(title="readings", xlabel="reading", ylabel="voltage")
        if noisy:
            axes[2].plot(voltages - result["readings/clean"], ".", color="black", markersize=2)
            axes[2].set(title="noise", xlabel="reading", ylabel="voltage")
        return figure
    response = result["data/response"]
    hollow = np.where(np.eye(len(response)), np.nan, 1)
    sizes = np.log10(np.abs(response)) * hollow
    matrix(axes[1], sizes, Scale.spanning(sizes), "response", "log₁₀ |entry|", "electrode")
    if noisy:
        noise = (response - result["data/clean"]) * hollow
        matrix(axes[2], noise, Scale.signed(noise), "noise", "", "electrode")
    return figure


def grid(result: Result) -> Figure:
    figure, axes = sheet(2, 3, 3.5, 3.0, result.settings.get("title"))
    networks.graph(axes[0, 0], result, np.log10(result["network/reference"]), "log₁₀ γ⁽¹⁾")
    axes[0, 0].set_title("reference network")
    points, densities = result["network/points"], result["network/sensitivities"]
    body.boundary(axes[0, 1], result)
    axes[0, 1].plot(*points.T, ".", color="black", markersize=3)
    axes[0, 1].set_title("optimal grid")
    depths = np.abs((points @ [1, 1j])[:, None] - Wall(result).points).min(axis=1)
    by_depth = np.argsort(np.round(depths / depths.max(), 2), kind="stable")
    shown = by_depth[np.linspace(0, len(points) - 1, 4).astype(int)]
    inner = result["mesh/radii"][1:] <= 0.9
    for panel, edge in zip(axes.flat[2:], shown, strict=True):
        scale = Scale.signed(densities[edge][inner])
        body.images([panel], [(result, densities[edge], f"sensitivity of edge {edge}")], scale)
        panel.plot(*points[edge], "x", color="black")
    return figure


def invert(result: Result) -> Figure:
    names = {"true": "true", "initial": "initial guess σ°", "estimate": "estimate"}
    pictures = [
        (result, result[f"conductivity/{key}"], _with_error(text, result, key))
        for key, text in names.items()
        if f"conductivity/{key}" in result
    ]
    optional: list[tuple[str, Callable[[Axes, Result], None]]] = [
        ("conductivity/labels", _labels),
        ("conductivity/probabilities", partial(_probability, 1)),
        ("conductivity/probabilities", partial(_probability, 2)),
        ("conductivity/std", partial(_spread, "std", "standard deviation from noise", "")),
        ("conductivity/uncertainty", partial(_spread, "uncertainty", "posterior uncertainty", "")),
        ("conductivity/true_phase", partial(_phase, "true_phase", "true phase")),
        ("conductivity/phase", partial(_phase, "phase", "phase")),
        (
            "conductivity/phase_uncertainty",
            partial(_spread, "phase_uncertainty", "uncertainty of the phase", "radians"),
        ),
        ("network/conductance", _network),
    ]
    extras = [draw for path, draw in optional if path in result]
    count = len(pictures) + len(extras)
    columns = count if count <= 4 else 4 if count in (7, 8) else 3
    figure, axes = sheet(-(-count // columns), columns, 3.3, 3.0, result.settings.get("title"))
    draw_conductivities(axes[0, : len(pictures)], pictures)
    for panel, draw in zip(axes.flat[len(pictures) :], extras, strict=False):
        draw(panel, result)
    for panel in axes.flat:
        panel.set_axis_off()
    caption(figure, result)
    return figure


def draw_conductivities(panels: list[Axes], pictures: list[tuple[Result, Array, str]]) -> None:
    """On one scale, which holds any truth and the last picture of each result."""
    results = [result for result, _, _ in pictures]
    truths = [result["conductivity/true"] for result in results if "conductivity/true" in result]
    scale = Scale.beside(truths, list({result: values for result, values, _ in pictures}.values()))
    body.images(panels, pictures, scale, conductivity_label(*results))


def conductivity_label(*results: Result) -> str:
    """For a colour bar that they share. A simulation has the unit of its phantom."""
    labels = {
        "σ" if "conductivity/true" in result else _UNITS.get(result.summary.get("unit", ""), "σ")
        for result in results
    }
    return labels.pop() if len(labels) == 1 else "σ, in units that differ between the images"


def matrix(axes: Axes, values: Array, scale: Scale, title: str, label: str, index: str) -> None:
    edges = 0.5, len(values) + 0.5
    axes.imshow(values, extent=(*edges, edges[1], edges[0]), interpolation="nearest", **scale.style)
    axes.set(title=title, xlabel=index, ylabel=index)
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_locator(MaxNLocator(6, integer=True))
    color_bar(axes, scale, label)


def _with_error(text: str, result: Result, key: str) -> str:
    if key == "true" or "conductivity/true" not in result:
        return text
    if has_high_contrast(truth := result["conductivity/true"]):
        squares = np.log(result[f"conductivity/{key}"].clip(1e-300) / truth) ** 2
        error = np.sqrt(np.average(squares, weights=result["mesh/area"]))
        return f"{text} (ln σ off by {error:.2f})"
    error = result.summary["error" if key == "estimate" else "initial_error"]
    return f"{text} (error {percent(error)})"


def caption(figure: Figure, result: Result) -> None:
    """The figures of an inversion and its verdict, with the causes of any doubt."""
    warnings = result.summary.get("warnings", "").splitlines()
    causes = [warning[:400] for warning in warnings if warning.startswith("doubtful")]
    found = [f"device: {text}"[:400]] if (text := result.summary.get("device_findings")) else []
    footnote(
        figure, result, _report(result), *found, *causes, color=DOUBTFUL if causes else "black"
    )


def _report(result: Result) -> str:
    summary = result.summary
    items = [f"verdict: {summary['verdict']}"] if "verdict" in summary else []
    items += [
        f"{text} {percent(summary[key])}" for key, text in _REPORTED.items() if key in summary
    ]
    if summary.get("alpha"):
        items.append(f"α = {summary['alpha']:.2g}")
    if "height" in summary:
        items.append(f"height {summary['height']:.3g}".replace("inf", "infinite"))
    if "suspect_electrodes" in summary:
        suspects = ", ".join(map(str, summary["suspect_electrodes"])) or "none"
        items.append(f"suspect electrodes: {suspects}")
    if "polarity" in summary:
        items.append(f"polarity {summary['polarity']}")
    return "  ·  ".join(items)


def _labels(axes: Axes, result: Result) -> None:
    scale = Scale(-0.5, 2.5, ListedColormap(list(_LABELS.values())))
    body.image(axes, result, result["conductivity/labels"], scale)
    body.true_outlines(axes, result)
    keys = [Patch(color=color, label=name) for name, color in list(_LABELS.items())[1:]]
    axes.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0.02), ncols=2)
    error = result.summary.get("overlap_error")
    heading(axes, "segmentation" if error is None else f"labels (overlap error {percent(error)})")


def _probability(label: int, axes: Axes, result: Result) -> None:
    picture = result, result["conductivity/probabilities"][label], f"P({list(_LABELS)[label]})"
    body.images([axes], [picture], Scale(0, 1, "Blues" if label == 1 else "Oranges"))


def _spread(name: str, title: str, unit: str, axes: Axes, result: Result) -> None:
    spread, estimate = result[f"conductivity/{name}"], result["conductivity/estimate"]
    if not unit and has_high_contrast(result.arrays.get("conductivity/true", estimate)):
        spread, unit = np.log1p(spread / estimate), "in ln σ"
    body.images(
        [axes], [(result, spread, title)], Scale.spread(spread)._replace(low=0), unit or "in σ"
    )


def _phase(name: str, title: str, axes: Axes, result: Result) -> None:
    both = [
        result[path] for path in ("conductivity/true_phase", "conductivity/phase") if path in result
    ]
    scale = Scale.signed(*both, about=result.summary.get("background_phase", 0))
    body.images([axes], [(result, result[f"conductivity/{name}"], title)], scale, "radians")


def _network(axes: Axes, result: Result) -> None:
    ratios = result["network/conductance"] / result["network/reference"]
    networks.graph(axes, result, np.log10(ratios), "log₁₀ γ/γ⁽¹⁾")
    axes.set_title("network")
