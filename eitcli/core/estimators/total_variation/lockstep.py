"""Total variation for many draws of the noise, which take their steps side by side.

In the symbols of `total_variation.estimator`, a step goes to the contrast c = Q⁻¹(Jᵀy + b), where

    (JQ⁻¹Jᵀ + αI)y = the linearised data.

Forming that matrix takes m solves with Q. But a draw's matrix differs little from that of the
*central* fit, of the data without the draw's noise. With that one as a preconditioner, conjugate
gradients need only a few solves.
"""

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

# The error that is allowed in a step, as a share of what the draw's noise does to that step. With
# it, a chest's spread is within 0.3 % of that from separate fits; see docs/performance.md.
_ACCURACY = 0.003


class CentralStep(NamedTuple):
    """One step of the central fit.

    Attributes:
        inverse: the inverse of its JQ⁻¹Jᵀ + αI, (m, m).
        solution: its y, (m,).
    """

    inverse: Array
    solution: Array


class Lockstep(RepeatedFits):
    """Fits draws together. Each takes the steps that it would take alone, from its own start.

    Starting where the central fit ended would be quicker, but gives a fifth too little spread.

    Args:
        estimator: the total-variation estimator, with a fixed α.
        data: the central data, (m,).
        start_of: takes data, (m,), to the image that their fit starts from, (cells,).
        central_steps: the steps of the central fit. A draw that needs more repeats the last.
    """

    estimator: WholeImageEstimator

    def __init__(
        self,
        estimator: WholeImageEstimator,
        data: Array,
        start_of: Callable[[Array], Array],
        central_steps: list[CentralStep],
    ) -> None:
        super().__init__(estimator, data)
        self._start_of = start_of
        self._central_steps = central_steps
        setup = estimator.setup
        self._model = setup.for_many_solves().model
        self._prior_circuit = setup.shared(
            "rings", lambda: Circuit.of_rings(setup.model.mesh.shape)
        )

    def fit(self, changes: Array) -> Fit:
        try:
            starts = [self._start_of(data) for data in self.data + changes]
        except (EstimateFailed, ComputationError):
            return super().fit(changes)  # separate fits mark the draw that failed
        descents = [Descent(self._model.mesh, self.estimator.settings, start) for start in starts]
        solved = self._descend(descents, changes)
        fit = Fit(
            np.array([np.exp(descent.kappa) for descent in descents]),
            np.array([descent.status for descent in descents]),
            np.array([descent.steps for descent in descents]),
        )
        if not solved.all():  # those draws lie too far from the central data
            separate = super().fit(changes[~solved])
            fit.parameters[~solved] = separate.parameters
            fit.status[~solved] = separate.status
            fit.iterations[~solved] = separate.iterations
        return fit

    def _descend(self, descents: list[Descent], changes: Array) -> Mask:
        """Run the descents of S draws to their ends, and tell for which every step was solved.

        Args:
            descents: one for each draw.
            changes: the draws' data less the central data, (S, m).
        """
        observed = self.estimator.observation.whiten(self.data + changes)
        noise = self.estimator.observation.whiten(changes)
        offsets = np.zeros(observed.shape)  # each draw's last y, less that of the central fit
        solved = np.ones(len(changes), dtype=bool)
        while True:
            rows = [i for i, descent in enumerate(descents) if descent.needs_step and solved[i]]
            if not rows:
                return solved
            active = [descents[i] for i in rows]
            central = self._central_steps[min(active[0].steps, len(self._central_steps) - 1)]
            tolerance = _ACCURACY**2 * np.vecdot(noise[rows] @ central.inverse, noise[rows])
            guess = central.solution + offsets[rows]
            correction, solved[rows] = self._step(active, observed[rows], guess, central, tolerance)
            offsets[rows] += correction

    def _step(
        self,
        descents: list[Descent],
        observed: Array,
        guess: Array,
        central: CentralStep,
        tolerance: Array,
    ) -> tuple[Array, Mask]:
        """Advance S descents by one step.

        Args:
            descents: one for each draw.
            observed: their whitened data, (S, m).
            guess: a first value of y for each, (S, m).
            central: the same step of the central fit.
            tolerance: the squared error that each y may have, in the norm of its matrix, (S,).

        Returns:
            y − `guess`, (S, m), and which of the y met their tolerance.
        """
        observation = self.estimator.observation
        alpha = self.estimator.settings.alpha
        scale = self.estimator.mesh_correction
        sigmas = np.exp([descent.kappa for descent in descents])
        solutions = self._model.solve_stack(sigmas)
        # This is the derivative of the whitened data by the response, (S, m, g).
        by_response = observation.chain(scale * solutions.data, np.diag(scale)[None])
        priors = [descent.quadratic() for descent in descents]
        conductances = [
            np.concatenate([prior.rings.around, prior.rings.across, prior.rings.leak], axis=None)
            for prior in priors
        ]
        solve_prior = self._prior_circuit.solver(np.array(conductances))

        def to_data(change: Array) -> Array:
            """Return J·change."""
            return (by_response @ solutions.apply(sigmas * change)[..., None])[..., 0]

        def to_contrast(y: Array, b: Array | float = 0.0) -> Array:
            """Return Q⁻¹(Jᵀy + b)."""
            return solve_prior(sigmas * solutions.adjoint((y[:, None] @ by_response)[:, 0]) + b)

        def system(y: Array) -> tuple[Array, Array]:
            """Return (JQ⁻¹Jᵀ + αI)y, and Q⁻¹Jᵀy."""
            contrast = to_contrast(y)
            return to_data(contrast) + alpha * y, contrast

        contrasts = to_contrast(guess, np.array([prior.linear_term for prior in priors]))
        residual = observed - observation.predict(scale * solutions.data) - alpha * guess
        residual -= to_data(contrasts - [prior.contrast for prior in priors])
        correction, change, solved = conjugate_gradients(
            system, residual, central.inverse, tolerance
        )
        contrasts += change
        for descent, prior, contrast in zip(descents, priors, contrasts, strict=True):
            descent.advance(prior.level, contrast)
        return correction, solved
