"""What an estimator returns."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.data import Data
from eitcli.core.estimators.settings import Unchosen
from eitcli.core.images.objects import ImageObject
from eitcli.core.optimization.status import Status

# The fields of an `Estimate` that are conductivities, and so change with the unit.
_CONDUCTIVITIES = "image", "initial", "spread", "std", "uncertainty", "materials"


class Fit(NamedTuple):
    """The fits of S data vectors.

    Attributes:
        parameters: the p parameters of each fit, (S, p).
        status: the `Status` with which each fit ended, (S,).
        iterations: how many iterations each fit took, (S,).
    """

    parameters: Array
    status: Array
    iterations: Array


class ReducedModel(NamedTuple):
    """The few parameters s behind an image, or behind the guess that it started from.

    Attributes:
        values: s, (p,).
        points: the place of each parameter in the body, (p, 2).
        response: the vec Λ that the parameters stand for, (g,).
        reference: γ⁽¹⁾, (p,), if the parameters are a network's.
    """

    values: Array
    points: Array
    response: Array
    reference: Array | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """One image, with all that is known about it. Every image here is (cells,).

    Only `image` is required. The estimators of eitcli also give `initial`, `response` and
    `reduced`, always.

    Attributes:
        image: σ in the unit of the `Data`. From bare values, it is relative to the background.
        initial: σ°, the image before any correction with the PDE.
        response: the vec Λ that was fitted to the data, (g,), in the model's units.
        reduced: the few parameters s behind the image, or behind its start.
        status: how the fit ended.
        alpha: the weight α that the prior had.
        iterations: how many iterations the fit took.
        std: the standard deviation of the image from the noise of the `Data`, if that is known.
        spread: `std` for whitened noise of size one; None if the data have no noise.
        uncertainty: the image's posterior standard deviation, if the prior gives one.
        labels: 0 background, 1 resistive, 2 conductive, if the estimator finds objects itself.
        probabilities: the probability of each label, (3, cells).
        materials: the conductivity of each material that the estimator found.
        objects: the objects that it found, each with the value of its material.
        figures: further numbers for the summary, by name.
    """

    image: Array
    initial: Array | None = None
    response: Array | None = None
    reduced: ReducedModel | None = None
    status: Status = Status.OK
    alpha: float = Unchosen()
    iterations: int = 0
    spread: Array | None = None
    uncertainty: Array | None = None
    labels: Array | None = None
    probabilities: Array | None = None
    materials: Array | None = None
    figures: dict[str, Any] = field(default_factory=dict)
    std: Array | None = None
    objects: list[ImageObject] | None = None

    @classmethod
    def of(cls, made: Self | Array) -> Self:
        """What an estimator `made`, which may be a bare image, with that image as an array."""
        estimate = made if isinstance(made, Estimate) else cls(image=made)
        return replace(estimate, image=np.asarray(estimate.image, dtype=float))

    @property
    def is_conductivity(self) -> bool:
        """Whether the image is positive and finite everywhere."""
        return bool((np.isfinite(self.image) & (self.image > 0)).all())

    @property
    def has_alpha(self) -> bool:
        """Whether the estimator said which α it had."""
        return not isinstance(self.alpha, Unchosen)

    def for_data(self, data: Data) -> Self:
        """This estimate of σ over the background, in the unit of `data` and with their noise."""
        scaled = self.times(data.scale)
        if data.noise is None:
            return scaled
        std = np.zeros_like(self.image) if scaled.spread is None else data.noise * scaled.spread
        if scaled.uncertainty is None:
            return replace(scaled, std=std)
        # Each of the two is approximate, but the uncertainty includes the noise.
        return replace(scaled, std=std, uncertainty=np.maximum(scaled.uncertainty, std))

    def times(self, factor: float) -> Self:
        """This estimate with every conductivity multiplied by a `factor`."""
        changes: dict[str, Any] = {
            name: factor * getattr(self, name)
            for name in _CONDUCTIVITIES
            if getattr(self, name) is not None
        }
        if self.objects:
            changes["objects"] = [one._replace(value=factor * one.value) for one in self.objects]
        return replace(self, **changes)


class EstimateFailed(Exception):
    """Raised when data give no image. Its `status` is the `Status` that says why.

    Its `cause` holds any more that is known, such as the traceback of a user's function.
    """

    def __init__(self, status: int, cause: str = "") -> None:
        super().__init__(status)
        self.status = Status(status)
        self.cause = cause

    def __str__(self) -> str:
        return self.status.name
