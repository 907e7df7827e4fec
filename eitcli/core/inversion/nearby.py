"""Fitting many data vectors that all lie near one."""

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.inversion.estimator import Estimator, Fit

_TRUSTED_CHANGE = 0.5  # in ln s


class NearbyFits:
    """Starts each fit where the linearisation about the fit of `data` predicts it to end.

    Attributes:
        center: the estimate for `data` itself; None if that fails, and then fits start cold.
    """

    def __init__(self, estimator: Estimator, data: Array, start: Array | None = None) -> None:
        self.estimator, self._data = estimator, data
        (s,), (failed,), _ = estimator.fit(data, start)
        self.center: Array | None = None if failed else s
        if not failed:
            self._gain = estimator.gain(s) / s[:, None]

    def fit(self, changes: Array) -> Fit:
        """Estimate s from `data` plus each of `changes`, (S, g)."""
        estimator, start = self.estimator, None
        if self.center is not None and not estimator.is_direct:
            shift = estimator.observation.whiten(changes) @ self._gain.T
            shift /= np.maximum(1, np.abs(shift).max(axis=1, keepdims=True) / _TRUSTED_CHANGE)
            start = self.center * np.exp(shift)
        return estimator.fit(self._data + changes, start)
