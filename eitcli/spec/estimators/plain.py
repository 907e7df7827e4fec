"""The keys of an estimator that has only `estimate(data)`. They are its constructor's arguments."""

import inspect
import math
from collections.abc import Callable
from typing import Annotated, Any, ClassVar

from pydantic import ValidationError, create_model

from eitcli.core.estimators.estimator import Estimator
from eitcli.core.estimators.plain import MakesImages, PlainEstimator
from eitcli.core.estimators.setup import Setup
from eitcli.errors import InputError
from eitcli.files.trees import Tree
from eitcli.files.yaml_text import normal_key
from eitcli.spec.estimators.base import DataFacts, EstimatorKeys
from eitcli.spec.estimators.section import CommonKeys, every_key
from eitcli.spec.values import Number, Switch, Text, Value

# An argument accepts values of the type of its default.
_PARSERS: dict[type, Value] = {
    bool: Switch(),
    int: Number(-(10**12), 10**12, whole=True),
    float: Number(-1e12, 1e12),
    str: Text(),
}


class PlainKeys(EstimatorKeys):
    """What the keys of all such estimators share.

    Attributes:
        make: the estimator's class, which takes a `Setup` and then keyword arguments.
        usual_options: those arguments, with their defaults.
    """

    make: ClassVar[Callable[..., MakesImages]]
    usual_options: ClassVar[Tree]
    estimator = PlainEstimator
    priors = ("own",)
    needs_prior = True

    @classmethod
    def defaults(cls, given: Tree, facts: DataFacts) -> Tree:
        # Estimators that are compared share a stated α, but this one's default is its own affair.
        return {name: value for name, value in cls.usual_options.items() if name != "alpha"}

    @classmethod
    def linear_keys(cls) -> set[str]:
        """All its arguments, since the study differentiates the estimator itself."""
        return super().linear_keys() | cls.usual_options.keys()

    def linear_alpha(self, noise: float) -> float | None:
        """A stated α, if the estimator takes one. Otherwise it runs as it would in `invert`."""
        if self.alpha == "auto" or "alpha" in self.unused():
            return None
        return self.alpha

    def unused(self) -> set[str]:
        return {"prior", "alpha"} - self.usual_options.keys()

    def check(self, facts: DataFacts) -> None:
        """Only the estimator itself knows what it cannot do."""

    def settings(self) -> Tree:
        return self.model_dump(include=set(self.usual_options))

    def build(self, setup: Setup) -> Estimator:
        return PlainEstimator(setup, type(self).make, **self.settings())

    def title(self, is_linearized: bool) -> str:
        return f"{self.parametrization}, linearised" if is_linearized else self.parametrization

    def alphas(self, noise: float) -> list[float]:
        alphas = super().alphas(noise)
        return alphas if "alpha" in self.usual_options else alphas[:1]  # All would be the same.


def keys_of(make: Callable[..., MakesImages], parametrization: str) -> type[PlainKeys]:
    """Make the entry in `ESTIMATORS` for an estimator that inherits nothing from ours.

    Args:
        make: its class. Each argument after the set-up becomes a key, if its default is a number,
            a switch or a word.
        parametrization: the name by which a spec chooses it.

    Raises:
        InputError: if a spec could not hold one of those keys.
    """
    _, *arguments = inspect.signature(make).parameters.values()
    options = {one.name: one.default for one in arguments if type(one.default) in _PARSERS}
    for name, default in options.items():
        _check_key(name, default, parametrization)
    fields: dict[str, Any] = {
        name: (Annotated[Any, _PARSERS[type(default)]], default)
        for name, default in options.items()
        if name not in PlainKeys.model_fields
    }
    keys = create_model("PlainKeys", __base__=PlainKeys, **fields)
    keys.make = make
    keys.usual_options = options
    keys.parametrizations = (parametrization,)
    return keys


def _check_key(name: str, default: Any, parametrization: str) -> None:
    """Refuse an argument of this `name` and `default`, if a spec could not hold it as a key."""
    argument = f"the argument {name} of the estimator {parametrization}"
    if name != normal_key(name):
        raise InputError(f"{argument} must be in lower case, as the keys of a spec are")
    if name in CommonKeys.model_fields:
        raise InputError(f"{argument} has the name of a key that means something else; rename it")
    if isinstance(default, float) and not math.isfinite(default):
        raise InputError(f"{argument} needs a finite default, which a spec can store")
    if name in every_key().model_fields:
        try:
            every_key().model_validate({name: default})
        except ValidationError:
            raise InputError(
                f"{argument} has the name of another estimator's key, which cannot be {default!r}; "
                "rename it"
            ) from None
