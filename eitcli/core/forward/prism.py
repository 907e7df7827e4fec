"""The forward map of a body that is taller than its electrodes, and the same at every level.

The electrodes' resistance matrix is a weighted sum over a few plane problems ∇·σ∇u = kⱼ²σu,

    R ≈ Σⱼ wⱼ·R(kⱼ),

whose kⱼ and wⱼ come from `height`. The response is the inverse of R on currents that sum to zero.
"""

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

# The quadrature is exact at `_PROBLEMS` eigenvalues λ, in inverse square radii, between two ends.
# The lower is the least positive eigenvalue of a uniform disk: the square of J₁′'s first zero.
_FIRST_EIGENVALUE = 3.39
# The upper is (this × n)². It is a judgement of the finest wave that reaches an undriven electrode.
_WAVENUMBER_PER_ELECTRODE = 0.6
_PROBLEMS = 4  # so many plane problems give the sum over all wavenumbers to about 0.2 %
_CELLS_AT_ONCE = 256  # a round figure that keeps the (cells, n, n) products small


@dataclass(frozen=True, eq=False, kw_only=True)
class PrismSolution(Solution):
    """The fields of a prism.

    Its `potentials` and `currents` have a further first axis, for the J plane problems. They are
    weighted so that the prism's Jacobian is the sum of those of the plane problems.

    Attributes:
        decays: the k² of each plane problem, (J,).
    """

    decays: Array

    @property
    def stretching(self) -> tuple[int, ...]:  # type: ignore[override]
        return (*Solution.stretching, 1, 1, 1, 1) * len(self.decays)

    @cached_property
    def sides(self) -> Array:
        """The weighted drops, (n, 8J, R, N): in each problem, along four sides and four leaks."""
        quarter = self.mesh.area.reshape(self.mesh.shape) / 4
        parts = []
        for u, decay in zip(self.potentials, self.decays, strict=True):
            onward = np.roll(u, -1, axis=2)
            corners = np.stack([u[:, :-1], u[:, 1:], onward[:, :-1], onward[:, 1:]], axis=1)
            parts += [Solution(self.mesh, self.data, u).sides, np.sqrt(decay * quarter) * corners]
        return np.concatenate(parts, axis=1)

    def jacobian(self) -> Array:
        n = len(self.sides)
        i, j = pairs(n)
        by_cell = self.sides.reshape(n, -1, self.mesh.size).transpose(2, 0, 1)
        jacobian = np.empty((self.mesh.size, len(i)))
        for first in range(0, self.mesh.size, _CELLS_AT_ONCE):
            cells = slice(first, first + _CELLS_AT_ONCE)
            block = np.ascontiguousarray(by_cell[cells])
            products = block @ block.mT.copy()
            jacobian[cells] = products.reshape(len(block), -1).take(i * n + j, axis=1)
        return np.ascontiguousarray(jacobian.T)


class PrismModel(ForwardModel):
    """The forward map F(σ) of a prism, from a few plane problems.

    Here σ is the conductivity itself, and not σ × height as in a flat body.

    Args:
        mesh: the mesh of the prism's section, as for a flat body.
        electrodes: the n electrodes, which must be `CompleteElectrodes`.
        height: the `Height` of the body and of the electrodes.
    """

    def __init__(self, mesh: PolarMesh, electrodes: Electrodes, height: Height) -> None:
        if not isinstance(electrodes, CompleteElectrodes):
            raise InputError("a body with a height needs complete electrodes")
        super().__init__(mesh, electrodes)
        self.height = height
        highest = (_WAVENUMBER_PER_ELECTRODE * electrodes.count) ** 2
        eigenvalues = np.geomspace(_FIRST_EIGENVALUE, highest, _PROBLEMS) / mesh.radius**2
        self.decays, self.weights = height.plane_problems(eigenvalues)
        # A flat body of this thickness has the same resistance to the smoothest current.
        self.thickness = float(1 / (eigenvalues * height.green(eigenvalues))[0])
        self.contact_height = min(height.electrodes, height.body)
        # The plane problems hold only part of each contact's resistance; the rest goes in series.
        missing = 1 / self.contact_height - self.weights.sum()
        lengths = electrodes.contact_lengths(mesh).sum(axis=0)
        self._contacts = np.diag(missing * electrodes.contact_impedance / lengths)

    def on(self, mesh: PolarMesh, electrodes: Electrodes) -> "PrismModel":
        return PrismModel(mesh, electrodes, self.height)

    def stretched(self, factor: float) -> "PrismModel":
        """Return the model of this body at another height.

        Args:
            factor: what multiplies the height above the electrodes, if they have an `elevation`.
                Otherwise it multiplies the whole height, and they stay halfway up.
        """
        fixed = self._fixed_height
        body = fixed + factor * (self.height.body - fixed)
        return PrismModel(self.mesh, self.electrodes, self.height._replace(body=body))

    @property
    def _fixed_height(self) -> float:
        """The height at the bottom of the body that `stretched` leaves as it is."""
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
        """Return the response, (n, n), from the `resistances` of the plane problems, (J, n, n)."""
        centring = np.eye(len(self._contacts)) - 1 / len(self._contacts)
        total = centring @ (np.tensordot(self.weights, resistances, 1) + self._contacts) @ centring
        # Adding a constant makes the matrix regular, and the centring takes its effect off again.
        response = centring @ np.linalg.inv(total + total[0, 0] / len(total)) @ centring
        return (response + response.T) / 2
