"""`make claims`: the paper's claims beside our values, read from the results of `make figures`."""

import sys
import warnings
from pathlib import Path

import numpy as np

from eitcli.store import read_result
from tools.reports import causes
from tools.reports.curves import NAMES, bias_at
from tools.reports.pages import table, update

PHANTOMS = ["smooth", "chest"]
SOLVERS = ["", ".converged"]  # how the names of their results end


def percent(result, key, digits=1):
    value, error = (100 * result.summary[name] for name in (key, f"{key}_error"))
    return f"{value:.{digits}f} ± {error:.{digits}f} %"


def std_within(result, name, inner=0.0, outer=1.0):
    """The median standard deviation over an annulus."""
    radius = np.hypot(result["mesh/x"], result["mesh/y"])
    weights = result["mesh/area"] * (inner <= radius) * (radius < outer)
    std = result[f"parametrizations/{name}/std"]
    return np.quantile(std.ravel(), 0.5, weights=weights.ravel(), method="inverted_cdf")


def linearised(load):
    full = load("linearized-full")
    summary = full.summary
    for name, claimed in {"uniform_grid": 0.816, "optimal_grid": 0.611, "network": 0}.items():
        key = f"{name}_active_share"
        close = abs(summary[key] - claimed) <= 3 * np.hypot(
            summary[f"{key}_error"], 0.015 * bool(claimed)
        )
        yield (
            5,
            f"Bounds active in {claimed:.1%} of draws, {name.replace('_', ' ')}",
            percent(full, key),
            close,
        )
    largest = {name: summary[f"{name.replace('-', '_')}_max_std"] for name in NAMES}
    ours = "; ".join(
        f"{name} {v:.2f} ± {summary[name.replace('-', '_') + '_max_std_error']:.3f}"
        for name, v in largest.items()
    )
    yield (
        5,
        "The network's std is the smallest",
        f"largest std: {ours}",
        min(largest, key=largest.get) == "network",
    )
    centre, rim = std_within(full, "network", 0, 0.3), std_within(full, "network", 0.6, 0.9)
    yield (
        5,
        "The network's std does not grow towards the centre",
        f"median {centre:.3f} at r < 0.3, {rim:.3f} at 0.6–0.9",
        centre < 1.1 * rim,
    )
    centre = std_within(full, "uniform-grid", 0, 0.3)
    yield (
        5,
        "The uniform grid's std is of order one at the centre",
        f"median {centre:.2f} at r < 0.3",
        centre > 0.3,
    )
    optimal, uniform = (full[f"parametrizations/{name}/std"] for name in NAMES[1:])
    share = np.average(optimal > uniform, weights=full["mesh/area"])
    claim = "The optimal grid is worse than the uniform one"
    worst = optimal.max() / uniform.max()
    yield (
        5,
        claim,
        f"worse in {share:.0%} of the disk; {'also' if worst > 1 else 'but not'} at its worst",
        share > 0.5 and worst > 1,
    )
    median = std_within(full, "optimal-grid")
    yield (
        5,
        "The optimal grid's std is of order one in most of the disk",
        f"median {median:.2f}",
        median > 0.3,
    )
    rates = {
        name: np.exp(np.polyfit(full["condition/n"], np.log(full[f"condition/{name}"]), 1)[0])
        for name in NAMES
    }
    ours = "; ".join(f"{name} × {rate:.1f}" for name, rate in rates.items())
    yield (
        6,
        "The condition number grows exponentially, slowest for the network",
        f"factor for each further node: {ours}",
        min(rates, key=rates.get) == "network",
    )


def partial_data(load):
    for side in "one-sided", "two-sided":
        result = load(f"linearized-{side}")
        network, grid = (result.summary[f"{name}_max_std"] for name in ["network", "optimal_grid"])
        yield (
            7,
            f"{side.capitalize()}: the network's std is smaller",
            f"largest std {network:.3f}, against {grid:.2f}",
            network < grid,
        )
        key = "optimal_grid_active_share"
        yield (
            7,
            f"{side.capitalize()}: bounds active in most draws on the optimal grid",
            percent(result, key),
            result.summary[key] > 0.5,
        )
        key = "network_active_share"
        yield (
            7,
            f"{side.capitalize()}: bounds never active for the network",
            percent(result, key),
            not result.summary[key],
        )


def nonlinear(load):
    for phantom in PHANTOMS:
        result = load(f"cramer-rao.{phantom}")
        deviation, error = (result.summary[f"bias_factor_deviation{end}"] for end in ["", "_error"])
        yield (
            8,
            f"The bias factor is close to I, {phantom}",
            f"no entry is off by more than {deviation:.4f} ± {error:.4f}",
            deviation < 0.02,
        )
    for phantom in PHANTOMS:
        result = load(f"cramer-rao.{phantom}")
        ratios = result["parameters/variance"] / result["parameters/cramer_rao_unbiased"]
        error = np.sqrt(2 / (result.summary["samples"] - 1))
        ours = f"their ratio is {ratios.min():.2f} to {ratios.max():.2f}, each ± {error:.3f}"
        yield (
            9,
            f"The variance is close to the bound, {phantom}",
            ours,
            np.abs(ratios - 1).max() < 3 * error,
        )
    for phantom in PHANTOMS:
        summary, converged = (load(f"montecarlo-n11.{phantom}{end}").summary for end in SOLVERS)
        ours = f"up to {summary['max_std']:.3f} ± {summary['max_std_error']:.3f}"
        ours += f" (converged: {converged['max_std']:.3f})"
        yield 10, f"The std is below 1e-3, {phantom}", ours, summary["max_std"] < 1e-3
    for phantom in PHANTOMS:
        result, converged = (load(f"montecarlo-n7.{phantom}{end}") for end in SOLVERS)
        yield (
            11,
            f"The relative std is below 10 %, {phantom}",
            f"up to {percent(result, 'max_rel_std')} "
            f"(converged: {percent(converged, 'max_rel_std')})",
            result.summary["max_rel_std"] < 0.1,
        )


def l_curves(load):
    for n, spread in (7, 0.04), (11, 0.01):
        for phantom in PHANTOMS:
            bias = {name: bias_at(load(f"lcurve-n{n}.{phantom}"), name, spread) for name in NAMES}
            claim = f"The network has the least bias for its std, n = {n}, {phantom}"
            yield 13, claim, "see the L-curves below", min(bias, key=bias.get) == "network"
    optimal, uniform = (bias_at(load("lcurve-n7.chest"), name, 0.04) for name in NAMES[1:])
    yield (
        13,
        "For the chest at n = 7, the uniform grid slightly beats the optimal",
        "see the L-curves below",
        uniform < optimal,
    )
    summaries = [load(f"lcurve-n{n}.{phantom}").summary for n in (7, 11) for phantom in PHANTOMS]
    counts = [
        s[f"{name}_iterations"] for s in summaries for name in ["optimal_grid", "uniform_grid"]
    ]
    ours = f"{min(counts):.0f} to {max(counts):.0f} from σ = 1, at the corners"
    yield 13, "The grids need at least 8 iterations", ours, min(counts) >= 8


def biases(load):
    for n, spread in (7, 0.04), (11, 0.01):
        for phantom in PHANTOMS:
            results = [load(f"lcurve-n{n}.{phantom}{end}") for end in SOLVERS]
            results.append(load(f"lcurve-field-n{n}.{phantom}"))
            cells = [
                " / ".join(f"{100 * bias_at(r, name, spread):.1f}" for name in NAMES)
                for r in results
            ]
            yield f"n = {n}, {phantom}, std ≤ {spread:.0%}", *cells


def device(load):
    for name in "field", "gaussian-log-parameters", "total-variation", *NAMES[1:]:
        once, study = load(f"device.{name}.once"), load(f"device.{name}")
        sizes = [
            np.sqrt(np.sum(r["conductivity/std"] ** 2 * r["mesh/area"])) for r in (once, study)
        ]
        yield f"`{name}`", f"{sizes[0] / sizes[1]:.2f}"


def beyond(load):
    for phantom in PHANTOMS:
        result = load(f"cramer-rao-regularised.{phantom}")
        summary, bound = result.summary, result["parameters/cramer_rao"]
        ratio = f"{summary['variance_over_bound']:.2f} ± {summary['variance_over_bound_error']:.2f}"
        yield phantom, ratio, f"{np.mean(bound / result['parameters/cramer_rao_unbiased']):.2f}"


def main(folder):
    def load(name):
        return read_result(folder / f"{name}.h5")

    parts = linearised, partial_data, nonlinear, l_curves
    claims = [*causes.image_steps(), *(claim for part in parts for claim in part(load))]
    rows = [[*texts, "yes" if holds else "**no**"] for *texts, holds in claims]
    count = f"{sum(holds for *_, holds in claims)} of these {len(claims)} claims are reproduced."
    solvers = ["The paper's solver", "The paper's priors, converged", "The field prior"]
    update(
        "paper.md",
        claims=f"{count}\n\n{table(['Figure', 'The paper says', 'We find', 'Reproduced'], rows)}",
        biases=table(["Least bias, in %", *solvers], biases(load)),
        variations=table(["With", "This figure", "Becomes"], causes.variations()),
        noiseless=causes.noiseless(),
    )
    header = ["Phantom", "Variance over the bound", "The bound over that of an unbiased estimator"]
    update(
        "noise-studies.md",
        device=table(["Estimator", "`std` of `invert` over that of `montecarlo`"], device(load)),
        regularised=table(header, beyond(load)),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # some variants are meant to be poor
    main(Path(sys.argv[1]))
