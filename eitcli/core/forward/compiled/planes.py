"""The plane problems ∇·σ∇u = k²σu of `forward.planes`, on the compiled kernels."""

import numpy as np

from eitcli.core.arrays import Array, Sparse, vec
from eitcli.core.forward.compiled import products, stacks
from eitcli.core.forward.compiled.circuit import Circuit
from eitcli.core.forward.compiled.lanes import WIDTH
from eitcli.core.forward.electrodes import Electrodes, Terminals
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.forward.planes import Fields, PlaneSolver
from eitcli.core.forward.solutions import Solution, Solutions


class CompiledPlanes(PlaneSolver):
    """The mesh as a `Circuit`. Only the wiring of its wall depends on the model of electrodes.

    Args:
        mesh: the cells.
        electrodes: the n electrodes.
        wall: their `terminals` on that mesh.
    """

    def __init__(self, mesh: PolarMesh, electrodes: Electrodes, wall: Terminals) -> None:
        super().__init__(mesh, electrodes)
        n = electrodes.count
        held = wall.resistance == 0
        touching = ~held & np.isfinite(wall.resistance)
        # After the mesh's nodes, whose ring 0 is the centre, come the electrodes and the ground.
        count = mesh.size + len(held)
        nodes = np.arange(count).reshape(-1, len(held))
        # The links are those of `Links`, in order, and then the contacts.
        tails = [nodes[:-1], nodes[1:], nodes, nodes[-1, touching]]
        heads = [nodes[1:], np.roll(nodes[1:], -1, axis=1), np.full(count, count + n)]
        heads.append(count + wall.electrode[touching])
        links = np.array([np.concatenate(ends, axis=None) for ends in (tails, heads)])
        tied_to = np.append(np.arange(count + n), 0)
        weight = np.append(np.ones(count + n), 0)
        tied_to[nodes[0]] = 0
        tied_to[nodes[-1, held]] = count + wall.electrode[held]
        weight[nodes[-1, held]] = wall.share[held]
        self.circuit = Circuit(links, np.unique(tied_to, return_inverse=True)[1], weight, n)
        self._nodes = count
        self._contacts = 1 / wall.resistance[touching]

    def fields(self, sigma: Array, decays: Array) -> Fields:
        sigmas = np.broadcast_to(sigma, (len(decays), len(sigma)))
        admittances, lanes = self._drive(sigmas, decays[:, None, None], self._nodes)
        potentials = [_potentials_of(self.mesh, lanes, j) for j in range(len(decays))]
        return Fields(np.array(potentials), None, admittances)

    def solutions(self, sigmas: Array) -> Solutions:
        admittances, potentials = self._drive(sigmas, 0.0, self._nodes)
        return _LaneSolutions(self.mesh, vec(admittances), potentials)

    def admittances(self, sigmas: Array, decay: float = 0.0) -> Array:
        if np.iscomplexobj(sigmas):
            return super().admittances(sigmas, decay)
        return self._drive(sigmas, decay, nodes=0)[0]

    def _drive(self, sigmas: Array, decay: Array | float, nodes: int) -> tuple[Array, Array]:
        """Return what `Circuit.drive` gives for the mesh's conductances.

        Args:
            sigmas: the conductivities, (S, cells).
            decay: k², as a number or (S, 1, 1).
            nodes: how many nodes' potentials are wanted: all of the mesh's, or 0.
        """
        links = [part.reshape(len(sigmas), -1) for part in self._links(sigmas, decay)]
        contacts = np.tile(self._contacts, (len(sigmas), 1))
        return self.circuit.drive(np.hstack([*links, contacts]), nodes)


def _potentials_of(mesh: PolarMesh, lanes: Array, sample: int) -> Array:
    """Return one sample's potentials, (n, R + 1, N), from `lanes`, (groups, nodes, n, lanes)."""
    nodes = lanes[sample // WIDTH, :, :, sample % WIDTH]
    return nodes.T.reshape(nodes.shape[1], -1, mesh.shape[1])


class _LaneSolutions(Solutions):
    """`Solutions` whose potentials stay in lanes, and whose Jacobians are never stored."""

    def __init__(self, mesh: PolarMesh, data: Array, potentials: Array) -> None:
        self._mesh = mesh
        self.data = data
        self._potentials = potentials
        self._sides = np.sqrt(mesh.side_weights)

    def __getitem__(self, sample: int) -> Solution:
        potentials = _potentials_of(self._mesh, self._potentials, sample)
        return Solution(self._mesh, self.data[sample], np.ascontiguousarray(potentials))

    def gram(self, weights: Array) -> Array:
        count, g = self.data.shape
        padded = stacks.round_up(g, products.TILE)
        out = stacks.zeros(len(self._potentials), padded, padded)
        for group, scale in enumerate(stacks.to_lanes(np.sqrt(weights))):
            products.gram(self._potentials[group], self._sides, scale, out[group])
        lower = np.tril(stacks.from_lanes(out[:, :g, :g], count))
        return lower + np.tril(lower, -1).mT

    def apply(self, changes: Array) -> Array:
        out = stacks.zeros(len(self._potentials), self.data.shape[1])
        for group, change in enumerate(stacks.to_lanes(changes)):
            products.apply(self._potentials[group], self._sides, change, out[group])
        return stacks.from_lanes(out, len(self.data))

    def adjoint(self, vectors: Array) -> Array:
        out = stacks.zeros(len(self._potentials), self._mesh.size)
        for group, vector in enumerate(stacks.to_lanes(vectors)):
            products.adjoint(self._potentials[group], self._sides, vector, out[group])
        return stacks.from_lanes(out, len(self.data))

    def project(self, basis: Sparse) -> Array:
        rows = basis.indptr.astype(np.int64), basis.indices.astype(np.int64), basis.data
        out = stacks.zeros(len(self._potentials), basis.shape[1], self.data.shape[1])
        for group, potentials in enumerate(self._potentials):
            products.project(potentials, self._sides, rows, out[group])
        return stacks.from_lanes(out.swapaxes(1, 2), len(self.data))
