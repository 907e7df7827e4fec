"""Maximum a posteriori estimation of p parameters s: the paper's equations (10) and (39).

    min C₁₁·(F(𝒮(s)) − d)ᵀC⁻¹(F(𝒮(s)) − d) + α‖p(s)‖²,    lower ≤ s ≤ upper.

Here 𝒮(s) is the image of s, F is the forward map, d holds the m data, and C is the covariance of
their noise. The penalty p(s) comes from the prior.
"""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from eitcli.core.arrays import Array, Indices, Mask
from eitcli.core.estimators.estimate import Estimate, EstimateFailed, Fit
from eitcli.core.estimators.estimator import ParametricEstimator, RepeatedFits
from eitcli.core.estimators.evidence import Evidence
from eitcli.core.estimators.linearized import LinearModel
from eitcli.core.estimators.priors import PRIORS, Geometry, Penalty
from eitcli.core.optimization.fixed_damping import FixedDamping
from eitcli.core.optimization.gauss_newton import GaussNewton
from eitcli.core.optimization.status import Status, usable
from eitcli.errors import InputError

# The second-order term takes one linearisation for each parameter, so an image's spread has it only
# up to this many. That is the network of 21 electrodes.
_MOST_FOR_SECOND_ORDER = 210

# The rest are round figures.
_SAFE_ALPHA = 1e-10  # from here up, the prior keeps the normal equations well conditioned
_TRUSTED_CHANGE = 0.5  # the most that an extrapolated start may change any ln s
_SETTLED_ALPHA = 1.5  # α is chosen once a round changes it by less than this factor
_ON_A_BOUND = 1e-9  # a parameter within this share of its bound is held by it
# The least standard deviation that a chosen α leaves to a usual parameter. These priors treat all
# parameters alike, so the well-measured ones at the wall decide the evidence. Where σ is constant
# there, the evidence would flatten the inside too, whatever the data say of it.
_LEAST_PRIOR_STD = 0.1


class PenalizedEstimator(ParametricEstimator):
    """The base of the paper's estimators, which minimise a misfit plus a penalty on s."""

    default_prior: ClassVar[str]  # the name in `PRIORS` of its prior, if the settings name none
    nodal: ClassVar[bool]  # whether s is the image's values at `points`
    _logarithmic: ClassVar[bool]  # whether Gauss-Newton works on ln s
    _paper_damping: ClassVar[float]  # the fixed damping that the paper gives its solver

    @abstractmethod
    def image_jacobian(self, parameters: Array, image: Array) -> Array:
        """The derivative of the `image`, (cells,), by its `parameters`, (p,), as (cells, p)."""

    @abstractmethod
    def basis_functions(self) -> Array:
        """The paper's φ_k for the problem linearised about σ = 1, (cells, p): equation (17)."""

    @property
    def is_direct(self) -> bool:
        """Whether `fit` needs no iteration, and so has no use for a start."""
        return False

    def fit(self, data: Array, start: Array | None = None) -> Fit:
        return self.fit_whitened(self.observation.whiten(np.atleast_2d(data)), start)

    def fit_whitened(
        self, observed: Array, start: Array | None = None, second_order: Array | None = None
    ) -> Fit:
        """Do what `fit` does, for data that are whitened already.

        Args:
            observed: the whitened data, (S, m).
            start: parameters to iterate from, (p,) or (S, p); by default those of σ = 1.
            second_order: the term of `second_order` for similar data, (p, p), to converge faster.
        """
        solver = self._solver(observed)
        initial = np.ones((len(observed), self.size))
        if self._reaches_minimizer:
            solver = replace(solver, second_order=second_order)
            initial *= 1 if start is None else start
        x, status, iterations = solver.minimize(np.log(initial) if self._logarithmic else initial)
        return Fit(np.exp(x) if self._logarithmic else x, status, iterations)

    def _estimate(self, data: Array, choose_alpha: bool) -> Estimate:
        if choose_alpha:
            alpha, start = self.choose_alpha(data)
            return self.with_alpha(alpha)._estimate_from(data, start)
        return self._estimate_from(data, None)

    def _likeliest_alpha(self, data: Array) -> float:
        return self.choose_alpha(data)[0]

    def choose_alpha(self, data: Array, rounds: int = 5) -> tuple[float, Array]:
        """Find the α under which the data are most probable.

        Args:
            data: the calibrated data, (m,).
            rounds: how often, at most, the problem is linearised at the latest fit.

        Returns:
            α, and parameters s near the fit for it, (p,).
        """
        self.with_alpha(1.0)  # refuses a prior or a solver that has no weight
        observed = self.observation.whiten(data[None])
        s = np.ones((1, self.size))
        alpha = self._most_likely_alpha(observed, s)
        for _ in range(rounds - 1):
            s = self.with_alpha(alpha).fit_whitened(observed, s).parameters
            previous = alpha
            alpha = self._most_likely_alpha(observed, s)
            if 1 / _SETTLED_ALPHA < alpha / previous < _SETTLED_ALPHA:
                break
        return alpha, s[0]

    def _near(self, data: Array, start: Array | None) -> RepeatedFits:
        return _WarmStarts(self, data, start)

    def linearized(self) -> LinearModel:
        ones = np.ones((1, self.size))
        response, jacobian = self.linearize(ones)
        return LinearModel(
            jacobian=self.observation.chain(response, jacobian)[0],
            basis=self.basis_functions(),
            prior_root=self.penalty(ones)[1][0] if self.settings.alpha else None,
            points=self.points,
            nodal=self.nodal,
        )

    @cached_property
    def penalty(self) -> Penalty:
        """The prior's function from parameters s, (S, p), to the penalty p(s) and its Jacobian."""
        mesh, length = self.setup.model.mesh, self.settings.correlation_length
        make = PRIORS[self.settings.prior or self.default_prior]
        return make(Geometry(mesh, lambda: self.points, self._prior_basis, length))

    def observe(self, parameters: Array) -> tuple[Array, Array]:
        """The whitened data, (S, m), of `parameters`, (S, p), and their Jacobian, (S, m, p)."""
        response, jacobian = self.linearize(parameters)
        return self.observation.predict(response), self.observation.chain(response, jacobian)

    def second_order(self, parameters: Array, data: Array) -> Array | None:
        """The part of the objective's Hessian that Gauss-Newton leaves out, (p, p).

        It is None where there is no prior to hold the residual away from zero.

        Args:
            parameters: the fit s, (p,).
            data: the data that it was fitted to, (m,).
        """
        if not (self._is_regularized and self._reaches_minimizer):
            return None
        solver = self._solver(self.observation.whiten(data[None]))
        term = solver.second_order_at(np.log(parameters) if self._logarithmic else parameters)
        return term * np.outer(self._free(parameters), self._free(parameters))

    def gain(
        self, parameters: Array, second_order: Array | None = None, iterations: int = 0
    ) -> Array:
        """The derivative of a fit by its whitened data, (p, m).

        Args:
            parameters: the fit s, (p,). A parameter that is on a bound does not move.
            second_order: the term of `second_order` there, (p, p), if it is not to be neglected.
            iterations: how many the fit took, which matters only if the solver stops early.
        """
        jacobian = self.observe(parameters[None])[1][0]
        prior = np.sqrt(self.settings.alpha) * self.penalty(parameters[None])[1][0]
        free = self._free(parameters)
        # The derivative of s by the solver's unknowns, which may be ln s.
        slope = parameters if self._logarithmic else np.ones(self.size)
        system = np.vstack([jacobian, prior]) * (free * slope)
        if not self._is_regularized and self._reaches_minimizer:
            return slope[:, None] * np.linalg.pinv(system, 1e-15)[:, : len(jacobian)]
        hessian = system.T @ system + np.diag(1.0 * ~free)
        if second_order is not None:
            hessian += second_order
        inverse = self._solver(np.empty(0)).inverse_hessian(hessian, iterations)
        return slope[:, None] * inverse @ system[: len(jacobian)].T

    def _check_settings(self) -> None:
        super()._check_settings()
        prior, solver = self.settings.prior or self.default_prior, self.settings.solver
        if prior not in PRIORS:
            raise InputError(f"prior={prior!r} is no penalty on s; use TotalVariationEstimator")
        if self.settings.correlation_length and prior != "field":
            raise InputError("correlation_length needs prior='field'")
        if solver == "layer-peeling" and (self.nodal or not self.setup.graph.critical):
            raise InputError("only a critical network can be peeled; use solver='gauss-newton'")
        if self.settings.alpha and (prior == "bounds" or solver == "layer-peeling"):
            raise InputError("bounds alone and layer peeling have no weight, so alpha must be 0")

    def _estimate_from(self, data: Array, start: Array | None) -> Estimate:
        """The estimate of `data`, (m,), at the α that is set. Any `start` is an s near it."""
        (s,), (status,), (iterations,) = self.fit(data, start)
        if not usable(status):
            raise EstimateFailed(status)
        (image,), (image_status,) = self.images_with_status(s[None])
        if not usable(image_status):
            raise EstimateFailed(image_status)
        reduced = self._reduced(s)
        return Estimate(
            image=image,
            initial=self.initial_images(s)[0],
            response=reduced.response,
            reduced=reduced,
            status=Status(max(status, image_status)),
            alpha=self.settings.alpha,
            iterations=iterations,
            spread=self._spread(data, s, image, iterations) if self.noise else None,
        )

    def _spread(self, data: Array, s: Array, image: Array, iterations: int) -> Array:
        """The standard deviation of an `image`, (cells,), under whitened noise of size one.

        Args:
            data: the calibrated data, (m,).
            s: the parameters that were fitted to them, (p,), in so many `iterations`.
        """
        # The second-order term grows with the residual. A network leaves little of a device's
        # readings but their noise, so the term is negligible there.
        has_large_residual = self.observation.is_response or self.nodal
        second_order = None
        if has_large_residual and self.size <= _MOST_FOR_SECOND_ORDER:
            second_order = self.second_order(s, data)
        gain = self.gain(s, second_order, iterations)
        return np.linalg.norm(self.image_jacobian(s, image) @ gain, axis=1)

    def _most_likely_alpha(self, observed: Array, s: Array) -> float:
        """The likeliest α for whitened data `observed`, (1, m), linearised at `s`, (1, p)."""
        predicted, jacobian = self.observe(s)
        penalty, slope = self.penalty(s)
        # This is the Jacobian by the penalty p(s), whose entries are independent under the prior.
        standardized = np.linalg.solve(slope[0].T, jacobian[0].T).T
        left, singular, _ = np.linalg.svd(standardized, full_matrices=False)
        linear_data = (observed - predicted)[0] + standardized @ penalty[0]
        evidence = Evidence(singular**2, linear_data @ left, self.noise)
        alpha = evidence.most_likely_alpha()
        if self.observation.is_response:
            # A network fits any response, so only a grid has an error of its own beyond the noise.
            noise = self.noise if self.noise and not self.nodal else evidence.noise_at(alpha)
            # The prior variance of a usual parameter is this times τ²/α, for the noise τ.
            typical_variance = np.median(np.sum(np.linalg.inv(slope[0]) ** 2, axis=1))
            alpha = min(alpha, float(noise**2 * typical_variance / _LEAST_PRIOR_STD**2))
        return max(alpha, self._least_alpha)

    @property
    def _least_alpha(self) -> float:
        return max(self.observation.least_alpha, np.finfo(float).eps ** 2)

    def _prior_basis(self) -> Array:
        """The functions, (cells, p), by which a prior on σ sees s."""
        return self.basis_functions()

    @property
    def _bounds(self) -> tuple[float, float]:
        return self.settings.lower, self.settings.upper

    def _free(self, parameters: Array) -> Mask:
        """Tell which of the `parameters`, (p,), are not held by a bound."""
        lower, upper = self._bounds
        return (parameters > lower * (1 + _ON_A_BOUND)) & (parameters < upper * (1 - _ON_A_BOUND))

    @property
    def _is_regularized(self) -> bool:
        return self.settings.alpha >= _SAFE_ALPHA and self.settings.prior != "bounds"

    @property
    def _reaches_minimizer(self) -> bool:
        """Whether the solver runs to the minimiser, so that its start and path do not matter."""
        return self.settings.solver != "paper"

    def _solver(self, observed: Array) -> GaussNewton:
        """The solver of the least-squares problem of each whitened vector in `observed`, (S, m)."""
        settings = self.settings
        weight = np.sqrt(settings.alpha)

        def linearize(x: Array, samples: Indices) -> tuple[Array, Array]:
            s = np.exp(x) if self._logarithmic else x
            predicted, jacobian = self.observe(s)
            residual = predicted - observed[samples]
            if weight:
                penalty, slope = self.penalty(s)
                residual = np.concatenate([residual, weight * penalty], axis=1)
                jacobian = np.concatenate([jacobian, weight * slope], axis=1)
            if self._logarithmic:
                jacobian *= s[:, None]
            return residual, jacobian

        with np.errstate(divide="ignore"):  # A lower bound of 0 becomes −∞.
            lower, upper = np.log(self._bounds) if self._logarithmic else self._bounds
        limits = settings.tolerance, settings.max_iterations, lower, upper
        if self._reaches_minimizer:
            return GaussNewton(linearize, self._is_regularized, *limits)
        return FixedDamping(linearize, True, *limits, damping=self._paper_damping)


class _WarmStarts(RepeatedFits):
    """Starts each fit where the linearisation about the central fit predicts it to end."""

    estimator: PenalizedEstimator

    def __init__(self, estimator: PenalizedEstimator, data: Array, start: Array | None) -> None:
        super().__init__(estimator, data)
        (s,), (status,), (iterations,) = estimator.fit(data, start)
        if usable(status):
            self._second_order = estimator.second_order(s, data)
            self.center = s
            self.gain = estimator.gain(s, self._second_order, iterations)

    def fit(self, changes: Array) -> Fit:
        estimator, whiten = self.estimator, self.estimator.observation.whiten
        if self.center is None or self.gain is None or estimator.is_direct:
            return super().fit(changes)
        shift = whiten(changes) @ self.gain.T / self.center
        shift /= np.maximum(1, np.abs(shift).max(axis=1, keepdims=True) / _TRUSTED_CHANGE)
        start = self.center * np.exp(shift)
        return estimator.fit_whitened(whiten(self.data + changes), start, self._second_order)
