"""What the spec model of every estimator has."""

import math
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

from eitcli.core.estimators.estimator import Estimator
from eitcli.core.estimators.setup import Setup
from eitcli.files.trees import Tree
from eitcli.spec.problems import require
from eitcli.spec.section import Section
from eitcli.spec.values import Number

_LIKELY_ALPHAS = {"field": 3, "total-variation": 10}  # over the square of the noise's level


class DataFacts(NamedTuple):
    """What is known of the data before any are fitted.

    Attributes:
        readings: whether they are voltage readings, and not a whole response.
        complete: whether they fix the whole response.
        noisy: whether they are known to hold noise.
        critical: whether the graph has no spare edges.
        electrodes, frames: how many there are of each.
        radius: that of the disk with the body's area.
    """

    readings: bool
    complete: bool
    noisy: bool
    critical: bool
    electrodes: int
    frames: int
    radius: float

    @property
    def exact(self) -> bool:
        """Whether just one network has these data, so that they need no prior."""
        return self.critical and not (self.readings or self.noisy)


class EstimatorKeys(Section):
    """The keys of one estimator, with their defaults and what it refuses.

    Attributes:
        estimator: the class in the core, whose settings are named as these keys are.
        parametrizations, priors: the names under which a spec finds it. Its usual prior is first.
        image_keys: those that leave its parameters alone.
        smallest_alpha: where its L-curve ends by default.
    """

    estimator: ClassVar[type[Estimator]]
    parametrizations: ClassVar[tuple[str, ...]]
    priors: ClassVar[tuple[str, ...]]
    image_keys: ClassVar[tuple[str, ...]] = ()
    smallest_alpha: ClassVar[float] = 1e-3

    parametrization: str
    prior: str
    alpha: Annotated[float | Literal["auto"], Number(0, 1e12, word="auto")] = "auto"
    """The weight α of the prior against the data, as in [equation
    (39)](method.md#from-data-to-a-network). `auto` chooses it from the data. Default: `auto`; but 0
    for a noiseless whole response that exactly one network fits."""

    @classmethod
    def takes(cls, prior: str) -> bool:
        return prior in cls.priors

    @classmethod
    def among(cls, keys: Tree) -> Self:
        """From those of a section's `keys` that it has."""
        own = {key: value for key, value in keys.items() if key in cls.model_fields}
        return cls.model_validate({"prior": cls.priors[0]} | own)

    @classmethod
    def defaults(cls, given: Tree, facts: DataFacts) -> Tree:
        """The defaults that depend on the data, or on the keys that are `given`."""
        return {}

    def unused(self) -> set[str]:
        """Its keys that have no effect, given the others."""
        return set()

    def check(self, facts: DataFacts) -> None:
        """Raise a `KeyProblem` for a choice that means nothing for such data."""
        require(self.alpha, "estimator.alpha", "this prior needs auto, or more than 0")

    def settings(self) -> Tree:
        """The fields of the core's `Settings`."""
        return self.model_dump(exclude=self.unused(), exclude_none=True)

    def build(self, setup: Setup) -> Estimator:
        return self.estimator(setup, **self.settings())

    @property
    def is_smooth(self) -> bool:
        """Whether a coarse mesh resolves its images."""
        return self.prior == "field"

    def description(self) -> tuple[str, str, str]:
        """The parametrization, the prior and the solver that run."""
        prior = self.prior if self.alpha or self.prior == "bounds" else "no"
        return self.parametrization, prior, self.settings().get("solver", "gauss-newton")

    def alphas(self, noise: float) -> list[float]:
        """For an L-curve: four decades about what suits this level of noise, or the paper's."""
        if noise and self.prior in _LIKELY_ALPHAS:
            middle = round(2 * math.log10(_LIKELY_ALPHAS[self.prior] * noise**2))
            return [10 ** (j / 2) for j in range(middle + 6, middle - 3, -1)]
        return [10 ** (-j / 2) for j in range(1, 1 - round(2 * math.log10(self.smallest_alpha)))]
