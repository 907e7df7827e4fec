"""The choices that make an estimator, and the facts about the data that guide their defaults."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eitcli.core.estimators.priors import PRIORS
from eitcli.errors import InputError

SOLVERS = ["gauss-newton", "layer-peeling", "paper"]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The choices of an estimator, named as in a spec's `estimator` section.

    Conductivities here are relative to the background.

    Attributes:
        parametrization: matters only to an estimator that starts from another one's image.
        alpha: α, the weight of the prior.
        prior: a key of `PRIORS`; None for the one that the paper pairs with the parametrization.
        lower, upper: bounds on the parameters.
        steps: how often the image is corrected with the PDE; None to iterate to convergence.
        correlation_length: of a Gaussian field, in the body's lengths; None for the usual one.
        materials: the conductivities of a level set's objects; None to estimate two.
    """

    parametrization: str = "network"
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
    correlation_length: float | None = None
    materials: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        choices: dict[str, list[str | None]] = {
            "prior": [None, *PRIORS],
            "solver": [*SOLVERS],
            "interpolation": ["linear", "log"],
        }
        for name, allowed in choices.items():
            if getattr(self, name) not in allowed:
                raise InputError(f"{name} must be one of {allowed}, not {getattr(self, name)!r}")


class Situation(NamedTuple):
    """What is known of the data before any are fitted.

    Attributes:
        readings: whether they are voltage readings, and not a whole response.
        complete: whether they fix the whole response.
        noisy: whether they are known to hold noise.
        critical: whether the graph has no spare edges.
        electrodes: how many there are.
        frames: how many data vectors are to be imaged.
        radius: that of the disk with the body's area.
    """

    readings: bool
    complete: bool
    noisy: bool
    critical: bool
    electrodes: int
    frames: int = 1
    radius: float = 1.0


class Objection(NamedTuple):
    """Why a choice means nothing, and the spec key to blame."""

    key: str
    message: str
