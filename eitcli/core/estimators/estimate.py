"""What an estimator returns."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.data import Data
from eitcli.core.images.objects import ImageObject
from eitcli.core.optimization.status import Status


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
    """One image, with all that is known about it. Every image here is (cells,).

    Attributes:
        image: σ, in the unit of the `Data`; from bare values, relative to the background.
        initial: σ°, the image before any correction with the PDE.
        response: the vec Λ that was fitted to the data, (g,), in the model's units.
        reduced: the few parameters s behind the image, or behind its start.
        status, alpha, iterations: how the fit ended, the α that it had, and how long it took.
        std: the standard deviation of the image from the noise of the `Data`, if that is known.
        spread: `std` for whitened noise of size one; None if the data have no noise.
        uncertainty: the image's posterior standard deviation, if the prior gives one.
        labels: 0 background, 1 resistive, 2 conductive, if the estimator finds objects itself.
        probabilities: of each label, (3, cells).
        materials: the conductivity of each material that it found.
        objects: those that it found, each with the value of its material.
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
    std: Array | None = None
    objects: list[ImageObject] | None = None

    def for_data(self, data: Data) -> Self:
        """This estimate of σ over the background, in the unit of `data` and with their noise."""
        names = "image", "initial", "spread", "uncertainty", "materials"
        scaled = {n: data.scale * a for n in names if (a := getattr(self, n)) is not None}
        if data.noise is not None:
            scaled["std"] = data.noise * scaled.get("spread", 0 * self.image)
        # Each is approximate, but the uncertainty includes the noise.
        if "std" in scaled and "uncertainty" in scaled:
            scaled["uncertainty"] = np.maximum(scaled["uncertainty"], scaled["std"])
        objects = self.objects and [o._replace(value=data.scale * o.value) for o in self.objects]
        return replace(self, objects=objects, **scaled)


class EstimateFailed(Exception):
    """Raised when data give no image. Its `status` is the `Status` that says why."""

    def __init__(self, status: int) -> None:
        super().__init__(status)
        self.status = Status(status)

    def __str__(self) -> str:
        return self.status.name
