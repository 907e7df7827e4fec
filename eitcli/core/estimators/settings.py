"""The choices that make an estimator. Each is declared here, and nowhere else.

An estimator fits a few parameters s to the data, and then makes an image σ of them. The parameters
are relative to the background, so they are all 1 for a uniform body. Equation numbers are those of
Borcea, Guevara Vasquez and Mamonov, "the paper".

A `setting` has a default, the values that a spec may give it, and its meaning for the manual. A
program may go beyond the range of an `Amount`. There are three options:

- `taken_by` names the families of estimators that honour it. Without it, all of them do.
- `word` is a word that may be given too, with the value that it stands for.
- `acts_when_linearized` says that `linearized-study` takes the setting.
"""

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
FIELD = "field"  # a network of resistors, with ln σ as a Gaussian random field
NETWORK = "network"  # a network of resistors, with a prior on its conductances
GRID = "grid"  # σ piecewise linear between the points of a grid
TOTAL_VARIATION = "total-variation"  # σ on every cell, with a penalty on its gradient
LEVEL_SET = "level-set"  # objects of a few materials, within closed curves
_BOUNDED = NETWORK, GRID, TOTAL_VARIATION  # the families that can keep within bounds


MOST_ITERATIONS = 100_000  # the highest `max_iterations` that a spec may ask for; a round figure


class Unchosen(float):
    """The α of settings that leave it to the data. Until it is chosen, it counts as 0."""

    def __repr__(self) -> str:
        return "'auto'"


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The choices of an estimator. It raises `InputError` for one that it cannot honour.

    The defaults here are those of the paper's network. Each class of estimator has its own
    defaults in its attribute `usual`.
    """

    parametrization: str = setting(
        "network",
        Word(),  # An estimator from outside brings a name of its own.
        "What the parameters stand for. Only total variation has a choice, since it starts from "
        "the image of `network`, `optimal-grid` or `uniform-grid`.",
        taken_by=(TOTAL_VARIATION,),
    )
    prior: str | None = setting(
        None,
        Choice(lambda: [*PRIORS, "total-variation"]),
        "What is assumed of the body: only its `bounds`, a σ near the background "
        "(`gaussian-conductivity`), an ln s near zero (`gaussian-log-parameters`), a smooth ln σ "
        "(`field`), or few edges (`total-variation`). None or `paper` gives the estimator's usual "
        "prior, which for the network and the grids is the paper's.",
        taken_by=(NETWORK, GRID),
        word=("paper", None),
        acts_when_linearized=True,
    )
    alpha: float = setting(
        Unchosen(),
        Amount(0, 1e12),
        "The weight α of the prior against the data, as in equation (39). `auto` chooses it from "
        "the data, or takes 0 if they need no prior.",
        word=("auto", Unchosen()),
        acts_when_linearized=True,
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
        acts_when_linearized=True,
    )
    upper: float = setting(
        np.inf,
        Amount(1, 1e12, is_positive=True),
        "An upper bound on s, or on σ under total variation, relative to the background.",
        taken_by=_BOUNDED,
        acts_when_linearized=True,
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
        Amount(1, MOST_ITERATIONS, is_whole=True),
        "A fit of s that needs more iterations than this has failed, or under the solver `paper` "
        "stops there.",
        taken_by=(FIELD, *_BOUNDED),
    )
    correlation_length: float | None = setting(
        None,
        Amount(1e-9, 1e9, is_positive=True),
        "The distance over which the field prior expects σ to vary, in the body's unit of "
        "length. For level sets it is roughly the radius that objects are expected to have. If it "
        "is not given, it is a fixed share of the body's radius.",
        taken_by=(FIELD, NETWORK, GRID, LEVEL_SET),
        acts_when_linearized=True,
    )
    steps: int | None = setting(
        1,
        Amount(0, 1000, is_whole=True),
        "How often the image is corrected by a solve of ∇·σ∇u = 0. 0 keeps the first image σ°, "
        "which is made from s alone, and `converge` sets no limit.",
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
        "Whether each correction of the image, equation (35), is weighted by 1 − r², which favours "
        "the middle. Here r is the distance from the centre, in radii.",
        taken_by=(NETWORK,),
        acts_when_linearized=True,
    )
    materials: tuple[float, ...] | None = setting(
        None,
        Amounts(Amount(1e-12, 1e12, is_positive=True), most=4),
        "The conductivities of up to four materials, in the image's unit, if you know them. The "
        "estimator keeps their ratio to the background between 1/20,000 and 20,000, so that it can "
        "solve for them. Without them, the data decide how many materials there are, and their "
        "values.",
        taken_by=(LEVEL_SET,),
    )
    sharpen: bool = setting(
        False,
        Flag(),
        "Whether objects get plateaus and edges where the data call for them, in place of the "
        "ripples that a smooth prior leaves round them. It needs at least one step.",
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
    """Whether a setting with this `declaration` and `default` may have the `value`."""
    if value is None:
        word_stands_for_none = declaration.word is not None and declaration.word[1] is None
        return default is None or word_stands_for_none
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
