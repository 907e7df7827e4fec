"""Spec keys that are derived from the declarations of the core's settings."""

import math
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, Field, create_model

from eitcli.core.estimators.declaration import (
    Amount,
    Amounts,
    Choice,
    Declaration,
    Flag,
    Values,
    declarations_of,
)
from eitcli.spec.values import Name, Number, Several, Switch, Text, Value

_Keys = TypeVar("_Keys", bound=BaseModel)


def with_its_settings(keys: type[_Keys]) -> type[_Keys]:
    """Give a model of an estimator's `keys` one key for each setting that its estimator honours."""
    estimator = keys.estimator  # type: ignore[attr-defined]
    fields: dict[str, Any] = {}
    for name, declaration in declarations_of(estimator.usual).items():
        if name in estimator.honours and name not in keys.model_fields:
            default = _as_written(getattr(estimator.usual, name), declaration)
            annotation = Annotated[Any, parser_of(declaration)] | None
            fields[name] = annotation, Field(default, description=declaration.meaning)
    return create_model(
        keys.__name__, __base__=keys, __module__=keys.__module__, __doc__=keys.__doc__, **fields
    )


def parser_of(declaration: Declaration) -> Value:
    """What a spec accepts for a declared setting."""
    return _parser(declaration.values, declaration.word[0] if declaration.word else ())


def _parser(values: Values, word: str | tuple[()] = ()) -> Value:
    match values:
        case Amount():
            return Number(values.least, values.most, whole=values.is_whole, word=word)
        case Amounts():
            return Several(_parser(values.amount), most=values.most)
        case Choice():
            return Name(values.options)
        case Flag():
            return Switch()
        case _:
            return Text()


def _as_written(value: Any, declaration: Declaration) -> Any:
    """A setting's `value` as a spec has it, where None leaves the key out."""
    if declaration.word and value is declaration.word[1]:
        return declaration.word[0]
    return None if value == math.inf else value
