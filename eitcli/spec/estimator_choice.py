"""Which estimators a spec runs."""

from collections.abc import Iterator

from eitcli.files.trees import Tree
from eitcli.spec.estimators.base import DataFacts, EstimatorKeys
from eitcli.spec.estimators.models import FieldKeys, NetworkKeys
from eitcli.spec.estimators.section import ESTIMATORS, PAPERS_PRIOR, model_for
from eitcli.spec.models import COMPARING, Spec
from eitcli.spec.values import normal_name

# With more electrodes than this, the paper's prior leaves streaks in an image of real data.
_MOST_FOR_THE_PAPERS_PRIOR = 20


def linear_keys() -> set[str]:
    """The keys of the `estimator` section that `linearized-study` takes."""
    keys = {"triangulation", "weights"}  # These two shape the set-up and the data.
    for model in ESTIMATORS.values():
        keys |= model.linear_keys()
    return keys


def parametrizations_of(spec: Spec) -> list[str]:
    """The parametrizations that the command runs."""
    if spec.kind in COMPARING:
        return spec.parametrizations
    return ["function" if spec.estimator.is_function else spec.estimator.parametrization]


def given_keys(spec: Spec) -> Tree:
    """The estimator's keys that are set, without those that the command has no use for."""
    keys = spec.estimator.model_dump(exclude_unset=True, exclude_none=True)
    if keys.get("prior") == PAPERS_PRIOR:
        del keys["prior"]
    if spec.kind == "linearized-study":
        taken = linear_keys()
        return {key: value for key, value in keys.items() if key in taken}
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
    """The defaults of the `estimator` section. Estimators that are compared share the first's."""
    if spec.estimator.is_function:
        return {}
    given = given_keys(spec)
    prior = given.get("prior")
    if not spec.estimator.prior and spec.kind not in COMPARING:
        prior = _implied_prior(given, facts)
    models = {name: model_for(name, prior) for name in parametrizations_of(spec)}

    defaults = Tree()
    for name, model in reversed(models.items()):
        stated = model.defaults(given, facts) | given | {"parametrization": name}
        keys = model.among(({"prior": prior} if prior else {}) | stated)
        left_open = {"parametrization"}
        if given.get("solver") == "paper" and "max_iterations" not in stated:
            left_open.add("max_iterations")  # The paper's differs between the parametrizations.
        defaults |= keys.model_dump(exclude=left_open, exclude_none=True)

    if spec.kind in COMPARING and not prior:
        defaults["prior"] = PAPERS_PRIOR
        needs_prior = any(model.needs_prior for model in models.values())
        if facts.critical and not facts.readings and not needs_prior:
            defaults["alpha"] = 0  # The paper's linearised study has bounds alone.
    return defaults


def misleading_name(name: str, given: Tree, keys: EstimatorKeys) -> Iterator[str]:
    """Warn if one of `estimators` bears a method's `name`, but its `given` keys choose none."""
    meant = normal_name(name)
    is_a_method = meant in ESTIMATORS and meant != "function"
    is_chosen = given.keys() & {"parametrization", "prior", "function"}
    if not is_a_method or is_chosen or meant in (keys.parametrization, keys.prior_name):
        return
    key = "parametrization" if meant in ESTIMATORS[meant].parametrizations else "prior"
    yield (
        f"estimators.{name} runs as {keys.title(is_linearized=False)}, since a name is only a "
        f"label; for the method of that name, write {{{key}: {meant}}}"
    )


def unexpected_prior(
    given: Tree, spec: Spec, facts: DataFacts, section: str = "estimator"
) -> Iterator[str]:
    """Warn if the `given` keys name no prior, and yet take the network off `invert`'s default.

    Args:
        section: the dotted key under which they were given.
    """
    network = estimators_of(spec).get("network")
    is_asked_for = "prior" in given or given.get("solver", "gauss-newton") != "gauss-newton"
    if network is None or is_asked_for or "prior" in network.unused():
        return
    default = _implied_prior({}, facts)
    if (network.prior == "field") == (default == "field"):
        return
    if spec.kind in COMPARING:
        cause = f"{spec.kind} compares the paper's priors"
        running = PAPERS_PRIOR
    else:
        keys = [key for key in given if _implied_prior({key: given[key]}, facts) != default]
        cause = f"of {section}.{' and '.join(keys)}"
        running = network.prior
    yield (
        f"the network runs with the prior {network.prior}, because {cause}. Add `{section}.prior: "
        f"{default or PAPERS_PRIOR}` for what `invert` uses by default, or `{section}.prior: "
        f"{running}` to keep this"
    )


def _implied_prior(given: Tree, facts: DataFacts) -> str | None:
    """The prior of a spec that names none; None for the usual one of its parametrization.

    Specs from before the field prior keep their meaning: a number for α, or a key that the field
    prior lacks, was meant for another prior. For a whole response, so was any word about α.
    """
    if given.get("parametrization", "network") != "network":
        return None
    if given.keys() & {"correlation_length", "sharpen"}:
        return "field"
    if given.get("solver", "gauss-newton") != "gauss-newton" or given.get("alpha") == 0:
        return None
    papers_keys = NetworkKeys.model_fields.keys() - FieldKeys.model_fields.keys() - {"solver"}
    suits_field = not given.keys() & papers_keys
    if not facts.readings:
        return "field" if suits_field and facts.noisy and "alpha" not in given else None
    if suits_field and given.get("alpha", "auto") == "auto":
        return "field"
    return "total-variation" if facts.electrodes > _MOST_FOR_THE_PAPERS_PRIOR else None
