"""The body and the device's errors, fitted together by Gauss-Newton under the evidence."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eitcli.core.device.state import State
from eitcli.core.device.unknowns import Group
from eitcli.core.device.variances import Posterior
from eitcli.core.estimators.background import wall_level

_DECISIVE = 10.0  # a fall in −2 ln p: odds of 150 to 1 (Kass and Raftery, JASA 90, 1995)
MOST_UNEXPLAINED = 0.05  # of the readings; a fit that leaves more says nothing of the device
_LEAST_FREEDOM = 0.7  # a group that fits fewer numbers than this gains next to nothing
_LONGEST_STEP = 1.5  # in ln σ, and in ln of a gain
_LONGEST_STRETCH = 0.5  # of a sector of the mesh
_SETTLED = 0.15  # of the longest step
_MOST_STEPS = 20
_SHARES = (1, 0.5, 0.2)  # of a step, which are tried in turn
_CORES = np.array([0.2, 0.35, 0.5])  # the radii of the central objects that rival an offset


class JointFit(NamedTuple):
    """`best` is the mean of the `posterior`, which comes from the linearisation `at` a state."""

    at: State
    posterior: Posterior
    best: State

    @property
    def is_settled(self) -> bool:
        return self.best is not self.at

    @property
    def unexplained(self) -> float:
        """What is left of the readings, over their size."""
        left = (
            self.posterior.error if self.is_settled else max(self.posterior.error, self.at.misfit)
        )
        return left / self.at.size

    @property
    def background(self) -> float:
        """σ along the wall, where the values have that of σ = 1 for their unit."""
        return wall_level(self.at.device.wall.model, np.exp(self.best.kappa)) / self.best.level

    @property
    def kinds(self) -> set[str]:
        """The errors that the data need."""
        return {group.kind for group in self.posterior.groups}

    def keeping(self, kinds: Collection[str]) -> "JointFit":
        """This fit, as if it had found no other errors than these."""
        groups = {g: variance for g, variance in self.posterior.groups.items() if g.kind in kinds}
        return self._replace(posterior=replace(self.posterior, groups=groups))


def fit(state: State, kinds: Collection[str], unexplained_before: float = 0.0) -> JointFit:
    """The likeliest body and device, with only those errors of these `kinds` that the data need.

    Args:
        unexplained_before: of an earlier frame, if the errors are changes since then. The worse the
            model did there, the more evidence is asked of it here.
    """
    needed = _DECISIVE * max(1, unexplained_before / MOST_UNEXPLAINED) ** 2
    every = state.device.unknowns.groups.values()
    groups = [group for group in every if group.kind in kinds or group.kind == "model"]
    # Outliers are looked for at once too: later the field has grown to take their place.
    found = _descend(state, _with_outliers(Posterior.first(state.linearized, groups)))
    if found.unexplained < MOST_UNEXPLAINED:
        spared = _descend(found.at, _sparing(_with_outliers(found.posterior), needed))
        # Far from linear, a group can seem needless where the others cannot really do its work.
        found = spared if spared.unexplained < 2 * found.unexplained else found
    return found if found.unexplained < MOST_UNEXPLAINED else found.keeping([])


def is_an_object(with_offset: JointFit, without: JointFit) -> bool:
    """Whether something round in the middle explains an offset decisively better.

    A smooth field finds an object at the very centre improbable, and prefers the offset that looks
    like it. So such objects get a variance of their own, as the offset has.
    """
    state, linear = without.at, without.posterior.linear
    cores = state.solved.effects(
        np.exp(-((state.device.wall.model.mesh.r / _CORES[:, None]) ** 4))
    ).T
    cores = np.pad(cores, [(0, len(linear.data) - len(cores)), (0, 0)])
    wider = linear._replace(
        jacobian=np.hstack([linear.jacobian, cores]), fixed=np.append(linear.fixed, 0 * _CORES)
    )
    group = Group("core", len(linear.fixed), len(wider.fixed))
    rival = replace(without.posterior, linear=wider).with_groups([*without.posterior.groups, group])
    return bool(rival.cost < with_offset.posterior.cost - _DECISIVE)


def _descend(state: State, posterior: Posterior) -> JointFit:
    """The variances are chosen again at each step. A step that makes things worse is halved."""
    for _ in range(_MOST_STEPS):
        best = state.expected(posterior)
        length = _length(state, best)
        if posterior.error**2 > 1.01 * state.linearized.least_error and length < _SETTLED:
            return JointFit(state, posterior, best)
        if posterior.error > max(state.misfit / 1.2, MOST_UNEXPLAINED * state.size):
            break  # all that is left is taken for noise, and it is too much
        tries = (state.towards(best, share / max(1, length)) for share in _SHARES)
        to_beat = max(0.99 * state.misfit, 2 * posterior.error)
        if not (better := next((one for one in tries if one.misfit < to_beat), None)):
            break
        state, posterior = better, replace(posterior, linear=better.linearized)
        posterior = posterior.with_groups(list(posterior.groups))
    return JointFit(state, posterior, state)


def _length(state: State, other: State) -> float:
    """Of the step between them, as a share of the longest that is taken."""
    wall, gains = state.device.wall, state.device.unknowns.gains
    logs = np.append(other.kappa - state.kappa, gains @ (other.x - state.x))
    stretches = wall.sectors(other.move) / wall.sectors(state.move) - 1
    return max(np.abs(logs).max() / _LONGEST_STEP, np.abs(stretches).max() / _LONGEST_STRETCH)


def _with_outliers(posterior: Posterior) -> Posterior:
    """With a variance of its own for each electrode whose place or gain stands out."""
    for group in [g for g in posterior.groups if g.name in ("positions", "electrode_gains")]:
        price = 2 * np.log(group.stop - group.start)  # of choosing one of them
        while True:
            surprise = posterior.surprise[group.entries]
            alone = group.alone(int(surprise.argmax()))
            if alone in posterior.groups or (surprise.max() < price and _is_idle(posterior, group)):
                break
            wider = posterior.with_groups([*posterior.groups, alone])
            if posterior.cost - wider.cost < price:
                break
            posterior = wider
    return posterior


def _is_idle(posterior: Posterior, group: Group) -> bool:
    return posterior.freedom(group) < _LEAST_FREEDOM


def _sparing(posterior: Posterior, needed: float) -> Posterior:
    """Without the groups that lower the cost by less than is `needed`, from the weakest up."""
    posterior = posterior.without([g for g in posterior.groups if _is_idle(posterior, g)])
    # An electrode that stands out comes last: it may be all that its group was needed for.
    order = sorted(posterior.groups, key=lambda g: (g.electrode is not None, posterior.freedom(g)))
    for group in order:
        if (narrower := posterior.without([group])).cost - posterior.cost < needed:
            posterior = narrower
    return posterior
