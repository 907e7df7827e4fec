"""The `estimator` section: the keys that choose an estimator, and any of that estimator's own."""

from functools import cache
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, create_model, model_validator

from eitcli.core.estimators.priors import PRIORS
from eitcli.spec.estimators import models
from eitcli.spec.estimators.base import EstimatorKeys
from eitcli.spec.estimators.function import FunctionKeys
from eitcli.spec.problems import KeyProblem
from eitcli.spec.section import Section
from eitcli.spec.values import Name, Number

# A parametrization's usual estimator is the first that has it; a prior's, the last that takes it.
ESTIMATORS: dict[str, type[EstimatorKeys]] = {
    "network": models.NetworkKeys,
    "optimal-grid": models.OptimalGridKeys,
    "uniform-grid": models.UniformGridKeys,
    "level-set": models.LevelSetKeys,
    "field": models.FieldKeys,
    "total-variation": models.TotalVariationKeys,
    "function": FunctionKeys,
}
PAPERS_PRIOR = "paper"  # stands for the usual one of each parametrization


def _listed(names: str) -> list[str]:
    """All that the estimators list under the attribute `names`, in order and without repeats."""
    named = [model for model in ESTIMATORS.values() if model is not FunctionKeys]
    listed = [name for model in named for name in getattr(model, names)]
    return list(dict.fromkeys(listed))


PARAMETRIZATION = Name(lambda: _listed("parametrizations"))
_PRIOR = Name(lambda: dict.fromkeys([*PRIORS, *_listed("priors"), PAPERS_PRIOR]))


class CommonKeys(Section):
    """The keys that choose an estimator and prepare its data, whichever estimator it is."""

    parametrization: Annotated[str, PARAMETRIZATION] = "network"
    """What the unknowns stand for: the resistors of a network, σ at the points of a grid, or the
    outlines and materials of objects."""
    prior: Annotated[str, _PRIOR] | None = None
    """What is assumed of the body. `paper` means `gaussian-log-parameters` for the network and
    `gaussian-conductivity` for a grid. Default: `field` when `invert` or `montecarlo` fits the
    network to readings or to a noisy response; otherwise `paper`. A number for `alpha`, or a key
    that the field prior lacks, [changes that default](estimators.md#which-one-runs): to `paper`, or
    to `total-variation` for readings from over 20 electrodes."""
    background: Annotated[float | Literal["auto"], Number(1e-12, 1e12, word="auto")] = "auto"
    """The conductivity along the wall, in the image's unit. Bounds and priors are relative to it.
    With a measured reference, a number states the conductivity of that reference in S/m, and so
    puts the image in S/m. Default: 1 for the built-in phantoms; otherwise `auto`."""
    weights: Annotated[str, Name(["noise", "size"])] = "noise"
    """`noise` weights each reading by its noise if the spec states that, and otherwise by its size.
    `size` always weights it by its size."""


class EstimatorSection(CommonKeys):
    """The section holds the keys of any estimator, since a study may compare several."""

    model_config = ConfigDict(extra="allow")

    @model_validator(mode="before")
    @classmethod
    def _parsed(cls, keys: Any) -> Any:
        return cls.parse(keys)

    @staticmethod
    def parse(keys: Any) -> dict[str, Any]:
        """The validated `keys`."""
        if isinstance(keys, dict) and keys.get("function"):
            unknown = [key for key in keys if key not in every_key().model_fields]
            if unknown:
                raise ValueError(
                    f"has the unknown key {unknown[0]}; a function's own arguments go under options"
                )
        parsed = every_key().model_validate(keys).model_dump(exclude_unset=True)
        displaced = [key for key in ("parametrization", "prior") if parsed.get(key)]
        if parsed.get("function") and displaced:
            raise ValueError(f"a function takes the place of {displaced[0]}; remove one of the two")
        return parsed

    @property
    def is_function(self) -> bool:
        """Whether the section names a user's function."""
        return bool(getattr(self, "function", None))


def every_key() -> type[CommonKeys]:
    """A model with the keys of all the estimators."""
    return _union(*ESTIMATORS.values())


@cache
def _union(*members: type[EstimatorKeys]) -> type[CommonKeys]:
    """A model with the keys of all the `members`. A key that several have is the first one's."""
    fields: dict[str, Any] = {}
    for model in members:
        for key, field in model.model_fields.items():
            if key not in CommonKeys.model_fields:
                fields.setdefault(key, (field.annotation, field))
    return create_model("AnyEstimator", __base__=CommonKeys, **fields)


def model_for(parametrization: str, prior: str | None) -> type[EstimatorKeys]:
    """The keys of the estimator that has this `parametrization` and `prior`, or its usual one."""
    suited = [model for model in ESTIMATORS.values() if parametrization in model.parametrizations]
    if prior is None:
        return suited[0]
    for model in reversed(suited):
        if model.takes(prior):
            return model
    raise KeyProblem(
        "estimator.prior",
        f"the parametrization {parametrization} cannot take it; remove one of the two",
    )
