"""The estimators, and which of them a parametrization and a prior stand for."""

from eitcli.core.estimators.estimator import Estimator, Keys
from eitcli.core.estimators.field import FieldEstimator
from eitcli.core.estimators.level_set.estimator import LevelSetEstimator
from eitcli.core.estimators.network import NetworkEstimator
from eitcli.core.estimators.piecewise_linear import OptimalGridEstimator, UniformGridEstimator
from eitcli.core.estimators.settings import Situation
from eitcli.core.estimators.total_variation import TotalVariationEstimator
from eitcli.errors import InputError

# Each parametrization, with its estimator under the usual prior.
PARAMETRIZATIONS: dict[str, type[Estimator]] = {
    "network": NetworkEstimator,
    "optimal-grid": OptimalGridEstimator,
    "uniform-grid": UniformGridEstimator,
    "level-set": LevelSetEstimator,
}
# These take over from it for their own prior.
SPECIALISTS: list[type[Estimator]] = [FieldEstimator, TotalVariationEstimator]

_COMMON_KEYS = {"parametrization", "solver", "background", "weights"}
_MOST_FOR_THE_PAPERS_PRIOR = 20  # with more electrodes, its image of real data has streaks


def estimator_class(parametrization: str, prior: str | None) -> type[Estimator]:
    """The estimator for two spec keys. Without a prior, the parametrization takes its usual one."""
    usual = PARAMETRIZATIONS[parametrization]
    if prior is None:
        return usual
    for kind in *SPECIALISTS, usual:
        if parametrization in kind.parametrizations and kind.takes_prior(prior):
            return kind
    raise InputError(f"the parametrization {parametrization} cannot take the prior {prior}")


def default_prior(given: Keys, situation: Situation) -> str | None:
    """The prior for a spec that names none; None for the parametrization's usual one.

    A number for α, or a key that the field prior has no use for, was meant for another prior.
    For a whole response, any word about α asks for the paper's method.
    """
    if given.get("parametrization", "network") != "network":
        return None
    if "correlation_length" in given:
        return "field"
    if given.get("solver", "gauss-newton") != "gauss-newton":
        return None
    suits_field = given.keys() - _COMMON_KEYS <= FieldEstimator.used_keys(given)
    if not situation.readings:
        return "field" if suits_field and situation.noisy and "alpha" not in given else None
    if suits_field and given.get("alpha", "auto") == "auto":
        return "field"
    return "total-variation" if situation.electrodes > _MOST_FOR_THE_PAPERS_PRIOR else None
