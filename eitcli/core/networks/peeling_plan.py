"""The order in which to peel a critical graph, which depends on the graph alone.

With t(p, q) = Λ_pq − Λ_pC Λ_ZC⁻¹ Λ_Zq, a boundary edge pq has γ = −t(p, q) and a spike at p has
γ = t(p, p), if removing it breaks the connection from p ∪ Z to q ∪ C. The sets are found by
peeling one random network in exact arithmetic modulo a prime.
"""

from collections import Counter
from functools import cache
from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.core.networks.graphs import Graph
from eitcli.errors import InputError

_PRIME = 2**31 - 1  # so large that a chance zero is rare, yet a product of residues fits an int64


class Probe(NamedTuple):
    """How to read one `edge` from Λ: `rows` holds Z and then p, and `columns` C and then q."""

    edge: int
    rows: Indices
    columns: Indices


class Removal(NamedTuple):
    """Take `edge` out of Λ: a boundary edge pq, or a spike if q is p."""

    edge: int
    p: int
    q: int


class Layer(NamedTuple):
    """The edges that can be read from one Λ, and their removals in the order to make them."""

    probes: list[Probe]
    removals: list[Removal]


@cache
def peeling_plan(graph: Graph) -> list[Layer]:
    """Return the layers of a `graph`, from the outside in.

    Raises:
        InputError: if the graph is not critical and circular planar.
    """
    if not graph.critical:
        raise InputError("layer peeling needs a critical graph; use an odd n, or gauss-newton")
    gamma = np.random.default_rng(0).integers(1, _PRIME, len(graph.edges))
    response = _modular_response(graph, gamma)
    remaining = dict(enumerate(graph.edges.tolist()))
    slot = {node: node for node in range(graph.n)}  # the row of Λ of each exposed node
    plan = []
    while remaining:
        degree = Counter(node for ends in remaining.values() for node in ends)
        live = sorted(row for node, row in slot.items() if degree[node])
        probes = []
        for edge, ends in remaining.items():
            exposed = [node for node in ends if node in slot]
            if len(exposed) == 2 or (exposed and degree[exposed[0]] == 1):
                p, q = slot[exposed[0]], slot[exposed[-1]]
                sets = _broken_connection(response, int(gamma[edge]), live, p, q)
                if sets:
                    probes.append(Probe(edge, *sets))
        if not probes:
            raise InputError("this graph cannot be peeled: it is not critical and circular planar")
        removals = [_detach(probe.edge, remaining.pop(probe.edge), slot) for probe in probes]
        for removal in removals:
            response = _remove(response, int(gamma[removal.edge]), removal.p, removal.q)
        plan.append(Layer(probes, removals))
    return plan


def _detach(edge: int, ends: list[int], slot: dict[int, int]) -> Removal:
    """Return the removal of an `edge` between the nodes `ends`.

    `slot` gives the row of Λ of each exposed node. A spike hands its row on to its inner end.
    """
    outer, inner = ends if ends[0] in slot else ends[::-1]
    if inner in slot:
        return Removal(edge, slot[outer], slot[inner])
    slot[inner] = slot.pop(outer)
    return Removal(edge, slot[inner], slot[inner])


def _broken_connection(
    response: Array, gamma: int, live: list[int], p: int, q: int
) -> tuple[Indices, Indices] | None:
    """Find the sets Z and C that reveal the edge pq, or return None if there are none yet.

    The rows run back from p and the columns run on from q, until they meet at some cut.

    Args:
        response: Λ modulo the prime, (n, n).
        gamma: the edge's conductance modulo the prime.
        live: the rows of Λ whose nodes still have an edge, in circular order.
        p, q: the rows of the edge's ends, which are equal for a spike.

    Returns:
        The `rows` and the `columns` of a `Probe`.
    """
    if (live.index(q) - live.index(p)) % len(live) > len(live) / 2:
        p, q = q, p
    after_q = live[live.index(q) + 1 :] + live[: live.index(q) + 1]
    others = after_q[: after_q.index(p)]
    for cut in sorted(range(len(others) + 1), key=lambda cut: abs(2 * cut - len(others))):
        rows, columns = np.array([p, *others[cut:][::-1]]), np.array([q, *others[:cut]])
        block = response[np.ix_(rows, columns)]
        block[0, 0] = (block[0, 0] + (-gamma if p == q else gamma)) % _PRIME
        pivots = _pivots_that_clear_corner(block)
        if pivots:
            return rows[np.roll(pivots[0], -1)], columns[np.roll(pivots[1], -1)]
    return None


def _pivots_that_clear_corner(block: Array) -> tuple[list[int], list[int]] | None:
    """Eliminate on the nearest rows and columns until block[0, 0] vanishes.

    Returns:
        Row 0 and the pivots' rows, and column 0 and their columns; or None if it never vanishes.
    """
    rows, columns = [0], [0]
    while block[0, 0]:
        candidates = np.argwhere(block[1:, 1:]) + 1
        if not len(candidates):
            return None
        row, column = candidates[candidates.max(axis=1).argmin()]
        block = _subtract_outer(block, block[:, column], block[row], int(block[row, column]))
        rows.append(row)
        columns.append(column)
    return rows, columns


def _remove(response: Array, gamma: int, p: int, q: int) -> Array:
    """Return Λ without the edge pq, or the spike at p if q is p, modulo the prime."""
    if p == q:
        return _subtract_outer(response, response[p], response[p], int(response[p, p]) - gamma)
    drop = np.zeros(len(response), dtype=np.int64)
    drop[[p, q]] = 1, -1
    return (response - gamma * np.outer(drop, drop)) % _PRIME


def _modular_response(graph: Graph, gamma: Array) -> Array:
    """Return the response Λ, (n, n), of the conductances `gamma`, (edges,), modulo the prime."""
    # Sums of a few residues are exact in floating point.
    kirchhoff = ((graph.incidence.T * gamma) @ graph.incidence).astype(np.int64) % _PRIME
    for node in reversed(range(graph.n, len(kirchhoff))):
        linked = np.flatnonzero(kirchhoff[node, :node])
        links, block = kirchhoff[node, linked], np.ix_(linked, linked)
        pivot = int(kirchhoff[node, node])
        kirchhoff[block] = _subtract_outer(kirchhoff[block], links, links, pivot)
    return kirchhoff[: graph.n, : graph.n]


def _subtract_outer(matrix: Array, column: Array, row: Array, divisor: int) -> Array:
    """Return matrix − column·rowᵀ/divisor, modulo the prime."""
    return (matrix - np.outer(column * pow(divisor, -1, _PRIME) % _PRIME, row)) % _PRIME
