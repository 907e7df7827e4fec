"""The reconstruction mapping of the paper's equation (33), from a response to its network:

    ln ℚ(d) = ln s = ln(γ/γ⁽¹⁾),    where 𝔽(γ) = d.

A response d has g entries, and S counts the samples of a stack.
"""

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.estimators.penalized import PenalizedEstimator
from eitcli.core.estimators.setup import Setup
from eitcli.core.networks.peeling import peel
from eitcli.core.networks.response import log_sensitivities, network_data
from eitcli.core.optimization.status import usable

# The ridge on a Gram matrix, relative to its mean eigenvalue. It is a round figure: less lets the
# image step undo the prior, and more shortens the step.
_GRAM_RIDGE = 0.1


class Reduction:
    """The mapping ln ℚ by layer peeling, for a critical graph and a whole response."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup

    def reduce(self, response: Array, near: Array) -> Array:
        """Return ln ℚ, (S, edges). A row is NaN if no network is found for its response.

        Args:
            response: the responses d, (S, g).
            near: a guess of the result, (S, edges), for a reduction that iterates.
        """
        s = peel(self._setup.graph, response) / self._setup.reference
        positive = ((s > 0) & np.isfinite(s)).all(axis=1, keepdims=True)
        return np.log(np.where(positive, s, np.nan))

    def linearize(self, response: Array, near: Array) -> tuple[Array, Array]:
        """Return ln ℚ as `reduce` does, and its Jacobian by the response, (S, edges, g)."""
        log_s = self.reduce(response, near)
        gamma = self._setup.reference * np.exp(np.nan_to_num(log_s))
        return log_s, log_sensitivities(self._setup.graph, gamma)

    def response(self, log_parameters: Array) -> Array:
        """Return the responses, (S, g), of the networks with these ln s, (S, edges)."""
        return network_data(self._setup.graph, self._setup.reference * np.exp(log_parameters))

    def stabilize(self, gram: Array) -> Array:
        """Make the Gram matrices of the sensitivities, (S, edges, edges), safe to invert."""
        return gram


class RegularizedReduction(Reduction):
    """The mapping ln ℚ by a penalised fit, for spare edges or for readings that leave gaps.

    Args:
        estimator: the estimator that the measured data went through.
    """

    def __init__(self, estimator: PenalizedEstimator) -> None:
        self._estimator = estimator

    def reduce(self, response: Array, near: Array) -> Array:
        return self._fit(response, near)[0]

    def linearize(self, response: Array, near: Array) -> tuple[Array, Array]:
        estimator = self._estimator
        log_s, fitted, iterations = self._fit(response, near)
        identity = np.broadcast_to(np.eye(response.shape[1]), (*response.shape, response.shape[1]))
        gains = [
            estimator.gain(s, iterations=count) / s[:, None]
            for s, count in zip(fitted, iterations, strict=True)
        ]
        return log_s, np.array(gains) @ estimator.observation.chain(response, identity)

    def response(self, log_parameters: Array) -> Array:
        return self._estimator.linearize(np.exp(log_parameters))[0]

    def stabilize(self, gram: Array) -> Array:
        # An exact inverse would undo the regularisation, in the directions that it suppressed.
        size = np.trace(gram, axis1=1, axis2=2) / gram.shape[1]
        return gram + _GRAM_RIDGE * size[:, None, None] * np.eye(gram.shape[1])

    def _fit(self, response: Array, near: Array) -> tuple[Array, Array, Array]:
        """Return ln s, which is NaN where the fit failed, s itself, and each fit's iterations."""
        estimator = self._estimator
        whitened = estimator.observation.predict(response)
        s, status, iterations = estimator.fit_whitened(whitened, np.exp(near))
        return np.where(usable(status)[:, None], np.log(s), np.nan), s, iterations
