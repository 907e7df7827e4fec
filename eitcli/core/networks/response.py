"""The discrete forward map 𝔽(γ) = vec Λ_γ and its Jacobian, for stacks of conductances."""

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np
from scipy import sparse

from eitcli.core.arrays import Array, Sparse, pairs, vec
from eitcli.core.networks.graphs import Graph

Adjoint: TypeAlias = Callable[[Array], Array]


def network_data(graph: Graph, conductances: Array) -> Array:
    """𝔽(γ): the `vec` of the network's response, which is its Laplacian's Schur complement.

    Args:
        graph: its first n nodes are the boundary.
        conductances: γ, (..., edges).

    Returns:
        (..., g), with g = n(n − 1)/2.
    """
    return _solve(graph, conductances)[0]


def positive_network_data(graph: Graph, conductances: Array) -> Array:
    """`network_data` for a stack of positive γ, (S, edges), by Cholesky, which is twice as fast."""
    n, nodes = graph.n, len(graph.positions)
    # The boundary goes last. Its diagonal is not needed, and is raised to make the whole definite.
    high, low = np.sort((graph.edges - n) % nodes, axis=1).T[::-1]
    diagonal = np.roll(conductances @ np.abs(graph.incidence), -n, axis=1)
    diagonal[:, -n:] *= 2
    lower = np.zeros((len(conductances), nodes, nodes))
    lower[:, high, low], lower[:, range(nodes), range(nodes)] = -conductances, diagonal
    coupling = np.linalg.cholesky(lower)[:, -n:, :-n]
    return vec((lower[:, -n:, -n:] - coupling @ coupling.mT).mT)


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


def network_with_adjoint(graph: Graph, conductances: Array) -> tuple[Array, Adjoint]:
    """𝔽(γ), (S, g), and a function that applies (D_γ𝔽)ᵀ without forming it: (S, g) → (S, edges)."""
    data, interior = _solve(graph, conductances)

    def adjoint(vectors: Array) -> Array:
        drops, (first, second) = _drops(graph, interior), pairs(graph.n)
        upper = np.zeros((len(vectors), graph.n, graph.n))
        upper[:, first, second] = vectors
        return np.einsum("sne,sne->se", drops, upper @ drops)

    return data, adjoint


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
