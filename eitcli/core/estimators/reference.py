"""The reference network γ⁽¹⁾, whose response is that of σ = 1."""

import numpy as np

from eitcli.core.arrays import Array, Indices, response_matrix
from eitcli.core.networks.graphs import Graph
from eitcli.core.networks.peeling import peel
from eitcli.core.networks.response import linearize_along, linearize_network, network_data
from eitcli.core.optimization.gauss_newton import GaussNewton
from eitcli.errors import ComputationError

_MAX_CONDITION = 1e15  # beyond it, rounding alone moves the deepest conductances by tenths
_LAYER_TOLERANCE = 1e-2  # in ln γ; the data hardly fix the deepest layers any better
_PULLS = [0.3, 1e-3, 1e-5]
_UNEVEN = 0.01
_CLOSE_ENOUGH = 1e-4  # estimators add what is left to the network's data


def reference_conductances(
    graph: Graph, data: Array, peels: bool = True, supple: bool = False
) -> Array:
    """γ⁽¹⁾, (edges,), from F(1).

    Args:
        peels: if false, a circular graph is fitted even where it could be peeled.
        supple: do not press uniform layers to fit uneven electrodes, which can make them run wild.
    """
    if not (peels and graph.critical):
        return _fit_with_spare_edges(
            graph, data, _PULLS[:1] if supple and _is_uneven(data) else _PULLS
        )
    gamma = peel(graph, data)
    if (gamma > 0).all():
        jacobian = linearize_network(graph, gamma)[1] * gamma / np.abs(data)[:, None]
        if np.linalg.cond(jacobian) < _MAX_CONDITION:
            return gamma
    raise ComputationError(
        f"n = {graph.n} is beyond double precision on this mesh: the network of σ = 1 cannot be "
        "recovered even without noise; use a smaller n (or, if the mesh has few rings, more)"
    )


def _fit_with_spare_edges(graph: Graph, data: Array, pulls: list[float]) -> Array:
    """Of the many networks that fit, the one closest to having each layer uniform."""
    assert graph.layers is not None, "only circular graphs have spare edges"
    # Finite volumes on radii that thin out towards the centre make a close first guess.
    depth = (graph.layers.max() + 1.5 - np.arange(graph.layers.max() + 1)) * np.pi / (graph.n + 2)
    guess = -np.log(np.tan(np.minimum(depth, 1.5))) * (-1) ** np.arange(len(depth))
    by_layer = np.eye(len(guess))[graph.layers]
    # Narrow electrodes put the outer layers far from it. A pull that lets go gradually keeps the
    # deep ones from running off meanwhile, and from fitting what uniform layers cannot explain.
    kappa = by_layer @ guess
    for pull in pulls:
        kappa = _fit(graph, data, kappa, by_layer, pull, _LAYER_TOLERANCE)
        if np.abs(network_data(graph, np.exp(kappa)) / data - 1).max() < _CLOSE_ENOUGH:
            return np.exp(kappa)
    return np.exp(_fit(graph, data, kappa, np.eye(len(kappa)), 1e-3, 1e-3))


def _is_uneven(data: Array) -> bool:
    neighbours = np.roll(response_matrix(data), -1, axis=1).diagonal()
    return bool(np.ptp(neighbours) > _UNEVEN * np.abs(neighbours).max())


def _fit(
    graph: Graph, data: Array, start: Array, directions: Array, pull: float, tolerance: float
) -> Array:
    """Move ln γ along `directions` to fit the data in relative terms, pulled back to `start`."""

    def linearize(x: Array, _: Indices) -> tuple[Array, Array]:
        gamma = np.exp(start + directions @ x[0])
        predicted, slopes = linearize_along(graph, gamma, gamma[:, None] * directions)
        residual = np.concatenate([np.log(predicted / data), pull * x[0]])
        return residual[None], np.vstack([slopes / predicted[:, None], pull * np.eye(x.shape[1])])[
            None
        ]

    solver = GaussNewton(linearize, pull > 1e-5, tolerance, max_iterations=40)
    return start + directions @ solver.minimize(np.zeros((1, directions.shape[1]))).x[0]
