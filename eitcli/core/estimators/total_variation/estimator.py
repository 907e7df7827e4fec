"""Gauss-Newton on κ = ln σ in every cell, under a total-variation prior, by lagged diffusivity."""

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
from eitcli.core.estimators.settings import Settings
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
# The quadratic bound on the total variation adapts to the noise, which lowers the likeliest α.
_ALPHA_MARGIN = 2


class _Step(NamedTuple):
    """What a step was made from. With y = (JQ⁻¹Jᵀ + αI)⁻¹·data, it went to Q⁻¹(Jᵀy + pull).

    Attributes:
        jacobian: J, of the whitened data by κ, (m, cells).
        inverse: of that matrix, (m, m).
        solution: y, (m,).
    """

    prior: Quadratic
    jacobian: Array
    alpha: float
    inverse: Array
    solution: Array


class TotalVariationEstimator(WholeImageEstimator):
    """Keeps edges: minimises ‖whitened (F(σ) − d)‖² + 2α∫|∇κ| over κ = ln σ, within bounds on σ.

    Its parameters are σ itself. It starts from the σ° of `settings.parametrization`, which the
    solver, the tolerance and the interpolation are for. Each of the `steps` bounds the prior by a
    quadratic κᵀQκ, and works through the m × m matrix JQ⁻¹Jᵀ (Vogel and Oman, SIAM J. Sci.
    Comput. 17, 1996). It takes the arguments of every `Estimator`.
    """

    stack_size = 8
    usual = Settings(prior="total-variation", steps=None)
    honours = NetworkEstimator.honours - {"prior", "depth_weighting", "correlation_length"}
    honours |= {"parametrization"}

    def _fit_one(self, data: Array, start: Array | None) -> tuple[Array, Status, int]:
        initial = self._initial(data) if start is None else start
        if self.settings.steps == 0:
            return initial, Status.OK, 0
        descent, _ = self._descend(data, initial, self._fixed_alpha())
        return np.exp(descent.kappa), descent.status, descent.steps

    def sharpened(self, data: Array, start: Array) -> Array:
        """The image of `data`, (m,), from the image `start`, (cells,), with α chosen from them."""
        return np.exp(self._descend(data, start, None)[0].kappa)

    def _likeliest_alpha(self, data: Array) -> float:
        if self.settings.steps == 0:
            return self.settings.alpha
        return self._descend(data, self._initial(data), None)[1].alpha

    def _near(self, data: Array, start: Array | None) -> RepeatedFits:
        if self.settings.steps == 0:
            return super()._near(data, start)
        alpha = self._fixed_alpha()
        if not alpha or not kernels_work():
            return super()._near(data, start)
        from eitcli.core.estimators.total_variation.lockstep import Guide, Lockstep  # loads Numba

        try:
            descent = Descent(self.setup.model.mesh, self.settings, self._initial(data))
            guides = [Guide(s.inverse, s.solution) for s in self._steps(data, descent, alpha)]
        except (EstimateFailed, ComputationError):
            return super()._near(data, start)
        return Lockstep(self, data, self._initial, guides)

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
        """About a constant the variation is κᵀQκ, and κ lies in the span of Q⁻¹Jᵀ."""
        mesh, flat = self.setup.model.mesh, np.zeros(self.setup.model.mesh.size)
        jacobian = self._observe(flat)[1]
        prior = RingSweep(*Variation(mesh, flat).majorant(flat))
        spread = prior.solve(jacobian.reshape(-1, *mesh.shape)).reshape(jacobian.shape)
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

    def _initial(self, data: Array) -> Array:
        return self._start(data)[1]

    def _observe(self, kappa: Array) -> tuple[Array, Array]:
        """The whitened prediction, (m,), and its Jacobian by κ, (m, cells)."""
        solution = self.setup.model.solve(sigma := np.exp(kappa))
        jacobian = self.whitened(solution, solution.jacobian())
        jacobian *= sigma
        return self.predict(solution), jacobian

    def _descend(self, data: Array, start: Array, alpha: float | None) -> tuple[Descent, _Step]:
        """To the end, and its last step."""
        descent = Descent(self.setup.model.mesh, self.settings, start)
        return descent, deque(self._steps(data, descent, alpha), maxlen=1)[0]

    def _steps(self, data: Array, descent: Descent, fixed_alpha: float | None) -> Iterator[_Step]:
        """Without `fixed_alpha`, each step takes the most likely α of its own linear problem."""
        shape, observed = self.setup.model.mesh.shape, self.observation.whiten(data[None])[0]
        while descent.goes_on:
            (predicted, jacobian), prior = self._observe(descent.kappa), descent.quadratic()
            sources = np.vstack([jacobian, prior.pull])
            solved = RingSweep(*prior.rings).solve(sources.reshape(-1, *shape))
            spread, held = solved[:-1].reshape(jacobian.shape), solved[-1].ravel()
            linear_data = observed - predicted + jacobian @ (prior.contrast - held)
            eigenvalues, vectors = np.linalg.eigh(spread @ jacobian.T)
            eigenvalues, along = eigenvalues.clip(0), linear_data @ vectors
            evidence = Evidence(eigenvalues, along, self.noise)
            alpha = fixed_alpha or _ALPHA_MARGIN * evidence.most_likely_alpha()
            weighted = vectors / (eigenvalues + alpha)
            descent.advance(prior.level, held + weighted @ along @ spread)
            yield _Step(prior, jacobian, alpha, weighted @ vectors.T, weighted @ along)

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

    def _spread(self, last: _Step, steps: int) -> Array:
        """The standard deviation of κ under whitened noise of size one, (cells,).

        The minimiser follows the noise as the Hessian H of the prior allows, not Q. But k steps go
        only 1 − (1 − H/Q)ᵏ of that way, which is as if the Hessian were about H + Q/2k.
        """
        curvature = last.prior.variation.curvature(lag=0.5 / steps)
        curvature = sparse.csc_array(curvature + sparse.diags_array(last.prior.stiffness))
        factor = splu(curvature, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        spread = factor.solve(last.jacobian.T)
        gram = last.jacobian @ spread
        gram[np.diag_indices_from(gram)] += last.alpha
        gain = spread @ np.linalg.inv(gram)
        # The level is free too: it moves until the contrast's median along the wall is zero again.
        along_wall = gain[near_wall(self.setup.model.mesh)].mean(axis=0)
        by_level = last.jacobian.sum(axis=1)
        level_gain = along_wall / (along_wall @ by_level)
        gain += np.outer(1 - gain @ by_level, level_gain)
        return np.linalg.norm(gain, axis=1)
