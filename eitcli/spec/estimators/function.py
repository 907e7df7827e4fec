"""The keys of an estimator that is a user's function."""

import math
from pathlib import PurePath
from typing import Annotated, Any

import numpy as np

from eitcli.core.estimators.plain import PlainEstimator
from eitcli.spec.estimators.base import DataFacts, EstimatorKeys
from eitcli.spec.functions import names_a_file
from eitcli.spec.problems import require
from eitcli.spec.values import Text, Value, shown


class FunctionName(Text):
    """A file or a module, then a colon, and then the name of a function in it."""

    def parse(self, value: Any) -> str:
        place, _, name = (part.strip() for part in super().parse(value).rpartition(":"))
        is_module = all(part.isidentifier() for part in place.split("."))
        if not (name.isidentifier() and (is_module or names_a_file(place))):
            raise ValueError(f"must be {self}, not {shown(value)}")
        return f"{place}:{name}"

    def __str__(self) -> str:
        return "a file and a function, as in method.py:reconstruct; or package.module:name"


class Arguments(Value):
    """A mapping from the names of a function's arguments to plain data."""

    def parse(self, value: Any) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise ValueError(f"must be {self}, not {shown(value)}")
        return _plain(value)

    def schema(self) -> dict[str, Any]:
        return {"type": "object"}

    def __str__(self) -> str:
        return "a mapping from the names of arguments to their values"


def _plain(value: Any) -> Any:
    """A copy of a `value` that YAML can hold, or a `ValueError` if it holds anything else."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    is_finite = not isinstance(value, float) or math.isfinite(value)
    if not (is_finite and isinstance(value, str | int | float | None)):
        raise ValueError(
            f"can hold only finite numbers, text, lists and mappings, not {shown(value)}"
        )
    return value


class FunctionKeys(EstimatorKeys):
    """A user's function. `FunctionMethod` runs it."""

    estimator = PlainEstimator
    parametrizations = ("function",)
    priors = ("own",)

    function: Annotated[str, FunctionName()] | None = None
    """[Your own method](own-method.md), in place of `parametrization` and `prior`."""
    options: Annotated[dict[str, Any], Arguments()] | None = None
    """Further arguments of that function. Their names are kept as you typed them."""

    def unused(self) -> set[str]:
        return {"prior", "alpha"}

    def check(self, facts: DataFacts) -> None:
        require(
            facts.readings,
            "estimator.function",
            "takes readings, and these data are a whole response; add electrodes: {count: 16}",
        )

    @property
    def is_smooth(self) -> bool:
        return True  # It then has the mesh of a data set, on which it may have been trained.

    def title(self, is_linearized: bool) -> str:
        place, _, name = str(self.function).rpartition(":")
        return f"{PurePath(place).name}:{name}"
