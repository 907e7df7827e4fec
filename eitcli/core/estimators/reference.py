"""The reference network γ⁽¹⁾, whose response is that of the uniform body: 𝔽(γ⁽¹⁾) = F(1).

A critical graph has one solution, which peeling finds. Otherwise ln γ = ln γ₀ + Dx is fitted by

    min ‖ln(𝔽(γ)/F(1))‖² + w²‖x‖²,

from a start γ₀, along the columns of a matrix D, with a weight w that keeps it near the start.
"""

import numpy as np

from eitcli.core.arrays import Array, Indices, response_matrix
from eitcli.core.networks.graphs import Graph
from eitcli.core.networks.peeling import peel
from eitcli.core.networks.response import linearize_along, linearize_network, network_data
from eitcli.core.optimization.gauss_newton import GaussNewton
from eitcli.errors import ComputationError

# Beyond this condition number, rounding alone moves the deepest conductances by tenths.
_MAX_CONDITION = 1e15

# The figures for the fit are round ones, set by judgement.
_LAYER_WEIGHTS = [0.3, 1e-3, 1e-5]  # the w of successive fits of one value for each layer
_LAYER_TOLERANCE = 1e-2  # in ln γ; the data hardly fix the deepest layers any better
_EDGE_WEIGHT = 1e-3  # the w of the last fit, in which every edge is free
_EDGE_TOLERANCE = 1e-3  # the step in ln γ at which that fit stops
_CLOSE_ENOUGH = 1e-4  # a relative misfit; estimators add what is left to the network's data
_UNEVEN = 0.01  # electrodes are uneven if the data of neighbours vary by more than this share


def reference_conductances(
    graph: Graph, data: Array, peels: bool = True, supple: bool = False
) -> Array:
    """Return the conductances γ⁽¹⁾, (edges,), of the network that has the given response.

    Args:
        graph: the network's graph.
        data: the response F(1) of the uniform body, (g,).
        peels: whether to peel a critical graph. If false, a circular graph is fitted instead.
        supple: whether, for uneven electrodes, to free the edges of each layer after the first fit.
            Uniform layers that are pressed to fit such data can diverge.

    Raises:
        ComputationError: if peeling loses the network to rounding.
    """
    if not (peels and graph.critical):
        weights = _LAYER_WEIGHTS[:1] if supple and _is_uneven(data) else _LAYER_WEIGHTS
        return _fit_with_spare_edges(graph, data, weights)
    gamma = peel(graph, data)
    if (gamma > 0).all():
        jacobian = linearize_network(graph, gamma)[1] * gamma / np.abs(data)[:, None]
        if np.linalg.cond(jacobian) < _MAX_CONDITION:
            return gamma
    raise ComputationError(
        f"n = {graph.n} is beyond double precision on this mesh: the network of σ = 1 cannot be "
        "recovered even without noise; use a smaller n (or, if the mesh has few rings, more)"
    )


def _fit_with_spare_edges(graph: Graph, data: Array, weights: list[float]) -> Array:
    """Return, of the many networks that fit `data`, the one closest to having uniform layers.

    Uniform layers are fitted with each of the `weights` in turn. If they still miss the data, every
    edge is then fitted.
    """
    assert graph.layers is not None, "only circular graphs have spare edges"
    # Finite volumes on radii that thin out towards the centre make a close first guess.
    depth = (graph.layers.max() + 1.5 - np.arange(graph.layers.max() + 1)) * np.pi / (graph.n + 2)
    guess = -np.log(np.tan(np.minimum(depth, 1.5))) * (-1) ** np.arange(len(depth))
    by_layer = np.eye(len(guess))[graph.layers]
    # Narrow electrodes put the outer layers far from that guess. A weight that falls gradually
    # keeps the deep ones from diverging meanwhile, and from fitting what uniform layers cannot
    # explain.
    log_gamma = by_layer @ guess
    for weight in weights:
        log_gamma = _fit(graph, data, log_gamma, by_layer, weight, _LAYER_TOLERANCE)
        misfit = np.abs(network_data(graph, np.exp(log_gamma)) / data - 1).max()
        if misfit < _CLOSE_ENOUGH:
            return np.exp(log_gamma)
    by_edge = np.eye(len(log_gamma))
    return np.exp(_fit(graph, data, log_gamma, by_edge, _EDGE_WEIGHT, _EDGE_TOLERANCE))


def _is_uneven(data: Array) -> bool:
    """Tell whether the response `data` differs from one pair of neighbours to another."""
    neighbours = np.roll(response_matrix(data), -1, axis=1).diagonal()
    return bool(np.ptp(neighbours) > _UNEVEN * np.abs(neighbours).max())


def _fit(
    graph: Graph, data: Array, start: Array, directions: Array, weight: float, tolerance: float
) -> Array:
    """Return the ln γ, (edges,), that solves the module's least-squares problem.

    Args:
        graph: the network's graph.
        data: F(1), (g,).
        start: ln γ₀, (edges,).
        directions: D, (edges, k).
        weight: w.
        tolerance: the step in x at which the fit stops.
    """
    count = directions.shape[1]

    def linearize(x: Array, _: Indices) -> tuple[Array, Array]:
        gamma = np.exp(start + directions @ x[0])
        predicted, slopes = linearize_along(graph, gamma, gamma[:, None] * directions)
        residual = np.concatenate([np.log(predicted / data), weight * x[0]])
        jacobian = np.vstack([slopes / predicted[:, None], weight * np.eye(count)])
        return residual[None], jacobian[None]

    well_conditioned = weight > 1e-5
    solver = GaussNewton(linearize, well_conditioned, tolerance, max_iterations=40)
    return start + directions @ solver.minimize(np.zeros((1, count))).x[0]
