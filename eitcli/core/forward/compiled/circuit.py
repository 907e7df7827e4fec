"""A fixed network of resistors, solved for stacks of conductances.

Split its Kirchhoff matrix K between the interior I and the terminals T. For unit voltage on each
terminal in turn, the interior's potentials and the terminals' admittance are

    −K_II⁻¹K_IT    and    K_TT − K_TI·K_II⁻¹K_IT.
"""

from collections.abc import Callable
from typing import Self

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.core.forward.compiled import cholesky, stacks
from eitcli.core.forward.compiled.pattern import analyze


class Circuit:
    """A network whose one symbolic factorisation serves all samples.

    A node's potential is its weight times one of the unknowns. So nodes can be tied together, and a
    node of weight 0 is grounded.

    Args:
        links: the two nodes that each resistor joins, (2, links).
        unknown: the number of each node's unknown, (nodes,).
        weight: the weight of each node, (nodes,).
        terminals: how many of the last unknowns are voltages that are held.
    """

    def __init__(self, links: Indices, unknown: Indices, weight: Array, terminals: int) -> None:
        self.pattern = analyze(links, unknown, weight, terminals)
        self._terminals = terminals
        self._size = self.pattern.interior + terminals

    @classmethod
    def of_rings(cls, shape: tuple[int, int]) -> Self:
        """Return the network of a `RingSweep` without a core, for a `shape` of K rings of N.

        Its links are those of `around`, `across` and `leak`, in that order.
        """
        ground = shape[0] * shape[1]
        nodes = np.arange(ground).reshape(shape)
        tails = np.concatenate([nodes, nodes[:-1], nodes], axis=None)
        heads = [np.roll(nodes, -1, axis=1), nodes[1:], np.full(shape, ground)]
        links = np.array([tails, np.concatenate(heads, axis=None)])
        return cls(links, np.append(nodes, 0), np.append(np.ones(ground), 0), terminals=0)

    def drive(self, conductances: Array, nodes: int = 0) -> tuple[Array, Array]:
        """Put unit voltage on each of the n terminals in turn, for `conductances`, (S, links).

        Returns:
            The admittances, (S, n, n), and the potentials of the first `nodes` nodes, which stay
            in lanes: (groups, nodes, n, lanes).
        """
        n = self._terminals
        groups = stacks.to_lanes(conductances)
        factor = stacks.empty(len(self.pattern.entry_row))
        work = stacks.zeros(self._size, 2)
        unknowns = stacks.empty(self._size, stacks.round_up(n, cholesky.BLOCK))
        unknowns[-n:] = np.eye(n, unknowns.shape[1])[..., None]
        admittances = stacks.empty(len(groups), n, n)
        potentials = stacks.empty(len(groups), nodes, n)
        cholesky.drive(self.pattern, groups, factor, work, unknowns, admittances, potentials)
        return stacks.from_lanes(admittances, len(conductances)), potentials

    def solver(self, conductances: Array) -> Callable[[Array], Array]:
        """Factorise a circuit that has no terminals, for `conductances`, (S, links).

        Returns:
            A function from the currents into the nodes, (S, nodes), to their potentials.
        """
        pattern = self.pattern
        groups = stacks.to_lanes(conductances)
        factors = stacks.empty(len(groups), len(pattern.entry_row))
        work = stacks.zeros(self._size, 2)
        for values, factor in zip(groups, factors, strict=True):
            cholesky.factorize(pattern, values, factor, work)
        unknowns = pattern.node_unknown[: self._size].astype(np.intp)
        nodes = np.argsort(unknowns)

        def solve(currents: Array) -> Array:
            groups = stacks.to_lanes(currents.take(nodes, axis=1))
            for values, factor in zip(groups, factors, strict=True):
                cholesky.solve(pattern, factor, values)
            return stacks.from_lanes(groups, len(currents)).take(unknowns, axis=1)

        return solve
