"""Which estimators a spec runs."""

from collections.abc import Iterator

from eitcli.files.trees import Tree
from eitcli.spec.estimators.base import DataFacts, EstimatorKeys
from eitcli.spec.estimators.models import FieldKeys, NetworkKeys
from eitcli.spec.estimators.section import PAPERS_PRIOR, model_for
from eitcli.spec.models import COMPARING, Spec

LINEAR_KEYS = {"prior", "alpha", "lower", "upper", "correlation_length", "depth_weighting"}
LINEAR_KEYS |= {"triangulation", "weights"}
_MOST_FOR_THE_PAPERS_PRIOR = 20  # electrodes; with more, its image of real data has streaks


def parametrizations_of(spec: Spec) -> list[str]:
    """The parametrizations that the command runs."""
    return spec.parametrizations if spec.kind in COMPARING else [spec.estimator.parametrization]


def given_keys(spec: Spec) -> Tree:
    """The estimator's keys that are set, without those that the command has no use for."""
    keys = spec.estimator.model_dump(exclude_unset=True, exclude_none=True)
    if keys.get("prior") == PAPERS_PRIOR:
        del keys["prior"]
    if spec.kind == "linearized-study":
        return {key: value for key, value in keys.items() if key in LINEAR_KEYS}
    if spec.kind == "lcurve":
        keys.pop("alpha", None)
        if keys.get("solver") == "layer-peeling":
            del keys["solver"]
    return keys


def estimators_of(spec: Spec) -> dict[str, EstimatorKeys]:
    """The keys of each estimator that a complete spec runs, by its parametrization."""
    keys = given_keys(spec)
    return {
        name: model_for(name, keys.get("prior")).among(keys | {"parametrization": name})
        for name in parametrizations_of(spec)
    }


def estimator_defaults(spec: Spec, facts: DataFacts) -> Tree:
    """The prior and all other keys. Estimators that are compared share those of the first."""
    given, defaults = given_keys(spec), Tree()
    prior = given.get("prior")
    if not spec.estimator.prior and spec.kind not in COMPARING:
        prior = _implied_prior(given, facts)
    for name in reversed(parametrizations_of(spec)):
        model, chosen = model_for(name, prior), {"prior": prior} if prior else {}
        keys = model.among(
            chosen | model.defaults(given, facts) | given | {"parametrization": name}
        )
        defaults |= keys.model_dump(exclude={"parametrization"}, exclude_none=True)
    if spec.kind in COMPARING and not prior:
        defaults["prior"] = PAPERS_PRIOR
        if facts.critical and not facts.readings and "level-set" not in spec.parametrizations:
            defaults["alpha"] = 0  # the paper's linearised study has bounds alone
    return defaults


def unexpected_prior(given: Tree, spec: Spec, facts: DataFacts) -> Iterator[str]:
    """A warning if `given` keys name no prior, and another runs than `invert` has without them."""
    network = estimators_of(spec).get("network")
    asked_for = "prior" in given or given.get("solver", "gauss-newton") != "gauss-newton"
    if network is None or asked_for or "prior" in network.unused():
        return
    default = _implied_prior({}, facts)
    if (network.prior == "field") == (default == "field"):
        return
    if spec.kind in COMPARING:
        cause, this = f"{spec.kind} compares the paper's priors", PAPERS_PRIOR
    else:
        keys = [key for key in given if _implied_prior({key: given[key]}, facts) != default]
        cause, this = f"of estimator.{' and '.join(keys)}", network.prior
    other = default or PAPERS_PRIOR
    yield (
        f"the network runs with the prior {network.prior}, because {cause}. Add `estimator.prior: "
        f"{other}` for what `invert` uses by default, or `estimator.prior: {this}` to keep this"
    )


def _implied_prior(given: Tree, facts: DataFacts) -> str | None:
    """The prior of a spec that names none; None for the usual one of its parametrization.

    Specs from before the field prior keep their meaning: a number for α, or a key that the field
    prior lacks, was meant for another. For a whole response, so was any word about α.
    """
    if given.get("parametrization", "network") != "network":
        return None
    if given.keys() & {"correlation_length", "sharpen"}:
        return "field"
    if given.get("solver", "gauss-newton") != "gauss-newton" or given.get("alpha") == 0:
        return None
    suits_field = not given.keys() & NetworkKeys.model_fields.keys() - {
        "solver",
        *FieldKeys.model_fields,
    }
    if not facts.readings:
        return "field" if suits_field and facts.noisy and "alpha" not in given else None
    if suits_field and given.get("alpha", "auto") == "auto":
        return "field"
    return "total-variation" if facts.electrodes > _MOST_FOR_THE_PAPERS_PRIOR else None
