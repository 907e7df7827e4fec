"""Fitting many data vectors that all lie near one."""

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.inversion.estimator import Estimator, Fit

_TRUSTED_CHANGE = 0.5  # in ln s


class NearbyFits:
    """Starts each fit where the linearisation about the fit of `data` predicts it to end.

    Attributes:
        center: the estimate for `data` itself; None if that fails, and then fits start cold.
        gain: how `center`, if there is one, moves with the whitened data.
    """

    def __init__(self, estimator: Estimator, data: Array, start: Array | None = None) -> None:
        self.estimator, self._data = estimator, data
        (s,), (failed,), _ = estimator.fit(data, start)
        self.center: Array | None = None if failed else s
        if not failed:
            self._second_order = estimator.second_order(s, data)
            self.gain = estimator.gain(s, self._second_order)

    def fit(self, changes: Array) -> Fit:
        """Estimate s from `data` plus each of `changes`, (S, g)."""
        estimator, whiten = self.estimator, self.estimator.observation.whiten
        if self.center is None or estimator.is_direct:
            return estimator.fit(self._data + changes)
        shift = whiten(changes) @ self.gain.T / self.center
        shift /= np.maximum(1, np.abs(shift).max(axis=1, keepdims=True) / _TRUSTED_CHANGE)
        start = self.center * np.exp(shift)
        return estimator.fit_whitened(whiten(self._data + changes), start, self._second_order)
