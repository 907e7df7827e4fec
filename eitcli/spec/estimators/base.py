"""What the spec model of every estimator has."""

import math
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import Field

from eitcli.core.estimators.declaration import declarations_of
from eitcli.core.estimators.estimator import Estimator
from eitcli.core.estimators.settings import Settings
from eitcli.core.estimators.setup import Setup
from eitcli.files.trees import Tree
from eitcli.spec.estimators.derived import parser_of
from eitcli.spec.problems import require
from eitcli.spec.section import Section

_ALPHA = declarations_of(Settings)["alpha"]
# Roughly the α that the data choose under each prior, over the square of the noise's level. It only
# centres an L-curve.
_LIKELY_ALPHAS = {"field": 3, "total-variation": 10}


class DataFacts(NamedTuple):
    """What is known of the data before any are fitted.

    Attributes:
        readings: whether they are voltage readings, and not a whole response.
        complete: whether they fix the whole response.
        noisy: whether they are known to hold noise.
        critical: whether the network's graph has no spare edges.
        electrodes: the number of electrodes.
        frames: the number of frames.
        radius: the radius of the disk that has the body's area.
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
    """How a spec chooses one estimator, which defaults follow its data, and what it refuses.

    The keys themselves come from the core's `Settings`, through `with_its_settings`.

    Attributes:
        estimator: the estimator's class in the core.
        parametrizations: the values of `parametrization` under which a spec finds it.
        priors: the values of `prior` under which a spec finds it. Its usual prior is first.
        image_keys: the keys that affect its image, but not its parameters.
        smallest_alpha: the α at which its L-curve ends by default.
        needs_prior: whether it cannot run on bounds alone, as the paper's linearised study does.
    """

    estimator: ClassVar[type[Estimator]]
    parametrizations: ClassVar[tuple[str, ...]]
    priors: ClassVar[tuple[str, ...]]
    image_keys: ClassVar[tuple[str, ...]] = ()
    smallest_alpha: ClassVar[float] = 1e-3
    needs_prior: ClassVar[bool] = False

    parametrization: str
    prior: str
    alpha: Annotated[float | Literal["auto"], parser_of(_ALPHA)] = Field(
        "auto", description=_ALPHA.meaning
    )

    if TYPE_CHECKING:  # The derived keys exist only at run time.

        def __getattr__(self, key: str) -> Any: ...

    @classmethod
    def takes(cls, prior: str) -> bool:
        """Whether this estimator can run under the named `prior`."""
        return prior in cls.priors

    @classmethod
    def among(cls, keys: Tree) -> Self:
        """Pick this estimator's keys out of a section's `keys`, which may serve several."""
        own = {key: value for key, value in keys.items() if key in cls.model_fields}
        return cls.model_validate({"prior": cls.priors[0]} | own)

    @classmethod
    def defaults(cls, given: Tree, facts: DataFacts) -> Tree:
        """The defaults that depend on the data, or on the keys that are `given`.

        An override's docstring says what they are, and docs/spec.md prints it.
        """
        return {}

    def unused(self) -> set[str]:
        """The keys that have no effect, given the others."""
        return set()

    def check(self, facts: DataFacts) -> None:
        """Raise a `KeyProblem` for a choice that means nothing for such data."""
        require(self.alpha, "estimator.alpha", "this prior needs auto, or more than 0")

    @classmethod
    def linear_keys(cls) -> set[str]:
        """The keys of this estimator that `linearized-study` takes."""
        declared = declarations_of(cls.estimator.usual)
        return {name for name, declaration in declared.items() if declaration.acts_when_linearized}

    def linear_alpha(self, noise: float) -> float | None:
        """The α of a `linearized-study` with this whitened `noise`; None if it has none.

        Noise alone cannot choose α, so `auto` stands for a prior of variance one.
        """
        return noise**2 if self.alpha == "auto" else self.alpha

    def linear_caution(self) -> str | None:
        """A warning, if `linearized-study` does not study this estimator itself."""
        return None

    def settings(self) -> Tree:
        """The keyword arguments of the core's estimator."""
        return self.model_dump(exclude=self.unused(), exclude_none=True)

    def build(self, setup: Setup) -> Estimator:
        """The core's estimator with these keys, on the `setup`."""
        return self.estimator(setup, **self.settings())

    @property
    def is_smooth(self) -> bool:
        """Whether a coarse mesh resolves its images."""
        return self.prior == "field"

    @property
    def solver_name(self) -> str:
        """The solver that runs."""
        return str(self.settings().get("solver", "gauss-newton"))

    @property
    def prior_name(self) -> str:
        """The prior that runs, or `no` if it has no weight."""
        return self.prior if self.alpha or self.prior == "bounds" else "no"

    def title(self, is_linearized: bool) -> str:
        """What a result's summary calls this estimator."""
        solver = "linearised" if is_linearized else f"{self.solver_name} solver"
        return f"{self.parametrization}, {self.prior_name} prior, {solver}"

    def alphas(self, noise: float) -> list[float]:
        """The default α of an L-curve, in half decades, for this level of `noise`.

        They span four decades about the likely α if that is known, and are otherwise the paper's.
        """
        if noise and self.prior in _LIKELY_ALPHAS:
            middle = round(2 * math.log10(_LIKELY_ALPHAS[self.prior] * noise**2))
            return [10 ** (j / 2) for j in range(middle + 6, middle - 3, -1)]
        count = -round(2 * math.log10(self.smallest_alpha))
        return [10 ** (-j / 2) for j in range(1, count + 1)]
