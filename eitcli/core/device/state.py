"""The model of a faulty device's readings, at one guess of the body and of the errors.

With κ = ln σ and the errors x, the m values are taken to be

    d = exp(Vx)∘(F(κ, x) + Zx) + Ox + noise.

F is the forward problem, with the electrodes' places and any height of x. The matrices V, Z and O
give the gains, the contacts and the offsets; see `Unknowns` and `NominalDevice`.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.device.nominal import NominalDevice
from eitcli.core.device.posterior import LinearGaussianProblem, Posterior
from eitcli.core.device.solution import DeviceSolution
from eitcli.core.device.wall import LEAST_GAP

# A linearisation is trusted down to this share of the present residual, and what it predicts below
# that counts as the model's error. The value was chosen on simulated devices.
_TRUSTED_SHARE = 0.15
# One step leaves at least this share of each gap between electrodes. The readings go as the gap's
# logarithm, which is far from linear beyond that.
_FASTEST_CLOSING = 0.6
# The least noise, as a share of the readings. No mesh that a device is fitted on is better.
_LEAST_NOISE = 1e-4
# An eigenvalue below this share of the readings' squared norm is rounding.
_NEGLIGIBLE_EIGENVALUE = 1e-9


@dataclass(frozen=True, eq=False)
class FitState:
    """One guess at the body and the errors that gave some values.

    Attributes:
        device: the device as it is described.
        values: d, (m,), in the model's units.
        kappa: κ = ln σ on the cells, (cells,).
        x: the device's errors, (p,).
        known_contacts: the part of d, (m,), that is due to contacts which an earlier fit found.
    """

    device: NominalDevice
    values: Array
    kappa: Array
    x: Array
    known_contacts: Array | float = 0.0

    @classmethod
    def uniform(
        cls, device: NominalDevice, values: Array, known_contacts: Array | float = 0.0
    ) -> Self:
        """The guess that a fit starts from: a uniform body in a sound device.

        Args:
            device: the device as it is described.
            values: the values, (m,), from which `known_contacts` have been subtracted.
            known_contacts: what contacts that an earlier fit found add to the values, (m,).
        """
        x = np.zeros(device.unknowns.size)
        return cls(device, values + known_contacts, device.uniform.kappa, x, known_contacts)

    def towards(self, other: Self, share: float) -> Self:
        """The guess that lies this `share` of the way to the `other` one."""
        kappa = self.kappa + share * (other.kappa - self.kappa)
        return replace(self, kappa=kappa, x=self.x + share * (other.x - self.x))

    def mode_of(self, posterior: Posterior) -> Self:
        """The likeliest guess under a `posterior` of the problem that is linearised here."""
        gaps = self.device.gaps
        least_gaps = np.maximum(_FASTEST_CLOSING * self.gaps, LEAST_GAP * gaps.nominal)
        x, weights = posterior.constrained_mode(gaps.growth, least_gaps - gaps.nominal)
        weights = self._mean_gain * weights[: self.device.observation.size]
        kappa = self.solution.posterior_mean(weights, posterior.body_variances)
        return replace(self, kappa=kappa, x=x)

    @cached_property
    def solution(self) -> DeviceSolution:
        """The forward problem F(κ, x), solved."""
        return self.device.solve(self.kappa, self.x)

    @property
    def gaps(self) -> Array:
        """The angles between neighbouring electrodes on the disk, (n,)."""
        return self.device.gaps.nominal + self.device.gaps.growth @ self.x

    @property
    def log_stretch(self) -> float:
        """The logarithm of the factor by which a prism is stretched."""
        return self.device.log_stretch_of(self.x)

    @cached_property
    def gains(self) -> Array:
        """The gain of each reading, (m,), which includes the `level`."""
        return self.device.unit * np.exp(self.device.unknowns.gains @ self.x)

    @property
    def level(self) -> float:
        """The gain that all readings share."""
        return float(np.exp(self.x[self.device.unknowns.level_index]))

    @property
    def driven_gain(self) -> float:
        """The geometric mean gain of the readings on driven electrodes."""
        return float(np.exp(self.device.unknowns.driven_gain @ self.x))

    @cached_property
    def contacts(self) -> Array:
        """Z, (m, p): what the contacts of x add to the readings, before their gains.

        The contacts of x have the `driven_gain` in them already. Otherwise a common gain could
        stand in for large contacts, whatever their pattern.
        """
        return self.device.contacts / self.driven_gain

    @cached_property
    def jacobian(self) -> Array:
        """The derivative of the values by x, (m, p), once their gains are made even."""
        unknowns = self.device.unknowns
        by_gains = self._before_gains[:, None] * unknowns.gains
        by_gains -= np.outer(self.contacts @ self.x, unknowns.driven_gain)
        by_gains[:, unknowns.level_index] -= self.known_contacts / self.level
        by_geometry = self.device.by_geometry(self.solution)
        return self._mean_gain * (by_geometry + self.contacts + self._offsets + by_gains)

    @property
    def detail_covariance(self) -> Array:
        """The covariance, (rank, rank), that sharp detail at the objects gives the values."""
        return self._mean_gain**2 * self.solution.detail_covariance

    @cached_property
    def misfit(self) -> float:
        """The root mean square of the whitened residual."""
        return self._whitened_rms(self._residual)

    @property
    def share_left(self) -> float:
        """The residual as a share of the readings, with the part that breaks reciprocity."""
        return float(np.sqrt(np.mean((self.device.observation.weights * self._residual) ** 2)))

    @property
    def data_size(self) -> float:
        """The root mean square of the whitened values."""
        return self._whitened_rms(self.values)

    @cached_property
    def linearized(self) -> LinearGaussianProblem:
        """The fit of the values, to first order about this guess."""
        of_body = self._mean_gain * self.solution.effects_of(self.kappa[None])[0]
        problem = self.linear_problem(self._residual + self.jacobian @ self.x, of_body)
        least_error = max(_TRUSTED_SHARE * self.misfit, _LEAST_NOISE)
        return problem._replace(least_error=least_error**2)

    def linear_problem(self, readings: Array, whitened: Array) -> LinearGaussianProblem:
        """The linear problem with this guess's derivatives, for data y that come in two parts.

        Its first rows are those that a body could give. They are followed by the directions of the
        inconsistency that gains and offsets can reach. The other directions hold noise alone.

        Args:
            readings: the part of y that is given as readings, (m,).
            whitened: the part of y that is whitened already, (rank,).
        """
        observation, unknowns = self.device.observation, self.device.unknowns
        columns = np.vstack([self.jacobian.T, readings])  # the p columns of J, and then y
        reciprocal = observation.whiten(columns)
        reciprocal[-1] += whitened

        breaking = np.append(np.flatnonzero(unknowns.of_kinds("gains", "offset")), -1)
        inconsistent = observation.inconsistency(columns[breaking])
        of_errors, of_data = inconsistent[:-1], inconsistent[-1]
        eigenvalues, vectors = np.linalg.eigh(of_errors @ of_errors.T)
        reached = eigenvalues > _NEGLIGIBLE_EIGENVALUE * self._mean_gain**2 * len(self.values)
        to_orthonormal = vectors[:, reached] / np.sqrt(eigenvalues[reached])
        unreciprocal = np.zeros((len(columns), reached.sum()))
        unreciprocal[breaking] = inconsistent @ of_errors.T @ to_orthonormal

        columns = np.hstack([reciprocal, unreciprocal])
        return LinearGaussianProblem(
            data=columns[-1],
            jacobian=columns[:-1].T,
            fixed_variances=1.0 * unknowns.of_kinds("level", "height"),
            body_covariances=self._mean_gain**2 * self.solution.field_covariance[None],
            noise_rows=observation.redundancy - int(reached.sum()),
            noise_squares=max(np.sum(of_data**2) - np.sum(unreciprocal[-1] ** 2), 0),
            least_noise=_LEAST_NOISE**2,
            least_error=_LEAST_NOISE**2,
        )

    def _whitened_rms(self, values: Array) -> float:
        return float(np.sqrt(np.mean(self.device.observation.whiten(values[None]) ** 2)))

    @cached_property
    def _before_gains(self) -> Array:
        """F(κ, x) + Zx, (m,), with the contacts that were known."""
        return self.solution.readings + self.contacts @ self.x + self.known_contacts / self.level

    @cached_property
    def _residual(self) -> Array:
        """The residual, (m,), with the gains made even, so that a body's part stays reciprocal."""
        measured = self.values / self.gains - self._offsets @ self.x
        return self._mean_gain * (measured - self._before_gains)

    @cached_property
    def _offsets(self) -> Array:
        """O, (m, p), as it acts before the gains."""
        return self.device.offsets_of(self.values) / self.gains[:, None]

    @cached_property
    def _mean_gain(self) -> float:
        return float(np.exp(np.log(self.gains).mean()))
