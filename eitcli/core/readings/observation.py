"""Any set of readings, reduced to the independent numbers that it holds."""

import numpy as np

from eitcli.core.arrays import Array, pairs
from eitcli.core.readings.protocol import Readings, effective_resistances, resistance_matrix


class ReadingsObservation:
    """Reciprocity and superposition make many readings redundant; what is left over is noise.

    Args:
        weights: (m,) the inverse of each reading's noise, up to a factor.
        free_contacts: ignore whatever a resistance in series with each electrode could explain.
    """

    def __init__(self, readings: Readings, weights: Array, free_contacts: bool = False) -> None:
        self.weights = weights
        design = weights[:, None] * readings.design
        self._span = self._informative = _range(design)
        if free_contacts and readings.on_driven.any():
            contacts = _range(self._span.T @ (weights[:, None] * readings.drive * readings.sense))
            self._informative = self._span @ _range(np.eye(len(contacts)) - contacts @ contacts.T)
        self._map = self._informative.T @ design
        self._pairs = pairs(readings.electrode_count)

    @property
    def size(self) -> int:
        return len(self._map)

    @property
    def redundancy(self) -> int:
        return len(self._span) - len(self._span.T)

    def inconsistency(self, voltages: Array) -> Array:
        """(m,): the part of the weighted readings that no reciprocal, linear body could give."""
        weighted = self.weights * voltages
        return np.asarray(weighted - self._span @ (self._span.T @ weighted))

    def whiten(self, data: Array) -> Array:
        return np.asarray((self.weights * data) @ self._informative)

    def predict(self, response: Array) -> Array:
        return np.asarray(effective_resistances(response) @ self._map.T)

    def chain(self, response: Array, jacobian: Array) -> Array:
        # Raising Λ_ij raises ρ_kl by the square of the voltage across ij when kl is driven.
        i, j = self._pairs
        matrix = resistance_matrix(response)
        driven = matrix[:, i] - matrix[:, j]
        return np.asarray(self._map @ (driven[..., i] - driven[..., j]) ** 2 @ jacobian)


def _range(matrix: Array) -> Array:
    """An orthonormal basis of the column space."""
    # A protocol's matrix is rank-deficient but otherwise well conditioned, so squaring it is safe.
    eigenvalues, vectors = np.linalg.eigh(matrix.T @ matrix)
    kept = eigenvalues > max(1e-12 * eigenvalues[-1], 1e-20)
    return np.asarray(matrix @ (vectors[:, kept] / np.sqrt(eigenvalues[kept])))
