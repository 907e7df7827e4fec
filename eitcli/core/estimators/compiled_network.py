"""The reduced model's network on the compiled kernels. Importing this loads Numba."""

import numpy as np

from eitcli.core.arrays import Array, vec
from eitcli.core.forward.compiled.circuit import Circuit
from eitcli.core.forward.compiled.stacks import from_lanes
from eitcli.core.networks.graphs import Graph
from eitcli.core.networks.response import NetworkSolver


class CompiledNetworkSolver(NetworkSolver):
    """A `NetworkSolver` that factorises the network's Kirchhoff matrix for several γ at once."""

    def __init__(self, graph: Graph) -> None:
        super().__init__(graph)
        self._node_count = len(graph.positions)
        # A graph lists its boundary nodes first, but a circuit lists its terminals last.
        boundary_last = (np.arange(self._node_count) - graph.n) % self._node_count
        self._circuit = Circuit(graph.edges.T, boundary_last, np.ones(self._node_count), graph.n)

    def data(self, conductances: Array) -> Array:
        admittances, _ = self._circuit.drive(conductances)
        return vec(admittances)

    def _potentials(self, conductances: Array) -> tuple[Array, Array]:
        admittances, potentials = self._circuit.drive(conductances, self._node_count)
        return vec(admittances), from_lanes(potentials, len(conductances))
