"""The variances under which data are most probable, in a linear Gaussian model."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lapack

from eitcli.core.arrays import Array
from eitcli.core.device.unknowns import Group

_SETTLED = 0.3  # the fall in −2 ln p that is worth another round
_MOST_ROUNDS = 30
_TINY = 1e-30


class Linearized(NamedTuple):
    """y = Jx + the body's data + the model's error + noise, each part Gaussian.

    The first rows of y are those that a body could give. Only they see the body and the model's
    error; the others show gains, offsets and noise.

    Attributes:
        data: y, (r,).
        jacobian: J, (r, p).
        fixed: (p,), the variance of the unknowns that belong to no group.
        fields: the covariance of the first rows under each part of the body's prior, when its
            variance is one: (parts, rank, rank).
        spare, spare_squares: how many more rows hold noise alone, and the sum of their squares.
        least_noise: the lowest variance that the noise may have.
        least_error: the same for the noise and the model's error together.
    """

    data: Array
    jacobian: Array
    fixed: Array
    fields: Array
    spare: int
    spare_squares: float
    least_noise: float
    least_error: float


@dataclass(frozen=True, eq=False)
class Posterior:
    """What the data say under some variances. C is the covariance that these give the data.

    Attributes:
        groups: the variance of each group of unknowns that takes part.
        noise, model_error: the variances of those.
        fields: that of each part of the body's prior, (parts,).
    """

    linear: Linearized
    groups: dict[Group, float]
    noise: float
    model_error: float
    fields: Array

    @classmethod
    def first(cls, linear: Linearized, groups: list[Group]) -> Self:
        """The likeliest, from a start at which the field explains nearly all."""
        energy = linear.data @ linear.data + linear.least_noise
        noise = linear.spare_squares / linear.spare if linear.spare else linear.least_error
        fields = energy / np.trace(linear.fields, axis1=1, axis2=2)
        start = cls(linear, {}, max(noise, linear.least_noise), linear.least_error, fields)
        return start.with_groups(groups)

    def with_groups(self, groups: list[Group]) -> Self:
        """The likeliest with these. One that is new or has died out starts where it just shows."""
        usual = np.trace(self._precision) / len(self._precision)
        variances = {
            group: max(
                self.groups.get(group, 0), 1 / (self.stiffness[group.entries].sum() + 1e-6 * usual)
            )
            for group in groups
        }
        model_error = max(self.model_error, 0.1 * self.noise)
        return replace(self, groups=variances, model_error=model_error)._likeliest()

    def with_field(self, covariance: Array) -> Self:
        """The likeliest if the body has a further part, which starts as strong as the first."""
        linear = self.linear._replace(
            fields=np.append(self.linear.fields, covariance[None], axis=0)
        )
        variance = self.fields[0] * np.trace(linear.fields[0]) / (np.trace(covariance) + _TINY)
        wider = replace(self, linear=linear, fields=np.append(self.fields, variance))
        return wider.with_groups(list(self.groups))

    def worth_of(self, column: Array) -> tuple[float, float]:
        """The size that a further unknown with this `column`, (r,), takes, and its surprise."""
        pull, stiffness = self.weights @ column, column @ self._precision @ column
        return pull / stiffness, pull**2 / stiffness

    def whitening(self) -> Array:
        """W, (r, r), with WᵀW = C⁻¹."""
        return lapack.dtrtri(self._factor, lower=True)[0]

    def without(self, groups: list[Group]) -> Self:
        """The likeliest without these."""
        kept = {group: variance for group, variance in self.groups.items() if group not in groups}
        return replace(self, groups=kept)._likeliest()

    @property
    def error(self) -> float:
        """τ, the standard deviation of the noise and the model's error together."""
        return float(np.sqrt(self.noise + self.model_error))

    @cached_property
    def chosen(self) -> Array:
        """The variance that its groups give each unknown, (p,)."""
        variances = np.zeros(len(self.linear.fixed))
        for group, variance in self.groups.items():
            variances[group.entries] += variance
        return variances

    @property
    def prior(self) -> Array:
        """The whole variance of each unknown, (p,)."""
        return self.linear.fixed + self.chosen

    def mode(self, rows: Array, least: Array) -> tuple[Array, Array]:
        """The likeliest x, (p,), for which rows·x ≥ least; and the `weights` that go with it."""
        jacobian, mean = self.linear.jacobian, self.prior * self.pulls
        x, weights, held = mean, self.weights, np.zeros(len(rows), dtype=bool)
        while ((short := rows @ x < least) & ~held).any():
            held |= short
            spread = (rows[held] * self.prior).T
            seen = self._precision @ jacobian @ spread
            covariance = spread - self.prior[:, None] * (jacobian.T @ seen)
            forces = np.linalg.lstsq(rows[held] @ covariance, (least - rows @ mean)[held])[0]
            x, weights = mean + covariance @ forces, self.weights - seen @ forces
        return x, weights

    @cached_property
    def weights(self) -> Array:
        """C⁻¹y, (r,)."""
        return lapack.dpotrs(self._factor, self.linear.data, lower=True)[0]

    @cached_property
    def pulls(self) -> Array:
        """JᵀC⁻¹y, (p,)."""
        return self.weights @ self.linear.jacobian

    @cached_property
    def stiffness(self) -> Array:
        """The diagonal of JᵀC⁻¹J, (p,): what the square of each pull is expected to be."""
        return np.einsum("rp,rp->p", self._precision @ self.linear.jacobian, self.linear.jacobian)

    def freedom(self, group: Group) -> float:
        """How many numbers of the data, in effect, a group is fitted to."""
        return float(self.groups[group] * self.stiffness[group.entries].sum())

    @property
    def surprise(self) -> Array:
        """The square of each pull, over what it is expected to be, (p,)."""
        return self.pulls**2 / (self.stiffness + _TINY)

    @cached_property
    def cost(self) -> float:
        """yᵀC⁻¹y + ln det C, which is −2 ln(the probability of the data) up to a constant."""
        linear = self.linear
        spare = linear.spare_squares / self.noise + linear.spare * np.log(self.noise)
        return float(linear.data @ self.weights + 2 * np.log(np.diag(self._factor)).sum() + spare)

    @cached_property
    def _factor(self) -> Array:
        linear, seen = self.linear, self.linear.fields.shape[-1]
        spreads = np.sqrt(self.prior)
        root = linear.jacobian[:, spreads > 0] * spreads[spreads > 0]
        covariance = root @ root.T
        covariance[:seen, :seen] += np.einsum("k,kij->ij", self.fields, linear.fields)
        diagonal = np.einsum("ii->i", covariance)
        diagonal += self.noise + 1e-13 * diagonal.max()
        diagonal[:seen] += self.model_error
        return lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)[0]

    @cached_property
    def _precision(self) -> Array:
        whitening = self.whitening()
        return whitening.T @ whitening

    def _likeliest(self) -> Self:
        best = self
        for _ in range(_MOST_ROUNDS):
            last, best = best, best._improved()
            if last.cost - best.cost < _SETTLED:
                break
        return best

    def _improved(self) -> Self:
        """Each variance times the energy that its part shows, over the energy that it should.

        That is MacKay's fixed point. A part that the data do not need dies out under it.
        """
        linear, seen = self.linear, self.linear.fields.shape[-1]
        shown, expected, first = self.weights**2, np.diag(self._precision), self.weights[:seen]
        noise = self.noise * (shown.sum() + linear.spare_squares / self.noise**2)
        noise = max(noise / (expected.sum() + linear.spare / self.noise), linear.least_noise)
        model_error = self.model_error * shown[:seen].sum() / expected[:seen].sum()
        fields = self.fields * (linear.fields @ first @ first)
        fields /= np.einsum("kij,ij->k", linear.fields, self._precision[:seen, :seen]) + _TINY
        pulls, stiffness = self.pulls**2, self.stiffness + _TINY
        groups = {
            group: min(
                variance * pulls[group.entries].sum() / stiffness[group.entries].sum(),
                group.largest_variance,
            )
            for group, variance in self.groups.items()
        }
        return type(self)(
            linear, groups, noise, max(model_error, linear.least_error - noise), fields
        )
