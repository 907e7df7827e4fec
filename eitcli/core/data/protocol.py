"""What is read of a body: the whole response as in the paper, or a device's `Readings`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.data import Data
from eitcli.core.data.observation import ResponseObservation
from eitcli.core.forward.solver import ForwardModel


class Protocol(ABC):
    """Takes a body's response vec Λ, of g entries, to the m values that are measured."""

    @abstractmethod
    def simulate(self, response: Array) -> Array:
        """The values, (m,), that a body with the `response` vec Λ, (g,), would give."""

    @abstractmethod
    def derivative(self, response: Array, jacobian: Array) -> Array:
        """The derivative of `simulate` by p unknowns, (m, p).

        Args:
            response: vec Λ, (g,), at which the derivative is taken.
            jacobian: the derivative of vec Λ by those unknowns, (g, p).
        """

    @abstractmethod
    def implied_response(self, near: Array, values: Array) -> Array:
        """The response vec Λ, (g,), that fits some values best.

        Args:
            near: a response, (g,), which supplies whatever the values leave open.
            values: the measured values, (m,).
        """

    @abstractmethod
    def calibrate(
        self,
        values: Array,
        homogeneous: Array,
        reference: Array | None = None,
        variances: Array | None = None,
    ) -> Data:
        """Put raw values in the model's units, with the empty body for a background.

        Args:
            values: the values of the body, (m,).
            homogeneous: the model's response F(1) of σ = 1, (g,).
            reference: the values of the empty body, (m,), if they were measured.
            variances: the variances of `values`, (m,), if they are known.
        """


class WholeResponse(Protocol):
    """The paper's data: every entry of M_n(Λ) above the diagonal, equation (25)."""

    def simulate(self, response: Array) -> Array:
        return response

    def derivative(self, response: Array, jacobian: Array) -> Array:
        return jacobian

    def implied_response(self, near: Array, values: Array) -> Array:
        return values

    def calibrate(
        self,
        values: Array,
        homogeneous: Array,
        reference: Array | None = None,
        variances: Array | None = None,
    ) -> Data:
        empty = homogeneous if reference is None else reference
        # The largest fifth of the entries are between near electrodes, which see mostly the wall.
        near = np.abs(empty) >= np.quantile(np.abs(empty), 0.8)
        return Data(
            values=values,
            observation=ResponseObservation.with_variances(variances),
            noise=None if variances is None else float(np.sqrt(variances[0])),
            calibration=empty,
            rough_background=float(np.median(np.abs(values[near] / empty[near]))),
        )


WHOLE_RESPONSE = WholeResponse()


@dataclass(frozen=True, eq=False)
class Acquisition:
    """A simulated device, which takes a conductivity σ to its m noiseless values.

    Attributes:
        model: the body's mesh, with the electrodes on it.
        protocol: `Readings`, or by default the whole response.
    """

    model: ForwardModel
    protocol: Protocol = WHOLE_RESPONSE

    def measure(self, sigma: Array) -> Array:
        """The values, (m,), of the conductivity `sigma` on the cells, (cells,)."""
        return self.protocol.simulate(self.model.solve(sigma).data)

    def jacobian(self, sigma: Array) -> Array:
        """The derivative of `measure` by σ, (m, cells), at `sigma`, (cells,)."""
        solution = self.model.solve(sigma)
        return self.protocol.derivative(solution.data, solution.jacobian())

    @property
    def empty(self) -> Array:
        """The values of σ = 1, (m,)."""
        return self.protocol.simulate(self.model.homogeneous.data)
