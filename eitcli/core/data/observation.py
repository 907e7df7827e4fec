"""What was observed of the response, and how much each observation counts."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from eitcli.core.arrays import Adjoint, Array


class Observation(ABC):
    """Takes data and predictions to one space of m numbers, in which the noise is white."""

    is_response: ClassVar[bool] = False  # whether the data are vec Λ itself
    degree: ClassVar[int] = -1  # the data are proportional to this power of σ

    @property
    @abstractmethod
    def is_complete(self) -> bool:
        """Whether the data fix the whole response."""

    @property
    def least_alpha(self) -> float:
        """The least weight at which a prior on s hides the ripples that such data leave."""
        return 0.0

    def describes(self, data: Array, n: int) -> bool:
        """Whether this could be one data vector of n electrodes."""
        return True

    def of_sound_device(self) -> "Observation":
        """This observation, without its allowance for the errors of a device."""
        return self

    def without_contacts(self) -> "Observation":
        """This observation, but blind to a resistance in series with each electrode."""
        return self

    def implied_response(self, near: Array, data: Array) -> Array:
        """The vec Λ that fits one data vector best. What it leaves open is taken from `near`."""
        return data

    @abstractmethod
    def whiten(self, data: Array) -> Array:
        """(S, data) → (S, m)."""

    @abstractmethod
    def predict(self, response: Array) -> Array:
        """vec Λ, (S, g) → (S, m)."""

    @abstractmethod
    def chain(self, response: Array, jacobian: Array) -> Array:
        """The Jacobian of `predict` from that of vec Λ: (S, g, p) → (S, m, p)."""

    @abstractmethod
    def with_adjoint(self, response: Array) -> tuple[Array, Adjoint]:
        """`predict`, and a function that applies its Jacobian's transpose: (S, m) → (S, g)."""

    @abstractmethod
    def response(self, data: Array) -> Array:
        """The vec Λ that complete data fix: (S, data) → (S, g)."""


@dataclass(frozen=True, eq=False)
class ResponseObservation(Observation):
    """Every entry of the response matrix, with `weights` (g,)."""

    is_response: ClassVar[bool] = True
    degree: ClassVar[int] = 1
    weights: Array

    @classmethod
    def with_variances(cls, variances: Array | None) -> Self:
        """Weights √(C₁₁/C_kk), which make α relative to 1/C₁₁. Without variances, C ∝ I."""
        return cls(np.ones(1) if variances is None else np.sqrt(variances[0] / variances))

    @property
    def is_complete(self) -> bool:
        return True

    def describes(self, data: Array, n: int) -> bool:
        return np.shape(data) == (n * (n - 1) // 2,)

    def whiten(self, data: Array) -> Array:
        return self.weights * data

    def predict(self, response: Array) -> Array:
        return self.weights * response

    def chain(self, response: Array, jacobian: Array) -> Array:
        return self.weights[:, None] * jacobian

    def with_adjoint(self, response: Array) -> tuple[Array, Adjoint]:
        return self.predict(response), lambda residual: self.weights * residual

    def response(self, data: Array) -> Array:
        return data
