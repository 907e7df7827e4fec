"""A fixed network of resistors, solved for stacks of conductances.

Split its Kirchhoff matrix K between the interior I and the terminals T. For unit voltage on each
terminal in turn, the interior's potentials and the terminals' admittance are

    −K_II⁻¹K_IT    and    K_TT − K_TI·K_II⁻¹K_IT.

A *stack* holds the conductances of S samples. The kernels solve a *group* of samples at once, with
one sample in each *lane* of the processor's vectors. So every array from `stacks` has the lanes as
a last axis, beyond the shape that is asked for. Sample i is in group i // lanes, at lane i % lanes.
"""

from collections.abc import Callable
from typing import Self

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.core.forward.compiled import cholesky, stacks
from eitcli.core.forward.compiled.pattern import analyze


class Circuit:
    """A network whose one symbolic factorisation serves all samples.

    Each node's potential is one of the unknowns, times the node's weight. Nodes that share an
    unknown are tied together, as those under one electrode are. A weight is usually 1. It is 0 for
    a grounded node, and varies along an electrode whose potential has a prescribed profile.

    Args:
        links: the two nodes that each resistor joins, (2, links).
        unknown: the number of each node's unknown, (nodes,).
        weight: the weight of each node, (nodes,).
        terminals: how many of the last unknowns are voltages that are held.
    """

    def __init__(self, links: Indices, unknown: Indices, weight: Array, terminals: int) -> None:
        self.pattern = analyze(links, unknown, weight, terminals)
        self._terminals = terminals
        self._size = self.pattern.interior + terminals  # the number of unknowns
        self._factor_entries = len(self.pattern.entry_row)  # the nonzeros of the Cholesky factor

    @classmethod
    def of_rings(cls, shape: tuple[int, int]) -> Self:
        """Return a network of concentric rings, without terminals.

        Its links are, in this order: from each node to the next on its ring, from each node to the
        one outside it, and from each node to ground. The ground is one further, last node.

        Args:
            shape: the number of rings, and the number of nodes on each.
        """
        ground = shape[0] * shape[1]
        nodes = np.arange(ground).reshape(shape)
        tails = np.concatenate([nodes, nodes[:-1], nodes], axis=None)
        heads = [np.roll(nodes, -1, axis=1), nodes[1:], np.full(shape, ground)]
        links = np.array([tails, np.concatenate(heads, axis=None)])
        unknown = np.append(nodes, 0)  # The ground's unknown does not matter, as its weight is 0.
        weight = np.append(np.ones(ground), 0)
        return cls(links, unknown, weight, terminals=0)

    def drive(self, conductances: Array, nodes: int = 0) -> tuple[Array, Array]:
        """Put unit voltage on each of the n terminals in turn. There must be at least one.

        Args:
            conductances: the conductance of each link in each sample, (S, links).
            nodes: how many of the first nodes' potentials are wanted.

        Returns:
            The admittances, (S, n, n), and those potentials, (groups, nodes, n, lanes).
        """
        n = self._terminals
        groups = stacks.to_lanes(conductances)
        factor = stacks.empty(self._factor_entries)
        # A column for each driven terminal, padded to whole blocks. The terminals' rows are held.
        unknowns = stacks.empty(self._size, stacks.round_up(n, cholesky.BLOCK))
        unknowns[-n:] = np.eye(n, unknowns.shape[1])[..., None]
        work = self._work_space()
        # The kernel writes these two.
        admittances = stacks.empty(len(groups), n, n)
        potentials = stacks.empty(len(groups), nodes, n)
        cholesky.drive(self.pattern, groups, factor, work, unknowns, admittances, potentials)
        return stacks.from_lanes(admittances, len(conductances)), potentials

    def solver(self, conductances: Array) -> Callable[[Array], Array]:
        """Factorise the circuit for `conductances`, (S, links).

        The circuit must be like that of `of_rings`. It has no terminals, any grounded nodes come
        last, and each of the other, free nodes has an unknown of its own and a weight of 1.

        Returns:
            A function from the currents into the free nodes, (S, free nodes), to their potentials.
        """
        pattern = self.pattern
        groups = stacks.to_lanes(conductances)
        factors = stacks.empty(len(groups), self._factor_entries)
        work = self._work_space()
        for group, factor in zip(groups, factors, strict=True):
            cholesky.factorize(pattern, group, factor, work)  # This writes the factor.
        # The unknowns are numbered in the order of elimination, which keeps the factor sparse.
        unknown_of_node = pattern.node_unknown[: self._size].astype(np.intp)
        node_of_unknown = np.argsort(unknown_of_node)

        def solve(currents: Array) -> Array:
            values = stacks.to_lanes(currents.take(node_of_unknown, axis=1))
            for group, factor in zip(values, factors, strict=True):
                cholesky.solve(pattern, factor, group)  # The currents become potentials in place.
            return stacks.from_lanes(values, len(currents)).take(unknown_of_node, axis=1)

        return solve

    def _work_space(self) -> Array:
        """The two columns in which a factorisation gathers its sums. They must start as zeros."""
        return stacks.zeros(self._size, 2)
