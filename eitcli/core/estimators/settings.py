"""The choices that make an estimator."""

from dataclasses import dataclass

import numpy as np

from eitcli.core.estimators.priors import PRIORS
from eitcli.errors import InputError

SOLVERS = ["gauss-newton", "layer-peeling", "paper"]
INTERPOLATIONS = ["linear", "log"]


class Unchosen(float):
    """The α of settings that leave it to the data. Until it is chosen, it counts as 0."""

    def __repr__(self) -> str:
        return "'auto'"


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The choices of an estimator. One that it cannot honour raises `InputError` there.

    Attributes:
        parametrization: `network`, `optimal-grid` or `uniform-grid`: what total variation starts
            from.
        alpha: α, the weight of the prior in equation (39). By default, or as "auto", it is chosen
            from `Data` that need a prior, and is otherwise 0.
        prior: `bounds`, `gaussian-conductivity`, `gaussian-log-parameters` or `field`; None for
            the estimator's own.
        solver: `gauss-newton`, `layer-peeling` or `paper`.
        lower, upper: bounds on the parameters, relative to the background.
        tolerance: a fit has converged when a step moves no parameter by more.
        max_iterations: a fit that needs more has failed.
        steps: how often the image is corrected with the PDE; None, or "converge", for no limit.
        interpolation: `linear` or `log`: whether σ° interpolates s or ln s.
        depth_weighting: weight the image step (35) by 1 − r².
        correlation_length: of a Gaussian field, in the body's lengths; None for the usual one.
        materials: the conductivities of a level set's objects, in the image's unit; None to
            estimate two.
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

    def __post_init__(self) -> None:
        for name, word, value in ("alpha", "auto", Unchosen()), ("steps", "converge", None):
            if getattr(self, name) == word:
                object.__setattr__(self, name, value)
        priors = [None, *PRIORS, "total-variation"]
        materials = [1] if self.materials is None else self.materials
        length = 1 if self.correlation_length is None else self.correlation_length
        for name, sound, wanted in [
            ("prior", self.prior in priors, f"one of {priors}"),
            ("solver", self.solver in SOLVERS, f"one of {SOLVERS}"),
            ("interpolation", self.interpolation in INTERPOLATIONS, f"one of {INTERPOLATIONS}"),
            ("alpha", self.alpha >= 0, "0 or more"),
            ("lower", 0 <= self.lower < self.upper, "0 or more, and below upper"),
            ("steps", (self.steps or 0) >= 0, "0 or more"),
            ("correlation_length", length > 0, "positive"),
            ("materials", min(materials, default=0) > 0, "one or more positive conductivities"),
        ]:
            if not sound:
                raise InputError(f"{name} must be {wanted}, not {getattr(self, name)!r}")
