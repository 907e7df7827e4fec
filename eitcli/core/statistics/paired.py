"""Comparing methods that were tried on the same samples.

How hard a sample is affects every method alike. So two methods are compared by the mean of their
difference on each sample, whose standard error is far smaller than that of either mean.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import stdtrit

from eitcli.core.arrays import Array

CONFIDENCE = 0.95  # the customary level


class SampleMean(NamedTuple):
    """The mean of some samples, with its standard error, which one sample alone leaves NaN."""

    value: float
    standard_error: float
    samples: int

    @classmethod
    def of(cls, values: Array) -> Self:
        """The mean of one or more `values`."""
        count = len(values)
        error = np.std(values, ddof=1) / np.sqrt(count) if count > 1 else np.nan
        return cls(float(np.mean(values)), float(error), count)

    @property
    def differs_from_zero(self) -> bool:
        """Whether Student's two-sided test tells the mean from zero."""
        if self.samples < 2:
            return False
        limit = stdtrit(self.samples - 1, (1 + CONFIDENCE) / 2) * self.standard_error
        return bool(abs(self.value) > limit)


def differences_from_the_best(errors: dict[str, Array]) -> tuple[str, dict[str, SampleMean]]:
    """Find the method of the least mean error, and each method's paired difference from it.

    Args:
        errors: each method's error on the same samples, by its name. Of two that tie, the first
            is the best.
    """
    best = min(errors, key=lambda name: float(np.mean(errors[name])))
    return best, {name: SampleMean.of(values - errors[best]) for name, values in errors.items()}
