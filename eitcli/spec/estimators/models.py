"""The keys, defaults and refusals of each estimator."""

from typing import Annotated, ClassVar, Literal

from eitcli import core
from eitcli.core.estimators.gaussian_field import usual_length
from eitcli.core.estimators.level_set.estimator import CORRELATION_LENGTH
from eitcli.core.estimators.priors import PRIORS
from eitcli.core.estimators.settings import INTERPOLATIONS, SOLVERS
from eitcli.files.trees import Tree
from eitcli.spec.estimators.base import DataFacts, EstimatorKeys
from eitcli.spec.problems import require
from eitcli.spec.section import LENGTH
from eitcli.spec.values import Name, Number, Several, Switch

Steps = Annotated[int | Literal["converge"], Number(0, 1000, whole=True, word="converge")]
Tolerance = Annotated[float, Number(1e-12, 0.1)]
Iterations = Annotated[int, Number(1, 100_000, whole=True)]
Length = Annotated[float, LENGTH]
Interpolation = Annotated[str, Name(INTERPOLATIONS)]


def _iteration_limit(given: Tree) -> Tree:
    """The paper's differs between the parametrizations, so it cannot go in keys that they share."""
    return {} if given.get("solver") == "paper" else {"max_iterations": 300}


class FieldKeys(EstimatorKeys):
    """The network under the field prior"""

    estimator = core.FieldEstimator
    parametrizations, priors = ("network",), ("field",)

    correlation_length: Length | None = None
    """The distance over which the prior expects σ to vary, in the body's lengths. Default: 0.25
    radii."""
    tolerance: Tolerance = 1e-3
    """The fit has converged when a step would move no parameter by more than this.
    Default: 1e-3, or 0.02 for a recording."""
    max_iterations: Iterations | None = None
    """A fit that needs more iterations than this has failed. Default: 300, or 50 for a
    recording."""
    steps: Steps = 2
    """How often the image is corrected by a solve of the differential equation. Default: 2, or 0
    for a recording."""
    sharpen: Annotated[bool, Switch()] = True
    """Give objects plateaus and edges where the data call for them, in place of ripples. It needs
    at least one step."""

    @classmethod
    def defaults(cls, given: Tree, facts: DataFacts) -> Tree:
        defaults = _iteration_limit(given) | {"correlation_length": usual_length(facts.radius)}
        if facts.exact:
            defaults["alpha"] = 0
        if facts.frames > 1:
            defaults |= {"steps": 0, "tolerance": 0.02, "max_iterations": 50}
        return defaults

    def unused(self) -> set[str]:
        return {"sharpen"} if self.steps == 0 else set()

    def check(self, facts: DataFacts) -> None:
        if facts.readings or not facts.critical:  # otherwise the network can be peeled
            super().check(facts)

    def description(self) -> tuple[str, str, str]:
        return "network", "field", "gauss-newton" if self.alpha else "layer-peeling"


class BoundedKeys(EstimatorKeys):
    """The paper's parametrizations, and total variation"""

    paper_iterations: ClassVar[int] = 300

    solver: Annotated[str, Name(SOLVERS)] = "gauss-newton"
    """How the parameters s are found. `gauss-newton` reaches the minimiser. `paper` has the paper's
    fixed damping and early stop. `layer-peeling` is direct, and is only for a network without
    regularisation."""
    lower: Annotated[float, Number(0, 1)] = 0.0
    """A lower bound on s, or on σ under total variation, relative to the background. Default: 0.1
    under `prior: bounds` with the solver `gauss-newton` or `paper`; otherwise 0, which for a grid
    means 0.001."""
    upper: Annotated[float, Number(1, 1e12)] | None = None
    """The upper bound. Default: 10 where `lower` defaults to 0.1; otherwise none."""
    tolerance: Tolerance = 1e-4
    """The fit of s has converged when a step would move no parameter by more than this. Under
    `solver: paper`, it has when the gradient is this share of its first value. Default: 1e-4; but
    for readings under `gauss-newton` 1e-2, or 1e-3 on a grid."""
    max_iterations: Iterations | None = None
    """A fit of s that needs more iterations than this has failed, or under `solver: paper` stops
    there. Default: 300; 70 for a grid under `solver: paper`; 5 for the start of total variation on
    readings."""
    triangulation: Annotated[str, Name(["symmetric", "delaunay"])] = "symmetric"
    """How to interpolate between grid points that lie on one circle: on a symmetric fan about its
    centre, or on one of their lopsided Delaunay triangulations."""

    @classmethod
    def defaults(cls, given: Tree, facts: DataFacts) -> Tree:
        return _iteration_limit(given)

    def unused(self) -> set[str]:
        return {"tolerance", "max_iterations"} if self.solver == "layer-peeling" else set()

    def check(self, facts: DataFacts) -> None:
        require(self.lower != self.upper, "estimator.upper", "must be above lower")
        if self.solver == "layer-peeling":
            remedy = "use estimator.solver: gauss-newton"
            peeled = self.parametrization == "network"
            require(peeled, "estimator.solver", f"only a network can be peeled; {remedy}")
            whole = "layer peeling needs the whole response, which these readings do not fix"
            require(facts.complete, "estimator.solver", f"{whole}; {remedy}")
            odd = f"layer peeling needs an odd n for a circular network, not {facts.electrodes}"
            require(
                facts.critical,
                "estimator.solver" if facts.readings else "network.n",
                f"{odd}; {remedy}, or an odd n",
            )

    def settings(self) -> Tree:
        settings = {"max_iterations": self.paper_iterations} | super().settings()
        del settings["triangulation"]  # which belongs to the set-up
        return settings


class PenalizedKeys(BoundedKeys):
    """The two grids"""

    readings_tolerance: ClassVar[float] = 1e-3

    correlation_length: Length | None = None
    """For a grid under `prior: field`: the distance over which the prior expects σ to vary, in the
    body's lengths. Default: 0.25 radii."""

    @classmethod
    def takes(cls, prior: str) -> bool:
        return prior in PRIORS

    @classmethod
    def defaults(cls, given: Tree, facts: DataFacts) -> Tree:
        defaults = super().defaults(given, facts)
        if given.get("prior") == "bounds" and given.get("solver") != "layer-peeling":
            defaults |= {"alpha": 0, "lower": 0.1, "upper": 10}
        if given.get("prior") == "field":
            defaults["correlation_length"] = usual_length(facts.radius)
        if facts.readings and given.get("solver") != "paper":
            defaults["tolerance"] = cls.readings_tolerance
        return defaults

    def unused(self) -> set[str]:
        if self.prior == "field":
            return super().unused()
        weightless = not self.alpha and self.prior != "bounds"
        return super().unused() | {"correlation_length"} | ({"prior"} if weightless else set())

    def check(self, facts: DataFacts) -> None:
        super().check(facts)
        key = "estimator.alpha"
        if self.solver == "layer-peeling":
            require(not self.alpha, key, "layer peeling cannot regularise; remove alpha or solver")
        elif self.prior == "bounds":
            require(not self.alpha, key, "bounds alone have no weight; remove alpha or prior")
        elif not self.alpha:
            remedy = "the parameters open; use auto, or more than 0"
            require(
                facts.critical or self.parametrization != "network",
                key,
                f"an even n leaves {remedy}",
            )
            require(facts.complete, key, f"these readings leave {remedy}")


class OptimalGridKeys(PenalizedKeys):
    estimator: ClassVar[type[core.Estimator]] = core.OptimalGridEstimator
    parametrizations, priors = ("optimal-grid",), ("gaussian-conductivity",)
    paper_iterations = 70


class UniformGridKeys(OptimalGridKeys):
    estimator = core.UniformGridEstimator
    parametrizations = ("uniform-grid",)


class NetworkKeys(PenalizedKeys):
    """The network under the paper's priors"""

    estimator = core.NetworkEstimator
    parametrizations, priors = ("network",), ("gaussian-log-parameters",)
    image_keys = ("steps", "interpolation", "depth_weighting", "triangulation")
    smallest_alpha, readings_tolerance = 1e-6, 1e-2

    steps: Steps = 1
    """How often the image is corrected by a solve of the differential equation. 0 keeps the initial
    guess σ°."""
    interpolation: Interpolation = "linear"
    """Whether σ° interpolates s or ln s. Default: `log` for readings; otherwise `linear`."""
    depth_weighting: Annotated[bool, Switch()] = False
    """Weight the image step by 1 − r². Default: true for readings; otherwise false."""

    @classmethod
    def defaults(cls, given: Tree, facts: DataFacts) -> Tree:
        defaults = super().defaults(given, facts)
        if given.get("solver") == "layer-peeling":
            defaults |= {"alpha": 0, "prior": "bounds"}
        elif facts.exact and "prior" not in given:
            defaults["alpha"] = 0
        if facts.readings:
            defaults |= {"interpolation": "log", "depth_weighting": True}
        return defaults

    def unused(self) -> set[str]:
        return super().unused() | ({"depth_weighting"} if self.steps == 0 else set())


class TotalVariationKeys(BoundedKeys):
    """Total variation"""

    estimator = core.TotalVariationEstimator
    parametrizations, priors = ("network", "optimal-grid", "uniform-grid"), ("total-variation",)

    steps: Steps = "converge"
    """How many steps to take at most; 0 keeps the image that it starts from."""
    interpolation: Interpolation = "linear"
    """Whether the starting image σ° interpolates s or ln s. Default: `log` for readings; otherwise
    `linear`."""

    @classmethod
    def defaults(cls, given: Tree, facts: DataFacts) -> Tree:
        rough_start = {"max_iterations": 5, "tolerance": 1e-2, "interpolation": "log"}
        return super().defaults(given, facts) | (rough_start if facts.readings else {})

    def unused(self) -> set[str]:
        return super().unused() | (
            set() if self.parametrization == "network" else {"interpolation"}
        )

    def check(self, facts: DataFacts) -> None:
        super().check(facts)
        EstimatorKeys.check(self, facts)


class LevelSetKeys(EstimatorKeys):
    """Level sets"""

    estimator = core.LevelSetEstimator
    parametrizations, priors = ("level-set",), ("field",)

    correlation_length: Length | None = None
    """The radius that objects are expected to have, roughly, in the body's lengths.
    Default: 0.3 radii."""
    materials: Annotated[list[float], Several(Number(1e-12, 1e12), most=4)] | None = None
    """The conductivities of the objects, in the image's unit, if you know them: up to four. Their
    ratio to the background is kept between 1/20,000 and 20,000. Default: as many materials as the
    data call for, with their values estimated."""

    @classmethod
    def defaults(cls, given: Tree, facts: DataFacts) -> Tree:
        return {"correlation_length": usual_length(facts.radius, CORRELATION_LENGTH)}

    def unused(self) -> set[str]:
        return {"prior"}

    def check(self, facts: DataFacts) -> None:
        super().check(facts)
        require(self.materials != [], "estimator.materials", "name at least one")

    @property
    def is_smooth(self) -> bool:
        return False
