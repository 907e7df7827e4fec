"""Any class that has `estimate(data)`, made into an `Estimator` that every command can run.

Our own estimators share work between the samples of a study, and know their own derivative. Both
are optional. Here each sample is a fresh call of `estimate`, and the derivative is a difference:

    ∂σ/∂dₖ ≈ (σ(d + h·eₖ) − σ(d − h·eₖ))/2h.
"""

import copy
import typing
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.data import Data
from eitcli.core.estimators.estimate import Estimate, EstimateFailed
from eitcli.core.estimators.linearized import LinearModel
from eitcli.core.estimators.settings import Settings, Unchosen
from eitcli.core.estimators.setup import Setup
from eitcli.core.estimators.whole_image import WholeImageEstimator
from eitcli.core.optimization.status import Status, usable
from eitcli.errors import ComputationError, InputError

# The step h, as a share of the root mean square value. It is as small as a good device's noise, so
# the image is linear in it, and yet far above the rounding of an iterative method.
_DIFFERENCE_STEP = 1e-4


class MakesImages(typing.Protocol):
    """All that an estimator needs to have."""

    def estimate(self, data: Data) -> Estimate | Array:
        """A positive σ, (cells,), in the unit of the `data`; or an `Estimate` that holds it."""


class PlainEstimator(WholeImageEstimator):
    """Wraps an estimator that inherits nothing from ours.

    Args:
        setup: the model and the network.
        make: the estimator's class, or any function that takes the set-up and returns one.
        options: further arguments of `make`, by name. If `alpha` is among them, studies may vary
            it. Its value `auto` leaves α to `make`, as if it were not given.
    """

    stack_size = 8
    solves_the_pde = False  # if it does, it gets the plain solver that it was written for

    def __init__(self, setup: Setup, make: Callable[..., MakesImages], **options: Any) -> None:
        super().__init__(setup, alpha=options.get("alpha", "auto"))
        self._make = make
        self._options = options
        self._data: Data | None = None

    def estimate(self, data: Data | Array, choose_alpha: bool | None = None) -> Estimate:
        if not isinstance(data, Data):
            return self._estimate(data, bool(choose_alpha))
        estimate = Estimate.of(self._wrapped.estimate(data))
        cells = self.setup.model.mesh.size
        if estimate.image.shape != (cells,):
            raise InputError(
                f"the estimator gave an image of shape {estimate.image.shape}, and not ({cells},)"
            )
        if not usable(estimate.status):
            raise EstimateFailed(estimate.status)
        if not estimate.is_conductivity:
            raise ComputationError(
                "the estimator gave a σ that is not positive and finite everywhere"
            )
        return estimate if estimate.has_alpha else replace(estimate, alpha=self.settings.alpha)

    def for_data(self, data: Data) -> Self:
        other = copy.copy(self)
        other._data = data
        other.observation = data.observation
        other.calibration = data.empty_response(self.setup.model)
        other.noise = data.noise or 0.0
        other.scale = data.scale
        return other

    def with_alpha(self, alpha: float) -> Self:
        if "alpha" not in self._options:
            return self
        other = type(self)(self.setup, self._make, **(self._options | {"alpha": alpha}))
        return other if self._data is None else other.for_data(self._data)

    def with_settings(self, settings: Settings) -> Self:
        return self.with_alpha(settings.alpha)

    def linearized(self) -> LinearModel:
        """The derivative of the image by the values, at the data that were given to `for_data`."""
        assert self._data is not None
        values = self._data.values
        step = _DIFFERENCE_STEP * np.sqrt(np.mean(values**2))
        differences = [
            self.estimate(values + nudge).image - self.estimate(values - nudge).image
            for nudge in step * np.eye(len(values))
        ]
        return LinearModel.of_gain(np.transpose(differences) / (2 * step))

    @cached_property
    def _wrapped(self) -> MakesImages:
        options = dict(self._options)
        if "alpha" in options and isinstance(self.settings.alpha, Unchosen):
            del options["alpha"]
        return self._make(self.setup, **options)

    def _estimate(self, data: Array, choose_alpha: bool) -> Estimate:
        assert self._data is not None, "bare values need an estimator from `for_data`"
        return self.estimate(replace(self._data, values=data)).times(1 / self.scale)

    def _fit_one(self, data: Array, start: Array | None) -> tuple[Array, Status, int]:
        estimate = self._estimate(data, choose_alpha=False)
        return estimate.image, estimate.status, estimate.iterations
