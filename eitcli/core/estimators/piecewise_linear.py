"""The conventional parametrizations, in which σ is piecewise linear: equation (16).

    𝒮(s) = 1 + Φ(s − 1).

The parameters s are the values of σ at the p points of a grid. Column k of Φ is the hat function of
point k. Each step of a fit needs a solve of the differential equation.
"""

import warnings
from abc import abstractmethod
from functools import cached_property

import numpy as np

from eitcli.core.arrays import Array, Sparse
from eitcli.core.estimators.grids import uniform_grid
from eitcli.core.estimators.interpolation import interpolate
from eitcli.core.estimators.penalized import PenalizedEstimator
from eitcli.core.estimators.settings import GRID, Settings
from eitcli.core.optimization.status import Status

# The forward problem needs σ strictly above zero, so a lower bound of 0 becomes this round figure.
_POSITIVE = 1e-3


class _PiecewiseLinearEstimator(PenalizedEstimator):
    """What the estimators on the two grids share."""

    family = GRID
    default_prior = "gaussian-conductivity"
    nodal = True
    solves_the_pde = True
    network_reference = None
    _logarithmic = False
    _paper_damping = 1e-8

    @property
    @abstractmethod
    def _disk_points(self) -> Array:
        """The points of the grid on the unit disk, (p, 2)."""

    @cached_property
    def points(self) -> Array:
        return self.setup.model.electrodes.domain.to_body(self._disk_points)

    @cached_property
    def _basis(self) -> Sparse:
        """The hat functions Φ, (cells, p)."""
        return self.setup.hat_functions_on(self._disk_points)

    @property
    def size(self) -> int:
        return len(self.points)

    def _cannot_honour(self, name: str) -> None:
        if name not in ("steps", "interpolation", "depth_weighting"):
            super()._cannot_honour(name)
        # One `Settings` may serve a network and the grids that it is compared with.
        warnings.warn(f"{name} has no effect on a grid, whose s is its image", stacklevel=4)

    @property
    def _bounds(self) -> tuple[float, float]:
        return self.settings.lower or _POSITIVE, self.settings.upper

    def linearize(self, parameters: Array) -> tuple[Array, Array]:
        model = self.setup.model
        # The samples of a stack often start from one point, which then needs one solve.
        alike = bool((parameters == parameters[0]).all())
        solutions = model.solve_stack(self.images(parameters[:1] if alike else parameters))
        scale = self.mesh_correction
        data = scale * solutions.data
        jacobian = scale[:, None] * solutions.project(self._basis)
        copies = len(parameters) if alike else 1
        return data.repeat(copies, axis=0), jacobian.repeat(copies, axis=0)

    def images_with_status(self, parameters: Array) -> tuple[Array, Array]:
        images = 1 + interpolate(self._basis, parameters - 1)
        return images, np.full(len(images), Status.OK.value)

    def true_parameters(self, data: Array, at_points: Array) -> Array:
        return at_points

    def image_jacobian(self, parameters: Array, image: Array) -> Array:
        return self.basis_functions()

    def basis_functions(self) -> Array:
        return self._basis.toarray()


class OptimalGridEstimator(_PiecewiseLinearEstimator):
    """σ is piecewise linear between its values s on the optimal grid: equation (16).

    s minimises equation (39), by default under the prior ‖σ − 1‖² in L². It takes the arguments
    of every `Estimator`.
    """

    usual = Settings(parametrization="optimal-grid")

    @property
    def _disk_points(self) -> Array:
        return self.setup.disk_points


class UniformGridEstimator(_PiecewiseLinearEstimator):
    """Like `OptimalGridEstimator`, but its n(n − 1)/2 points lie on evenly spaced rings."""

    usual = Settings(parametrization="uniform-grid")

    @property
    def _disk_points(self) -> Array:
        return uniform_grid(self.setup.graph.n, turn=self.setup.model.electrodes.turn)
