"""Any set of readings, reduced to the independent numbers that it holds."""

import copy
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack

from eitcli.core.arrays import Adjoint, Array, Mask, dense, pairs, response_matrix, rough_product
from eitcli.core.data.observation import Observation
from eitcli.core.data.resistances import (
    between_pairs,
    design_matrix,
    effective_resistances,
    resistance_matrix,
    response_of_resistances,
)
from eitcli.errors import InputError

if TYPE_CHECKING:  # which calibrate themselves through this module
    from eitcli.core.data.readings import Readings

# Readings leave a network open in ways that its image then shows as ripples. That error is the
# model's, so more readings do not average it away.
_ALPHA_PER_READING = 5e-6
_NEGLIGIBLE = 1e-12


class ReadingsObservation(Observation):
    """Reciprocity and superposition make many readings redundant; what is left over is noise.

    Args:
        weights: (readings,) the inverse of each one's noise, up to a factor.
        free_contacts: ignore whatever a resistance in series with each electrode could explain.
    """

    def __init__(self, readings: "Readings", weights: Array, free_contacts: bool = False) -> None:
        self.readings, self.weights = readings, weights
        self._pairs = pairs(readings.electrode_count)
        # With D the weighted design, pivoted Cholesky gives DᵀD = UᵀU for a U of full row rank. The
        # columns of Q = D[:, pivots]·U[:, pivots]⁻¹ are then an orthonormal basis of all readings
        # that a body could give. Squaring D is safe: it is rank-deficient, but not ill conditioned.
        design = weights[:, None] * design_matrix(readings.drive, readings.sense)
        design = sparse.csc_array(design) if sparse.issparse(design) else design
        normal = dense(design.T @ design)
        factor, order, rank, _ = lapack.dpstrf(normal, tol=_NEGLIGIBLE * normal.max())
        self._columns = design[:, order[:rank] - 1]
        self._inverse = lapack.dtrtri(np.triu(factor[:rank, :rank]))[0] if rank else np.eye(0)
        self._plain_map = np.triu(factor[:rank])[:, np.argsort(order)]
        self._contacts = readings.drive * readings.sense
        self._leave_free(free_contacts, None)

    def _leave_free(self, contacts: bool, errors: Array | None) -> None:
        self._map, self._informative, self._errors = self._plain_map, None, errors
        if contacts and self.readings.on_driven.any():
            effects = self._along_basis((self.weights[:, None] * self._contacts).T)
            self._informative = linalg.null_space(effects, rcond=1e-7)
            self._map = self._informative.T @ self._map
        if errors is not None and len(errors):
            # The inconsistency shows some of the errors. What it leaves open counts as noise.
            seen, unseen = self._reduced(errors), self.inconsistency(errors)
            root = linalg.cholesky(np.eye(len(errors)) + unseen @ unseen.T, lower=True)
            self._hidden, self._shown = (
                linalg.solve_triangular(root, rows, lower=True) for rows in (seen, unseen)
            )
            _, sizes, self._directions = np.linalg.svd(self._hidden, full_matrices=False)
            self._discount = 1 - 1 / np.hypot(1, sizes)
            self._map = self._discounted(self._map.T).T

    @property
    def size(self) -> int:
        return len(self._map)

    @property
    def redundancy(self) -> int:
        """How many of the readings follow from the others."""
        return len(self.weights) - len(self._inverse)

    @property
    def is_complete(self) -> bool:
        return len(self._map) == len(self._map.T)

    @property
    def least_alpha(self) -> float:
        return _ALPHA_PER_READING * len(self.weights)

    def describes(self, data: Array, n: int) -> bool:
        return np.shape(data) == self.weights.shape and n == self.readings.electrode_count

    def inconsistency(self, voltages: Array) -> Array:
        """(..., readings): the weighted part that no reciprocal, linear body could give."""
        weighted = self.weights * voltages
        return weighted - (self._columns @ (self._inverse @ self._along_basis(weighted).T)).T

    def revealed_noise(self, voltages: Array) -> float | None:
        """The whitened noise that the inconsistency of one frame shows, if it has redundancy."""
        squares = np.sum(self.inconsistency(voltages) ** 2)
        return float(np.sqrt(squares / self.redundancy)) if self.redundancy else None

    def of_sound_device(self) -> Self:
        return self._leaving_free(self._informative is not None, None)

    def without_contacts(self) -> Self:
        return self._leaving_free(True, self._errors)

    def plain(self) -> Self:
        """This observation, with nothing left free."""
        return self._leaving_free(False, None)

    def allowing(self, errors: Array) -> Self:
        """This observation of a device with further errors, whose sizes are standard normal.

        Args:
            errors: (k, readings), what each would add to the readings, where the noise is one.
        """
        both = errors if self._errors is None else np.vstack([self._errors, errors])
        return self._leaving_free(self._informative is not None, both)

    def allowing_roughly(self, errors: Array, body: Array, uniform: Array) -> "ReadingsObservation":
        """`allowing`, for what errors do to the values of one `body`, (m,), in those of others.

        The others are taken to differ from it about as the `uniform` one does.
        """
        if not len(errors):
            return self
        change, values = self.weights * (body - uniform), self.weights * body
        errors = np.vstack([errors, errors * change * values / (values**2 + np.mean(change**2))])
        share = np.linalg.norm(change) / np.linalg.norm(values)
        weights = self.weights / np.hypot(1, share * self.weights * np.linalg.norm(errors, axis=0))
        both = errors if self._errors is None else np.vstack([self._errors, errors])
        free_contacts = self._informative is not None
        return ReadingsObservation(self.readings, weights)._leaving_free(free_contacts, both)

    def select(self, kept: Mask) -> "ReadingsObservation":
        """This observation of only some of its readings."""
        if kept.all():
            return self
        free_contacts = self._informative is not None
        part = ReadingsObservation(self.readings.select(kept), self.weights[kept], free_contacts)
        return part if self._errors is None else part.allowing(self._errors[:, kept])

    def implied_response(self, near: Array, data: Array) -> Array:
        return self.readings.implied_response(near, data)

    def whiten(self, data: Array) -> Array:
        if self._errors is None or not len(self._errors):
            return self._reduced(data)
        shown = (self.weights * data) @ self._shown.T @ self._hidden
        return self._discounted(self._reduced(data) - shown)

    def predict(self, response: Array) -> Array:
        return effective_resistances(response) @ self._map.T

    def chain(self, response: Array, jacobian: Array) -> Array:
        # Raising Λ_ij raises ρ_kl by the square of the voltage across ij when kl is driven.
        (i, j), matrix = self._pairs, resistance_matrix(response)
        driven = matrix.take(i, axis=1) - matrix.take(j, axis=1)
        slope = driven.take(i, axis=2)
        slope -= driven.take(j, axis=2)
        np.square(slope, out=slope)
        if jacobian.shape[-1] < self.size:
            return rough_product(self._map, rough_product(slope, jacobian))
        return self._map @ slope @ jacobian

    def with_adjoint(self, response: Array) -> tuple[Array, Adjoint]:
        matrix = resistance_matrix(response)

        def adjoint(residual: Array) -> Array:
            return between_pairs(matrix @ response_matrix(-residual @ self._map) @ matrix)

        return between_pairs(matrix) @ self._map.T, adjoint

    def response(self, data: Array) -> Array:
        if not self.is_complete:
            raise InputError("these readings do not fix the whole response, so they need α > 0")
        return response_of_resistances(np.linalg.solve(self._map, self.whiten(data).T).T)

    def _leaving_free(self, contacts: bool, errors: Array | None) -> Self:
        other = copy.copy(self)
        other._leave_free(contacts, errors)
        return other

    def _reduced(self, data: Array) -> Array:
        along = self._along_basis(self.weights * data)
        return along if self._informative is None else np.asarray(along @ self._informative)

    def _discounted(self, rows: Array) -> Array:
        """Shrunk along the device's errors, until they and the noise together are white."""
        return rows - (self._discount * (rows @ self._directions.T)) @ self._directions

    def _along_basis(self, weighted: Array) -> Array:
        """weighted·Q: (..., readings) → (..., rank)."""
        return weighted @ self._columns @ self._inverse
