"""The layouts of the paper's figures. Each takes its results in reading order."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from eitcli.plots import body, networks, studies
from eitcli.plots.sheet import Scale, heading, percent, row_label, sheet
from eitcli.store import Result

# The part of the boundary that each topology of network is for.
_SETUPS = {"circular": "full boundary", "pyramidal": "one-sided", "two-sided": "two-sided"}
_MOST_REALISATIONS = 6  # in a row; a judgement of what fits on a page


def staggered_grid(_: Sequence[Result]) -> Figure:
    """Figure 1: a sketch of the primary and dual grids round one resistor. It takes no results."""
    figure, ((axes,),) = sheet(1, 1, 4.6, 3.6)
    radii = np.linspace(2, 4, 5)
    angles = np.radians(np.linspace(62, 118, 5))
    arc_angles = np.radians(np.linspace(56, 124, 60))
    for k in range(5):
        is_dual = k % 2 == 1
        arc = radii[k] * np.exp(1j * arc_angles)
        ray = np.array([1.75, 4.25]) * np.exp(1j * angles[k])
        style = "--" if is_dual else "-"
        color = "0.45" if is_dual else "black"
        for line in arc, ray:
            axes.plot(line.real, line.imag, style, color=color, lw=1)
    nodes = np.outer(radii, np.exp(1j * angles))
    marks = [
        (nodes[::2, ::2], "x", "primary node"),
        (nodes[1::2, 1::2], "o", "dual node"),
        (nodes[3, 2], "s", "midpoint of a resistor"),
    ]
    for points, marker, label in marks:
        x, y = np.ravel(points.real), np.ravel(points.imag)
        axes.plot(x, y, marker, color="black", mfc="white", ms=7, mew=1.3, label=label, zorder=4)
    axes.add_patch(Rectangle((-0.11, 3.17), 0.22, 0.66, fc="#cfe0f7", ec="black", zorder=3))
    axes.text(0.08, 2.78, "$P_{i,j}$")
    axes.text(0.08, 4.08, "$P_{i+1,j}$")
    axes.text(-0.6, 2.62, "$C_{i,j}$", color="0.35")
    axes.set_aspect("equal")
    axes.set_axis_off()
    figure.legend(loc="outside lower center", ncols=3, columnspacing=1, handletextpad=0.2)
    return figure


def phantoms(results: Sequence[Result]) -> Figure:
    """Figure 2: the true conductivity of each result, on a scale of its own."""
    figure, (panels,) = sheet(1, len(results), 3.3)
    for axes, result in zip(panels, results, strict=True):
        truth = result["conductivity/true"]
        scale = Scale.for_conductivity(truth, trim=0)
        body.images([axes], [(result, truth, _phantom_name(result))], scale, "σ", numbered=False)
    return figure


def reconstructions(results: Sequence[Result]) -> Figure:
    """Figures 3 and 4: a column for each result, with its initial guess above its estimate."""
    figure, axes = sheet(2, len(results), 2.9, 2.9)
    pictures = []
    for name, error_key in [("initial", "initial_error"), ("estimate", "error")]:
        for result in results:
            values = result[f"conductivity/{name}"]
            title = f"{_setup_name(result)}, error {percent(result.summary[error_key])}"
            pictures.append((result, values, title))
    estimates = [result["conductivity/estimate"] for result in results]
    scale = Scale.for_estimates([results[0]["conductivity/true"]], estimates)
    body.images(list(axes.flat), pictures, scale, "σ")
    row_label(axes[0, 0], "initial guess σ°")
    row_label(axes[1, 0], "one Gauss-Newton step")
    return figure


def linearized_std(results: Sequence[Result]) -> Figure:
    """Figure 5: the standard deviation of each parametrization in one linearised study."""
    names = studies.parametrizations(results[0])
    figure, (panels,) = sheet(1, len(names), 2.8, 2.8)
    studies.log_stds(panels, [(results[0], name, _letter(i)) for i, name in enumerate(names)])
    return figure


def condition_numbers(results: Sequence[Result]) -> Figure:
    """Figure 6: the condition number of each parametrization against n."""
    figure, ((axes,),) = sheet(1, 1, 4.8, 3.4)
    studies.condition_numbers(axes, results[0])
    return figure


def partial_std(results: Sequence[Result]) -> Figure:
    """Figure 7: a column for each partial boundary, with the optimal grid above the network."""
    figure, axes = sheet(2, len(results), 3.4, 3.0)
    for column, result in zip(axes.T, results, strict=True):
        prefix = f"{_SETUPS[result.settings['network']['topology']]}, "
        studies.log_stds(column, [(result, name, prefix) for name in ["optimal-grid", "network"]])
    return figure


def bias_factors(results: Sequence[Result]) -> Figure:
    """Figure 8: the bias factor of each result, as a matrix."""
    figure, (panels,) = sheet(1, len(results), 4.0, 3.0)
    for axes, result in zip(panels, results, strict=True):
        studies.bias_factor(axes, result)
        heading(axes, f"{_phantom_name(result)}: {axes.get_title()}")
    return figure


def cramer_rao(results: Sequence[Result]) -> Figure:
    """Figure 9: a row for each result, with its parameters' statistics against their bound."""
    figure, axes = sheet(len(results), 4, 2.8, 2.3)
    for row, result in zip(axes, results, strict=True):
        studies.parameter_statistics(row, result, "cramer_rao_unbiased")
        row_label(row[0], _phantom_name(result))
    figure.supxlabel(studies.sampling_note(results[0]), size=9)
    for i, text in enumerate(studies.PARAMETER_PANELS):
        heading(axes[0, i], _letter(i) + text)
    return figure


def image_statistics(results: Sequence[Result]) -> Figure:
    """Figures 10 and 11: a row for each result, with its images' mean, bias and spread."""
    figure, axes = sheet(len(results), 3, 3.0, 2.5)
    setups_differ = len({_setup_name(result) for result in results}) > 1
    for row, result in zip(axes, results, strict=True):
        bias_name = "paper_bias" if "conductivity/paper_bias" in result else "bias"
        studies.image_statistics(row, result, bias_name)
        label = _phantom_name(result)
        if setups_differ:
            label = f"{_setup_name(result)}, {label}"
        row_label(row[0], label)
        place = {"transform": row[1].transAxes, "ha": "center", "va": "top", "in_layout": False}
        # Beside a wide body the colour bars are the taller, and the note must clear them.
        below = 0.5 - 0.52 * max(1, 1 / row[1].get_data_ratio())
        row[1].text(0.5, below, studies.sampling_note(result), size=8, **place)
        row[0].text(0.5, below - 0.08, " ", transform=row[0].transAxes)  # keeps room for the note
    for i, text in enumerate(studies.IMAGE_PANELS):
        heading(axes[0, i], _letter(i) + text)
    return figure


def realisations(results: Sequence[Result]) -> Figure:
    """Figure 12: a row for each result, with the images of its first few draws of noise."""
    available = min(len(result["conductivity/realisations"]) for result in results)
    count = min(_MOST_REALISATIONS, available)
    figure, axes = sheet(len(results), count, 2.0, 2.0)
    for row, result in zip(axes, results, strict=True):
        studies.realisations(row, result)
        row_label(row[0], _phantom_name(result))
    return figure


def l_curves(results: Sequence[Result]) -> Figure:
    """Figure 13: L-curves, with one panel for all the results of one body, n and noise level."""
    cases: dict[str, list[Result]] = {}
    for result in results:
        level = percent(result.settings["noise"]["level"])
        title = f"{_phantom_name(result)}, n = {result.summary['n']}, ℓ = {level}"
        cases.setdefault(title, []).append(result)
    figure, axes = sheet(math.ceil(len(cases) / 2), 2, 4.8, 3.8)
    for panel, (title, shown) in zip(axes.flat, cases.items(), strict=False):
        studies.l_curves(panel, *shown, legend=False)
        heading(panel, title)
    handles_by_label: dict[str, Artist] = {}
    for panel in axes.flat:
        handles, labels = panel.get_legend_handles_labels()
        handles_by_label.update(zip(labels, handles, strict=True))
    figure.legend(
        handles_by_label.values(), handles_by_label.keys(), loc="outside lower center", ncols=3
    )
    return figure


def std_check(results: Sequence[Result]) -> Figure:
    """A column for each estimator: its image, and its propagated and sampled standard deviations.

    Args:
        results: for each estimator, a result of `invert` and then one of `montecarlo`.
    """
    figure, axes = sheet(3, len(results) // 2, 2.7, 2.5)
    for column, inversion, study in zip(axes.T, results[::2], results[1::2], strict=True):
        keys = inversion.settings["estimator"]
        name = keys["prior"] if keys["parametrization"] == "network" else keys["parametrization"]
        estimate = inversion["conductivity/estimate"]
        scale = Scale.for_estimates([inversion["conductivity/true"]], [estimate])
        body.images(column[:1], [(inversion, estimate, name)], scale, numbered=False)

        propagated = inversion["conductivity/std"]
        sampled = study["conductivity/std"]
        areas = inversion["mesh/area"]
        ratio = np.sqrt(np.sum(propagated**2 * areas)) / np.sqrt(np.sum(sampled**2 * areas))
        pictures = [(inversion, propagated, f"{ratio:.2f} × sampled"), (study, sampled, "")]
        body.images(column[1:], pictures, Scale.spread(propagated, sampled), numbered=False)
    for panel, label in zip(axes[:, 0], ["image", "std of invert", "Monte Carlo"], strict=True):
        row_label(panel, label)
    return figure


def graphs(results: Sequence[Result]) -> Figure:
    """Figures 14 and 15: the graph of each result's network, under the paper's symbol for it."""
    figure, (panels,) = sheet(1, len(results), 3.6, 3.3)
    for axes, result in zip(panels, results, strict=True):
        networks.graph(axes, result)
        axes.set_title(f"${_graph_symbol(result)}$")
    return figure


def _graph_symbol(result: Result) -> str:
    """The paper's symbol for a result's network, in TeX."""
    n = int(result.summary["n"])
    topology = result.settings["network"]["topology"]
    if topology == "circular":
        return f"C({n // 2}, {n})"
    if topology == "pyramidal":
        return rf"\Gamma_{{{n}}}"
    return f"T_{{{n}}}"


def _phantom_name(result: Result) -> str:
    return str(result.settings.get("conductivity", {}).get("phantom", "own conductivity"))


def _setup_name(result: Result) -> str:
    return f"{_SETUPS[result.settings['network']['topology']]}, n = {result.summary['n']}"


def _letter(index: int) -> str:
    """The start of a panel's heading: "(a) " for `index` 0."""
    return f"({'abcdefgh'[index]}) "
