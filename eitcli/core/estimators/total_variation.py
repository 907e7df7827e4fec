"""Gauss-Newton on κ = ln σ in every cell, under a total-variation prior, by lagged diffusivity."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from eitcli.core.arrays import Array, Mask
from eitcli.core.estimators.estimate import Estimate, EstimateFailed, Fit
from eitcli.core.estimators.evidence import Evidence
from eitcli.core.estimators.field import FieldEstimator
from eitcli.core.estimators.linearized import LinearModel
from eitcli.core.estimators.network import NetworkEstimator
from eitcli.core.estimators.penalized import PenalizedEstimator
from eitcli.core.estimators.piecewise_linear import OptimalGridEstimator, UniformGridEstimator
from eitcli.core.estimators.settings import Settings
from eitcli.core.estimators.variation import Variation
from eitcli.core.estimators.whole_image import WholeImageEstimator
from eitcli.core.optimization.status import Status
from eitcli.errors import InputError

_STARTS: dict[str, type[PenalizedEstimator]] = {
    "network": NetworkEstimator,
    "optimal-grid": OptimalGridEstimator,
    "uniform-grid": UniformGridEstimator,
}
_NEAR_WALL = 0.85
_MAX_STEP = 1.5
_MAX_LOG_CONTRAST = 5.0  # metal and plastic look no different beyond it
_CONVERGED = 0.005  # the step over κ, in L²
_STEPS_TO_CONVERGE = 200
_STIFFNESS = 1e6  # holds a cell at its bound
# The quadratic bound on the total variation adapts to the noise, which lowers the likeliest α.
_ALPHA_MARGIN = 2


class _Iterate(NamedTuple):
    """κ after some steps, and what the last of them was made from.

    Attributes:
        jacobian: of the whitened data by κ, (m, cells).
        stiffness: (cells,), nonzero where a bound holds.
    """

    kappa: Array
    alpha: float
    steps: int
    status: Status
    variation: Variation
    jacobian: Array
    stiffness: Array


class TotalVariationEstimator(WholeImageEstimator):
    """Keeps edges: minimises ‖whitened (F(σ) − d)‖² + 2α∫|∇κ| over κ = ln σ, within bounds on σ.

    Its parameters are σ itself. It starts from the σ° of `settings.parametrization`, which the
    solver, the tolerance and the interpolation are for. Each of the `steps` bounds the prior by a
    quadratic κᵀQκ, and works through the m × m matrix JQ⁻¹Jᵀ (Vogel and Oman, SIAM J. Sci.
    Comput. 17, 1996). It takes the arguments of every `Estimator`.
    """

    usual = Settings(prior="total-variation", steps=None)
    honours = NetworkEstimator.honours - {"prior", "depth_weighting", "correlation_length"}
    honours |= {"parametrization"}

    def _fit_one(self, data: Array, start: Array | None) -> tuple[Array, Status, int]:
        initial = self._start(data)[1] if start is None else start
        if self.settings.steps == 0:
            return initial, Status.OK, 0
        last = self._iterate(data, initial, self._fixed_alpha())
        return np.exp(last.kappa), last.status, last.steps

    def sharpened(self, data: Array, start: Array) -> Array:
        """The image of `data`, (m,), from the image `start`, (cells,), with α chosen from them."""
        return np.exp(self._iterate(data, start, None).kappa)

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
        last = self._iterate(data, initial, self._fixed_alpha(choose_alpha))
        image = np.exp(last.kappa)
        return replace(
            start,
            image=image,
            response=self.response_of(image),
            status=last.status,
            alpha=last.alpha,
            spread=image * self._spread(last) if self.noise else None,
            uncertainty=self._uncertainty(data, last.kappa),
            figures={"steps": last.steps},
        )

    def linearized(self) -> LinearModel:
        """About a constant the variation is κᵀQκ, and κ lies in the span of Q⁻¹Jᵀ."""
        mesh, flat = self.setup.model.mesh, np.zeros(self.setup.model.mesh.size)
        jacobian = self._observe(flat)[1]
        spread = Variation(mesh, flat).majorant(flat).solve(jacobian.reshape(-1, *mesh.shape))
        spread = spread.reshape(jacobian.shape)
        eigenvalues, vectors = np.linalg.eigh(spread @ jacobian.T)
        kept = eigenvalues > 1e-14 * eigenvalues[-1]
        basis = spread.T @ (vectors[:, kept] / np.sqrt(eigenvalues[kept]))
        return LinearModel(jacobian @ basis, basis, np.eye(kept.sum()))

    @cached_property
    def _starter(self) -> PenalizedEstimator:
        settings = replace(self.settings, prior=None, alpha=0.0, steps=1)
        if settings.parametrization not in _STARTS:
            raise InputError(f"parametrization must be one of {list(_STARTS)}")
        return self._sibling(_STARTS[settings.parametrization], settings)

    @property
    def _near_wall(self) -> Mask:
        radii = self.setup.model.mesh.r
        return radii >= min(_NEAR_WALL, radii.max())

    def _start(self, data: Array) -> tuple[Fit, Array]:
        """A fit of few parameters, and its σ°. A rough one will do."""
        starter, guess = self._starter, None
        if self.settings.solver != "layer-peeling":
            alpha, guess = starter.choose_alpha(data, 5 if self.observation.is_response else 1)
            starter = starter.with_alpha(alpha)
        fit = starter.fit(data, guess)
        if fit.status[0] == Status.NO_POSITIVE_NETWORK:
            raise EstimateFailed(fit.status[0])
        return fit, starter.initial_images(fit.parameters)[0]

    def _observe(self, kappa: Array) -> tuple[Array, Array]:
        """The whitened prediction, (m,), and its Jacobian by κ, (m, cells)."""
        solution = self.setup.model.solve(sigma := np.exp(kappa))
        jacobian = self.whitened(solution, solution.jacobian())
        jacobian *= sigma
        return self.predict(solution), jacobian

    def _iterate(self, data: Array, start: Array, fixed_alpha: float | None) -> _Iterate:
        """Without `fixed_alpha`, each step takes the most likely α of its own linear problem."""
        mesh, settings = self.setup.model.mesh, self.settings
        observed = self.observation.whiten(data[None])[0]
        with np.errstate(divide="ignore"):
            lower, upper = np.log([settings.lower, settings.upper])
        kappa = wanted = np.log(start).clip(lower, upper)
        steps, moved = 0, np.inf
        while steps < (settings.steps or _STEPS_TO_CONVERGE) and moved > _CONVERGED:
            predicted, jacobian = self._observe(kappa)
            level = np.median(kappa[self._near_wall])
            variation = Variation(mesh, kappa - level)
            stiffness = _STIFFNESS * ((wanted < lower) | (wanted > upper))
            pull = stiffness * (wanted.clip(lower, upper) - level)
            solved = variation.majorant(stiffness).solve(
                np.vstack([jacobian, pull]).reshape(-1, *mesh.shape)
            )
            spread, held = solved[:-1].reshape(jacobian.shape), solved[-1].ravel()
            linear_data = observed - predicted + jacobian @ (kappa - level - held)
            eigenvalues, vectors = np.linalg.eigh(spread @ jacobian.T)
            eigenvalues, along = eigenvalues.clip(0), linear_data @ vectors
            evidence = Evidence(eigenvalues, along, self.noise)
            alpha = fixed_alpha or _ALPHA_MARGIN * evidence.most_likely_alpha()
            contrast = held + vectors @ (along / (eigenvalues + alpha)) @ spread
            wanted = level + contrast.clip(-_MAX_LOG_CONTRAST, _MAX_LOG_CONTRAST)
            step = wanted.clip(lower, upper) - kappa
            kappa = kappa + step / max(1, np.abs(step).max() / _MAX_STEP)
            size = max(float(mesh.norm(kappa)), 1e-6 * mesh.radius)
            steps, moved = steps + 1, float(mesh.norm(step)) / size
        status = Status.OK if moved <= _CONVERGED else Status.STOPPED_EARLY
        return _Iterate(kappa, alpha, steps, status, variation, jacobian, stiffness)

    def _uncertainty(self, data: Array, kappa: Array) -> Array | None:
        """This prior's own posterior is far too sure of a flat region, so the field's stands in."""
        field = self._sibling(FieldEstimator, replace(FieldEstimator.usual, steps=1))
        try:
            other = field.estimate(data, choose_alpha=True)
        except EstimateFailed:
            return None
        assert other.uncertainty is not None
        gap = kappa - np.log(other.image)
        return np.exp(kappa) * np.hypot(other.uncertainty / other.image, gap)

    def _spread(self, last: _Iterate) -> Array:
        """The standard deviation of κ under whitened noise of size one, (cells,).

        The minimiser follows the noise as the Hessian H of the prior allows, not Q. But k steps go
        only 1 − (1 − H/Q)ᵏ of that way, which is as if the Hessian were about H + Q/2k.
        """
        curvature = last.variation.curvature(lag=0.5 / last.steps)
        curvature = sparse.csc_array(curvature + sparse.diags_array(last.stiffness))
        factor = splu(curvature, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        spread = factor.solve(last.jacobian.T)
        gram = last.jacobian @ spread
        gram[np.diag_indices_from(gram)] += last.alpha
        gain = spread @ np.linalg.inv(gram)
        # The level is free too: it moves until the contrast's median along the wall is zero again.
        along_wall, by_level = gain[self._near_wall].mean(axis=0), last.jacobian.sum(axis=1)
        level_gain = along_wall / (along_wall @ by_level)
        gain += np.outer(1 - gain @ by_level, level_gain)
        return np.linalg.norm(gain, axis=1)
