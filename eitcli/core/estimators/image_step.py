"""The paper's Gauss-Newton iteration (35), which turns a network into an image:

    κ ← κ + (D_κG)†(ln s − G(κ)).

Here κ = ln σ is the image, and s holds the network's fitted parameters. G(κ) is the ln s of the
network that has the same data as that image. The pseudo-inverse † gives the shortest such step. In
a shape, S counts the samples of a stack.
"""

from dataclasses import dataclass

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.data.observation import Observation
from eitcli.core.estimators.reductions import Reduction
from eitcli.core.forward.solutions import Solutions
from eitcli.core.forward.solver import ForwardModel
from eitcli.core.optimization.status import Status

# These limits are round figures, set by judgement.
_NEGLIGIBLE_STEP = 1e-6  # a step that changes no ln σ by more is not worth a solve to check it
_MAX_STEPS = 30  # the limit on the steps of an iteration that runs to convergence
_MAX_HALVINGS = 6  # a step that is no gain at 1/64 of its length is given up
_MAX_LOG_CONTRAST = 12.0  # an image beyond e^±12 has diverged
_MOST_OVERSHOOT = 5.0  # a σ of more than this times the largest s is taken for a spike
_CELLS_AT_ONCE = 160_000  # the cells of all the images in work, whose potentials fill memory
# Squaring a condition number of 1e5 leaves about six of the sixteen digits of double precision.
_SQUARABLE_CONDITION = 1e5


@dataclass(frozen=True, eq=False)
class ImageStep:
    """The iteration that improves images towards given networks.

    A step is halved until it brings the image closer to the network, both in ln s and in the data.
    One that never does is not taken, nor is one that would raise a spike far above the network's
    values: such a step is beyond its linearisation, however well it fits.

    Attributes:
        model: the forward map F(σ).
        reduction: the map from a response to its network's ln s. After F, it makes up G.
        observation: the map from a response to whitened data.
        inverse_metric: the inverse weight of each cell in the norm in which a step is shortest,
            (cells,). It is 1/area for L²(Ω).
        tolerance: an image has converged when no ln s is further off than this.
        unchecked: a last step that changes no ln σ by more than this is taken without the solve
            that checks it.
    """

    model: ForwardModel
    reduction: Reduction
    observation: Observation
    inverse_metric: Array
    tolerance: float
    unchecked: float = 0.0

    def refine(self, target: Array, initial: Array, steps: int | None) -> tuple[Array, Array]:
        """Step from each first image towards its network.

        Args:
            target: the networks' ln s, (S, edges).
            initial: the first images σ°, (S, cells).
            steps: how many steps to take. None iterates until the residual vanishes.

        Returns:
            The images σ, (S, cells), which are NaN where σ° had diverged, and the `Status` of each.
        """
        # The compiled kernels solve for four images at once.
        batch_size = max(4, _CELLS_AT_ONCE // initial.shape[1] // 4 * 4)
        sane = _is_sane(initial)
        status = np.where(sane, Status.OK, Status.IMAGE_FAILED)
        sigma = initial.copy()
        sigma[~sane] = 1
        for first in range(0, len(initial), batch_size):
            batch = slice(first, first + batch_size)
            finished = self._iterate(target[batch], sigma[batch], steps)
            status[batch][sane[batch] & ~finished] = Status.STOPPED_EARLY
        sigma[~sane] = np.nan
        return sigma, status

    def _iterate(self, target: Array, sigma: Array, steps: int | None) -> Mask:
        """Update `sigma` in place, and tell which images had their steps, or converged."""
        finished = np.ones(len(sigma), dtype=bool)
        active = np.arange(len(sigma))
        count = _MAX_STEPS if steps is None else steps
        for step in range(count):
            images = sigma[active] if step else sigma  # the first needs no copy
            solutions = self.model.solve_stack(images)
            current, slope = self.reduction.linearize(solutions.data, target[active])
            residual = target[active] - current
            update = self._update(solutions, slope, residual, images)
            if steps is None:
                finished[active] = np.abs(residual).max(axis=1) <= self.tolerance

            size = np.maximum(update.max(axis=1), -update.min(axis=1))
            is_last = step == count - 1
            trusted = size <= max(_NEGLIGIBLE_STEP, self.unchecked if is_last else 0)
            if trusted.all():
                sigma[active] = np.multiply(images, np.exp(update, out=update), out=update)
                break

            overshoot = (np.log(images) + update).max(axis=1) - target[active].max(axis=1).clip(0)
            to_check = ~trusted & (overshoot < np.log(_MOST_OVERSHOOT))
            refused = ~trusted & ~to_check
            finished[active[refused]] = False
            sigma[active[trusted]] *= np.exp(update[trusted])

            active = active[to_check]
            before = self._distances(solutions.data[to_check], current[to_check], target[active])
            sigma[active], moved = self._line_search(
                sigma[active], update[to_check], target[active], before
            )
            active = active[moved]
            if not len(active):
                break
        return finished

    def _update(self, solutions: Solutions, slope: Array, residual: Array, sigma: Array) -> Array:
        """Return the full step in κ, (S, cells). It is NaN for an image that has no network.

        Args:
            solutions: the fields of the images.
            slope: the derivative of ln s by the response, (S, edges, g).
            residual: ln s − G(κ), (S, edges).
            sigma: the images, (S, cells).
        """
        gram = self.reduction.stabilize(_gram(solutions, slope, sigma**2 * self.inverse_metric))
        coefficients = np.linalg.solve(gram, residual[..., None])
        update = solutions.adjoint((slope.mT @ coefficients)[..., 0])
        update *= sigma * self.inverse_metric
        return update

    def _line_search(
        self, sigma: Array, update: Array, target: Array, before: Array
    ) -> tuple[Array, Mask]:
        """Halve each step until it lowers both of its image's distances from the network.

        Args:
            sigma: the images, (S, cells), which are changed in place.
            update: the full steps in κ, (S, cells).
            target: the networks' ln s, (S, edges).
            before: the `_distances` of the images, (S, 2).

        Returns:
            The images, and whether each has moved.
        """
        moved = np.zeros(len(sigma), dtype=bool)
        for halvings in range(_MAX_HALVINGS + 1):
            trial = sigma * np.exp((update / 2**halvings).clip(-50, 50))
            tried = np.flatnonzero(~moved & _is_sane(trial))
            if len(tried):
                responses = self.model.responses(trial[tried])
                reached = self.reduction.reduce(responses, target[tried])
                after = self._distances(responses, reached, target[tried])
                better = tried[(after < before[tried]).all(axis=1)]
                sigma[better] = trial[better]
                moved[better] = True
        return sigma, moved

    def _distances(self, responses: Array, reached: Array, target: Array) -> Array:
        """Return how far images are from their networks, in ln s and in whitened data, (S, 2).

        Args:
            responses: the images' responses F(σ), (S, g).
            reached: the images' own G(κ), (S, edges).
            target: the networks' ln s, (S, edges).
        """
        if not len(target):
            return np.empty((0, 2))
        predict = self.observation.predict
        in_data = predict(responses) - predict(self.reduction.response(target))
        return np.column_stack([np.linalg.norm(gap, axis=1) for gap in (reached - target, in_data)])


def _is_sane(sigma: Array) -> Mask:
    """Tell which of the images `sigma`, (S, cells), have not diverged."""
    limit = np.exp(_MAX_LOG_CONTRAST)
    return (sigma.max(axis=1) < limit) & (sigma.min(axis=1) > 1 / limit)


def _gram(solutions: Solutions, slope: Array, weights: Array) -> Array:
    """Return Z·diag(weights)·Zᵀ, (S, edges, edges), for Z = slope·J and J = D_σF.

    Going through the Gram matrix of J is cheaper, but squares the condition number of J.
    """
    if np.abs(slope).max() * np.abs(solutions.data).max() < _SQUARABLE_CONDITION:
        return slope @ solutions.gram(weights) @ slope.mT
    grams = []
    for sample, weight in enumerate(weights):
        sensitivities = slope[sample] @ solutions[sample].jacobian()
        sensitivities *= np.sqrt(weight)
        grams.append(sensitivities @ sensitivities.T)
    return np.array(grams)
