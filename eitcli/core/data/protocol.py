"""A body with its electrodes, and what is read from them."""

from dataclasses import dataclass
from typing import Protocol as Interface

from eitcli.core.arrays import Array
from eitcli.core.forward.solver import ForwardModel


class Protocol(Interface):
    """What is read of a body's response. `Readings` is one, and `WholeResponse` the other."""

    def simulate(self, response: Array) -> Array:
        """The values that a body with response vec Λ would give: (g,) → (values,)."""

    def derivative(self, response: Array, jacobian: Array) -> Array:
        """The Jacobian of those from that of vec Λ: (g, p) → (values, p)."""

    def implied_response(self, near: Array, values: Array) -> Array:
        """The vec Λ that fits the values best. What they leave open is taken from `near`."""


class WholeResponse:
    """The paper's data: every entry of M_n(Λ) above the diagonal, equation (25)."""

    def simulate(self, response: Array) -> Array:
        return response

    def derivative(self, response: Array, jacobian: Array) -> Array:
        return jacobian

    def implied_response(self, near: Array, values: Array) -> Array:
        return values


WHOLE_RESPONSE = WholeResponse()


@dataclass(frozen=True, eq=False)
class Acquisition:
    """σ → data.

    Attributes:
        model: the body's mesh, with the electrodes on it.
    """

    model: ForwardModel
    protocol: Protocol = WHOLE_RESPONSE

    def measure(self, sigma: Array) -> Array:
        """The noiseless data of a conductivity: (cells,) → (values,)."""
        return self.protocol.simulate(self.model.solve(sigma).data)

    def jacobian(self, sigma: Array) -> Array:
        """Their derivative by σ, (values, cells)."""
        solution = self.model.solve(sigma)
        return self.protocol.derivative(solution.data, solution.jacobian())

    @property
    def empty(self) -> Array:
        """The data of σ = 1."""
        return self.protocol.simulate(self.model.homogeneous.data)
