"""The reduced model's network on the compiled kernels. Importing this loads Numba."""

import numpy as np

from eitcli.core.arrays import Array, vec
from eitcli.core.forward.compiled.circuit import Circuit
from eitcli.core.forward.compiled.stacks import from_lanes
from eitcli.core.networks.graphs import Graph
from eitcli.core.networks.response import NetworkSolver


class CompiledNetworkSolver(NetworkSolver):
    def __init__(self, graph: Graph) -> None:
        super().__init__(graph)
        self._nodes = nodes = len(graph.positions)
        boundary_last = (np.arange(nodes) - graph.n) % nodes
        self._circuit = Circuit(graph.edges.T, boundary_last, np.ones(nodes), graph.n)

    def data(self, conductances: Array) -> Array:
        return vec(self._circuit.drive(conductances)[0])

    def _potentials(self, conductances: Array) -> tuple[Array, Array]:
        admittances, potentials = self._circuit.drive(conductances, self._nodes)
        return vec(admittances), from_lanes(potentials, len(conductances))
