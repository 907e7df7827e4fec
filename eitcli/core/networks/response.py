"""The discrete forward map 𝔽(γ) = vec Λ and its Jacobian, for stacks of conductances γ.

Split the network's Kirchhoff matrix K between its boundary B and its interior I. If uᵢ is the
potential when boundary node i is at 1 and the others are grounded, then

    Λ = K_BB − K_BI·K_II⁻¹K_IB,    ∂Λᵢⱼ/∂γₑ = (drop of uᵢ along e)·(drop of uⱼ along e).
"""

from functools import cache

import numpy as np
from scipy import sparse

from eitcli.core.arrays import Adjoint, Array, Sparse, pairs, response_matrix, vec
from eitcli.core.networks.graphs import Graph


def network_data(graph: Graph, conductances: Array) -> Array:
    """Return 𝔽(γ), the `vec` of a network's response.

    The response is the Schur complement of the network's Laplacian on its n boundary nodes.

    Args:
        graph: the network's graph, whose first n nodes are the boundary.
        conductances: γ, (..., edges).

    Returns:
        The data, (..., g), with g = n(n − 1)/2.
    """
    return _solve(graph, conductances)[0]


def linearize_network(graph: Graph, conductances: Array) -> tuple[Array, Array]:
    """Return 𝔽(γ), (..., g), and D_γ𝔽, (..., g, edges), for `conductances` γ, (..., edges)."""
    data, interior = _solve(graph, conductances)
    drops = _drops(graph, interior)
    first, second = pairs(graph.n)
    jacobian = drops.take(first, axis=-2)
    jacobian *= drops.take(second, axis=-2)
    return data, jacobian


def linearize_along(graph: Graph, conductances: Array, changes: Array) -> tuple[Array, Array]:
    """Return 𝔽(γ), (g,), and D_γ𝔽·changes, (g, k). For few changes, D_γ𝔽 is not formed.

    Args:
        graph: the network's graph.
        conductances: γ, (edges,).
        changes: k changes of γ, (edges, k).
    """
    if changes.shape[1] > graph.n:
        data, jacobian = linearize_network(graph, conductances)
        return data, jacobian @ changes
    data, interior = _solve(graph, conductances)
    drops = _drops(graph, interior)
    return data, vec((drops * changes.T[:, None]) @ drops.T).T


class NetworkSolver:
    """The forward map 𝔽 of one `graph`, for stacks of `conductances` γ, (S, edges)."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph

    def data(self, conductances: Array) -> Array:
        """Return 𝔽(γ), (S, g)."""
        return network_data(self.graph, conductances)

    def with_adjoint(self, conductances: Array) -> tuple[Array, Adjoint]:
        """Return 𝔽(γ), (S, g), and a function that applies (D_γ𝔽)ᵀ without forming it.

        That function takes vectors of data, (S, g), to (S, edges).
        """
        data, potentials = self._potentials(conductances)

        def adjoint(vectors: Array) -> Array:
            tails, heads = self.graph.edges.T
            drops = potentials.take(tails, axis=1)
            drops -= potentials.take(heads, axis=1)
            form = response_matrix(vectors / 2) * (1 - np.eye(self.graph.n))
            return np.einsum("sen,sen->se", drops, drops @ form)

        return data, adjoint

    def _potentials(self, conductances: Array) -> tuple[Array, Array]:
        """Return 𝔽(γ), (S, g), and the potentials uᵢ at all nodes, (S, nodes, n)."""
        data, interior = _solve(self.graph, conductances)
        boundary = np.broadcast_to(np.eye(self.graph.n), (len(data), self.graph.n, self.graph.n))
        return data, np.concatenate([boundary, interior], axis=1)


def log_sensitivities(graph: Graph, conductances: Array) -> Array:
    """Return the derivative of ln γ by the data, (..., edges, g), at γ, (..., edges).

    For a graph that is not critical, it is the pseudo-inverse of the data's derivative by ln γ.
    """
    jacobian = linearize_network(graph, conductances)[1] * conductances[..., None, :]
    if not graph.critical:
        return np.linalg.pinv(jacobian, rcond=1e-13)
    # Solving for rows makes it an accurate *left* inverse; at n = 29 a plain inverse is useless.
    return np.linalg.inv(jacobian.mT).mT


def _drops(graph: Graph, interior: Array) -> Array:
    """Return the drop of each uᵢ along each edge, (..., n, edges), from `_solve`'s potentials."""
    return graph.incidence.T[: graph.n] + interior.mT @ graph.incidence.T[graph.n :]


def _solve(graph: Graph, conductances: Array) -> tuple[Array, Array]:
    """Return 𝔽(γ), (..., g), and the potentials uᵢ at the interior nodes, (..., interior, n)."""
    n, nodes = graph.n, len(graph.positions)
    entries = _assembly(graph) @ conductances.reshape(-1, len(graph.edges)).T
    kirchhoff = np.ascontiguousarray(entries.T).reshape(*conductances.shape[:-1], nodes, nodes)
    interior = -np.linalg.solve(kirchhoff[..., n:, n:], kirchhoff[..., n:, :n])
    return vec(kirchhoff[..., :n, :n] + kirchhoff[..., :n, n:] @ interior), interior


@cache
def _assembly(graph: Graph) -> Sparse:
    """Return the matrix that takes γ to the entries of the Kirchhoff matrix, (nodes², edges)."""
    nodes = len(graph.positions)
    tail, head = graph.edges.T
    rows = np.concatenate([tail, head, tail, head])
    columns = np.concatenate([tail, head, head, tail])
    entry = rows * nodes + columns
    sign = np.repeat([1.0, 1.0, -1.0, -1.0], len(tail))
    edge = np.tile(np.arange(len(tail)), 4)
    return sparse.csc_array((sign, (entry, edge)), shape=(nodes**2, len(tail)))
