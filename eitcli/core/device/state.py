"""The model of the readings, d = gains∘(F(κ, x) + contacts) + offset, at one guess."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.device.solved import Described, Solved
from eitcli.core.device.variances import Linearized, Posterior
from eitcli.core.device.wall import LEAST_GAP

_TRUST = 0.15  # of the present residual: a linearisation is believed no further
_FASTEST_CLOSING = 0.6  # what a step leaves of a gap; the readings go as its logarithm
_LEAST_NOISE = 1e-4  # of the readings; no mesh is better


@dataclass(frozen=True, eq=False)
class State:
    """A guess at what gave the `values` d, (m,), which are in the model's units.

    Attributes:
        kappa: ln σ on the cells, (cells,).
        x: the device's `Unknowns`, (p,).
        known: (m,), what contacts that an earlier fit found have added to the values.
    """

    device: Described
    values: Array
    kappa: Array
    x: Array
    known: Array | float = 0.0

    @classmethod
    def first(cls, device: Described, values: Array, known: Array | float = 0.0) -> Self:
        """A uniform body in a sound device, for `values` from which the `known` part was taken."""
        return cls(
            device, values + known, device.uniform.kappa, np.zeros(device.unknowns.size), known
        )

    def towards(self, other: Self, share: float) -> Self:
        kappa = self.kappa + share * (other.kappa - self.kappa)
        return replace(self, kappa=kappa, x=self.x + share * (other.x - self.x))

    def expected(self, posterior: Posterior) -> Self:
        """The mode of a `posterior` of this state's `linearized` problem."""
        described, widening = self.device.gaps
        least = np.maximum(_FASTEST_CLOSING * self.gaps, LEAST_GAP * described)
        x, weights = posterior.mode(widening, least - described)
        weights = self._mean_gain * weights[: self.device.observation.size]
        return replace(self, kappa=self.solved.body_of(weights, posterior.fields), x=x)

    @property
    def gaps(self) -> Array:
        """Between the electrodes on the disk, (n,)."""
        described, widening = self.device.gaps
        return described + widening @ self.x

    @cached_property
    def move(self) -> Array:
        """Of the electrodes' edges, (2, n)."""
        return (self.device.unknowns.moves @ self.x).reshape(2, -1)

    @cached_property
    def gains(self) -> Array:
        """(m,), with the level."""
        return self.device.unit * np.exp(self.device.unknowns.gains @ self.x)

    @property
    def level(self) -> float:
        """The gain that all readings share."""
        return float(np.exp(self.x[self.device.unknowns.groups["level"].start]))

    @cached_property
    def solved(self) -> Solved:
        if self.kappa.any() or self.move.any() or self.growth:
            return Solved(self.device, self.kappa, self.move, self.growth)
        return self.device.uniform

    @property
    def growth(self) -> float:
        """ln of the factor by which a prism is stretched."""
        return float(self.x @ self.device.unknowns.of_kinds("height"))

    @cached_property
    def jacobian(self) -> Array:
        """Of the readings by x, (m, p)."""
        unknowns, solved = self.device.unknowns, self.solved
        contacts = self.contacts @ self.x
        by_gain = self._predicted[:, None] * unknowns.gains - np.outer(
            contacts, unknowns.at_contacts
        )
        by_gain[:, unknowns.groups["level"].start] -= self.known / self.level
        return self._mean_gain * (solved.by_shape + self.contacts + self._offsets + by_gain)

    @cached_property
    def contacts(self) -> Array:
        """(m, p): what the contacts of x add to the readings, ahead of their gains."""
        return self.device.contacts / self.contact_gain

    @property
    def contact_gain(self) -> float:
        """The mean gain of the readings on driven electrodes, which x has in its contacts already.

        Otherwise a common gain would reproduce large contacts, whatever their pattern.
        """
        return float(np.exp(self.device.unknowns.at_contacts @ self.x))

    @property
    def object_covariance(self) -> Array:
        """A further part for the `fields` of the `linearized` problem."""
        return self._mean_gain**2 * self.solved.object_covariance

    @cached_property
    def misfit(self) -> float:
        """The root mean square of the whitened residual."""
        return float(np.sqrt(np.mean(self.device.observation.whiten(self._residual[None]) ** 2)))

    @property
    def size(self) -> float:
        """That of the whitened values."""
        return float(np.sqrt(np.mean(self.device.observation.whiten(self.values[None]) ** 2)))

    @cached_property
    def linearized(self) -> Linearized:
        """The fit of the values, to first order about this state."""
        of_body = self._mean_gain * self.solved.effects(self.kappa[None])[0]
        linear = self.linear_problem(self._residual + self.jacobian @ self.x, of_body)
        return linear._replace(least_error=max(_TRUST * self.misfit, _LEAST_NOISE) ** 2)

    def linear_problem(self, data: Array, whitened: Array) -> Linearized:
        """Its rows are those that a body could give, and those of the rest that x can reach.

        Args:
            data, whitened: y, as the sum of readings, (m,), and of whitened ones, (rank,).
        """
        observation, unknowns = self.device.observation, self.device.unknowns
        columns = np.vstack([self.jacobian.T, data])
        seen = observation.whiten(columns)
        seen[-1] += whitened

        breaking = np.append(np.flatnonzero(unknowns.of_kinds("gains", "offset")), -1)
        unseen = observation.inconsistency(columns[breaking])
        sizes, vectors = np.linalg.eigh(unseen[:-1] @ unseen[:-1].T)
        reached = sizes > 1e-9 * self._mean_gain**2 * len(self.values)
        beyond = np.zeros((len(columns), reached.sum()))
        beyond[breaking] = unseen @ unseen[:-1].T @ (vectors[:, reached] / np.sqrt(sizes[reached]))
        columns = np.hstack([seen, beyond])
        return Linearized(
            data=columns[-1],
            jacobian=columns[:-1].T,
            fixed=1.0 * unknowns.of_kinds("level", "height"),
            fields=self._mean_gain**2 * self.solved.field_covariance[None],
            spare=observation.redundancy - int(reached.sum()),
            spare_squares=max(np.sum(unseen[-1] ** 2) - np.sum(beyond[-1] ** 2), 0),
            least_noise=_LEAST_NOISE**2,
            least_error=_LEAST_NOISE**2,
        )

    @cached_property
    def _predicted(self) -> Array:
        """The readings ahead of their gains."""
        return self.solved.readings + self.contacts @ self.x + self.known / self.level

    @cached_property
    def _residual(self) -> Array:
        """With the gains made even, so that a body's readings keep their reciprocity."""
        ahead_of_gains = self.values / self.gains - self._offsets @ self.x
        return self._mean_gain * (ahead_of_gains - self._predicted)

    @cached_property
    def _offsets(self) -> Array:
        return self.device.offsets_of(self.values) / self.gains[:, None]

    @cached_property
    def _mean_gain(self) -> float:
        return float(np.exp(np.log(self.gains).mean()))
