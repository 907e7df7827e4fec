"""The choices that make an estimator."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import index
from typing import Any

import numpy as np

from eitcli.core.estimators.priors import PRIORS
from eitcli.errors import InputError

SOLVERS = ["gauss-newton", "layer-peeling", "paper"]
INTERPOLATIONS = ["linear", "log"]


class Unchosen(float):
    """The α of settings that leave it to the data. Until it is chosen, it counts as 0."""

    def __repr__(self) -> str:
        return "'auto'"


_WORDS = [("alpha", "auto", Unchosen()), ("steps", "converge", None), ("prior", "paper", None)]
_PRIORS = "total-variation", None
_RULES: list[tuple[str, Callable[[Any], bool], str]] = [
    ("prior", lambda name: name in [*PRIORS, *_PRIORS], f"one of {[*PRIORS, *_PRIORS]}"),
    ("solver", SOLVERS.__contains__, f"one of {SOLVERS}"),
    ("interpolation", INTERPOLATIONS.__contains__, f"one of {INTERPOLATIONS}"),
    ("alpha", lambda alpha: alpha >= 0, "0 or more"),
    ("lower", lambda bound: bound >= 0, "0 or more"),
    ("upper", lambda bound: bound > 0, "positive"),
    ("tolerance", lambda tolerance: tolerance >= 0, "0 or more"),
    ("max_iterations", lambda count: index(count) >= 0, "a whole number"),
    ("steps", lambda count: count is None or index(count) >= 0, "0 or more, and whole"),
    ("depth_weighting", lambda switch: switch in (False, True), "True or False"),
    ("sharpen", lambda switch: switch in (False, True), "True or False"),
    ("correlation_length", lambda length: length is None or length > 0, "positive"),
    ("materials", lambda each: each is None or min(each, default=0) > 0, "positive conductivities"),
]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The choices of an estimator. It raises `InputError` for one that it cannot honour.

    Attributes:
        parametrization: `network`, `optimal-grid` or `uniform-grid`: what total variation starts
            from.
        alpha: α, the weight of the prior in equation (39). By default, or as "auto", it is chosen
            from `Data` that need a prior, and is otherwise 0.
        prior: `bounds`, `gaussian-conductivity`, `gaussian-log-parameters` or `field`; None or
            `paper` for the estimator's own.
        solver: `gauss-newton`, `layer-peeling` or `paper`.
        lower, upper: bounds on the parameters, relative to the background.
        tolerance: a fit has converged when a step moves no parameter by more.
        max_iterations: a fit that needs more has failed.
        steps: how often the image is corrected with the PDE; None, or "converge", for no limit.
        interpolation: `linear` or `log`: whether σ° interpolates s or ln s.
        depth_weighting: weight the image step (35) by 1 − r².
        correlation_length: of a Gaussian field, in the body's lengths; None for the usual one.
        sharpen: under the field prior, give objects their edges where the data call for that. It
            goes with the `steps`, and does nothing without any.
        materials: the conductivities of a level set's objects, in the image's unit; None to
            let the data decide.
    """

    parametrization: str = "network"
    alpha: float = Unchosen()
    prior: str | None = None
    solver: str = "gauss-newton"
    lower: float = 0.0
    upper: float = np.inf
    tolerance: float = 1e-4
    max_iterations: int = 300
    steps: int | None = 1
    interpolation: str = "linear"
    depth_weighting: bool = False
    correlation_length: float | None = None
    materials: tuple[float, ...] | None = None
    sharpen: bool = False

    def __post_init__(self) -> None:
        for name, word, value in _WORDS:
            if getattr(self, name) == word:
                object.__setattr__(self, name, value)
        for name, is_sound, wanted in _RULES:
            try:
                sound = is_sound(getattr(self, name))
            except TypeError:
                sound = False
            if not sound:
                raise InputError(f"{name} must be {wanted}, not {getattr(self, name)!r}")
        if self.lower >= self.upper:
            raise InputError(f"lower must be below upper, not {self.lower!r}")
