"""The layouts of the paper's figures. Each takes its results in reading order."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from eitcli.plots import body, networks, studies
from eitcli.plots.sheet import Scale, heading, percent, row_label, sheet
from eitcli.store import Result

_SETUPS = {"circular": "full boundary", "pyramidal": "one-sided", "two-sided": "two-sided"}


def staggered_grid(_: Sequence[Result]) -> Figure:
    figure, ((axes,),) = sheet(1, 1, 4.6, 3.6)
    radii, angles = np.linspace(2, 4, 5), np.radians(np.linspace(62, 118, 5))
    sweep = np.radians(np.linspace(56, 124, 60))
    for k in range(5):
        style = "--" if k % 2 else "-"
        for line in radii[k] * np.exp(1j * sweep), np.array([1.75, 4.25]) * np.exp(1j * angles[k]):
            axes.plot(line.real, line.imag, style, color="0.45" if k % 2 else "black", lw=1)
    nodes = np.outer(radii, np.exp(1j * angles))
    marks = [(nodes[::2, ::2], "x", "primary node"), (nodes[1::2, 1::2], "o", "dual node")]
    for points, marker, label in [*marks, (nodes[3, 2], "s", "midpoint of a resistor")]:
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
    figure, (panels,) = sheet(1, len(results), 3.3)
    for axes, result in zip(panels, results, strict=True):
        truth = result["conductivity/true"]
        body.images(
            [axes],
            [(result, truth, _phantom(result))],
            Scale.for_conductivity(truth, trim=0),
            "σ",
            False,
        )
    return figure


def reconstructions(results: Sequence[Result]) -> Figure:
    figure, axes = sheet(2, len(results), 2.9, 2.9)
    rows = [("initial", "initial_error"), ("estimate", "error")]
    pictures = [
        (r, r[f"conductivity/{name}"], f"{_setup(r)}, error {percent(r.summary[error])}")
        for name, error in rows
        for r in results
    ]
    body.images(
        list(axes.flat),
        pictures,
        Scale.beside(
            [results[0]["conductivity/true"]], [r["conductivity/estimate"] for r in results]
        ),
        "σ",
    )
    row_label(axes[0, 0], "initial guess σ°")
    row_label(axes[1, 0], "one Gauss-Newton step")
    return figure


def linearized_std(results: Sequence[Result]) -> Figure:
    names = studies.parametrizations(results[0])
    figure, (panels,) = sheet(1, len(names), 2.8, 2.8)
    studies.log_stds(panels, [(results[0], n, _letter(i)) for i, n in enumerate(names)])
    return figure


def condition_numbers(results: Sequence[Result]) -> Figure:
    figure, ((axes,),) = sheet(1, 1, 4.8, 3.4)
    studies.condition_numbers(axes, results[0])
    return figure


def partial_std(results: Sequence[Result]) -> Figure:
    figure, axes = sheet(2, len(results), 3.4, 3.0)
    for column, result in zip(axes.T, results, strict=True):
        prefix = f"{_SETUPS[result.settings['network']['topology']]}, "
        studies.log_stds(column, [(result, name, prefix) for name in ["optimal-grid", "network"]])
    return figure


def bias_factors(results: Sequence[Result]) -> Figure:
    figure, (panels,) = sheet(1, len(results), 4.0, 3.0)
    for axes, result in zip(panels, results, strict=True):
        studies.bias_factor(axes, result)
        heading(axes, f"{_phantom(result)}: {axes.get_title()}")
    return figure


def cramer_rao(results: Sequence[Result]) -> Figure:
    figure, axes = sheet(len(results), 4, 2.8, 2.3)
    for row, result in zip(axes, results, strict=True):
        studies.parameter_statistics(row, result, "cramer_rao_unbiased")
        row_label(row[0], _phantom(result))
    figure.supxlabel(studies.sampling_note(results[0]), size=9)
    for i, text in enumerate(studies.PARAMETER_PANELS):
        heading(axes[0, i], _letter(i) + text)
    return figure


def image_statistics(results: Sequence[Result]) -> Figure:
    figure, axes = sheet(len(results), 3, 3.0, 2.5)
    setups = len({_setup(result) for result in results}) > 1
    for row, result in zip(axes, results, strict=True):
        bias_name = "paper_bias" if "conductivity/paper_bias" in result else "bias"
        studies.image_statistics(row, result, bias_name)
        row_label(row[0], f"{_setup(result)}, {_phantom(result)}" if setups else _phantom(result))
        place = {"transform": row[1].transAxes, "ha": "center", "va": "top", "in_layout": False}
        # Beside a wide body the colour bars are the taller, and the note must clear them.
        below = 0.5 - 0.52 * max(1, 1 / row[1].get_data_ratio())
        row[1].text(0.5, below, studies.sampling_note(result), size=8, **place)
        row[0].text(0.5, below - 0.08, " ", transform=row[0].transAxes)  # keeps room for the note
    for i, text in enumerate(studies.IMAGE_PANELS):
        heading(axes[0, i], _letter(i) + text)
    return figure


def realisations(results: Sequence[Result]) -> Figure:
    count = min(6, *(len(result["conductivity/realisations"]) for result in results))
    figure, axes = sheet(len(results), count, 2.0, 2.0)
    for row, result in zip(axes, results, strict=True):
        studies.realisations(row, result)
        row_label(row[0], _phantom(result))
    return figure


def l_curves(results: Sequence[Result]) -> Figure:
    """Results for one body, n and noise share a panel."""
    cases: dict[str, list[Result]] = {}
    for result in results:
        level = percent(result.settings["noise"]["level"])
        title = f"{_phantom(result)}, n = {result.summary['n']}, ℓ = {level}"
        cases.setdefault(title, []).append(result)
    figure, axes = sheet(-(-len(cases) // 2), 2, 4.8, 3.8)
    for panel, (title, shown) in zip(axes.flat, cases.items(), strict=False):
        studies.l_curves(panel, *shown, legend=False)
        heading(panel, title)
    entries = {
        label: handle
        for panel in axes.flat
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=3)
    return figure


def std_check(results: Sequence[Result]) -> Figure:
    """For each estimator, a result of `invert` and then one of `montecarlo`."""
    figure, axes = sheet(3, len(results) // 2, 2.7, 2.5)
    for column, once, sampled in zip(axes.T, results[::2], results[1::2], strict=True):
        keys, stds = once.settings["estimator"], [r["conductivity/std"] for r in (once, sampled)]
        name = keys["prior"] if keys["parametrization"] == "network" else keys["parametrization"]
        scale = Scale.beside([once["conductivity/true"]], [once["conductivity/estimate"]])
        body.images(column[:1], [(once, once["conductivity/estimate"], name)], scale, "", False)
        propagated, true = (np.sqrt(np.sum(std**2 * once["mesh/area"])) for std in stds)
        pictures = [(once, stds[0], f"{propagated / true:.2f} × sampled"), (sampled, stds[1], "")]
        body.images(column[1:], pictures, Scale.spread(*stds), numbered=False)
    for panel, label in zip(axes[:, 0], ["image", "std of invert", "Monte Carlo"], strict=True):
        row_label(panel, label)
    return figure


def graphs(results: Sequence[Result]) -> Figure:
    figure, (panels,) = sheet(1, len(results), 3.6, 3.3)
    for axes, result in zip(panels, results, strict=True):
        networks.graph(axes, result)
        n = int(result.summary["n"])
        names = {"circular": f"C({n // 2}, {n})", "pyramidal": rf"\Gamma_{{{n}}}"}
        axes.set_title(f"${names.get(result.settings['network']['topology'], f'T_{{{n}}}')}$")
    return figure


def _phantom(result: Result) -> str:
    return str(result.settings.get("conductivity", {}).get("phantom", "own conductivity"))


def _setup(result: Result) -> str:
    return f"{_SETUPS[result.settings['network']['topology']]}, n = {result.summary['n']}"


def _letter(index: int) -> str:
    return f"({'abcdefgh'[index]}) "
