"""Running mean and variance, with the sampling error of anything derived from them.

The error of a statistic θ comes from a jackknife. With θ₍g₎ its value without group g, of G groups,

    error² = (G − 1) · variance over g of θ₍g₎.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from eitcli.core.arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class Moments:
    """Moments of a random array, kept apart for G groups of samples; sample i is in group i mod G.

    Attributes:
        counts: (G,) samples in each group.
        means: (G, ...) their means.
        squares: (G, ...) their sums of squared deviations.
    """

    counts: Array
    means: Array
    squares: Array

    @classmethod
    def of(cls, values: Array, samples: Indices, groups: int) -> Self:
        """The moments of some samples.

        Args:
            values: the array of each sample, (S, ...).
            samples: the number of each sample in its study, (S,).
            groups: G, the number of groups.
        """
        counts = np.bincount(samples % groups, minlength=groups)
        means = np.zeros((groups, *values.shape[1:]))
        squares = np.zeros_like(means)
        for group in np.flatnonzero(counts):
            members = values[samples % groups == group]
            means[group] = members.mean(axis=0)
            members -= means[group]
            squares[group] = np.square(members, out=members).sum(axis=0)
        return cls(counts, means, squares)

    def merge(self, other: Self) -> Self:
        """The moments of both sets of samples (Chan, Golub and LeVeque)."""
        counts = self.counts + other.counts
        share = other.counts / np.maximum(counts, 1)
        shift = other.means - self.means
        # In place, since the merge of a study's parts spends much of its time here.
        between = np.square(shift)
        squares = self.squares + other.squares
        between *= self._per_group(self.counts * share)
        squares += between
        shift *= self._per_group(share)
        shift += self.means
        return type(self)(counts, shift, squares)

    @property
    def count(self) -> int:
        return int(self.counts.sum())

    @property
    def mean(self) -> Array:
        return self._pool(self.counts > 0)[0]

    @property
    def variance(self) -> Array:
        return self._pool(self.counts > 0)[1]

    def estimate(self, statistic: Callable[[Array, Array], Array]) -> tuple[Array, Array]:
        """The value of `statistic(mean, variance)`, and its standard error.

        The jackknife needs a variance without each group. With too few samples for that, the error
        is the one that normally distributed samples would have.
        """
        filled = self.counts > 0
        value = statistic(*self._pool(filled))
        fewest_left = self.count - self.counts.max()
        with np.errstate(invalid="ignore", divide="ignore"):
            if fewest_left < 2:
                return value, self._normal_error(statistic)
            groups = np.arange(len(filled))
            without = [statistic(*self._pool(filled & (groups != i))) for i in groups[filled]]
        return value, np.sqrt((len(without) - 1) * np.var(without, axis=0))

    def _normal_error(self, statistic: Callable[[Array, Array], Array]) -> Array:
        """The standard error of a `statistic` of N normal samples. It is NaN if N is below 2.

        Their mean and their variance v are independent, with the errors √(v/N) and v·√(2/(N − 1)).
        """
        mean, variance = self.mean, self.variance
        value = statistic(mean, variance)
        if self.count < 2:
            return np.full_like(value, np.nan)
        error_of_mean = np.sqrt(variance / self.count)
        error_of_variance = variance * np.sqrt(2 / (self.count - 1))
        by_mean = statistic(mean + error_of_mean, variance) - value
        by_variance = statistic(mean, variance + error_of_variance) - value
        return np.hypot(by_mean, by_variance)

    def _pool(self, included: Array) -> tuple[Array, Array]:
        """Mean and variance of the included groups; NaN where there are too few samples."""
        counts = self._per_group(self.counts * included)
        total = counts.sum()
        mean = (counts * self.means).sum(axis=0) / (total or np.nan)
        squares = self._per_group(included) * self.squares + counts * (self.means - mean) ** 2
        return mean, squares.sum(axis=0) / (total - 1 if total > 1 else np.nan)

    def _per_group(self, values: Array) -> Array:
        return values.reshape(-1, *[1] * (self.means.ndim - 1))
