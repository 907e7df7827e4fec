"""The choices that make an estimator. Each is declared here, and nowhere else."""

import inspect
import textwrap
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from eitcli.core.estimators.declaration import (
    Amount,
    Amounts,
    Choice,
    Declaration,
    Flag,
    Word,
    declarations_of,
    setting,
)
from eitcli.core.estimators.priors import PRIORS
from eitcli.errors import InputError

# The families of our estimators. A setting names those that take it.
FIELD = "field"
NETWORK = "network"
GRID = "grid"
TOTAL_VARIATION = "total-variation"
LEVEL_SET = "level-set"
_BOUNDED = NETWORK, GRID, TOTAL_VARIATION


class Unchosen(float):
    """The α of settings that leave it to the data. Until it is chosen, it counts as 0."""

    def __repr__(self) -> str:
        return "'auto'"


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The choices of an estimator. It raises `InputError` for one that it cannot honour.

    The defaults here are those of the paper's network. Each estimator has its own in `usual`.
    """

    parametrization: str = setting(
        "network",
        Word(),
        "What total variation starts from: `network`, `optimal-grid` or `uniform-grid`.",
        taken_by=(TOTAL_VARIATION,),
    )
    prior: str | None = setting(
        None,
        Choice(lambda: [*PRIORS, "total-variation"]),
        "What is assumed of the body: `bounds`, `gaussian-conductivity`, `gaussian-log-parameters` "
        "or `field`. None or `paper` gives the estimator's own prior.",
        taken_by=(NETWORK, GRID),
        word=("paper", None),
        is_linear=True,
    )
    alpha: float = setting(
        Unchosen(),
        Amount(0, 1e12),
        "The weight α of the prior against the data, as in equation (39). `auto` chooses it from "
        "the data, or takes 0 if they need no prior.",
        word=("auto", Unchosen()),
        is_linear=True,
    )
    solver: str = setting(
        "gauss-newton",
        Choice(lambda: ["gauss-newton", "layer-peeling", "paper"]),
        "How the parameters s are found. `gauss-newton` reaches the minimiser. `paper` has the "
        "paper's fixed damping and early stop. `layer-peeling` is direct, and is only for a "
        "network without regularisation.",
        taken_by=_BOUNDED,
    )
    lower: float = setting(
        0.0,
        Amount(0, 1),
        "A lower bound on s, or on σ under total variation, relative to the background. For a grid "
        "0 means 0.001.",
        taken_by=_BOUNDED,
        is_linear=True,
    )
    upper: float = setting(
        np.inf,
        Amount(1, 1e12, is_positive=True),
        "An upper bound on s, or on σ under total variation, relative to the background.",
        taken_by=_BOUNDED,
        is_linear=True,
    )
    tolerance: float = setting(
        1e-4,
        Amount(1e-12, 0.1),
        "The fit of s has converged when a step would move no parameter by more than this. Under "
        "the solver `paper`, it has when the gradient is this share of its first value.",
        taken_by=(FIELD, *_BOUNDED),
    )
    max_iterations: int = setting(
        300,
        Amount(1, 100_000, is_whole=True),
        "A fit of s that needs more iterations than this has failed, or under the solver `paper` "
        "stops there.",
        taken_by=(FIELD, *_BOUNDED),
    )
    correlation_length: float | None = setting(
        None,
        Amount(1e-9, 1e9, is_positive=True),
        "The distance over which the field prior expects σ to vary, in the body's lengths. For "
        "level sets it is roughly the radius that objects are expected to have.",
        taken_by=(FIELD, NETWORK, GRID, LEVEL_SET),
        is_linear=True,
    )
    steps: int | None = setting(
        1,
        Amount(0, 1000, is_whole=True),
        "How often the image is corrected by a solve of the differential equation. 0 keeps the "
        "initial guess σ°, and `converge` sets no limit.",
        taken_by=(FIELD, NETWORK, TOTAL_VARIATION),
        word=("converge", None),
    )
    interpolation: str = setting(
        "linear",
        Choice(lambda: ["linear", "log"]),
        "Whether the initial guess σ° interpolates s or ln s.",
        taken_by=(NETWORK, TOTAL_VARIATION),
    )
    depth_weighting: bool = setting(
        False,
        Flag(),
        "Whether the image step of equation (35) is weighted by 1 − r².",
        taken_by=(NETWORK,),
        is_linear=True,
    )
    materials: tuple[float, ...] | None = setting(
        None,
        Amounts(Amount(1e-12, 1e12, is_positive=True), most=4),
        "The conductivities of the objects, in the image's unit, if you know them. Their ratio to "
        "the background is kept between 1/20,000 and 20,000. Without them, the data decide how "
        "many materials there are, and their values.",
        taken_by=(LEVEL_SET,),
    )
    sharpen: bool = setting(
        False,
        Flag(),
        "Whether objects get plateaus and edges where the data call for them, in place of ripples. "
        "It needs at least one step.",
        taken_by=(FIELD,),
    )

    def __post_init__(self) -> None:
        defaults = {one.name: one.default for one in fields(self)}
        for name, declaration in declarations_of(self).items():
            value = getattr(self, name)
            if declaration.word and isinstance(value, str) and value == declaration.word[0]:
                object.__setattr__(self, name, declaration.word[1])
            elif not _is_admitted(value, declaration, defaults[name]):
                raise InputError(f"{name} must be {declaration.values}, not {value!r}")
        if self.lower >= self.upper:
            raise InputError(f"lower must be below upper, not {self.lower!r}")


def _is_admitted(value: Any, declaration: Declaration, default: Any) -> bool:
    if value is None:
        is_a_words_value = declaration.word is not None and declaration.word[1] is None
        return default is None or is_a_words_value
    try:
        return declaration.values.admits(value)
    except TypeError:
        return False


def _attributes_section() -> str:
    """The meaning of each setting, in the form that a docstring lists attributes in."""
    entries = [
        textwrap.fill(
            f"{name}: {declaration.meaning}", 96, initial_indent=" " * 4, subsequent_indent=" " * 8
        )
        for name, declaration in declarations_of(Settings).items()
    ]
    return "\n".join(["Attributes:", *entries])


Settings.__doc__ = f"{inspect.cleandoc(Settings.__doc__ or '')}\n\n{_attributes_section()}"
