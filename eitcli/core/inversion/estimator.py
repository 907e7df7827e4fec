"""Maximum a posteriori estimation of the parameters s, whatever image 𝒮(s) they stand for."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from eitcli.core.arrays import Array, Indices, Mask
from eitcli.core.inversion.observation import Observation, ResponseObservation
from eitcli.core.inversion.priors import PRIORS, Penalty
from eitcli.core.inversion.setup import Setup
from eitcli.core.optimization.gauss_newton import GaussNewton
from eitcli.errors import InputError

_SAFE_ALPHA = 1e-10  # from here up, the prior keeps normal equations well conditioned


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The choices of an estimator, named as in a spec's `estimator` section.

    Attributes:
        prior: a key of `PRIORS`; None for the one that the paper pairs with the parametrization.
        lower, upper: bounds on s.
        steps: Gauss-Newton steps on a network's image; None to iterate to convergence.
    """

    alpha: float = 0.0
    prior: str | None = None
    solver: str = "gauss-newton"
    lower: float = 0.0
    upper: float = np.inf
    tolerance: float = 1e-4
    max_iterations: int = 300
    steps: int | None = 1
    interpolation: str = "linear"
    depth_weighting: bool = False

    def __post_init__(self) -> None:
        choices: dict[str, list[str | None]] = {
            "prior": [None, *PRIORS],
            "solver": ["gauss-newton", "layer-peeling"],
            "interpolation": ["linear", "log"],
        }
        for name, allowed in choices.items():
            if getattr(self, name) not in allowed:
                raise InputError(f"{name} must be one of {allowed}, not {getattr(self, name)!r}")


class Fit(NamedTuple):
    """For each of S data vectors: s, (S, p), its `Status`, and the iterations that it took."""

    parameters: Array
    status: Array
    iterations: Array


class Estimator(ABC):
    """Minimises C₁₁·(F(𝒮(s)) − d)ᵀC⁻¹(F(𝒮(s)) − d) + α‖p(s)‖² within the bounds.

    Args:
        observation: by default the whole response, with C ∝ I.
        calibration: F(1) as the data's own mesh or device gives it, if that is not `setup`'s.
    """

    default_prior: ClassVar[str]
    nodal: ClassVar[bool]  # whether s is the image's values at `points`
    _logarithmic: ClassVar[bool]  # whether Gauss-Newton works on ln s

    def __init__(
        self,
        setup: Setup,
        settings: Settings | None = None,
        *,
        observation: Observation | None = None,
        calibration: Array | None = None,
    ) -> None:
        self.setup = setup
        self.settings = settings or Settings()
        self.observation = observation or ResponseObservation(np.ones(1))
        self.calibration = setup.model.homogeneous.data if calibration is None else calibration

    @property
    @abstractmethod
    def points(self) -> Array:
        """(p, 2): where each parameter sits."""

    @property
    @abstractmethod
    def size(self) -> int:
        """p, the number of parameters."""

    @abstractmethod
    def linearize(self, parameters: Array) -> tuple[Array, Array]:
        """F(𝒮(s)), (S, g), and its Jacobian with respect to s, (S, g, p)."""

    @abstractmethod
    def images(self, parameters: Array) -> Array:
        """𝒮(s): (S, p) → (S, cells). An image that cannot be made is NaN."""

    def initial_images(self, parameters: Array) -> Array:
        """σ°, the image before any Gauss-Newton step on it: (S, p) → (S, cells)."""
        return self.images(parameters)

    @property
    def is_direct(self) -> bool:
        """Whether `fit` needs no iteration, and so has no use for a start."""
        return False

    @abstractmethod
    def image_jacobian(self, parameters: Array, image: Array) -> Array:
        """D_s𝒮 at one s whose `image` is known, (cells, p)."""

    @abstractmethod
    def basis_functions(self) -> Array:
        """The paper's φ_k for the problem linearised about σ = 1, (cells, p)."""

    def fit(self, data: Array, start: Array | None = None) -> Fit:
        """Estimate s from a stack of data vectors, iterating from `start` or else from s = 1."""
        return self.fit_whitened(self.observation.whiten(np.atleast_2d(data)), start)

    def with_settings(self, settings: Settings) -> Self:
        """The same parametrization and data under other settings."""
        other = copy.copy(self)
        other.settings = settings
        if settings.prior != self.settings.prior:
            vars(other).pop("penalty", None)
        return other

    def with_alpha(self, alpha: float) -> Self:
        return self.with_settings(replace(self.settings, alpha=alpha))

    @cached_property
    def penalty(self) -> Penalty:
        def gram() -> Array:
            basis = self.basis_functions()
            products: Array = (basis.T * self.setup.model.mesh.area) @ basis
            return products

        return PRIORS[self.settings.prior or self.default_prior](gram)

    def observe(self, parameters: Array) -> tuple[Array, Array]:
        """The whitened prediction, (S, m), and its Jacobian with respect to s, (S, m, p)."""
        response, jacobian = self.linearize(parameters)
        return self.observation.predict(response), self.observation.chain(response, jacobian)

    def second_order(self, parameters: Array, data: Array) -> Array | None:
        """The part of the objective's Hessian that Gauss-Newton leaves out, at the fit of `data`.

        None where there is no prior to hold the residual away from zero.
        """
        if not self._is_regularized:
            return None
        solver = self._solver(self.observation.whiten(data[None]))
        term = solver.second_order_at(np.log(parameters) if self._logarithmic else parameters)
        return np.asarray(term * np.outer(self._free(parameters), self._free(parameters)))

    def gain(self, parameters: Array, second_order: Array | None = None) -> Array:
        """How the estimate at one s moves with the whitened data, (p, m)."""
        jacobian = self.observe(parameters[None])[1][0]
        prior = np.sqrt(self.settings.alpha) * self.penalty(parameters[None])[1][0]
        free = self._free(parameters)
        system = np.vstack([jacobian, prior]) * free
        if not self._is_regularized:
            return np.linalg.pinv(system, rcond=1e-15)[:, : len(jacobian)]
        hessian = system.T @ system + np.diag(1.0 * ~free)
        if second_order is not None:
            scale = 1 / parameters if self._logarithmic else free
            hessian += second_order * np.outer(scale, scale)
        return np.linalg.solve(hessian, system[: len(jacobian)].T)

    def fit_whitened(
        self, observed: Array, start: Array | None = None, second_order: Array | None = None
    ) -> Fit:
        """`fit`, for data that are already in the observation's space."""
        initial = np.ones((len(observed), self.size)) * (1 if start is None else start)
        solver = replace(self._solver(observed), second_order=second_order)
        x, status, iterations = solver.minimize(np.log(initial) if self._logarithmic else initial)
        return Fit(np.exp(x) if self._logarithmic else x, status, iterations)

    @property
    def _bounds(self) -> tuple[float, float]:
        return self.settings.lower, self.settings.upper

    def _free(self, parameters: Array) -> Mask:
        """Which parameters are off their bounds."""
        lower, upper = self._bounds
        return np.asarray((parameters > lower * (1 + 1e-9)) & (parameters < upper * (1 - 1e-9)))

    @property
    def _is_regularized(self) -> bool:
        return self.settings.alpha >= _SAFE_ALPHA and self.settings.prior != "bounds"

    def _solver(self, observed: Array) -> GaussNewton:
        settings, weight = self.settings, np.sqrt(self.settings.alpha)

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

        with np.errstate(divide="ignore"):
            bounds = np.log(self._bounds) if self._logarithmic else self._bounds
        return GaussNewton(
            linearize, self._is_regularized, settings.tolerance, settings.max_iterations, *bounds
        )
