"""The total-variation estimator, which minimises over κ = ln σ in every cell

    ‖whitened (F(e^κ) − d)‖² + 2α∫|∇κ|.

Each Gauss-Newton step puts the quadratic form cᵀQc − 2bᵀc of `descent` in place of the prior, for
the contrast c = κ − level. There are far fewer data m than cells, so the step is solved among the
data:

    c = Q⁻¹(Jᵀy + b),    (JQ⁻¹Jᵀ + αI)y = −r + J(c₀ − Q⁻¹b).

Here r is the whitened residual at the present contrast c₀, and J its Jacobian by κ.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from eitcli.core.arrays import Array
from eitcli.core.estimators.estimate import Estimate, EstimateFailed, Fit
from eitcli.core.estimators.estimator import RepeatedFits
from eitcli.core.estimators.evidence import Evidence
from eitcli.core.estimators.field import FieldEstimator
from eitcli.core.estimators.linearized import LinearModel
from eitcli.core.estimators.network import NetworkEstimator
from eitcli.core.estimators.penalized import PenalizedEstimator
from eitcli.core.estimators.piecewise_linear import OptimalGridEstimator, UniformGridEstimator
from eitcli.core.estimators.settings import TOTAL_VARIATION, Settings
from eitcli.core.estimators.total_variation.descent import Descent, Quadratic, near_wall
from eitcli.core.estimators.total_variation.variation import Variation
from eitcli.core.estimators.whole_image import WholeImageEstimator
from eitcli.core.forward.kernel_support import kernels_work
from eitcli.core.forward.rings import RingSweep
from eitcli.core.optimization.status import Status
from eitcli.errors import ComputationError, InputError

_STARTS: dict[str, type[PenalizedEstimator]] = {
    "network": NetworkEstimator,
    "optimal-grid": OptimalGridEstimator,
    "uniform-grid": UniformGridEstimator,
}
# The quadratic bound on the variation adapts to the noise, which lowers the likeliest α. This round
# factor makes up for that.
_ALPHA_MARGIN = 2
# An eigenvalue below this share of the largest is within some tens of rounding errors of zero.
_RANK_TOLERANCE = 1e-14


class _Step(NamedTuple):
    """The linear problem of one step, and its solution.

    Attributes:
        prior: Q and b.
        jacobian: J, (m, cells).
        alpha: the weight α that the step used.
        inverse: the inverse of JQ⁻¹Jᵀ + αI, (m, m).
        solution: y, (m,).
    """

    prior: Quadratic
    jacobian: Array
    alpha: float
    inverse: Array
    solution: Array


class TotalVariationEstimator(WholeImageEstimator):
    """Keeps edges: minimises ‖whitened (F(σ) − d)‖² + 2α∫|∇κ| over κ = ln σ, within bounds on σ.

    Its parameters are the image σ itself. It starts from the first image σ° of
    `settings.parametrization`; the settings `solver`, `tolerance` and `interpolation` apply only to
    that start. Each of the `steps` bounds the prior by a quadratic form κᵀQκ, and solves with the
    m × m matrix JQ⁻¹Jᵀ (Vogel and Oman, SIAM J. Sci. Comput. 17, 1996). It takes the arguments of
    every `Estimator`.
    """

    stack_size = 8
    usual = Settings(prior="total-variation", steps=None)
    family = TOTAL_VARIATION

    def _fit_one(self, data: Array, start: Array | None) -> tuple[Array, Status, int]:
        initial = self._initial(data) if start is None else start
        if self.settings.steps == 0:
            return initial, Status.OK, 0
        descent, _ = self._descend(data, initial, self._fixed_alpha())
        return np.exp(descent.kappa), descent.status, descent.steps

    def sharpened(self, data: Array, start: Array) -> Array:
        """Descend from a given image, with α chosen from the data, and return σ, (cells,).

        Args:
            data: the calibrated data d, (m,).
            start: the image σ to start from, (cells,).
        """
        descent, _ = self._descend(data, start, None)
        return np.exp(descent.kappa)

    def _likeliest_alpha(self, data: Array) -> float:
        if self.settings.steps == 0:
            return self.settings.alpha
        _, last = self._descend(data, self._initial(data), None)
        return last.alpha

    def _near(self, data: Array, start: Array | None) -> RepeatedFits:
        """Prepare the fits of noisy draws about `data`, (m,), side by side where that can be."""
        if self.settings.steps == 0:
            return super()._near(data, start)
        alpha = self._fixed_alpha()
        if not alpha or not kernels_work():
            return super()._near(data, start)
        # This import loads Numba.
        from eitcli.core.estimators.total_variation.lockstep import CentralStep, Lockstep

        try:
            descent = Descent(self.setup.model.mesh, self.settings, self._initial(data))
            steps = self._steps(data, descent, alpha)
            central_steps = [CentralStep(step.inverse, step.solution) for step in steps]
        except (EstimateFailed, ComputationError):
            return super()._near(data, start)
        return Lockstep(self, data, self._initial, central_steps)

    def _estimate(self, data: Array, choose_alpha: bool) -> Estimate:
        fit, initial = self._start(data)
        reduced = self._starter._reduced(fit.parameters[0])
        start = Estimate(
            image=initial,
            initial=initial,
            response=reduced.response,
            reduced=reduced,
            status=Status.OK,
            alpha=self.settings.alpha,
            iterations=fit.iterations[0],
        )
        if self.settings.steps == 0:
            return start
        descent, last = self._descend(data, initial, self._fixed_alpha(choose_alpha))
        image = np.exp(descent.kappa)
        return replace(
            start,
            image=image,
            response=self.response_of(image),
            status=descent.status,
            alpha=last.alpha,
            spread=image * self._spread(last, descent.steps) if self.noise else None,
            uncertainty=self._uncertainty(data, descent.kappa),
            figures={"steps": descent.steps},
        )

    def linearized(self) -> LinearModel:
        """Return the linear model about σ = 1.

        About a constant image the prior is κᵀQκ, so every estimate lies in the span of Q⁻¹Jᵀ. The
        model's unknowns are the coordinates in a basis of that span which is orthonormal under Q.
        """
        mesh = self.setup.model.mesh
        flat = np.zeros(mesh.size)
        _, jacobian = self._observe(flat)
        prior = RingSweep(*Variation(mesh, flat).majorant(flat))
        smoothed = prior.solve(jacobian.reshape(-1, *mesh.shape)).reshape(jacobian.shape)  # JQ⁻¹
        eigenvalues, vectors = np.linalg.eigh(smoothed @ jacobian.T)
        kept = eigenvalues > _RANK_TOLERANCE * eigenvalues[-1]
        basis = smoothed.T @ (vectors[:, kept] / np.sqrt(eigenvalues[kept]))
        return LinearModel(jacobian @ basis, basis, np.eye(kept.sum()))

    @cached_property
    def _starter(self) -> PenalizedEstimator:
        """The estimator of few parameters whose first image σ° the descent starts from."""
        settings = replace(self.settings, prior=None, alpha=0.0, steps=1)
        if settings.parametrization not in _STARTS:
            raise InputError(f"parametrization must be one of {list(_STARTS)}")
        return self._sibling(_STARTS[settings.parametrization], settings)

    def _start(self, data: Array) -> tuple[Fit, Array]:
        """Return the starter's fit of `data`, and its σ°, (cells,). A rough fit will do."""
        starter = self._starter
        guess = None
        if self.settings.solver != "layer-peeling":
            alpha, guess = starter.choose_alpha(data, 5 if self.observation.is_response else 1)
            starter = starter.with_alpha(alpha)
        fit = starter.fit(data, guess)
        if fit.status[0] == Status.NO_POSITIVE_NETWORK:
            raise EstimateFailed(fit.status[0])
        return fit, starter.initial_images(fit.parameters)[0]

    def _initial(self, data: Array) -> Array:
        """Return the image σ°, (cells,), that a fit of `data` starts from."""
        return self._start(data)[1]

    def _observe(self, kappa: Array) -> tuple[Array, Array]:
        """Return the whitened data of the image `kappa`, (m,), and their Jacobian J, (m, cells)."""
        sigma = np.exp(kappa)
        solution = self.setup.model.solve(sigma)
        jacobian = self.whitened(solution, solution.jacobian())
        jacobian *= sigma
        return self.predict(solution), jacobian

    def _descend(self, data: Array, start: Array, alpha: float | None) -> tuple[Descent, _Step]:
        """Run a descent from the image `start` to its end. Return it, and its last step."""
        descent = Descent(self.setup.model.mesh, self.settings, start)
        # Each step holds a whole Jacobian, so only the last is kept.
        last = deque(self._steps(data, descent, alpha), maxlen=1).pop()
        return descent, last

    def _steps(self, data: Array, descent: Descent, fixed_alpha: float | None) -> Iterator[_Step]:
        """Advance a descent until it ends, and yield each step once it has been taken.

        Args:
            data: the calibrated data d, (m,).
            descent: the state of the fit, which is changed.
            fixed_alpha: α, or None for each step to choose it by its own linear problem's evidence.
        """
        shape = self.setup.model.mesh.shape
        observed = self.observation.whiten(data[None])[0]
        while descent.needs_step:
            predicted, jacobian = self._observe(descent.kappa)
            prior = descent.quadratic()
            sources = np.vstack([jacobian, prior.linear_term])
            solved = RingSweep(*prior.rings).solve(sources.reshape(-1, *shape))
            smoothed = solved[:-1].reshape(jacobian.shape)  # JQ⁻¹
            prior_mean = solved[-1].ravel()  # Q⁻¹b
            linear_data = observed - predicted + jacobian @ (prior.contrast - prior_mean)

            eigenvalues, vectors = np.linalg.eigh(smoothed @ jacobian.T)
            eigenvalues = eigenvalues.clip(0)
            components = linear_data @ vectors
            evidence = Evidence(eigenvalues, components, self.noise)
            alpha = fixed_alpha or _ALPHA_MARGIN * evidence.most_likely_alpha()
            weighted = vectors / (eigenvalues + alpha)
            y = weighted @ components
            descent.advance(prior.level, prior_mean + y @ smoothed)
            yield _Step(prior, jacobian, alpha, weighted @ vectors.T, y)

    def _uncertainty(self, data: Array, kappa: Array) -> Array | None:
        """Return the standard deviation of the true σ about the image e^`kappa`, (cells,).

        This prior's own posterior is far too sure of a flat region. So the uncertainty of the field
        prior's image is combined with the gap between the two images. It is None if that fit fails.
        """
        field = self._sibling(FieldEstimator, replace(FieldEstimator.usual, steps=1))
        try:
            other = field.estimate(data, choose_alpha=True)
        except EstimateFailed:
            return None
        assert other.uncertainty is not None
        gap = kappa - np.log(other.image)
        return np.exp(kappa) * np.hypot(other.uncertainty / other.image, gap)

    def _spread(self, last: _Step, steps: int) -> Array:
        """Return the standard deviation of κ under whitened noise of size one, (cells,).

        The minimiser follows the noise as the Hessian H of the prior allows, not Q. But k steps go
        only 1 − (1 − H/Q)ᵏ of that way, which is as if the Hessian were about H + Q/2k.

        Args:
            last: the last step of the descent.
            steps: k, the number of its steps.
        """
        curvature = last.prior.variation.curvature(lag=0.5 / steps)
        curvature = sparse.csc_array(curvature + sparse.diags_array(last.prior.bound_weights))
        factor = splu(curvature, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        smoothed = factor.solve(last.jacobian.T)
        gram = last.jacobian @ smoothed
        gram[np.diag_indices_from(gram)] += last.alpha
        gain = smoothed @ np.linalg.inv(gram)  # the derivative of c by the data, (cells, m)
        # The level is free too: it moves until the contrast's median along the wall is zero again.
        along_wall = gain[near_wall(self.setup.model.mesh)].mean(axis=0)
        by_level = last.jacobian.sum(axis=1)
        level_gain = along_wall / (along_wall @ by_level)
        gain += np.outer(1 - gain @ by_level, level_gain)
        return np.linalg.norm(gain, axis=1)
