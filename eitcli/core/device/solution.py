"""The readings of one body in one device, and their derivatives.

Let J be the derivative of the whitened readings by κ = ln σ. If κ is a Gaussian field with the
covariance Γ, then to first order those readings have the covariance JΓJᵀ.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.readings_observation import ReadingsObservation
from eitcli.core.device.wall import SlidingWall
from eitcli.core.estimators.gaussian_field import GaussianField
from eitcli.core.forward.solutions import Solution
from eitcli.core.forward.solver import ForwardModel


@dataclass(frozen=True, eq=False)
class DeviceSolution:
    """The forward problem of one body, solved for m readings that whiten to `rank` numbers.

    Attributes:
        model: the mesh with the electrodes, after any move of the `wall`.
        kappa: κ = ln σ on the cells, (cells,).
        wall: the electrodes in their described places.
        observation: the table of the readings, with their weights.
        field: the Gaussian field of variance one, whose covariance is Γ.
    """

    model: ForwardModel
    kappa: Array
    wall: SlidingWall
    observation: ReadingsObservation
    field: GaussianField

    @cached_property
    def potentials(self) -> Solution:
        """The model's solution for this body."""
        return self.model.solve(np.exp(self.kappa)) if self.kappa.any() else self.model.homogeneous

    @cached_property
    def readings(self) -> Array:
        """The body's readings, (m,), with the contacts as they are described."""
        return self.observation.readings.simulate(self.potentials.data)

    def readings_on(self, model: ForwardModel) -> Array:
        """The readings, (m,), that this body would give on another `model` with the same mesh."""
        response = model.responses(np.exp(self.kappa)[None])[0]
        return self.observation.readings.simulate(response)

    @cached_property
    def by_edges(self) -> Array:
        """The derivative of the readings by a move of the electrodes' edges, (m, 2n)."""
        by_move = self.wall.by_move(self.potentials, np.exp(self.kappa))
        return self.observation.readings.derivative(self.potentials.data, by_move)

    def effects_of(self, changes: Array) -> Array:
        """What k `changes` of κ, (k, cells), do to the whitened readings, (k, rank)."""
        return changes @ self._response_by_kappa.T @ self._whitened_by_response.T

    @cached_property
    def field_covariance(self) -> Array:
        """JΓJᵀ, (rank, rank): the covariance that the smooth field gives the whitened readings."""
        return self._covariance_of(self._response_by_field)

    @cached_property
    def detail_covariance(self) -> Array:
        """The covariance, (rank, rank), that white detail at this body's objects gives them."""
        return self._covariance_of(self._response_by_kappa * self._detail_std)

    def fields_of(self, weights: Array) -> Array:
        """The fields ΓJᵀ·weights, (k, cells), for k rows of `weights`, (k, rank)."""
        return self.field.synthesize(weights @ self._whitened_by_response @ self._response_by_field)

    def posterior_mean(self, weights: Array, variances: Array) -> Array:
        """The mean of κ, (cells,), given the whitened readings y.

        Args:
            weights: C⁻¹y, (rank,), where C is the whole covariance of y.
            variances: the variance of the smooth field, and of the detail if the body has any.
        """
        kappa = variances[0] * self.fields_of(weights[None])[0]
        if len(variances) == 1:
            return kappa
        gradient = weights @ self._whitened_by_response @ self._response_by_kappa
        return kappa + variances[1] * (self._detail_std**2 * gradient)

    def _covariance_of(self, root: Array) -> Array:
        """The whitened covariance of a response that is `root`, (g, k), times white noise."""
        return self._whitened_by_response @ (root @ root.T) @ self._whitened_by_response.T

    @cached_property
    def _detail_std(self) -> Array:
        """The detail's standard deviation, (cells,), which grows as the square of the contrast."""
        return (self.kappa - np.median(self.kappa)) ** 2 / np.sqrt(self.wall.model.mesh.area)

    @cached_property
    def _response_by_kappa(self) -> Array:
        """The derivative of vec Λ by κ, (g, cells)."""
        jacobian = self.potentials.jacobian()
        jacobian *= np.exp(self.kappa)
        return jacobian

    @cached_property
    def _response_by_field(self) -> Array:
        """The derivative of vec Λ by the field's K coefficients, (g, K)."""
        # Single precision errs by a thousandth of the least noise that a fit assumes.
        return self.field.analyze(self._response_by_kappa, np.float32)

    @cached_property
    def _whitened_by_response(self) -> Array:
        """The derivative of the whitened readings by vec Λ, (rank, g)."""
        response = self.potentials.data
        return self.observation.chain(response[None], np.eye(len(response))[None])[0]
