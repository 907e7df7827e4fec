"""Any set of readings, reduced to the independent numbers that it holds.

The readings are linear in the effective resistances ρ between the electrodes. With the weights w,

    w∘v = Dρ + noise.

Let Q be an orthonormal basis of the range of D. The whitened data are Qᵀ(w∘v). The rest of w∘v is
the *inconsistency*, which no linear and reciprocal body could give, and so it reveals the noise.
"""

import copy
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack

from eitcli.core.arrays import Adjoint, Array, Mask, dense, pairs, response_matrix, rough_product
from eitcli.core.data.observation import Observation
from eitcli.core.data.reading_table import ReadingTable
from eitcli.core.data.resistances import (
    between_pairs,
    design_matrix,
    effective_resistances,
    resistance_matrix,
    response_of_resistances,
)
from eitcli.errors import InputError

# The least α of a prior on s, for each reading. Readings leave a network open in ways that its
# image shows as ripples. That error is the model's, so more readings do not average it away. The
# value is empirical.
_LEAST_ALPHA_PER_READING = 5e-6
# A pivot of DᵀD below this share of its largest entry is rounding, and ends its rank.
_NEGLIGIBLE_PIVOT = 1e-12
# A singular value of the contacts' effects below this share of the largest is rounding too.
_NEGLIGIBLE_SINGULAR_VALUE = 1e-7


class _ErrorWhitening(NamedTuple):
    """Generalised least squares for k errors of a device, whose sizes are standard normal.

    The inconsistency shows part of the errors, and that part is subtracted. The data are then
    shrunk along the rest, until it and the noise together are white.

    Attributes:
        from_readings: takes weighted readings to the k sizes that they show, (k, readings).
        effects: what those sizes add to the reduced data, (k, size).
        directions: orthonormal rows that span the effects, (at most k, size).
        shrinkage: the share that is taken off along each direction.
    """

    from_readings: Array
    effects: Array
    directions: Array
    shrinkage: Array

    @classmethod
    def of(cls, reduced: Array, inconsistent: Array) -> Self:
        """Make it from the errors' `reduced` part, (k, size), and `inconsistent` part, (k, m)."""
        precision = np.eye(len(reduced)) + inconsistent @ inconsistent.T
        root = linalg.cholesky(precision, lower=True)
        effects = linalg.solve_triangular(root, reduced, lower=True)
        from_readings = linalg.solve_triangular(root, inconsistent, lower=True)
        _, singular_values, directions = np.linalg.svd(effects, full_matrices=False)
        return cls(from_readings, effects, directions, 1 - 1 / np.hypot(1, singular_values))

    def shrink(self, rows: Array) -> Array:
        """Shrink each of the `rows`, (..., size), along the errors."""
        return rows - (self.shrinkage * (rows @ self.directions.T)) @ self.directions


class ReadingsObservation(Observation):
    """The observation of m readings, many of which follow from the others by reciprocity.

    Args:
        readings: the table of the readings, for a current of one.
        weights: w, (m,), the inverse of each reading's noise up to a common factor.
        free_contacts: ignore whatever a resistance in series with each electrode could explain.
    """

    def __init__(self, readings: ReadingTable, weights: Array, free_contacts: bool = False) -> None:
        self.readings = readings
        self.weights = weights
        design = weights[:, None] * design_matrix(readings.drive, readings.sense)
        if sparse.issparse(design):
            design = sparse.csc_array(design)
        # Pivoted Cholesky gives DᵀD = UᵀU for a U of full row rank, and then Q is
        # D[:, pivots]·U[:, pivots]⁻¹. Squaring D is safe: it lacks rank, but is well conditioned.
        normal = dense(design.T @ design)
        factor, pivots, rank, _ = lapack.dpstrf(normal, tol=_NEGLIGIBLE_PIVOT * normal.max())
        self._pivot_columns = design[:, pivots[:rank] - 1]
        self._inverse_factor = (
            lapack.dtrtri(np.triu(factor[:rank, :rank]))[0] if rank else np.eye(0)
        )
        self._factor = np.triu(factor[:rank])[:, np.argsort(pivots)]
        self._set_allowances(free_contacts, None)

    @property
    def size(self) -> int:
        """The number of whitened data."""
        return len(self._from_resistances)

    @property
    def redundancy(self) -> int:
        """The number of readings that follow from the others."""
        return len(self.weights) - len(self._inverse_factor)

    @property
    def is_complete(self) -> bool:
        whitened_count, resistance_count = self._from_resistances.shape
        return bool(whitened_count == resistance_count)

    @property
    def least_alpha(self) -> float:
        return _LEAST_ALPHA_PER_READING * len(self.weights)

    def describes(self, data: Array, n: int) -> bool:
        return np.shape(data) == self.weights.shape and n == self.readings.electrode_count

    def inconsistency(self, voltages: Array) -> Array:
        """The weighted part of some `voltages`, (..., m), that no body could give, (..., m)."""
        weighted = self.weights * voltages
        coordinates = self._inverse_factor @ self._along_basis(weighted).T
        return weighted - (self._pivot_columns @ coordinates).T

    def revealed_noise(self, voltages: Array) -> Array:
        """The whitened noise, (...), that the inconsistency of each frame, (..., m), shows.

        It is the root mean square over the redundant readings, and means nothing without any.
        """
        squares = np.sum(self.inconsistency(voltages) ** 2, axis=-1)
        return np.sqrt(squares / max(self.redundancy, 1))

    def without_device_errors(self) -> Self:
        return self._with_allowances(self._has_free_contacts, None)

    def without_contacts(self) -> Self:
        return self._with_allowances(True, self._errors)

    def without_allowances(self) -> Self:
        """This observation, with neither free contacts nor errors of the device."""
        return self._with_allowances(False, None)

    def with_device_errors(self, errors: Array) -> Self:
        """This observation, allowing for k further errors whose sizes are standard normal.

        Args:
            errors: what each error would add to the readings, (k, m), where the noise is one.
        """
        return self._with_allowances(self._has_free_contacts, self._joined_with(errors))

    def with_errors_of_another_body(
        self, errors: Array, body: Array, uniform: Array
    ) -> "ReadingsObservation":
        """This observation, allowing for errors whose effects were found on another body.

        An error's effect depends on the body. This observation's bodies are taken to differ from
        that other one about as much as a uniform body does.

        Args:
            errors: what each error would add to the other body's readings, (k, m).
            body: the readings of the other body, (m,).
            uniform: the readings of σ = 1, (m,).
        """
        if not len(errors):
            return self
        values = self.weights * body
        change = self.weights * (body - uniform)
        # Each error gets a twin that is scaled by each reading's relative change.
        twins = errors * change * values / (values**2 + np.mean(change**2))
        errors = np.vstack([errors, twins])
        # What even the twins miss counts as further noise on the readings that the errors touch.
        relative_change = np.linalg.norm(change) / np.linalg.norm(values)
        further_noise = relative_change * self.weights * np.linalg.norm(errors, axis=0)
        reweighted = ReadingsObservation(self.readings, self.weights / np.hypot(1, further_noise))
        return reweighted._with_allowances(self._has_free_contacts, self._joined_with(errors))

    def select(self, kept: Mask) -> "ReadingsObservation":
        """This observation of only the readings that are `kept`, (m,)."""
        if kept.all():
            return self
        readings = self.readings.select(kept)
        part = ReadingsObservation(readings, self.weights[kept], self._has_free_contacts)
        return part if self._errors is None else part.with_device_errors(self._errors[:, kept])

    def implied_response(self, near: Array, data: Array) -> Array:
        return self.readings.implied_response(near, data)

    def whiten(self, data: Array) -> Array:
        whitening = self._error_whitening
        if whitening is None:
            return self._reduce(data)
        shown_errors = (self.weights * data) @ whitening.from_readings.T @ whitening.effects
        return whitening.shrink(self._reduce(data) - shown_errors)

    def predict(self, response: Array) -> Array:
        return effective_resistances(response) @ self._from_resistances.T

    def chain(self, response: Array, jacobian: Array) -> Array:
        slope = self._resistances_by_response(response)
        if jacobian.shape[-1] < self.size:
            return rough_product(self._from_resistances, rough_product(slope, jacobian))
        return self._from_resistances @ slope @ jacobian

    def with_adjoint(self, response: Array) -> tuple[Array, Adjoint]:
        resistances = resistance_matrix(response)

        def adjoint(residual: Array) -> Array:
            by_resistances = response_matrix(-residual @ self._from_resistances)
            return between_pairs(resistances @ by_resistances @ resistances)

        return between_pairs(resistances) @ self._from_resistances.T, adjoint

    def response(self, data: Array) -> Array:
        if not self.is_complete:
            raise InputError("these readings do not fix the whole response, so they need α > 0")
        resistances = np.linalg.solve(self._from_resistances, self.whiten(data).T).T
        return response_of_resistances(resistances)

    def _resistances_by_response(self, response: Array) -> Array:
        """The derivative of ρ by vec Λ, (S, g, g), at each `response`, (S, g).

        Raising Λᵢⱼ raises ρₖₗ by the square of the voltage across ij when kl is driven.
        """
        i, j = pairs(self.readings.electrode_count)
        resistances = resistance_matrix(response)
        potentials = resistances.take(i, axis=1) - resistances.take(j, axis=1)
        voltages = potentials.take(i, axis=2)
        voltages -= potentials.take(j, axis=2)
        return np.square(voltages, out=voltages)

    @property
    def _has_free_contacts(self) -> bool:
        return self._free_of_contacts is not None

    def _joined_with(self, errors: Array) -> Array:
        return errors if self._errors is None else np.vstack([self._errors, errors])

    def _with_allowances(self, free_contacts: bool, errors: Array | None) -> Self:
        other = copy.copy(self)
        other._set_allowances(free_contacts, errors)
        return other

    def _set_allowances(self, free_contacts: bool, errors: Array | None) -> None:
        """Work out the map from ρ to the whitened data, `_from_resistances`, (size, g)."""
        self._errors = errors
        self._from_resistances = self._factor
        self._free_of_contacts: Array | None = None  # a basis of what no contact can change
        self._error_whitening: _ErrorWhitening | None = None
        if free_contacts and self.readings.on_driven.any():
            contacts = self.readings.drive * self.readings.sense
            effects = self._along_basis((self.weights[:, None] * contacts).T)
            self._free_of_contacts = linalg.null_space(effects, rcond=_NEGLIGIBLE_SINGULAR_VALUE)
            self._from_resistances = self._free_of_contacts.T @ self._from_resistances
        if errors is not None and len(errors):
            whitening = _ErrorWhitening.of(self._reduce(errors), self.inconsistency(errors))
            self._error_whitening = whitening
            self._from_resistances = whitening.shrink(self._from_resistances.T).T

    def _reduce(self, voltages: Array) -> Array:
        """The independent numbers, (..., size), that some `voltages`, (..., m), hold."""
        along = self._along_basis(self.weights * voltages)
        if self._free_of_contacts is None:
            return along
        return np.asarray(along @ self._free_of_contacts)

    def _along_basis(self, weighted: Array) -> Array:
        """The product of `weighted` readings, (..., m), with Q: (..., rank)."""
        return weighted @ self._pivot_columns @ self._inverse_factor
