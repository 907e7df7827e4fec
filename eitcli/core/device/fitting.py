"""The body and the device's errors, fitted together by Gauss-Newton under the evidence."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eitcli.core.device.state import State
from eitcli.core.device.unknowns import Group
from eitcli.core.device.variances import Posterior
from eitcli.core.estimators.background import wall_level

DECISIVE = 10.0  # a fall in −2 ln p: odds of 150 to 1 (Kass and Raftery, JASA 90, 1995)
DECISIVE_OF_SHAPE = 40.0  # of places and offsets, which a sound tank's objects can mimic
MOST_UNEXPLAINED = 0.05  # of the readings; a fit that leaves more says nothing of the device
_LEAST_FREEDOM = 0.7  # a group that fits fewer numbers than this gains next to nothing
_LONGEST_STEP = 1.5  # in ln σ, and in ln of a gain or a gap
_SETTLED = 0.15  # of the longest step
_MOST_STEPS = 20
_SHARES = (1, 0.5, 0.2)  # of a step, which are tried in turn


class JointFit(NamedTuple):
    """`best` is the mode of the `posterior`, which comes from the linearisation `at` a state.

    Attributes:
        unexplained: what is left of the readings, over their size.
    """

    at: State
    posterior: Posterior
    best: State
    unexplained: float

    @property
    def contact_scale(self) -> float:
        """What takes the contacts of x to those of the readings without their gains."""
        return self.best.level / self.best.contact_gain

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
    needed = DECISIVE * max(1, unexplained_before / MOST_UNEXPLAINED) ** 2
    every = state.device.unknowns.groups.values()
    groups = [group for group in every if group.kind in kinds or group.kind == "model"]
    # A loose electrode is looked for at once: later the field has grown to take its place.
    first = _with_outliers(Posterior.first(state.linearized, groups), ["electrode_gains"])
    state, posterior, left = _descend(state, first)
    if left > MOST_UNEXPLAINED * state.size:
        return JointFit(state, posterior, state, left / state.size).keeping([])
    # A smooth field cannot give sharp objects exactly, and would blame the rest on the device.
    if not all(_is_idle(posterior, group) for group in posterior.groups if group.kind != "model"):
        posterior = posterior.with_field(state.object_covariance)
    posterior = spared(_with_outliers(posterior, ["electrode_gains", "positions"]), needed)
    return JointFit(state, posterior, state.expected(posterior), left / state.size)


def likelier(usual: JointFit, rival: JointFit, needed: float = DECISIVE) -> JointFit:
    """The `rival`, if it lowers the cost by as much as is `needed`."""
    wins = rival.posterior.cost < usual.posterior.cost - needed
    return (
        rival
        if wins and rival.unexplained < max(MOST_UNEXPLAINED, 1.1 * usual.unexplained)
        else usual
    )


def at_rough_height(start: State, kinds: Collection[str]) -> State:
    """A fit without the model's own errors, in a device that is described with the height it found.

    Those of the electrodes' edges can stand in for a change of height, unless that is small.
    """
    own = [group for group in start.device.unknowns.groups.values() if group.kind in kinds]
    rough = _descend(start, Posterior.first(start.linearized, own))[0]
    device = start.device.stretched(np.exp(rough.growth))
    return replace(rough, device=device, x=rough.x * ~device.unknowns.of_kinds("height"))


def _descend(state: State, posterior: Posterior) -> tuple[State, Posterior, float]:
    """The variances are chosen again at each step. A step that makes things worse is shortened.

    Returns:
        The last state, its posterior, and the root mean square of what that leaves unexplained.
    """
    for _ in range(_MOST_STEPS):
        best = state.expected(posterior)
        length = _length(state, best)
        if length < _SETTLED and posterior.error**2 > 1.01 * state.linearized.least_error:
            return state, posterior, posterior.error
        if posterior.error > max(state.misfit / 1.2, 2 * MOST_UNEXPLAINED * state.size):
            break  # all that is left is taken for noise, and it is too much
        tries = (state.towards(best, share / max(1, length)) for share in _SHARES)
        to_beat = max(0.99 * state.misfit, 2 * posterior.error)
        if not (better := next((one for one in tries if one.misfit < to_beat), None)):
            break
        state, posterior = better, replace(posterior, linear=better.linearized)
        posterior = posterior.with_groups(list(posterior.groups))
    return state, posterior, max(posterior.error, state.misfit)


def _length(state: State, other: State) -> float:
    """Of the step between them, as a share of the longest that is taken."""
    gains = state.device.unknowns.gains @ (other.x - state.x)
    shape = np.append(np.log(other.gaps / state.gaps), 3 * (other.growth - state.growth))
    logs = np.concatenate([other.kappa - state.kappa, gains, shape])
    return float(np.abs(logs).max() / _LONGEST_STEP)


def _with_outliers(posterior: Posterior, names: list[str]) -> Posterior:
    """With a variance of its own for each electrode whose place or gain stands out."""
    for group in [g for g in posterior.groups if g.name in names and g.electrode is None]:
        price = 2 * np.log(group.stop - group.start)  # of choosing one of them
        while True:
            surprise = posterior.surprise[group.entries]
            alone = group.alone(int(surprise.argmax()))
            if alone in posterior.groups or surprise.max() < price / 2:
                break
            wider = posterior.with_groups([*posterior.groups, alone])
            if posterior.cost - wider.cost < price:
                break
            posterior = wider
    return posterior


def _is_idle(posterior: Posterior, group: Group) -> bool:
    return posterior.freedom(group) < _LEAST_FREEDOM


def spared(posterior: Posterior, needed: float = DECISIVE) -> Posterior:
    """Without the groups that lower the cost by less than is `needed`, from the weakest up."""
    posterior = posterior.without([g for g in posterior.groups if _is_idle(posterior, g)])
    # An electrode that stands out comes last: it may be all that its group was needed for.
    order = sorted(posterior.groups, key=lambda g: (g.electrode is not None, posterior.freedom(g)))
    for group in order:
        least = max(needed, DECISIVE_OF_SHAPE) if group.kind == "positions" else needed
        if (narrower := posterior.without([group])).cost - posterior.cost < least:
            posterior = narrower
    return posterior
