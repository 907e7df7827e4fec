"""The body and the device's errors, fitted together.

Each Gauss-Newton step linearises the model of `FitState`, lets the evidence choose every variance,
and moves towards the mode of that posterior. At the end, a group of errors is kept only if it
lowers the cost, −2 ln(the probability of the data), decisively.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eitcli.core.device.posterior import Posterior
from eitcli.core.device.state import FitState
from eitcli.core.device.unknowns import Group
from eitcli.core.estimators.background import wall_level

# A decisive fall in the cost. It means odds of 150 to 1 (Kass and Raftery, JASA 90, 1995).
DECISIVE = 10.0
# The fall that is asked of places and offsets, because a sound tank's objects can mimic them. It
# was chosen on simulated tanks with metal near the wall, and with the public tanks in view.
DECISIVE_IF_MIMICKED = 40.0
# A fit that leaves more than this share of the readings says nothing of the device. It was chosen
# with simulations and the public tanks in view.
MOST_UNEXPLAINED = 0.05

# A group that is fitted to less than this many of the data cannot lower the cost decisively.
_LEAST_FREEDOM = 0.7

# The rest are round figures that steer the descent.
_LONGEST_STEP = 1.5  # in ln σ, and in ln of a gain or a gap
_HEIGHT_WEIGHT = 3  # ln of a height may take only a third of such a step
_SETTLED = 0.15  # a step below this share of the longest one ends the descent
_STEP_SHARES = (1, 0.5, 0.2)  # these shares of a step are tried in turn
_LEAST_GAIN = 0.01  # the share of the misfit by which a step must lower it
_LEAST_PROMISE = 1.2  # the factor by which a linearisation must promise to lower a large misfit
_MOST_STEPS = 20


class JointFit(NamedTuple):
    """The end of a fit of the body and the device.

    Attributes:
        state: the guess at which the problem was last linearised.
        posterior: the posterior of that linear problem, with the groups that the data need.
        mode: the likeliest guess under that posterior.
        unexplained: what the fit leaves of the readings, as a share of their size.
    """

    state: FitState
    posterior: Posterior
    mode: FitState
    unexplained: float

    @property
    def contact_scale(self) -> float:
        """The factor from the contacts of x to those of the readings without their gains."""
        return self.mode.level / self.mode.driven_gain

    @property
    def background(self) -> float:
        """The conductivity along the wall, if the values are in the unit of σ = 1."""
        return wall_level(self.state.device.model, np.exp(self.mode.kappa)) / self.mode.level

    @property
    def kinds(self) -> set[str]:
        """The kinds of error that the data need."""
        return {group.kind for group in self.posterior.groups}

    def restricted_to(self, kinds: Collection[str]) -> "JointFit":
        """This fit, as if it had found no other errors than those of these `kinds`."""
        found = self.posterior.groups
        groups = {group: variance for group, variance in found.items() if group.kind in kinds}
        return self._replace(posterior=replace(self.posterior, groups=groups))


def fit_jointly(
    start: FitState, kinds: Collection[str], unexplained_before: float = 0.0
) -> JointFit:
    """Find the likeliest body and device, with only those errors that the data need.

    Args:
        start: the first guess, which holds the values.
        kinds: the kinds of error to look for. The model's own errors are always looked for.
        unexplained_before: the share of an earlier frame that stayed unexplained, if the errors are
            changes since then. The worse the model did there, the more evidence is asked here.
    """
    posterior = Posterior.likeliest(start.linearized, _groups_of(start, {*kinds, "model"}))
    # A loose electrode is looked for at once, since later the body has grown to take its place.
    posterior = _with_outliers(posterior, ["electrode_gains"])
    state, posterior, residual = _descend(start, posterior)
    unexplained = residual / state.data_size
    if unexplained > MOST_UNEXPLAINED:
        return JointFit(state, posterior, state, unexplained).restricted_to([])

    # A smooth field cannot give sharp objects exactly, and would blame the rest on the device.
    errors = [group for group in posterior.groups if group.kind != "model"]
    if not all(_is_idle(posterior, group) for group in errors):
        posterior = posterior.with_body_part(state.detail_covariance)
    posterior = _with_outliers(posterior, ["electrode_gains", "positions"])
    posterior = pruned(posterior, DECISIVE * max(1, unexplained_before / MOST_UNEXPLAINED) ** 2)
    return JointFit(state, posterior, state.mode_of(posterior), unexplained)


def likelier(usual: JointFit, rival: JointFit, margin: float = DECISIVE) -> JointFit:
    """The `rival` fit if it lowers the cost by the `margin`, and otherwise the `usual` one."""
    is_likelier = rival.posterior.cost < usual.posterior.cost - margin
    # The cost of a fit that has not converged is that of a linearisation which does not hold.
    has_converged = rival.unexplained < max(MOST_UNEXPLAINED, 1.1 * usual.unexplained)
    return rival if is_likelier and has_converged else usual


def at_rough_height(start: FitState, kinds: Collection[str]) -> FitState:
    """A guess for a prism, in a device that is described with roughly the right height.

    The model's own errors are left out of this fit. Those of the electrodes' edges could stand in
    for a change of height, unless that change is small.

    Args:
        start: the first guess, in a device whose height is unknown.
        kinds: the kinds of error to look for meanwhile.
    """
    posterior = Posterior.likeliest(start.linearized, _groups_of(start, kinds))
    rough, _, _ = _descend(start, posterior)
    device = start.device.stretched(np.exp(rough.log_stretch))
    return replace(rough, device=device, x=rough.x * ~device.unknowns.of_kinds("height"))


def pruned(posterior: Posterior, margin: float = DECISIVE) -> Posterior:
    """The `posterior` without the groups that lower its cost by less than the `margin`."""
    idle = [group for group in posterior.groups if _is_idle(posterior, group)]
    posterior = posterior.without(idle)
    # The weakest go first. An electrode that stands out goes last, since it may be all that its
    # group was needed for.
    order = sorted(
        posterior.groups,
        key=lambda group: (group.electrode is not None, posterior.degrees_of_freedom(group)),
    )
    for group in order:
        needed = max(margin, DECISIVE_IF_MIMICKED) if group.kind == "positions" else margin
        narrower = posterior.without([group])
        if narrower.cost - posterior.cost < needed:
            posterior = narrower
    return posterior


def _groups_of(state: FitState, kinds: Collection[str]) -> list[Group]:
    return [group for group in state.device.unknowns.groups.values() if group.kind in kinds]


def _descend(state: FitState, posterior: Posterior) -> tuple[FitState, Posterior, float]:
    """Take Gauss-Newton steps from a `state`, and choose the variances again after each.

    Returns:
        The last state, its posterior, and the root mean square of what that leaves unexplained.
    """
    for _ in range(_MOST_STEPS):
        mode = state.mode_of(posterior)
        length = _step_length(state, mode)
        # While the error is held at its lower limit, a closer linearisation can still lower it.
        is_held = posterior.error**2 <= 1.01 * state.linearized.least_error
        if length < _SETTLED and not is_held:
            return state, posterior, posterior.error
        is_hopeless = posterior.error > 2 * MOST_UNEXPLAINED * state.data_size
        if is_hopeless and posterior.error > state.misfit / _LEAST_PROMISE:
            break
        to_beat = max((1 - _LEAST_GAIN) * state.misfit, 2 * posterior.error)
        better = _line_search(state, mode, max(1, length), to_beat)
        if better is None:
            break
        state = better
        posterior = replace(posterior, problem=state.linearized).with_groups(list(posterior.groups))
    return state, posterior, max(posterior.error, state.misfit)


def _line_search(state: FitState, goal: FitState, length: float, to_beat: float) -> FitState | None:
    """The first guess on the way to the `goal` whose misfit is below `to_beat`, if there is one.

    Args:
        length: the distance of the goal in longest steps, or 1 if it is nearer than that.
    """
    for share in _STEP_SHARES:
        trial = state.towards(goal, share / length)
        if trial.misfit < to_beat:
            return trial
    return None


def _step_length(state: FitState, other: FitState) -> float:
    """The length of the step between two guesses, as a share of the longest that is taken."""
    changes = [
        other.kappa - state.kappa,
        state.device.unknowns.gains @ (other.x - state.x),
        np.log(other.gaps / state.gaps),
        [_HEIGHT_WEIGHT * (other.log_stretch - state.log_stretch)],
    ]
    return float(np.abs(np.concatenate(changes)).max() / _LONGEST_STEP)


def _with_outliers(posterior: Posterior, names: list[str]) -> Posterior:
    """Give a variance of its own to each electrode that stands out in the groups of these names."""
    whole_groups = [g for g in posterior.groups if g.name in names and g.electrode is None]
    for group in whole_groups:
        price = 2 * np.log(group.size)  # the cost of choosing one of its electrodes
        while True:
            statistics = posterior.score_statistics[group.entries]
            outlier = group.of_electrode(int(statistics.argmax()))
            if outlier in posterior.groups or statistics.max() < price / 2:
                break
            wider = posterior.with_groups([*posterior.groups, outlier])
            if posterior.cost - wider.cost < price:
                break
            posterior = wider
    return posterior


def _is_idle(posterior: Posterior, group: Group) -> bool:
    return posterior.degrees_of_freedom(group) < _LEAST_FREEDOM
