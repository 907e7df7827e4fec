"""Layer peeling: the conductances of a critical network, directly from its response Λ.

An outermost edge is read from a Schur complement of Λ, for sets of nodes Z and C that
`peeling_plan` chooses:

    t(p, q) = Λ_pq − Λ_pC Λ_ZC⁻¹ Λ_Zq.

An edge between the boundary nodes p and q has γ = −t(p, q). A *spike*, which is the only edge at p,
has γ = t(p, p). The edge is then removed from Λ, and that exposes the next layer.
"""

import numpy as np

from eitcli.core.arrays import Array, response_matrix
from eitcli.core.networks.graphs import Graph
from eitcli.core.networks.peeling_plan import Probe, peeling_plan


def peel(graph: Graph, data: Array) -> Array:
    """Return the conductances γ = 𝔽⁻¹(d) of a network, from its data.

    The method is layer peeling (Curtis and Morrow, Inverse Problems for Electrical Networks).

    Args:
        graph: a critical graph, which has g = n(n − 1)/2 edges.
        data: the `vec` d of the response, (..., g).

    Returns:
        γ, (..., edges). Where no positive network fits, some are negative or not finite.
    """
    # Peeling magnifies its own rounding errors, so large networks get extended precision where
    # the platform has it. Small ones keep the speed of doubles. Samples run along the last axis.
    stack = data.reshape(-1, data.shape[-1]).astype(np.longdouble if graph.n > 12 else float)
    response = np.ascontiguousarray(response_matrix(stack).transpose(1, 2, 0))
    gamma = np.empty((len(graph.edges), len(stack)), dtype=stack.dtype)
    with np.errstate(all="ignore"):
        for layer in peeling_plan(graph):
            for probe in layer.probes:
                gamma[probe.edge] = _read(response, probe)
            for edge, p, q in layer.removals:
                _remove(response, gamma[edge], p, q)
        return np.ascontiguousarray(gamma.T, dtype=float).reshape(data.shape)


def _read(response: Array, probe: Probe) -> Array:
    """Return the conductance of the probe's edge, (S,), from the `response` Λ, (n, n, S)."""
    # The minors of a circular pair have one sign, so elimination needs no pivoting.
    block = response[probe.rows[:, None], probe.columns]
    while len(block) > 1:
        block = block[1:, 1:] - block[1:, :1] * (block[0, 1:] / block[0, 0])
    corner: Array = block[0, 0]
    return corner if probe.rows[-1] == probe.columns[-1] else -corner


def _remove(response: Array, gamma: Array, p: int, q: int) -> None:
    """Take an edge of conductance `gamma`, (S,), out of the `response` Λ, (n, n, S), in place.

    It joins the boundary nodes `p` and `q`. If they are equal it is a spike, and its inner end
    becomes the boundary node p.
    """
    if p == q:
        response += response[p, :, None] * (response[p] / (gamma - response[p, p]))
    else:
        for i, j in (p, q), (q, p):
            response[i, i] -= gamma
            response[i, j] += gamma
