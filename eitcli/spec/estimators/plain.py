"""The keys of an estimator that has only `estimate(data)`. They are its constructor's arguments."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, ClassVar

from pydantic import create_model

from eitcli.core.estimators.estimator import Estimator
from eitcli.core.estimators.plain import MakesImages, PlainEstimator
from eitcli.core.estimators.setup import Setup
from eitcli.files.trees import Tree
from eitcli.spec.estimators.base import DataFacts, EstimatorKeys
from eitcli.spec.values import Number, Switch, Text, Value

# An argument accepts values of the type of its default.
_PARSERS: dict[type, Value] = {
    bool: Switch(),
    int: Number(-1e12, 1e12, whole=True),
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
        return dict(cls.usual_options)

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
    """
    _, *arguments = inspect.signature(make).parameters.values()
    options = {one.name: one.default for one in arguments if type(one.default) in _PARSERS}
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
