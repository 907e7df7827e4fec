"""The paper's Gauss-Newton iteration (35) on κ = ln σ:  κ ← κ + (D_κG)†(ln s − G(κ))."""

from dataclasses import dataclass

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.data.observation import Observation
from eitcli.core.estimators.reductions import Reduction
from eitcli.core.forward.solutions import Solutions
from eitcli.core.forward.solver import ForwardModel
from eitcli.core.optimization.status import Status

_NEGLIGIBLE_STEP = 1e-6
_MAX_STEPS = 30
_MAX_HALVINGS = 6
_MAX_LOG_CONTRAST = 12.0  # an image beyond e^±12 has diverged
_MOST_OVERSHOOT = 5.0  # of σ over the largest s
_CELLS_AT_ONCE = 160_000  # of all the images in work, whose potentials must be held
_SQUARABLE_CONDITION = 1e5


@dataclass(frozen=True, eq=False)
class ImageStep:
    """Improves images towards a given network.

    A step is halved until it brings the image closer to the network, both in ln s and in the
    data. One that never does is not taken, nor is one that would raise a spike far above the
    network's values: such a step is beyond its linearisation, however well it fits.

    Attributes:
        inverse_metric: (cells,), of the norm in which a step is shortest; 1/area for L²(Ω).
        tolerance: the images have converged when no ln s is further off.
        unchecked: a last step that changes no ln σ by more is taken without the
            solve that checks it.
    """

    model: ForwardModel
    reduction: Reduction
    observation: Observation
    inverse_metric: Array
    tolerance: float
    unchecked: float = 0.0

    def refine(self, target: Array, initial: Array, steps: int | None) -> tuple[Array, Array]:
        """The images, (S, cells), and the `Status` of each.

        Args:
            target: ln s, (S, edges).
            initial: σ°, (S, cells).
            steps: None iterates until the residual vanishes.
        """
        together = max(4, _CELLS_AT_ONCE // initial.shape[1] // 4 * 4)
        sigma, sane = initial.copy(), _is_sane(initial)
        status = np.where(sane, Status.OK, Status.IMAGE_FAILED)
        sigma[~sane] = 1
        for first in range(0, len(initial), together):
            part = slice(first, first + together)
            finished = self._iterate(target[part], sigma[part], steps)
            status[part][sane[part] & ~finished] = Status.STOPPED_EARLY
        sigma[~sane] = np.nan
        return sigma, status

    def _iterate(self, target: Array, sigma: Array, steps: int | None) -> Mask:
        """Update `sigma` in place, and tell which images had their steps, or converged."""
        finished, active = np.ones(len(sigma), dtype=bool), np.arange(len(sigma))
        count = _MAX_STEPS if steps is None else steps
        for step in range(count):
            images = sigma[active] if step else sigma  # the first needs no copy
            solutions = self.model.solve_stack(images)
            current, slope = self.reduction.linearize(solutions.data, target[active])
            residual = target[active] - current
            update = self._update(solutions, slope, residual, images)
            size = np.maximum(update.max(axis=1), -update.min(axis=1))
            if steps is None:
                finished[active] = np.abs(residual).max(axis=1) <= self.tolerance
            trusted = size <= max(_NEGLIGIBLE_STEP, self.unchecked if step == count - 1 else 0)
            if trusted.all():
                sigma[active] = np.multiply(images, np.exp(update, out=update), out=update)
                break
            peaks = (np.log(images) + update).max(axis=1) - target[active].max(axis=1).clip(0)
            doubtful = ~trusted & (peaks < np.log(_MOST_OVERSHOOT))
            finished[active[~trusted & ~doubtful]] = False
            sigma[active[trusted]] *= np.exp(update[trusted])
            active = active[doubtful]
            before = self._distances(solutions.data[doubtful], current[doubtful], target[active])
            sigma[active], moved = self._search(
                sigma[active], update[doubtful], target[active], before
            )
            if not len(active := active[moved]):
                break
        return finished

    def _update(self, solutions: Solutions, slope: Array, residual: Array, sigma: Array) -> Array:
        """The change in κ, (S, cells); NaN for an image that has no network."""
        gram = self.reduction.stabilize(_gram(solutions, slope, sigma**2 * self.inverse_metric))
        coefficients = np.linalg.solve(gram, residual[..., None])
        update = solutions.adjoint((slope.mT @ coefficients)[..., 0])
        update *= sigma * self.inverse_metric
        return update

    def _search(
        self, sigma: Array, update: Array, target: Array, before: Array
    ) -> tuple[Array, Mask]:
        """Each image after the longest step that improves it, and whether there was one."""
        moved = np.zeros(len(sigma), dtype=bool)
        for halvings in range(_MAX_HALVINGS + 1):
            trial = sigma * np.exp((update / 2**halvings).clip(-50, 50))
            tried = np.flatnonzero(~moved & _is_sane(trial))
            if len(tried):
                responses = self.model.responses(trial[tried])
                reached = self.reduction.reduce(responses, target[tried])
                after = self._distances(responses, reached, target[tried])
                better = tried[(after < before[tried]).all(axis=1)]
                sigma[better], moved[better] = trial[better], True
        return sigma, moved

    def _distances(self, responses: Array, reached: Array, target: Array) -> Array:
        """(S, 2): how far images are from their networks, in ln s and in the whitened data."""
        if not len(target):
            return np.empty((0, 2))
        predict = self.observation.predict
        in_data = predict(responses) - predict(self.reduction.response(target))
        return np.column_stack([np.linalg.norm(gap, axis=1) for gap in (reached - target, in_data)])


def _is_sane(sigma: Array) -> Mask:
    limit = np.exp(_MAX_LOG_CONTRAST)
    return (sigma.max(axis=1) < limit) & (sigma.min(axis=1) > 1 / limit)


def _gram(solutions: Solutions, slope: Array, weights: Array) -> Array:
    """ZZᵀ for Z = slope·J. Going through JJᵀ is cheaper, but squares the condition of J."""
    if np.abs(slope).max() * np.abs(solutions.data).max() < _SQUARABLE_CONDITION:
        return slope @ solutions.gram(weights) @ slope.mT
    grams = []
    for sample, weight in enumerate(weights):
        sensitivities = slope[sample] @ solutions[sample].jacobian()
        sensitivities *= np.sqrt(weight)
        grams.append(sensitivities @ sensitivities.T)
    return np.array(grams)
