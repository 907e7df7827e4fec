"""Varying what the paper leaves open, to find why some of its claims do not come out."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from eitcli.api import run
from eitcli.core import AdditiveNoise, ForwardModel, PolarMesh, Setup, circular_graph
from eitcli.core.estimators.grids import uniform_grid
from eitcli.core.estimators.interpolation import hat_functions
from eitcli.core.estimators.linearized import LinearizedEstimator, LinearModel
from eitcli.core.forward.electrodes import ContinuumElectrodes
from tools.reports.curves import NAMES, bias_at
from tools.reports.pages import table

MESH = PolarMesh.uniform(100, 50)
WIDE_CHEST = [
    {"shape": "ellipse", "center": [-0.5, 0], "axes": [0.3, 0.6], "value": 0.5},
    {"shape": "ellipse", "center": [0.5, 0], "axes": [0.3, 0.6], "value": 0.5},
    {"shape": "circle", "center": [0, 0.55], "radius": 0.25, "value": 2},
]


def linearised_row(label, fill, grid):
    """`grid` takes a `Setup` to the nodes of a piecewise linear basis."""
    model = ForwardModel(MESH, ContinuumElectrodes.around(11, fill))
    basis = hat_functions(grid(Setup(model, circular_graph(11))), model).toarray()
    noise = AdditiveNoise(MESH, model.electrodes, 1e-4)
    jacobian = model.homogeneous.jacobian() @ basis
    weights = noise.variances**-0.5
    estimator = LinearizedEstimator(LinearModel(weights[:, None] * jacobian, basis, nodal=True))
    images, active = estimator.estimate(weights * noise.draw(1, range(400)), 0, np.inf)
    std = images.std(axis=0, ddof=1)
    median = np.quantile(std, 0.5, weights=MESH.area, method="inverted_cdf")
    figures = f"{active.mean():.0%}", f"{median:.2f}", f"{std.max():.2f}"
    return label, f"{np.linalg.cond(jacobian):.0e}", *figures


def with_radii(points, radii):
    """A grid of five rings of 11, moved to other radii."""
    return points / np.hypot(*points.T)[:, None] * np.repeat(radii, 11)[:, None]


def grids():
    def optimal(setup):
        return setup.points

    def further_out(setup):
        return with_radii(setup.points, np.hypot(*setup.points[::11].T) ** 0.85)

    variants = [
        ("Uniform grid, as shipped", 0.9, lambda _: uniform_grid(11)),
        ("… electrodes of fill 0.5", 0.5, lambda _: uniform_grid(11)),
        ("… rings not staggered", 0.9, lambda _: uniform_grid(11, 0)),
        ("… radii (k − ½)/5", 0.9, lambda _: with_radii(uniform_grid(11), np.arange(0.1, 1, 0.2))),
        ("Optimal grid, as shipped", 0.9, optimal),
        ("… electrodes of fill 0.5", 0.5, optimal),
        ("… electrodes of fill 0.7", 0.7, optimal),
        ("… electrodes of fill 1", 1.0, optimal),
        ("… each radius r moved out to r^0.85", 0.9, further_out),
    ]
    header = ["Basis", "Condition number", "Bounds active", "Median std", "Largest std"]
    return table(header, [linearised_row(*variant) for variant in variants])


def noise_scale():
    def row(label, divisor=1.0, alpha=1e-6, **keys):
        shared = {"noise": {"level": 1e-4 / divisor}, "samples": 200, "seed": 1} | keys
        image = {
            "conductivity": {"phantom": "smooth"},
            "estimator": {"alpha": alpha, "solver": "paper"},
        }
        linear = {"parametrizations": ["uniform-grid"], "condition_sizes": []}
        sampled = run({"kind": "montecarlo"} | shared | image).summary
        active = run({"kind": "linearized-study"} | shared | linear).summary[
            "uniform_grid_active_share"
        ]
        return label, f"{sampled['max_std']:.1e}", f"{sampled['true_bias']:.1%}", f"{active:.0%}"

    step, norm = 2 * np.pi / 100, 0.25  # ‖η‖ in the paper's norm; its spectral norm is 2√N = 20
    rows = [
        row("As shipped"),
        row("Electrodes of fill 0.5", electrodes={"fill": 0.5}),
        row("The norm without its factor 2π/N", 1 / step),
        row("The spectral norm of η", 20 / norm),
        row("α = 1e-3", alpha=1e-3),
    ]
    return table(
        ["Smooth phantom", "Largest std", "True bias", "Bounds active in Figure 5(a)"], rows
    )


def l_curve_row(variant):
    label, keys = variant
    cells = []
    for conductivity in {"phantom": "smooth"}, {"phantom": "chest"}, {"inclusions": WIDE_CHEST}:
        spec = {"kind": "lcurve", "network": {"n": 7}, "noise": {"level": 0.01}, "samples": 32}
        spec |= {
            "conductivity": conductivity,
            "alphas": [10 ** (-j / 2) for j in range(2, 9)],
        }
        spec |= {"max_failures": 1, "mesh": {"angular": 100, "radial": 25}, "seed": 1} | keys
        result = run(spec)
        biases = [bias_at(result, name, 0.04) for name in spec.get("parametrizations", NAMES)]
        cells.append(" / ".join(f"{100 * bias:.1f}" for bias in biases))
    return label, *cells


def l_curves(pool):
    def network(**keys):
        return {"parametrizations": ["network"], "estimator": keys}

    variants = [
        ("As shipped", {}),
        ("Electrodes of fill 0.7", {"electrodes": {"fill": 0.7}}),
        ("Electrodes of fill 0.5", {"electrodes": {"fill": 0.5}}),
        (
            "All three with the Gaussian prior on ln s",
            {"estimator": {"prior": "gaussian-log-parameters"}},
        ),
        ("Network with the Gaussian prior on σ", network(prior="gaussian-conductivity")),
        ("Network, σ° alone", network(steps=0)),
        ("Network, five image steps", network(steps=5)),
        (
            "Network, log interpolation and depth weighting",
            network(interpolation="log", depth_weighting=True),
        ),
    ]
    return table(
        ["Bias in %: network / optimal / uniform", "smooth", "chest", "wide chest"],
        pool.map(l_curve_row, variants),
    )


def image_steps():
    rows = []
    for phantom in "smooth", "chest":
        spec = {"conductivity": {"phantom": phantom}}
        results = [run(spec | {"estimator": {"steps": steps}}) for steps in (0, 1, 2, "converge")]
        rows.append([phantom, *(f"{result.summary['error']:.4f}" for result in results)])
    return table(["Error at n = 11, noiseless", "σ°", "One step", "Two", "Converged"], rows)


def noiseless():
    rows = []
    for topology, n in ("circular", 11), ("pyramidal", 16), ("two-sided", 16):
        cells = [f"{topology}, n = {n}"]
        for phantom in "smooth", "chest":
            spec = {"network": {"topology": topology, "n": n}, "conductivity": {"phantom": phantom}}
            results = [run(spec | {"estimator": keys}) for keys in ({}, {"prior": "field"})]
            cells.append(" / ".join(f"{result.summary['error']:.4f}" for result in results))
        rows.append(cells)
    return table(["Error: the paper's method / the field prior", "smooth", "chest"], rows)


def tables():
    with ProcessPoolExecutor() as pool:
        curves = l_curves(pool)
    return {"grids": grids(), "noise": noise_scale(), "curves": curves, "steps": image_steps()}
