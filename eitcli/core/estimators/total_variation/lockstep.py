"""Total variation for many draws of the noise, which take their steps side by side."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.estimators.estimate import EstimateFailed, Fit
from eitcli.core.estimators.estimator import RepeatedFits
from eitcli.core.estimators.total_variation.descent import Descent
from eitcli.core.estimators.whole_image import WholeImageEstimator
from eitcli.core.forward.compiled.circuit import Circuit
from eitcli.core.optimization.conjugate_gradients import conjugate_gradients
from eitcli.errors import ComputationError

_ACCURACY = 0.003  # of a step, relative to what the draw's noise does to it


class Guide(NamedTuple):
    """One step of the central fit: the `inverse` of its JQ⁻¹Jᵀ + αI, (m, m), and its y, (m,)."""

    inverse: Array
    solution: Array


class Lockstep(RepeatedFits):
    """Each draw takes the steps that it would take alone, from its own start.

    A step's contrast is Q⁻¹(Jᵀy + pull), where (JQ⁻¹Jᵀ + αI)y is known. Forming that matrix takes
    m solves with Q. The central fit's differs so little that conjugate gradients need only a few.
    Starting where that fit ended would be quicker still, but gives a fifth too little spread.

    Args:
        start_of: gives the image that a fit of some data starts from.
        guides: one for each step of the central fit.
    """

    estimator: WholeImageEstimator

    def __init__(
        self,
        estimator: WholeImageEstimator,
        data: Array,
        start_of: Callable[[Array], Array],
        guides: list[Guide],
    ) -> None:
        super().__init__(estimator, data)
        setup, self._start_of, self._guides = estimator.setup, start_of, guides
        self._model = setup.for_many_solves().model
        self._prior = setup.shared("rings", lambda: Circuit.of_rings(setup.model.mesh.shape))

    def fit(self, changes: Array) -> Fit:
        whiten, mesh = self.estimator.observation.whiten, self._model.mesh
        try:
            starts = [self._start_of(data) for data in self.data + changes]
        except (EstimateFailed, ComputationError):  # which marks the draw that failed
            return super().fit(changes)
        descents = [Descent(mesh, self.estimator.settings, start) for start in starts]
        observed, noise = whiten(self.data + changes), whiten(changes)
        ahead, solved = np.zeros(observed.shape), np.ones(len(changes), dtype=bool)
        while rows := [i for i, descent in enumerate(descents) if descent.goes_on and solved[i]]:
            guide = self._guides[min(descents[rows[0]].steps, len(self._guides) - 1)]
            energy = _ACCURACY**2 * np.vecdot(noise[rows] @ guide.inverse, noise[rows])
            going, guess = [descents[i] for i in rows], guide.solution + ahead[rows]
            correction, solved[rows] = self._step(going, observed[rows], guess, guide, energy)
            ahead[rows] += correction
        each = ((np.exp(one.kappa), one.status, one.steps) for one in descents)
        fit = Fit(*map(np.array, zip(*each, strict=True)))
        if not solved.all():  # those lie too far from the centre
            for part, afresh in zip(fit, super().fit(changes[~solved]), strict=True):
                part[~solved] = afresh
        return fit

    def _step(
        self, descents: list[Descent], observed: Array, guess: Array, guide: Guide, energy: Array
    ) -> tuple[Array, Mask]:
        """Advance them. Returns y − `guess`, and which steps were found."""
        observation, alpha = self.estimator.observation, self.estimator.settings.alpha
        sigmas = np.exp([descent.kappa for descent in descents])
        solutions, scale = self._model.solve_stack(sigmas), self.estimator.mesh_correction
        chain = observation.chain(scale * solutions.data, np.diag(scale)[None])
        priors = [descent.quadratic() for descent in descents]
        rings = ((p.rings.around, p.rings.across, p.rings.leak) for p in priors)
        solve = self._prior.solver(np.array([np.concatenate(each, axis=None) for each in rings]))

        def to_data(change: Array) -> Array:
            return (chain @ solutions.apply(sigmas * change)[..., None])[..., 0]

        def to_image(y: Array, pull: Array | float = 0.0) -> Array:
            return solve(sigmas * solutions.adjoint((y[:, None] @ chain)[:, 0]) + pull)

        def system(y: Array) -> tuple[Array, Array]:
            image = to_image(y)
            return to_data(image) + alpha * y, image

        contrasts = to_image(guess, np.array([prior.pull for prior in priors]))
        residual = observed - observation.predict(scale * solutions.data) - alpha * guess
        residual -= to_data(contrasts - [prior.contrast for prior in priors])
        correction, change, solved = conjugate_gradients(system, residual, guide.inverse, energy)
        contrasts += change
        for descent, prior, contrast in zip(descents, priors, contrasts, strict=True):
            descent.advance(prior.level, contrast)
        return correction, solved
