"""A forward model whose stacks run through the compiled kernels."""

import math

import numpy as np

from eitcli.core.arrays import Array, Sparse, pairs
from eitcli.core.forward.compiled import cholesky, products
from eitcli.core.forward.compiled.lanes import WIDTH
from eitcli.core.forward.compiled.pattern import Pattern, analyze
from eitcli.core.forward.electrodes import Electrodes
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.forward.solver import ForwardModel, Solution, Solutions


class CompiledForwardModel(ForwardModel):
    """`ForwardModel` with one symbolic factorisation for all samples."""

    def __init__(self, mesh: PolarMesh, electrodes: Electrodes) -> None:
        super().__init__(mesh, electrodes)
        potentials = electrodes.prescribed_potentials(mesh)
        assert potentials is not None, "the kernels solve Dirichlet problems"
        self._pattern = analyze(mesh, potentials)

    def solve_stack(self, sigmas: Array) -> Solutions:
        return _LaneSolutions(self.mesh, self._pattern, sigmas)

    def responses(self, sigmas: Array) -> Array:
        return _LaneSolutions(self.mesh, self._pattern, sigmas, fields=False).data


class _LaneSolutions(Solutions):
    def __init__(
        self, mesh: PolarMesh, pattern: Pattern, sigmas: Array, fields: bool = True
    ) -> None:
        self._mesh, self._count = mesh, len(sigmas)
        self._sides = np.sqrt(mesh.side_weights)
        size = len(pattern.column_start) - 1
        n = size - pattern.interior
        factor, work = _zeros(len(pattern.entry_row)), _zeros(size, 2)
        unknowns = _zeros(size, _round_up(n, cholesky.BLOCK))
        unknowns[pattern.interior :, :n] = np.eye(n)[..., None]
        first, second = pairs(n)
        off_diagonal = pattern.column_start[pattern.interior + first] + second - first

        groups = _to_lanes(sigmas)
        self._potentials = _empty(len(groups), len(pattern.node_unknown), n)
        data = _zeros(len(groups), len(off_diagonal))
        for group, sigma in enumerate(groups):
            cholesky.factorize(pattern, sigma, factor, work)
            if fields:
                cholesky.substitute(pattern, factor, unknowns, self._potentials[group])
            data[group] = factor[off_diagonal]
        self.data = self._from_lanes(data)

    def __getitem__(self, sample: int) -> Solution:
        nodes = self._potentials[sample // WIDTH, :, :, sample % WIDTH]
        potentials = nodes.T.reshape(nodes.shape[1], -1, self._mesh.shape[1])
        return Solution(self._mesh, self.data[sample], np.ascontiguousarray(potentials))

    def gram(self, weights: Array) -> Array:
        g = self.data.shape[1]
        padded = _round_up(g, products.TILE)
        out = _zeros(len(self._potentials), padded, padded)
        for group, scale in enumerate(_to_lanes(np.sqrt(weights))):
            products.gram(self._potentials[group], self._sides, scale, out[group])
        lower = np.tril(self._from_lanes(out[:, :g, :g]))
        return lower + np.tril(lower, -1).mT

    def adjoint(self, vectors: Array) -> Array:
        out = _zeros(len(self._potentials), self._mesh.size)
        for group, vector in enumerate(_to_lanes(vectors)):
            products.adjoint(self._potentials[group], self._sides, vector, out[group])
        return self._from_lanes(out)

    def project(self, basis: Sparse) -> Array:
        rows = basis.indptr.astype(np.int64), basis.indices.astype(np.int64), basis.data
        out = _zeros(len(self._potentials), basis.shape[1], self.data.shape[1])
        for group, potentials in enumerate(self._potentials):
            products.project(potentials, self._sides, rows, out[group])
        return self._from_lanes(out.swapaxes(1, 2))

    def _from_lanes(self, groups: Array) -> Array:
        stack = np.moveaxis(groups, -1, 1).reshape(-1, *groups.shape[1:-1])
        return np.ascontiguousarray(stack[: self._count])


def _to_lanes(stack: Array) -> Array:
    """(S, m) → (groups, m, lanes). Spare lanes repeat the last sample."""
    groups = _empty(-(-len(stack) // WIDTH), stack.shape[1])
    for slot in range(len(groups) * WIDTH):
        groups[slot // WIDTH, :, slot % WIDTH] = stack[min(slot, len(stack) - 1)]
    return groups


def _zeros(*shape: int) -> Array:
    array = _empty(*shape)
    array.fill(0)
    return array


def _empty(*shape: int) -> Array:
    """An array of lane vectors, none of which straddles two cache lines."""
    size = math.prod(shape) * WIDTH
    memory = np.empty(size + WIDTH)
    skip = -memory.ctypes.data // memory.itemsize % WIDTH
    return memory[skip : skip + size].reshape(*shape, WIDTH)


def _round_up(value: int, multiple: int) -> int:
    return -(-value // multiple) * multiple
