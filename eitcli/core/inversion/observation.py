"""What was observed of the response, and how much each observation counts."""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from eitcli.core.arrays import Array


class Observation(Protocol):
    """Takes data and predictions to one space of m numbers, in which the noise is white."""

    def whiten(self, data: Array) -> Array:
        """(S, data) → (S, m)."""

    def predict(self, response: Array) -> Array:
        """vec Λ, (S, g) → (S, m)."""

    def chain(self, response: Array, jacobian: Array) -> Array:
        """The Jacobian of `predict` from that of vec Λ: (S, g, p) → (S, m, p)."""


@dataclass(frozen=True, eq=False)
class ResponseObservation:
    """Every entry of the response matrix, with `weights` (g,)."""

    weights: Array

    @classmethod
    def with_variances(cls, variances: Array) -> Self:
        """Weights √(C₁₁/C_kk), which make α relative to 1/C₁₁."""
        return cls(np.sqrt(variances[0] / variances))

    def whiten(self, data: Array) -> Array:
        return self.weights * data

    def predict(self, response: Array) -> Array:
        return self.weights * response

    def chain(self, response: Array, jacobian: Array) -> Array:
        return self.weights[:, None] * jacobian
