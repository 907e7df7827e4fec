"""Varying what the paper leaves open, to find why some of its claims do not come out."""

import numpy as np

from eitcli.api import run
from eitcli.core import AdditiveNoise, ContinuumElectrodes, ForwardModel, PolarMesh
from eitcli.core.estimators.grids import uniform_grid
from eitcli.core.estimators.interpolation import hat_functions
from eitcli.core.estimators.linearized import LinearizedEstimator, LinearModel
from eitcli.files.trees import overlay
from eitcli.spec.source import Source
from tools.reports.curves import NAMES, bias_at
from tools.reports.pages import ROOT, table

NARROWER = {"electrodes": {"fill": 0.7}}


def varied(name, keys):
    """The result of a shipped spec with these keys changed."""
    return run(overlay(Source.read(ROOT / f"configs/{name}.yaml").data, keys), jobs=2)


def active_share(grid, keys):
    only = {"parametrizations": [grid], "condition_sizes": []}
    result = varied("linearized-full", only | keys)
    return f"{result[f'parametrizations/{grid}/active_share']:.0%}"


def largest_std_on(points):
    """Figure 5's study on another grid, which no spec can state."""
    mesh = PolarMesh.uniform(100, 50)
    model = ForwardModel(mesh, ContinuumElectrodes.around(11))
    basis, noise = (
        hat_functions(points, model).toarray(),
        AdditiveNoise(mesh, model.electrodes, 1e-4),
    )
    weights = noise.variances**-0.5
    jacobian = weights[:, None] * model.homogeneous.jacobian() @ basis
    estimator = LinearizedEstimator(LinearModel(jacobian, basis, nodal=True))
    images, _ = estimator.estimate(weights * noise.draw(1, range(1000)), 0, np.inf)
    return f"{images.std(axis=0, ddof=1).max():.2f}"


def variations():
    on_the_optimal_grid = "Figure 5: bounds active on the optimal grid"
    yield (
        "Electrodes over 70 % of their spacing, not 90 %",
        on_the_optimal_grid,
        active_share("optimal-grid", NARROWER),
    )
    curves = varied("lcurve-n7", NARROWER | {"conductivity": {"phantom": "chest"}})
    biases = " / ".join(f"{100 * bias_at(curves, name, 0.04):.1f}" for name in NAMES)
    yield "The same electrodes", "Figure 13: least bias for the chest at n = 7, in %", biases

    lopsided = {"estimator": {"triangulation": "delaunay"}}
    yield (
        "A lopsided triangulation of the innermost ring",
        on_the_optimal_grid,
        active_share("optimal-grid", lopsided),
    )

    on_the_uniform_grid = "Figure 5: largest std on the uniform grid"
    yield (
        "The uniform grid's rings not staggered",
        on_the_uniform_grid,
        largest_std_on(uniform_grid(11, 0)),
    )
    grid = uniform_grid(11)
    further_in = grid * (1 - 0.1 / np.hypot(*grid.T))[:, None]
    yield "Its rings half a step further in", on_the_uniform_grid, largest_std_on(further_in)

    fainter = {"noise": {"level": 1e-4 * 2 * np.pi / 100}}
    study = varied("montecarlo-n11", fainter | {"conductivity": {"phantom": "smooth"}})
    yield (
        "The noise's norm without its factor 2π/N",
        "Figure 10: largest std, smooth",
        f"{study.summary['max_std']:.1e}",
    )
    yield (
        "The same norm",
        "Figure 5: bounds active on the uniform grid",
        active_share("uniform-grid", fainter),
    )


def image_steps():
    """Rows of the table of claims."""
    for phantom in "smooth", "chest":
        spec = {"conductivity": {"phantom": phantom}}
        results = [run(spec | {"estimator": {"steps": steps}}) for steps in (0, 1, "converge")]
        first, one, last = (result.summary["error"] for result in results)
        ours = (
            f"error {first:.3f} at the start; further steps change it by {abs(last / one - 1):.1%}"
        )
        yield (
            3 + (phantom == "chest"),
            f"One Gauss-Newton step is enough, {phantom}",
            ours,
            abs(last - one) < 0.1 * (first - one),
        )


def noiseless():
    rows = []
    for topology, n in ("circular", 11), ("pyramidal", 16), ("two-sided", 16):
        cells = [f"{topology}, n = {n}"]
        for phantom in "smooth", "chest":
            spec = {"network": {"topology": topology, "n": n}, "conductivity": {"phantom": phantom}}
            results = [run(spec | {"estimator": keys}) for keys in ({}, {"prior": "field"})]
            cells.append(" / ".join(f"{result.summary['error']:.3f}" for result in results))
        rows.append(cells)
    return table(["Error: the paper's method / the field prior", "smooth", "chest"], rows)
