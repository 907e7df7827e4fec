"""The reconstruction mapping ln ℚ, which reduces a response to its network."""

from typing import Protocol

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.inversion.estimator import Estimator
from eitcli.core.inversion.setup import Setup
from eitcli.core.networks.peeling import peel
from eitcli.core.networks.response import log_sensitivities

_GRAM_RIDGE = 0.1


class Reduction(Protocol):
    def linearize(self, response: Array, near: Array) -> tuple[Array, Array]:
        """ln ℚ, (S, edges), and its Jacobian, (S, edges, g), given a guess `near` of ln ℚ."""

    def stabilize(self, gram: Array) -> Array:
        """Make the Gram matrices of the sensitivities safe to invert."""


class ExactReduction:
    """Layer peeling, for a critical graph and a whole response. A failure gives NaN."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup

    def linearize(self, response: Array, near: Array) -> tuple[Array, Array]:
        graph, reference = self._setup.graph, self._setup.reference
        gamma = peel(graph, response)
        failed = np.asarray(~((gamma > 0) & np.isfinite(gamma)).all(axis=1))
        gamma[failed] = reference
        slope = log_sensitivities(graph, gamma)
        return np.where(failed[:, None], np.nan, np.log(gamma / reference)), slope

    def stabilize(self, gram: Array) -> Array:
        return gram


class RegularizedReduction:
    """The fit that the data went through, for spare edges or for readings that leave gaps."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator

    def linearize(self, response: Array, near: Array) -> tuple[Array, Array]:
        estimator, observation = self._estimator, self._estimator.observation
        fit = estimator.fit_whitened(observation.predict(response), np.exp(near))
        identity = np.broadcast_to(np.eye(response.shape[1]), (*response.shape, response.shape[1]))
        gains = np.array([estimator.gain(s) / s[:, None] for s in fit.parameters])
        log_s = np.where(fit.status[:, None], np.nan, np.log(fit.parameters))
        return log_s, gains @ observation.chain(response, identity)

    def stabilize(self, gram: Array) -> Array:
        # An exact inverse would undo the regularisation, in the directions that it suppressed.
        size = np.trace(gram, axis1=1, axis2=2) / gram.shape[1]
        stable: Array = gram + _GRAM_RIDGE * size[:, None, None] * np.eye(gram.shape[1])
        return stable
