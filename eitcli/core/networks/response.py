"""The discrete forward map 𝔽(γ) = vec Λ_γ and its Jacobian, for stacks of conductances."""

from functools import cache

import numpy as np
from scipy import sparse

from eitcli.core.arrays import Adjoint, Array, Sparse, pairs, response_matrix, vec
from eitcli.core.networks.graphs import Graph


def network_data(graph: Graph, conductances: Array) -> Array:
    """𝔽(γ): the `vec` of the network's response, which is its Laplacian's Schur complement.

    Args:
        graph: its first n nodes are the boundary.
        conductances: γ, (..., edges).

    Returns:
        (..., g), with g = n(n − 1)/2.
    """
    return _solve(graph, conductances)[0]


def linearize_network(graph: Graph, conductances: Array) -> tuple[Array, Array]:
    """𝔽(γ), (..., g), and D_γ𝔽, (..., g, edges): the product of two drops along each edge."""
    data, interior = _solve(graph, conductances)
    drops, (first, second) = _drops(graph, interior), pairs(graph.n)
    jacobian = drops.take(first, axis=-2)
    jacobian *= drops.take(second, axis=-2)
    return data, jacobian


def linearize_along(graph: Graph, conductances: Array, changes: Array) -> tuple[Array, Array]:
    """𝔽(γ), (g,), and D_γ𝔽·changes, (edges, k) → (g, k). For few changes, D_γ𝔽 is not formed."""
    if changes.shape[1] > graph.n:
        data, jacobian = linearize_network(graph, conductances)
        return data, jacobian @ changes
    data, interior = _solve(graph, conductances)
    drops = _drops(graph, interior)
    return data, vec((drops * changes.T[:, None]) @ drops.T).T


class NetworkSolver:
    """𝔽 for stacks of conductances γ, (S, edges)."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph

    def data(self, conductances: Array) -> Array:
        """𝔽(γ), (S, g)."""
        return network_data(self.graph, conductances)

    def with_adjoint(self, conductances: Array) -> tuple[Array, Adjoint]:
        """𝔽(γ), and a function that applies (D_γ𝔽)ᵀ without forming it: (S, g) → (S, edges)."""
        data, potentials = self._potentials(conductances)

        def adjoint(vectors: Array) -> Array:
            (tails, heads), n = self.graph.edges.T, self.graph.n
            drops = potentials.take(tails, axis=1)
            drops -= potentials.take(heads, axis=1)
            form = response_matrix(vectors / 2) * (1 - np.eye(n))
            return np.einsum("sen,sen->se", drops, drops @ form)

        return data, adjoint

    def _potentials(self, conductances: Array) -> tuple[Array, Array]:
        """The data, and the potentials, (S, nodes, n), for each boundary node driven."""
        data, interior = _solve(self.graph, conductances)
        boundary = np.broadcast_to(np.eye(self.graph.n), (len(data), self.graph.n, self.graph.n))
        return data, np.concatenate([boundary, interior], axis=1)


def log_sensitivities(graph: Graph, conductances: Array) -> Array:
    """The derivative of ln γ with respect to the data: (..., edges) → (..., edges, g)."""
    jacobian = linearize_network(graph, conductances)[1] * conductances[..., None, :]
    if not graph.critical:
        return np.linalg.pinv(jacobian, rcond=1e-13)
    # Solving for rows makes it an accurate *left* inverse; at n = 29 a plain inverse is useless.
    return np.linalg.inv(jacobian.mT).mT


def _drops(graph: Graph, interior: Array) -> Array:
    """(..., n, edges): the drop along each edge, for each boundary node driven."""
    return graph.incidence.T[: graph.n] + interior.mT @ graph.incidence.T[graph.n :]


def _solve(graph: Graph, conductances: Array) -> tuple[Array, Array]:
    """The data, and the interior potentials (..., interior, n) for each boundary node driven."""
    n, nodes = graph.n, len(graph.positions)
    entries = _assembly(graph) @ conductances.reshape(-1, len(graph.edges)).T
    kirchhoff = np.ascontiguousarray(entries.T).reshape(*conductances.shape[:-1], nodes, nodes)
    interior = -np.linalg.solve(kirchhoff[..., n:, n:], kirchhoff[..., n:, :n])
    return vec(kirchhoff[..., :n, :n] + kirchhoff[..., :n, n:] @ interior), interior


@cache
def _assembly(graph: Graph) -> Sparse:
    """(nodes², edges): takes conductances to the entries of the Kirchhoff matrix."""
    nodes, (tail, head) = len(graph.positions), graph.edges.T
    entry = np.concatenate([tail, head, tail, head]) * nodes + np.r_[tail, head, head, tail]
    sign = np.repeat([1.0, 1.0, -1.0, -1.0], len(tail))
    edge = np.tile(np.arange(len(tail)), 4)
    return sparse.csc_array((sign, (entry, edge)), shape=(nodes**2, len(tail)))
