"""The base of our estimators, which take data d to parameters s, and those to an image 𝒮(s).

An estimator from outside needs none of this but `estimate`; see `plain.py`.
"""

import copy
from abc import ABC, abstractmethod
from dataclasses import fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.data import Data
from eitcli.core.data.observation import Observation, ResponseObservation
from eitcli.core.estimators.declaration import declarations_of
from eitcli.core.estimators.estimate import Estimate, Fit, ReducedModel
from eitcli.core.estimators.linearized import LinearModel
from eitcli.core.estimators.settings import Settings, Unchosen
from eitcli.core.estimators.setup import Setup
from eitcli.errors import InputError

_Kind = TypeVar("_Kind", bound="Estimator")


class Estimator(ABC):
    """A parametrization, a prior and a solver.

    For one image, pass the `Data` from `prepare` to `estimate`. For many, get an estimator for
    that device from `tuned` or `for_data`, and pass stacks of S calibrated vectors to its `fit` and
    the parameters to its `images`. Those images are relative to the background, so multiply them by
    its `scale`. An estimator that has seen no `Data` takes each vector for a whole response.

    Args:
        setup: the model and the network.
        settings: all its choices at once. The default is the class attribute `usual`.
        observation, calibration, noise: fields of `Data`, which `for_data` would otherwise set.
        changes: single fields of `Settings`, such as `alpha=1e-4`.

    Raises:
        InputError: if it cannot honour a setting.
    """

    usual: ClassVar[Settings] = Settings()
    # The name by which a setting's declaration says that this estimator takes it.
    family: ClassVar[str | None] = None
    # The settings that may differ from the usual ones. They follow from the declarations.
    honours: ClassVar[set[str]] = {"alpha"}
    # How many data vectors are worth fitting together.
    stack_size: ClassVar[int] = 32

    def __init_subclass__(cls) -> None:
        states = vars(cls)
        if "honours" not in states and ("family" in states or "usual" in states):
            declared = declarations_of(cls.usual)
            inherited = cls.honours - declared.keys()
            taken = {name for name, one in declared.items() if one.is_taken_by(cls.family)}
            cls.honours = inherited | taken

    def __init__(
        self,
        setup: Setup,
        settings: Settings | None = None,
        *,
        observation: Observation | None = None,
        calibration: Array | None = None,
        noise: float = 0.0,
        **changes: Any,
    ) -> None:
        if settings is None:
            # A program that passes an observation was written for the defaults of `Settings`.
            settings = type(self.usual)() if observation else self.usual
        unknown = changes.keys() - vars(settings).keys()
        if unknown:
            raise InputError(f"there is no setting {unknown.pop()}; {self._offer()}")
        self.setup = setup
        self.settings = replace(settings, **changes)
        self.observation = observation or ResponseObservation.with_variances(None)
        self.calibration = setup.model.homogeneous.data if calibration is None else calibration
        self.noise = noise
        self.scale = 1.0
        self._check_settings()
        for name in self._unhonoured() & changes.keys():
            Estimator._cannot_honour(self, name)

    def estimate(self, data: Data | Array, choose_alpha: bool | None = None) -> Estimate:
        """Make one image, and return it as an `Estimate`.

        Args:
            data: `Data` from `prepare`; or one vector in the model's units, (m,).
            choose_alpha: whether to take the α under which the data are most probable (MacKay,
                Neural Computation 4, 1992). By default it is if the data need a prior, and
                no α was set.

        Raises:
            EstimateFailed: if the data give no image.
        """
        if not isinstance(data, Data):
            self._require_fitting(self.observation, data)
            return self._estimate(data, bool(choose_alpha))
        choose_alpha = self._wants_alpha(data) if choose_alpha is None else choose_alpha
        return self.for_data(data)._estimate(data.values, choose_alpha).for_data(data)

    def near(self, data: Data | Array, start: Array | None = None) -> "RepeatedFits":
        """Prepare for many fits of data that lie near these, such as other draws of their noise.

        Args:
            data: `Data` from `prepare`; or one vector in the model's units, (m,).
            start: parameters, (p,), near those of `data`.

        Returns:
            An object whose `fit(changes)` fits `data` plus each row of `changes`, (S, m), and whose
            `estimator` makes the images of those fits.
        """
        if not isinstance(data, Data):
            return self._near(data, start)
        estimator = self.tuned(data) if self._wants_alpha(data) else self.for_data(data)
        return estimator._near(data.values, start)

    def tuned(self, data: Data | Array) -> Self:
        """Like `for_data`, but with the α under which `data` are likeliest, in place of its own."""
        if isinstance(data, Data):
            return self.for_data(data).tuned(data.values)
        return self.with_alpha(self._likeliest_alpha(data))

    def for_data(self, data: Data) -> Self:
        """A copy of this estimator for the device, the noise and the unit of `data`."""
        self._require_fitting(data.observation, data.values)
        other = type(self)(
            self.setup,
            self.settings,
            observation=data.observation,
            calibration=data.calibration,
            noise=data.noise or 0.0,
        )
        other.scale = data.scale
        return other

    def with_settings(self, settings: Settings) -> Self:
        """A copy of this estimator with other `settings`."""
        return self._sibling(type(self), settings)

    def with_alpha(self, alpha: float) -> Self:
        """A copy of this estimator with another α, which shares all work that is free of α."""
        return self._changed(alpha=alpha)

    @abstractmethod
    def fit(self, data: Array, start: Array | None = None) -> Fit:
        """Find the parameters s that fit each of a stack of data vectors best.

        Args:
            data: d, in the model's units, (S, m).
            start: parameters to iterate from; by default those of σ = 1.

        Returns:
            A named tuple of the `parameters`, (S, p), and each fit's `status` and `iterations`.
        """

    @abstractmethod
    def images_with_status(self, parameters: Array) -> tuple[Array, Array]:
        """The images 𝒮(s), (S, cells), of `parameters`, (S, p), and the `Status` of each."""

    def images(self, parameters: Array) -> Array:
        """The images 𝒮(s), (S, cells), of `parameters`, (S, p). One that fails is NaN."""
        return self.images_with_status(np.atleast_2d(parameters))[0]

    @abstractmethod
    def linearized(self) -> LinearModel:
        """The estimator's problem, linearised about σ = 1: equation (40)."""

    def series(self, uniform: Array) -> "RepeatedFits":
        """Like `near`, for a recording. Its frames may lie far from the typical one, `uniform`."""
        return RepeatedFits(self, uniform)

    @property
    def solves_the_pde(self) -> bool:
        """Whether an image costs forward solves."""
        return True

    def response_of(self, image: Array) -> Array:
        """The vec Λ, (g,), of an `image`, (cells,), as the data's own mesh would give it."""
        return self.setup.model.responses(image[None])[0] * self.mesh_correction

    def misfit(self, response: Array, data: Array) -> float:
        """The norm of the whitened residual that a `response`, (g,), leaves of `data`, (m,)."""
        return self.observation.misfit(response, data)

    @abstractmethod
    def _estimate(self, data: Array, choose_alpha: bool) -> Estimate:
        """The estimate of σ over the background, from one vector of `data`, (m,)."""

    def _near(self, data: Array, start: Array | None) -> "RepeatedFits":
        return RepeatedFits(self, data)

    def _likeliest_alpha(self, data: Array) -> float:
        return self._estimate(data, choose_alpha=True).alpha

    def _wants_alpha(self, data: Data) -> bool:
        """Whether α was left to the `data`, and they need a prior that has a weight."""
        are_exact = data.observation.is_response and self.setup.graph.critical and not data.noise
        is_weightless = self.settings.solver == "layer-peeling" or self.settings.prior == "bounds"
        return isinstance(self.settings.alpha, Unchosen) and not (are_exact or is_weightless)

    def _check_settings(self) -> None:
        for name in sorted(self._unhonoured()):
            self._cannot_honour(name)

    def _unhonoured(self) -> set[str]:
        """The settings that were changed, although this estimator does not take them."""
        changed = set()
        for one in fields(self.settings):
            value = getattr(self.settings, one.name)
            default: Any = one.default
            usual = getattr(self.usual, one.name, default)
            if not (np.array_equal(value, default) or np.array_equal(value, usual)):
                changed.add(one.name)
        return changed - self.honours

    def _cannot_honour(self, name: str) -> None:
        value = getattr(self.settings, name)
        raise InputError(f"{name}={value!r} cannot be honoured; {self._offer()}")

    def _require_fitting(self, observation: Observation, values: Array) -> None:
        n = self.setup.model.electrodes.count
        if not observation.describes(values, n):
            raise InputError(
                f"these values are not data of the set-up's {n} electrodes; raw voltages go "
                "through `calibrate` first"
            )

    def _offer(self) -> str:
        return f"{type(self).__name__} takes {', '.join(sorted(self.honours))}"

    @property
    def mesh_correction(self) -> Array:
        """The factors, (g,), from the model's vec Λ to that of the data's own mesh or device."""
        return self.calibration / self.setup.model.homogeneous.data

    def _changed(self, **changes: Any) -> Self:
        """A copy with changed settings. It shares the cached work, which must be free of them."""
        other = copy.copy(self)
        other.settings = replace(self.settings, **changes)
        other._check_settings()
        return other

    def _sibling(self, kind: type[_Kind], settings: Settings) -> _Kind:
        """A new estimator of any kind, for the same data."""
        other = kind(
            self.setup,
            settings,
            observation=self.observation,
            calibration=self.calibration,
            noise=self.noise,
        )
        other.scale = self.scale
        return other


class RepeatedFits:
    """Fits of data that lie near one vector. This kind starts each afresh.

    Args:
        estimator: the estimator that fits them.
        data: the vector, (m,), in the model's units.

    Attributes:
        center: the parameters for that vector itself, (p,), if they were needed and found.
        gain: the derivative of those parameters by the whitened data, (p, m), if it is known.
    """

    center: Array | None = None
    gain: Array | None = None

    def __init__(self, estimator: Estimator, data: Array) -> None:
        self.estimator = estimator
        self.data = data

    def fit(self, changes: Array) -> Fit:
        """Estimate the parameters from `data` plus each of `changes`, (S, m)."""
        return self.estimator.fit(self.data + changes)


class ParametricEstimator(Estimator):
    """An estimator with about as many parameters as data, each with a place in the body."""

    @property
    def points(self) -> Array:
        """Where each parameter sits, (p, 2). By default that is on the optimal grid."""
        return self.setup.points

    @property
    def size(self) -> int:
        """p, the number of parameters; by default, one for each edge of the network."""
        return len(self.setup.graph.edges)

    @cached_property
    def reference(self) -> Array:
        """γ⁽¹⁾ of the data's own mesh or device, whose error then cancels in s = γ/γ⁽¹⁾."""
        return self.setup.reference_for(self.calibration)

    @property
    def network_reference(self) -> Array | None:
        """The conductances γ⁽¹⁾, (p,), if the parameters are a network's; otherwise None."""
        return self.reference

    @property
    def solves_the_pde(self) -> bool:
        return self.settings.steps != 0

    @abstractmethod
    def linearize(self, parameters: Array) -> tuple[Array, Array]:
        """F(𝒮(s)), (S, g), and its Jacobian by s, (S, g, p), at `parameters`, (S, p)."""

    @abstractmethod
    def true_parameters(self, data: Array, at_points: Array) -> Array:
        """s⋆ of a body, (p,), from its noiseless `data`, (m,), and its σ `at_points`, (p,)."""

    def initial_images(self, parameters: Array) -> Array:
        """σ°, (S, cells): the images of `parameters`, (S, p), before any step (35)."""
        return self.images(parameters)

    def _reduced(self, parameters: Array) -> ReducedModel:
        response = self.linearize(parameters[None])[0][0]
        return ReducedModel(parameters, self.points, response, self.network_reference)
