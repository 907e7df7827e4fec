"""A fixed network of resistors, solved for stacks of conductances."""

from collections.abc import Callable
from typing import Self

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.core.forward.compiled import cholesky, stacks
from eitcli.core.forward.compiled.pattern import analyze


class Circuit:
    """One symbolic factorisation serves all samples.

    Args:
        links: (2, links), the nodes that each resistor joins.
        unknown, weight: (nodes,); a node's potential is its weight times that unknown. So nodes
            can be tied together, and one of weight 0 is grounded.
        terminals: how many of the last unknowns are voltages that are held.
    """

    def __init__(self, links: Indices, unknown: Indices, weight: Array, terminals: int) -> None:
        self.pattern, self._terminals = analyze(links, unknown, weight, terminals), terminals
        self._size = self.pattern.interior + terminals

    @classmethod
    def of_rings(cls, shape: tuple[int, int]) -> Self:
        """Its links are `around`, `across` and `leak`, as in a `RingSweep` without a core."""
        nodes = np.arange(ground := shape[0] * shape[1]).reshape(shape)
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
        n, groups = self._terminals, stacks.to_lanes(conductances)
        factor, work = stacks.empty(len(self.pattern.entry_row)), stacks.zeros(self._size, 2)
        unknowns = stacks.empty(self._size, stacks.round_up(n, cholesky.BLOCK))
        unknowns[-n:] = np.eye(n, unknowns.shape[1])[..., None]
        out = stacks.empty(len(groups), n, n), stacks.empty(len(groups), nodes, n)
        cholesky.drive(self.pattern, groups, factor, work, unknowns, *out)
        return stacks.from_lanes(out[0], len(conductances)), out[1]

    def solver(self, conductances: Array) -> Callable[[Array], Array]:
        """From currents into the nodes, (S, nodes), to their potentials, with no terminals."""
        pattern, groups = self.pattern, stacks.to_lanes(conductances)
        factors, work = (
            stacks.empty(len(groups), len(pattern.entry_row)),
            stacks.zeros(self._size, 2),
        )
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
