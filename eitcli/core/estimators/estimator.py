"""What every estimator does: from data, in units where the background is 1, to images."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.observation import Observation, ResponseObservation
from eitcli.core.estimators.linearized import LinearModel
from eitcli.core.estimators.settings import Objection, Settings, Situation
from eitcli.core.estimators.setup import Setup
from eitcli.core.optimization.status import Status

Keys: TypeAlias = Mapping[str, Any]  # a spec's `estimator` section


class Fit(NamedTuple):
    """For each of S data vectors: the parameters, (S, p), their `Status`, and the iterations."""

    parameters: Array
    status: Array
    iterations: Array


class ReducedModel(NamedTuple):
    """The few parameters s behind an image, or behind the guess that it started from.

    Attributes:
        values: s, (p,).
        points: where each sits, (p, 2).
        response: the vec Λ that they stand for, (g,).
        reference: γ⁽¹⁾, (p,), if they are a network's.
    """

    values: Array
    points: Array
    response: Array
    reference: Array | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """All that one data vector tells. Images are (cells,).

    Attributes:
        initial: the image before any correction with the PDE.
        response: the vec Λ that was fitted to the data, (g,).
        spread: the standard deviation of the image under whitened noise of size one; None if
            the data have no noise.
        uncertainty: its posterior standard deviation, if the prior gives one.
        labels: 0 background, 1 resistive, 2 conductive, if the estimator finds objects itself.
        probabilities: of each label, (3, cells).
        materials: the conductivity of each material that it found.
        figures: further numbers for the summary.
    """

    image: Array
    initial: Array
    response: Array
    reduced: ReducedModel
    status: Status
    alpha: float
    iterations: int
    spread: Array | None = None
    uncertainty: Array | None = None
    labels: Array | None = None
    probabilities: Array | None = None
    materials: Array | None = None
    figures: dict[str, Any] = field(default_factory=dict)


class EstimateFailed(Exception):
    """There is no image. `status` says why."""

    def __init__(self, status: int) -> None:
        super().__init__(status)
        self.status = Status(status)


class Estimator(ABC):
    """A parametrization, a prior and a solver.

    The class methods describe it to specs, so that nothing else needs to know its kind.

    Args:
        observation: what was observed; by default the whole response, with C ∝ I.
        calibration: F(1), (g,), as the data's own mesh or device gives it, if not `setup`'s.
        noise: the standard deviation of the whitened data, as far as it is known.
    """

    parametrizations: ClassVar[tuple[str, ...]]  # the names under which a spec finds it
    default_prior: ClassVar[str]
    smallest_alpha: ClassVar[float] = 1e-3  # where an L-curve ends by default
    paper_iterations: ClassVar[int] = 300  # the limit under `solver: paper`
    stack_size: ClassVar[int] = 32  # data vectors that are worth fitting together
    image_keys: ClassVar[frozenset[str]] = frozenset()  # those that leave the parameters alone

    def __init__(
        self,
        setup: Setup,
        settings: Settings | None = None,
        *,
        observation: Observation | None = None,
        calibration: Array | None = None,
        noise: float = 0.0,
    ) -> None:
        self.setup = setup
        self.settings = settings or Settings()
        self.observation = observation or ResponseObservation(np.ones(1))
        self.calibration = setup.model.homogeneous.data if calibration is None else calibration
        self.noise = noise

    @classmethod
    def takes_prior(cls, prior: str) -> bool:
        return prior == cls.default_prior

    @classmethod
    @abstractmethod
    def defaults(cls, given: Keys, situation: Situation) -> dict[str, Any]:
        """Those that differ from the defaults of `Settings`."""

    @classmethod
    @abstractmethod
    def used_keys(cls, keys: Keys) -> set[str]:
        """Those that have an effect."""

    @classmethod
    def objection(cls, keys: Keys, situation: Situation) -> Objection | None:
        if not keys["alpha"]:
            return Objection("estimator.alpha", f"{cls.default_prior} needs auto, or more than 0")
        return None

    @abstractmethod
    def fit(self, data: Array, start: Array | None = None) -> Fit:
        """Estimate the parameters from a stack of data vectors, (S, data).

        Args:
            start: parameters to iterate from; by default those of σ = 1.
        """

    @abstractmethod
    def images_with_status(self, parameters: Array) -> tuple[Array, Array]:
        """𝒮(s): (S, p) → (S, cells), and the `Status` of each."""

    @abstractmethod
    def estimate(self, data: Array, choose_alpha: bool = False) -> Estimate:
        """One image from one data vector, with all that is known about it.

        Raises:
            EstimateFailed: if there is none.
        """

    @abstractmethod
    def linearized(self) -> LinearModel:
        """The estimator's problem, linearised about σ = 1."""

    def images(self, parameters: Array) -> Array:
        """𝒮(s): (S, p) → (S, cells). An image that cannot be made is NaN."""
        return self.images_with_status(np.atleast_2d(parameters))[0]

    def tuned(self, data: Array) -> Self:
        """The estimator with the α under which this data vector is most probable."""
        return self.with_alpha(self.estimate(data, choose_alpha=True).alpha)

    def near(self, data: Array, start: Array | None = None) -> "RepeatedFits":
        """Prepare to fit many data vectors that lie near this one."""
        return RepeatedFits(self, data)

    def series(self, uniform: Array) -> "RepeatedFits":
        """The same for the frames of a recording, which may lie far from the data of σ = 1."""
        return RepeatedFits(self, uniform)

    @property
    def solves_the_pde(self) -> bool:
        """Whether an image costs forward solves."""
        return True

    def with_settings(self, settings: Settings) -> Self:
        """The same parametrization and data under other settings."""
        other = copy.copy(self)
        other.settings = settings
        return other

    def with_alpha(self, alpha: float) -> Self:
        return self.with_settings(replace(self.settings, alpha=alpha))

    def response_of(self, image: Array) -> Array:
        """The vec Λ of an image, (g,), as the data's own mesh would give it."""
        return self.setup.model.responses(image[None])[0] * self._mesh_correction

    def misfit(self, response: Array, data: Array) -> float:
        """The norm of the whitened residual that a vec Λ leaves of one data vector."""
        predicted = self.observation.predict(response[None])
        return float(np.linalg.norm(predicted - self.observation.whiten(data[None])))

    @property
    def _mesh_correction(self) -> Array:
        return self.calibration / self.setup.model.homogeneous.data

    def _sibling(self, kind: type["Estimator"], settings: Settings) -> Any:
        """Another kind of estimator for the same data."""
        return kind(
            self.setup,
            settings,
            observation=self.observation,
            calibration=self.calibration,
            noise=self.noise,
        )


class RepeatedFits:
    """Fits of data that lie near one vector. This kind starts each afresh.

    Attributes:
        center: the parameters for that vector itself, if they were needed and found.
        gain: how they move with the whitened data, (p, m), if that is known.
    """

    center: Array | None = None
    gain: Array | None = None

    def __init__(self, estimator: Estimator, data: Array) -> None:
        self.estimator, self.data = estimator, data

    def fit(self, changes: Array) -> Fit:
        """Estimate the parameters from `data` plus each of `changes`, (S, data)."""
        return self.estimator.fit(self.data + changes)


class ParametricEstimator(Estimator):
    """One with about as many parameters as there are data, each with a place in the body."""

    @property
    @abstractmethod
    def points(self) -> Array:
        """(p, 2): where each parameter sits."""

    @property
    @abstractmethod
    def size(self) -> int:
        """p, the number of parameters."""

    @property
    def network_reference(self) -> Array | None:
        """γ⁽¹⁾, if s stands for γ/γ⁽¹⁾."""
        return None

    @abstractmethod
    def linearize(self, parameters: Array) -> tuple[Array, Array]:
        """F(𝒮(s)), (S, g), and its Jacobian with respect to s, (S, g, p)."""

    @abstractmethod
    def true_parameters(self, data: Array, at_points: Array) -> Array:
        """s⋆ of a body, (p,), from its noiseless data and its conductivity at `points`."""

    def initial_images(self, parameters: Array) -> Array:
        """σ°, the image before any Gauss-Newton step on it: (S, p) → (S, cells)."""
        return self.images(parameters)

    def _reduced(self, parameters: Array) -> ReducedModel:
        response = self.linearize(parameters[None])[0][0]
        return ReducedModel(parameters, self.points, response, self.network_reference)
