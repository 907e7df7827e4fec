"""Each of our estimators in a spec: its names, the defaults that follow the data, its refusals."""

from typing import Annotated, ClassVar

from eitcli import core
from eitcli.core.estimators.gaussian_field import usual_length
from eitcli.core.estimators.level_set.estimator import CORRELATION_LENGTH
from eitcli.core.estimators.priors import PRIORS
from eitcli.files.trees import Tree
from eitcli.spec.estimators.base import DataFacts, EstimatorKeys
from eitcli.spec.estimators.derived import with_its_settings
from eitcli.spec.problems import require
from eitcli.spec.values import Name

_PAPERS_ITERATIONS_ON_A_GRID = 70


@with_its_settings
class FieldKeys(EstimatorKeys):
    """The network under the field prior."""

    estimator = core.FieldEstimator
    parametrizations = ("network",)
    priors = ("field",)

    @classmethod
    def defaults(cls, given: Tree, facts: DataFacts) -> Tree:
        """`correlation_length` is 0.25 radii. `alpha` is 0 for a noiseless whole response that
        exactly one network fits. A recording has `steps: 0`, `tolerance: 0.02` and
        `max_iterations: 50`."""
        defaults: Tree = {"correlation_length": usual_length(facts.radius)}
        if facts.exact:
            defaults["alpha"] = 0
        if facts.frames > 1:
            defaults |= {"steps": 0, "tolerance": 0.02, "max_iterations": 50}
        return defaults

    def unused(self) -> set[str]:
        return {"sharpen"} if self.steps == 0 else set()

    def check(self, facts: DataFacts) -> None:
        if facts.readings or not facts.critical:  # Otherwise the network can be peeled.
            super().check(facts)

    @property
    def solver_name(self) -> str:
        return "gauss-newton" if self.alpha else "layer-peeling"

    @property
    def prior_name(self) -> str:
        return "field"  # Even without a weight, it takes the network to an image.


class _BoundedKeys(EstimatorKeys):
    """What the paper's parametrizations and total variation share."""

    triangulation: Annotated[str, Name(["symmetric", "delaunay"])] = "symmetric"
    """How to interpolate between grid points that lie on one circle: on a symmetric fan about its
    centre, or on one of their lopsided Delaunay triangulations."""

    def unused(self) -> set[str]:
        return {"tolerance", "max_iterations"} if self.solver == "layer-peeling" else set()

    def check(self, facts: DataFacts) -> None:
        require(self.lower != self.upper, "estimator.upper", "must be above lower")
        if self.solver != "layer-peeling":
            return
        remedy = "use estimator.solver: gauss-newton"
        require(
            self.parametrization == "network",
            "estimator.solver",
            f"only a network can be peeled; {remedy}",
        )
        require(
            facts.complete,
            "estimator.solver",
            f"layer peeling needs the whole response, which these readings do not fix; {remedy}",
        )
        require(
            facts.critical,
            "estimator.solver" if facts.readings else "network.n",
            f"layer peeling needs an odd n for a circular network, not {facts.electrodes}; "
            f"{remedy}, or an odd n",
        )

    def settings(self) -> Tree:
        settings = super().settings()
        del settings["triangulation"]  # It belongs to the set-up.
        return settings


class _PenalizedKeys(_BoundedKeys):
    """What the paper's network and its two grids share."""

    readings_tolerance: ClassVar[float]

    @classmethod
    def takes(cls, prior: str) -> bool:
        return prior in PRIORS

    @classmethod
    def _shared_defaults(cls, given: Tree, facts: DataFacts) -> Tree:
        defaults = Tree()
        if given.get("prior") == "bounds" and given.get("solver") != "layer-peeling":
            defaults |= {"alpha": 0, "lower": 0.1, "upper": 10}
        if given.get("prior") == "field":
            defaults["correlation_length"] = usual_length(facts.radius)
        if facts.readings and given.get("solver") != "paper":
            defaults["tolerance"] = cls.readings_tolerance
        return defaults

    def unused(self) -> set[str]:
        unused = super().unused()
        if self.prior != "field":
            unused.add("correlation_length")
            if not self.alpha and self.prior != "bounds":
                unused.add("prior")
        return unused

    def check(self, facts: DataFacts) -> None:
        super().check(facts)
        key = "estimator.alpha"
        if self.solver == "layer-peeling":
            require(not self.alpha, key, "layer peeling cannot regularise; remove alpha or solver")
        elif self.prior == "bounds":
            require(not self.alpha, key, "bounds alone have no weight; remove alpha or prior")
        elif not self.alpha:
            remedy = "use auto, or more than 0"
            has_no_spare_edges = facts.critical or self.parametrization != "network"
            require(has_no_spare_edges, key, f"an even n leaves the parameters open; {remedy}")
            require(facts.complete, key, f"these readings leave the parameters open; {remedy}")


@with_its_settings
class OptimalGridKeys(_PenalizedKeys):
    """σ on the optimal grid."""

    estimator: ClassVar[type[core.Estimator]] = core.OptimalGridEstimator
    parametrizations = ("optimal-grid",)
    priors = ("gaussian-conductivity",)
    readings_tolerance = 1e-3

    @classmethod
    def defaults(cls, given: Tree, facts: DataFacts) -> Tree:
        """`prior: bounds` has `alpha: 0`, `lower: 0.1` and `upper: 10`. Under `prior: field`,
        `correlation_length` is 0.25 radii. `solver: paper` has `max_iterations: 70`. Under
        `gauss-newton`, readings have `tolerance: 0.001`."""
        return cls._shared_defaults(given, facts)

    def settings(self) -> Tree:
        settings = super().settings()
        if self.solver == "paper" and "max_iterations" not in self.model_fields_set:
            settings["max_iterations"] = _PAPERS_ITERATIONS_ON_A_GRID
        return settings


class UniformGridKeys(OptimalGridKeys):
    """σ on evenly spaced rings."""

    estimator = core.UniformGridEstimator
    parametrizations = ("uniform-grid",)


@with_its_settings
class NetworkKeys(_PenalizedKeys):
    """The network under the paper's priors."""

    estimator = core.NetworkEstimator
    parametrizations = ("network",)
    priors = ("gaussian-log-parameters",)
    image_keys = ("steps", "interpolation", "depth_weighting", "triangulation")
    smallest_alpha = 1e-6
    readings_tolerance = 1e-2

    @classmethod
    def defaults(cls, given: Tree, facts: DataFacts) -> Tree:
        """`alpha` is 0 for layer peeling, under `prior: bounds`, and for a noiseless whole response
        that exactly one network fits. Unless it peels, `prior: bounds` also has `lower: 0.1` and
        `upper: 10`. Readings have `interpolation: log` and `depth_weighting: true`, and under
        `gauss-newton` they have `tolerance: 0.01`."""
        defaults = cls._shared_defaults(given, facts)
        if given.get("solver") == "layer-peeling":
            defaults |= {"alpha": 0, "prior": "bounds"}
        elif facts.exact and "prior" not in given:
            defaults["alpha"] = 0
        if facts.readings:
            defaults |= {"interpolation": "log", "depth_weighting": True}
        return defaults

    def unused(self) -> set[str]:
        return super().unused() | ({"depth_weighting"} if self.steps == 0 else set())


@with_its_settings
class TotalVariationKeys(_BoundedKeys):
    """Total variation, which starts from the image of one of the paper's parametrizations."""

    estimator = core.TotalVariationEstimator
    parametrizations = ("network", "optimal-grid", "uniform-grid")
    priors = ("total-variation",)

    @classmethod
    def defaults(cls, given: Tree, facts: DataFacts) -> Tree:
        """`solver`, `tolerance`, `max_iterations` and `interpolation` concern only the image that
        it starts from. For readings that start is rough, with `max_iterations: 5`,
        `tolerance: 0.01` and `interpolation: log`."""
        if not facts.readings:
            return {}
        return {"max_iterations": 5, "tolerance": 1e-2, "interpolation": "log"}

    def unused(self) -> set[str]:
        unused = super().unused()
        if self.parametrization != "network":
            unused.add("interpolation")
        return unused

    def check(self, facts: DataFacts) -> None:
        super().check(facts)
        EstimatorKeys.check(self, facts)


@with_its_settings
class LevelSetKeys(EstimatorKeys):
    """Objects of a few materials, whose outlines are level sets."""

    estimator = core.LevelSetEstimator
    parametrizations = ("level-set",)
    priors = ("field",)
    needs_prior = True

    @classmethod
    def defaults(cls, given: Tree, facts: DataFacts) -> Tree:
        """`correlation_length` is 0.3 radii."""
        return {"correlation_length": usual_length(facts.radius, CORRELATION_LENGTH)}

    def unused(self) -> set[str]:
        return {"prior"}

    def check(self, facts: DataFacts) -> None:
        super().check(facts)
        require(self.materials != [], "estimator.materials", "name at least one")

    def linear_caution(self) -> str:
        return (
            "a uniform body has no outline to move, so level sets cannot be linearised about it; "
            "the figures named level_set are those of the field prior, which stands in for them. "
            "To study level sets, use montecarlo on a body that has objects"
        )

    def title(self, is_linearized: bool) -> str:
        if is_linearized:
            return "field prior in place of level-set, linearised"
        return super().title(is_linearized)

    @property
    def is_smooth(self) -> bool:
        return False
