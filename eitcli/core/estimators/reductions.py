"""The reconstruction mapping ln ℚ of the paper's equation (33): from a response to its network."""

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.estimators.penalized import PenalizedEstimator
from eitcli.core.estimators.setup import Setup
from eitcli.core.networks.peeling import peel
from eitcli.core.networks.response import log_sensitivities, network_data
from eitcli.core.optimization.status import usable

_GRAM_RIDGE = 0.1


class Reduction:
    """By layer peeling, for a critical graph and a whole response."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup

    def reduce(self, response: Array, near: Array) -> Array:
        """ln ℚ, (S, g) → (S, edges), given a guess `near` of it. A failure gives NaN."""
        s = peel(self._setup.graph, response) / self._setup.reference
        positive = ((s > 0) & np.isfinite(s)).all(axis=1, keepdims=True)
        return np.log(np.where(positive, s, np.nan))

    def linearize(self, response: Array, near: Array) -> tuple[Array, Array]:
        """ln ℚ and its Jacobian, (S, edges, g)."""
        log_s = self.reduce(response, near)
        gamma = self._setup.reference * np.exp(np.nan_to_num(log_s))
        return log_s, log_sensitivities(self._setup.graph, gamma)

    def response(self, log_parameters: Array) -> Array:
        """The way back: (S, edges) → (S, g)."""
        return network_data(self._setup.graph, self._setup.reference * np.exp(log_parameters))

    def stabilize(self, gram: Array) -> Array:
        """Make the Gram matrices of the sensitivities safe to invert."""
        return gram


class RegularizedReduction(Reduction):
    """By the fit that the data went through, for spare edges or for readings that leave gaps."""

    def __init__(self, estimator: PenalizedEstimator) -> None:
        self._estimator = estimator

    def reduce(self, response: Array, near: Array) -> Array:
        return self._fit(response, near)[0]

    def linearize(self, response: Array, near: Array) -> tuple[Array, Array]:
        estimator, (log_s, fitted, iterations) = self._estimator, self._fit(response, near)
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
        estimator = self._estimator
        s, status, iterations = estimator.fit_whitened(
            estimator.observation.predict(response), np.exp(near)
        )
        return np.where(usable(status)[:, None], np.log(s), np.nan), s, iterations
