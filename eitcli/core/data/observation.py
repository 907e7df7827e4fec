"""What was observed of a body's response, and how much each observation counts.

Every estimator minimises the same misfit,

    ‖predict(vec Λ) − whiten(d)‖²,

where d holds the calibrated data. In that space the noise is white. The shapes below have S samples
of m data each, which are whitened to `size` numbers, and a response has g entries.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from eitcli.core.arrays import Adjoint, Array


class Observation(ABC):
    """Takes data and responses to one space, in which the noise is white.

    Attributes:
        is_response: whether the data are vec Λ itself.
        degree: the power of σ that the data are proportional to.
    """

    is_response: ClassVar[bool] = False
    degree: ClassVar[int] = -1

    @property
    @abstractmethod
    def is_complete(self) -> bool:
        """Whether the data fix the whole response."""

    @property
    def least_alpha(self) -> float:
        """The least α at which a prior on s hides the ripples that such data leave."""
        return 0.0

    def describes(self, data: Array, n: int) -> bool:
        """Whether `data` could be one vector of this observation, for n electrodes."""
        return True

    def without_device_errors(self) -> "Observation":
        """This observation, without its allowance for the errors of a device."""
        return self

    def without_contacts(self) -> "Observation":
        """This observation, but blind to a resistance in series with each electrode."""
        return self

    def implied_response(self, near: Array, data: Array) -> Array:
        """The response vec Λ, (g,), that fits one vector of data best.

        Args:
            near: a response, (g,), which supplies whatever the data leave open.
            data: d, (m,).
        """
        return data

    def misfit(self, response: Array, data: Array) -> float:
        """The norm of the whitened residual that a `response`, (g,), leaves of `data`, (m,)."""
        return float(np.linalg.norm(self.predict(response[None]) - self.whiten(data[None])))

    @abstractmethod
    def whiten(self, data: Array) -> Array:
        """The whitened values, (S, size), of `data`, (S, m)."""

    @abstractmethod
    def predict(self, response: Array) -> Array:
        """The whitened data, (S, size), that each `response` vec Λ, (S, g), would give."""

    @abstractmethod
    def chain(self, response: Array, jacobian: Array) -> Array:
        """The derivative of `predict` by p unknowns, (S, size, p).

        Args:
            response: vec Λ, (S, g), at which the derivative is taken.
            jacobian: the derivative of vec Λ by those unknowns, (S, g, p).
        """

    @abstractmethod
    def with_adjoint(self, response: Array) -> tuple[Array, Adjoint]:
        """The prediction of each `response`, (S, g), and the transpose of its derivative.

        Returns:
            The whitened data, (S, size), and a function from residuals, (S, size), to (S, g).
        """

    @abstractmethod
    def response(self, data: Array) -> Array:
        """The responses vec Λ, (S, g), that complete `data`, (S, m), fix."""


@dataclass(frozen=True, eq=False)
class ResponseObservation(Observation):
    """The observation of every entry of the response matrix, as in the paper.

    Attributes:
        weights: the weight of each entry, (g,), or one weight for all, (1,).
    """

    is_response: ClassVar[bool] = True
    degree: ClassVar[int] = 1
    weights: Array

    @classmethod
    def with_variances(cls, variances: Array | None) -> Self:
        """Weight entry k by √(C₁₁/Cₖₖ), which makes α relative to 1/C₁₁.

        Args:
            variances: the diagonal of C, (g,); None for equal weights.
        """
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
