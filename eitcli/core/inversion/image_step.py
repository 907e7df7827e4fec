"""The paper's Gauss-Newton iteration on κ = ln σ:  κ ← κ + (D_κG)†(ln s − G(κ))."""

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.continuum.forward import ForwardModel, Solutions
from eitcli.core.inversion.reductions import Reduction

_CONVERGED = 1e-6
_MAX_STEPS = 30
_MAX_LOG_CONTRAST = 12.0  # an image beyond e^±12 has diverged
_CELLS_AT_ONCE = 160_000  # of all the images in work, whose potentials must be held
_SQUARABLE_CONDITION = 1e5


def refine(
    model: ForwardModel,
    reduction: Reduction,
    target: Array,
    initial: Array,
    freedom: Array,
    steps: int | None,
) -> Array:
    """Improve a stack of images towards G(κ) = `target`. One that diverges becomes NaN.

    Args:
        target: ln s, (S, edges).
        initial: σ°, (S, cells).
        freedom: (cells,) the inverse of the metric in which a step is shortest; 1/area for L²(Ω).
        steps: None iterates until the residual vanishes or stops falling. A step that raises the
            residual is halved by the next.
    """
    together = max(4, _CELLS_AT_ONCE // initial.shape[1] // 4 * 4)
    parts = [slice(first, first + together) for first in range(0, len(initial), together)]
    sigma = initial.copy()
    for part in parts:
        _iterate(model, reduction, target[part], sigma[part], freedom, steps)
    return sigma


def _iterate(
    model: ForwardModel,
    reduction: Reduction,
    target: Array,
    sigma: Array,
    freedom: Array,
    steps: int | None,
) -> None:
    last_step = np.zeros_like(sigma)
    best = np.full(len(sigma), np.inf)
    active = np.arange(len(sigma))
    for _ in range(_MAX_STEPS if steps is None else steps):
        residual, step = _step(model, reduction, target[active], sigma[active], freedom)
        for sample, size, update in zip(active, residual, step, strict=True):
            if size < best[sample] or np.isinf(best[sample]):
                best[sample], last_step[sample] = size, update
                sigma[sample] *= np.exp(update)
            else:
                last_step[sample] /= 2
                sigma[sample] *= np.exp(-last_step[sample])
        limit = np.exp(_MAX_LOG_CONTRAST)
        sigma[~((sigma.max(axis=1) < limit) & (sigma.min(axis=1) > 1 / limit))] = np.nan
        moving = np.abs(last_step[active]).max(axis=1) > _CONVERGED
        active = active[moving & np.isfinite(sigma[active, 0])]
        if not len(active):
            break


def _step(
    model: ForwardModel, reduction: Reduction, target: Array, sigma: Array, freedom: Array
) -> tuple[Array, Array]:
    """The size of the residual, (S,), and the update of κ, (S, cells)."""
    solutions = model.solve_stack(sigma)
    current, slope = reduction.linearize(solutions.data, target)
    gram = reduction.stabilize(_gram(solutions, slope, sigma**2 * freedom))
    coefficients = np.linalg.solve(gram, (target - current)[..., None])
    update = solutions.adjoint((slope.mT @ coefficients)[..., 0])
    update *= sigma * freedom
    return np.linalg.norm(target - current, axis=1), update.clip(-50, 50)


def _gram(solutions: Solutions, slope: Array, weights: Array) -> Array:
    """ZZᵀ for Z = slope·J. Going through JJᵀ is cheaper, but squares the condition of J."""
    if np.abs(slope).max() * np.abs(solutions.data).max() < _SQUARABLE_CONDITION:
        squared: Array = slope @ solutions.gram(weights) @ slope.mT
        return squared
    grams = []
    for sample, weight in enumerate(weights):
        sensitivities = slope[sample] @ solutions[sample].jacobian()
        sensitivities *= np.sqrt(weight)
        grams.append(sensitivities @ sensitivities.T)
    return np.array(grams)
