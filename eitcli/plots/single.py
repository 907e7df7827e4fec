"""The figures of `forward`, `grid` and `invert`."""

import math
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

# The classes of a segmentation, in the order of their numbers in `conductivity/labels`.
_CLASS_COLORS = {"background": "#eeeeee", "resistive": "#3b528b", "conductive": "#f2c200"}
# The text of σ's colour bar, by the summary's `unit`.
_UNITS = {
    "relative": "σ relative to the empty tank",
    "S": "σ × height (S)",
    "S/length": "σ (S per unit of the body's lengths)",
    "S/m": "σ (S/m)",
    "arbitrary": "σ in an arbitrary unit",
}
_LONGEST_REMARK = 400  # letters of one finding or warning in a caption; a round figure
# The fractions of the summary that a caption quotes, and its words for them.
_REPORTED = {
    "image_misfit": "misfit of the image",
    "noise_misfit": "noise",
    "reciprocity_error": "reciprocity error",
}


def forward(result: Result) -> Figure:
    """Draw a simulated conductivity, its data, and any noise and phase."""
    is_noisy = "data/variances" in result
    has_phase = "conductivity/true_phase" in result
    figure, (axes,) = sheet(1, 2 + is_noisy + has_phase, 3.6, 3.0, result.settings.get("title"))
    truth = result["conductivity/true"]
    scale = Scale.for_conductivity(truth, trim=0)
    body.images(axes[:1], [(result, truth, "conductivity")], scale, "σ")
    if has_phase:
        _phase("true_phase", "phase", axes[-1], result)
    if "readings/voltage" in result:
        voltages = result["readings/voltage"]
        axes[1].plot(voltages, color="black", linewidth=0.8)
        axes[1].set(title="readings", xlabel="reading", ylabel="voltage")
        if is_noisy:
            axes[2].plot(voltages - result["readings/clean"], ".", color="black", markersize=2)
            axes[2].set(title="noise", xlabel="reading", ylabel="voltage")
        return figure
    response = result["data/response"]
    off_diagonal = np.where(np.eye(len(response)), np.nan, 1)
    log_sizes = np.log10(np.abs(response)) * off_diagonal
    matrix(axes[1], log_sizes, Scale.spanning(log_sizes), "response", "log₁₀ |entry|", "electrode")
    if is_noisy:
        noise = (response - result["data/clean"]) * off_diagonal
        matrix(axes[2], noise, Scale.signed(noise), "noise", "", "electrode")
    return figure


def grid(result: Result) -> Figure:
    """Draw the reference network, its optimal grid, and the sensitivities of four edges."""
    figure, axes = sheet(2, 3, 3.5, 3.0, result.settings.get("title"))
    networks.graph(axes[0, 0], result, np.log10(result["network/reference"]), "log₁₀ γ⁽¹⁾")
    axes[0, 0].set_title("reference network")
    points = result["network/points"]
    sensitivities = result["network/sensitivities"]
    body.boundary(axes[0, 1], result)
    axes[0, 1].plot(*points.T, ".", color="black", markersize=3)
    axes[0, 1].set_title("optimal grid")

    # The four edges range from the wall to the centre. Rounding makes the edges of a ring tie.
    complex_points = points @ [1, 1j]
    depths = np.abs(complex_points[:, None] - Wall(result).points).min(axis=1)
    by_depth = np.argsort(np.round(depths / depths.max(), 2), kind="stable")
    shown = by_depth[np.linspace(0, len(points) - 1, 4).astype(int)]
    inner_rings = result["mesh/radii"][1:] <= 0.9  # the peaks at the wall would fill the scale
    for panel, edge in zip(axes.flat[2:], shown, strict=True):
        scale = Scale.signed(sensitivities[edge][inner_rings])
        body.images([panel], [(result, sensitivities[edge], f"sensitivity of edge {edge}")], scale)
        panel.plot(*points[edge], "x", color="black")
    return figure


def invert(result: Result) -> Figure:
    """Draw an estimate beside any truth and initial guess, and a panel for each further array."""
    names = {"true": "true", "initial": "initial guess σ°", "estimate": "estimate"}
    pictures = [
        (result, result[f"conductivity/{key}"], _with_error(text, result, key))
        for key, text in names.items()
        if f"conductivity/{key}" in result
    ]
    # Each further panel, after the array that it needs.
    optional: list[tuple[str, Callable[[Axes, Result], None]]] = [
        ("conductivity/labels", _segmentation),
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
    columns = _column_count(count)
    rows = math.ceil(count / columns)
    figure, axes = sheet(rows, columns, 3.3, 3.0, result.settings.get("title"))
    draw_conductivities(axes[0, : len(pictures)], pictures)
    for panel, draw in zip(axes.flat[len(pictures) :], extras, strict=False):
        draw(panel, result)
    for panel in axes.flat:
        panel.set_axis_off()
    caption(figure, result)
    return figure


def _column_count(panels: int) -> int:
    """The columns for so many `panels`: one row of up to four, two of four, or rows of three."""
    if panels <= 4:
        return panels
    return 4 if panels in (7, 8) else 3


def draw_conductivities(panels: list[Axes], pictures: list[tuple[Result, Array, str]]) -> None:
    """Draw images of σ on one scale, which holds any truth and each result's last picture.

    Args:
        pictures: for each panel, the result, the values on its mesh, and the heading.
    """
    results = [result for result, _, _ in pictures]
    truths = [result["conductivity/true"] for result in results if "conductivity/true" in result]
    last_images = {result: values for result, values, _ in pictures}
    scale = Scale.for_estimates(truths, list(last_images.values()))
    body.images(panels, pictures, scale, conductivity_label(*results))


def conductivity_label(*results: Result) -> str:
    """The text of a colour bar of σ that these `results` share."""
    labels = set()
    for result in results:
        if "conductivity/true" in result:  # a simulation has the unit of its phantom
            labels.add("σ")
        else:
            labels.add(_UNITS.get(result.summary.get("unit", ""), "σ"))
    return labels.pop() if len(labels) == 1 else "σ, in units that differ between the images"


def matrix(axes: Axes, values: Array, scale: Scale, title: str, label: str, index: str) -> None:
    """Draw a square matrix of `values`, with its rows and columns numbered from 1.

    Args:
        label: the text beside the colour bar.
        index: what the rows and columns count, such as "electrode".
    """
    first, last = 0.5, len(values) + 0.5
    axes.imshow(values, extent=(first, last, last, first), interpolation="nearest", **scale.style)
    axes.set(title=title, xlabel=index, ylabel=index)
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_locator(MaxNLocator(6, integer=True))
    color_bar(axes, scale, label)


def _with_error(text: str, result: Result, key: str) -> str:
    """The heading `text` of the image `conductivity/<key>`, with its error if a truth is known."""
    if key == "true" or "conductivity/true" not in result:
        return text
    truth = result["conductivity/true"]
    if has_high_contrast(truth):
        positive = result[f"conductivity/{key}"].clip(1e-300)  # so that it has a logarithm
        squares = np.log(positive / truth) ** 2
        error = np.sqrt(np.average(squares, weights=result["mesh/area"]))
        return f"{text} (ln σ off by {error:.2f})"
    error = result.summary["error" if key == "estimate" else "initial_error"]
    return f"{text} (error {percent(error)})"


def caption(figure: Figure, result: Result) -> None:
    """Write an inversion's verdict and figures below the panels, with the causes of any doubt."""
    lines = [_summary_line(result)]
    findings = result.summary.get("device_findings")
    if findings:
        lines.append(f"device: {findings}"[:_LONGEST_REMARK])
    warnings = result.summary.get("warnings", "").splitlines()
    doubts = [warning[:_LONGEST_REMARK] for warning in warnings if warning.startswith("doubtful")]
    footnote(figure, result, *lines, *doubts, color=DOUBTFUL if doubts else "black")


def _summary_line(result: Result) -> str:
    """The verdict and the main figures of an inversion, on one line."""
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


def _segmentation(axes: Axes, result: Result) -> None:
    """Draw the segmentation, under the outlines of any true shapes."""
    scale = Scale(-0.5, 2.5, ListedColormap(list(_CLASS_COLORS.values())))
    body.image(axes, result, result["conductivity/labels"], scale)
    body.true_outlines(axes, result)
    patches = [
        Patch(color=color, label=name)
        for name, color in _CLASS_COLORS.items()
        if name != "background"
    ]
    axes.legend(handles=patches, loc="upper center", bbox_to_anchor=(0.5, 0.02), ncols=2)
    error = result.summary.get("overlap_error")
    heading(axes, "segmentation" if error is None else f"labels (overlap error {percent(error)})")


def _probability(label: int, axes: Axes, result: Result) -> None:
    """Draw each cell's probability of being resistive (`label` 1) or conductive (2)."""
    name = list(_CLASS_COLORS)[label]
    probabilities = result["conductivity/probabilities"][label]
    scale = Scale(0, 1, "Blues" if name == "resistive" else "Oranges")
    body.images([axes], [(result, probabilities, f"P({name})")], scale)


def _spread(name: str, title: str, unit: str, axes: Axes, result: Result) -> None:
    """Draw the standard deviations in `conductivity/<name>`.

    Without a `unit` they are those of σ, and are shown in ln σ if the contrast is high.
    """
    spread = result[f"conductivity/{name}"]
    estimate = result["conductivity/estimate"]
    if not unit and has_high_contrast(result.arrays.get("conductivity/true", estimate)):
        spread = np.log1p(spread / estimate)
        unit = "in ln σ"
    scale = Scale.spread(spread)._replace(low=0)
    body.images([axes], [(result, spread, title)], scale, unit or "in σ")


def _phase(name: str, title: str, axes: Axes, result: Result) -> None:
    """Draw the phase in `conductivity/<name>`, on a scale for both the true and the estimated."""
    paths = ["conductivity/true_phase", "conductivity/phase"]
    phases = [result[path] for path in paths if path in result]
    scale = Scale.signed(*phases, about=result.summary.get("background_phase", 0))
    body.images([axes], [(result, result[f"conductivity/{name}"], title)], scale, "radians")


def _network(axes: Axes, result: Result) -> None:
    """Draw the fitted network, coloured by its conductances over the reference network's."""
    ratios = result["network/conductance"] / result["network/reference"]
    networks.graph(axes, result, np.log10(ratios), "log₁₀ γ/γ⁽¹⁾")
    axes.set_title("network")
