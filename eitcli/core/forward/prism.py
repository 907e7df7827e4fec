"""The forward map of a body that is taller than its electrodes, and the same at every level."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eitcli.core.arrays import Array, pairs, vec
from eitcli.core.forward.electrodes import CompleteElectrodes, Electrodes
from eitcli.core.forward.height import Height
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.forward.solutions import Solution, Solutions
from eitcli.core.forward.solver import ForwardModel
from eitcli.errors import InputError

_FIRST_EIGENVALUE = 3.39  # of a uniform disk
_HIGHEST_WAVE = 0.6  # for each electrode, in inverse radii: what matters off the driven ones
_PROBLEMS = 4  # they give the sum over all wavenumbers to about 0.2 %
_CELLS_AT_ONCE = 256


@dataclass(frozen=True, eq=False, kw_only=True)
class PrismSolution(Solution):
    """Its `potentials` and `currents` are stacks, with one for each of the J plane problems.

    They are weighted so that the Jacobian is the sum of the problems' own.

    Attributes:
        decays: the k² of those, (J,).
    """

    decays: Array

    @property
    def stretching(self) -> tuple[int, ...]:  # type: ignore[override]
        return (*Solution.stretching, 1, 1, 1, 1) * len(self.decays)

    @cached_property
    def sides(self) -> Array:
        """(n, 8J, R, N): each problem's own, and then what leaks from each cell's four corners."""
        parts, quarter = [], self.mesh.area.reshape(self.mesh.shape) / 4
        for u, decay in zip(self.potentials, self.decays, strict=True):
            onward = np.roll(u, -1, axis=2)
            corners = np.stack([u[:, :-1], u[:, 1:], onward[:, :-1], onward[:, 1:]], axis=1)
            parts += [Solution(self.mesh, self.data, u).sides, np.sqrt(decay * quarter) * corners]
        return np.concatenate(parts, axis=1)

    def jacobian(self) -> Array:
        n = len(self.sides)
        by_cell, (i, j) = self.sides.reshape(n, -1, self.mesh.size).transpose(2, 0, 1), pairs(n)
        jacobian = np.empty((self.mesh.size, len(i)))
        for first in range(0, self.mesh.size, _CELLS_AT_ONCE):
            cells = slice(first, first + _CELLS_AT_ONCE)
            some = np.ascontiguousarray(by_cell[cells])
            jacobian[cells] = (some @ some.mT.copy()).reshape(len(some), -1).take(i * n + j, axis=1)
        return np.ascontiguousarray(jacobian.T)


class PrismModel(ForwardModel):
    """F(σ) of a prism, from a few plane problems. Here σ is the conductivity itself.

    Args:
        mesh: the mesh of its section, as for a flat body.
        electrodes: they must be `CompleteElectrodes`.
        height: the `Height` of the body and of the electrodes.
    """

    def __init__(self, mesh: PolarMesh, electrodes: Electrodes, height: Height) -> None:
        if not isinstance(electrodes, CompleteElectrodes):
            raise InputError("a body with a height needs complete electrodes")
        super().__init__(mesh, electrodes)
        self.height, highest = height, (_HIGHEST_WAVE * electrodes.count) ** 2
        eigenvalues = np.geomspace(_FIRST_EIGENVALUE, highest, _PROBLEMS) / mesh.radius**2
        self.decays, self.weights = height.plane_problems(eigenvalues)
        self.thickness = float(1 / (eigenvalues * height.green(eigenvalues))[0])
        # The plane problems have only part of each contact's resistance.
        self.contact_height = min(height.electrodes, height.body)
        missing = 1 / self.contact_height - self.weights.sum()
        lengths = electrodes.contact_lengths(mesh).sum(axis=0)
        self._contacts = np.diag(missing * electrodes.contact_impedance / lengths)

    def on(self, mesh: PolarMesh, electrodes: Electrodes) -> "PrismModel":
        return PrismModel(mesh, electrodes, self.height)

    def stretched(self, factor: float) -> "PrismModel":
        """This body, with `factor` times as much of it above the electrodes."""
        height = self.height._replace(body=self._least + factor * (self.height.body - self._least))
        return PrismModel(self.mesh, self.electrodes, height)

    @property
    def _least(self) -> float:
        elevation = self.height.elevation
        return 0.0 if elevation is None else elevation + self.height.electrodes / 2

    def solve(self, sigma: Array) -> PrismSolution:
        potentials, currents, admittances = self._planes.fields(sigma, self.decays)
        resistances = np.linalg.inv(admittances)
        response = self._response(resistances)
        # Each problem's electrode voltages, under the currents that unit voltages draw.
        voltages = np.sqrt(self.weights)[:, None, None] * resistances @ response
        fields = voltages.mT @ potentials.reshape(*voltages.shape[:2], -1)
        return PrismSolution(
            self.mesh,
            vec(response),
            fields.reshape(potentials.shape),
            None if currents is None else currents @ voltages,
            decays=self.decays,
        )

    def solve_stack(self, sigmas: Array) -> Solutions:
        return Solutions([self.solve(sigma) for sigma in sigmas])

    def responses(self, sigmas: Array) -> Array:
        resistances = np.linalg.inv([self._planes.admittances(sigmas, k) for k in self.decays])
        return np.array([vec(self._response(each)) for each in resistances.swapaxes(0, 1)])

    def _response(self, resistances: Array) -> Array:
        """Λ, (n, n): the inverse of their weighted sum, on currents that sum to zero."""
        centring = np.eye(len(self._contacts)) - 1 / len(self._contacts)
        total = centring @ (np.tensordot(self.weights, resistances, 1) + self._contacts) @ centring
        response = centring @ np.linalg.inv(total + total[0, 0] / len(total)) @ centring
        return (response + response.T) / 2
