"""Validation, with pydantic's complaints turned into one plain message."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from eitcli.files.trees import Tree
from eitcli.spec.estimators.section import EstimatorSection, every_key
from eitcli.spec.models import Spec
from eitcli.spec.problems import KeyProblem
from eitcli.spec.values import nearest, shown


def validate(data: Tree) -> Spec:
    """The `Spec` of these keys, or a `KeyProblem` about one of their faults."""
    try:
        return Spec.model_validate(data)
    except ValidationError as error:
        # A misspelt key also makes the right one missing; the misspelling is the cause.
        first = min(error.errors(), key=lambda details: details["type"] != "extra_forbidden")
        key = ".".join(map(str, first["loc"]))
        raise KeyProblem(key, _message(key, first)) from None


def section_of(annotation: Any) -> type[BaseModel] | None:
    """The model inside a field's type, if any. For `estimator` it has every estimator's keys."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return every_key() if issubclass(annotation, EstimatorSection) else annotation
    for argument in get_args(annotation):
        section = section_of(argument)
        if section:
            return section
    return None


def all_keys(model: type[BaseModel] = Spec, prefix: str = "") -> Iterator[str]:
    """Yield the dotted name of each key and section in a `model`, after `prefix`."""
    for name, field in model.model_fields.items():
        yield prefix + name
        section = section_of(field.annotation)
        if section:
            yield from all_keys(section, f"{prefix}{name}.")


def is_known(key: str) -> bool:
    """Whether a spec may have this dotted `key`, in which numbers may index lists."""
    return _general_form(key) in all_keys()


def unknown_key_message(key: str) -> str:
    """What to tell someone who wrote the unknown dotted `key`: its likely cause or correction."""
    parent, _, name = key.rpartition(".")
    # YAML reads {level: 0,5} as two keys, of which the second is 5.
    if re.fullmatch(r"[0-9]+(e[_+]?[0-9]+)?\s*%?", name):
        return "a comma inside { } ends a value; write a decimal point, not a decimal comma"
    if ":" in name:
        return "unknown key; put a space after the colon"
    elsewhere = [known for known in all_keys() if known.rpartition(".")[2] == name]
    if elsewhere and parent:
        return f"unknown key; did you mean {elsewhere[0]}? Otherwise, {_listing(parent)}"
    guess = elsewhere[0] if elsewhere else nearest(name, _children(parent))
    if guess:
        return f"unknown key; did you mean {guess}?"
    return f"unknown key; {_listing(parent)}"


def _message(key: str, details: Mapping[str, Any]) -> str:
    """Our words for one of pydantic's errors, whose `details` are about the dotted `key`."""
    match details["type"]:
        case "extra_forbidden" if "." in str(details["loc"][-1]):
            return "unknown key; in a file, nest the keys instead of joining them with dots"
        case "extra_forbidden":
            return unknown_key_message(key)
        case "missing":
            return "is missing; add it"
        case "value_error":
            return str(details["ctx"]["error"])
        case "model_type":
            return f"must be a section, not {shown(details['input'])}; {_listing(key)}"
        case _:
            return f"{details['msg'].lower()}, not {shown(details['input'])}"


def _general_form(key: str) -> str:
    """A dotted `key` as `all_keys` has it: without indices, and without names that users choose."""
    key = re.sub(r"^(estimators?\b.*?\.options)\..*", r"\1", key)
    if key.startswith("estimators."):
        # The estimator's name may hold dots, so it ends only at a key that is known.
        _, _, *parts = key.split(".")
        while parts and parts[0] not in {"mesh", *every_key().model_fields}:
            del parts[0]
        key = ".".join(parts if parts[:1] == ["mesh"] else ["estimator", *parts])
    return re.sub(r"\.[0-9]+", "", key)


def _children(key: str) -> list[str]:
    """The names of the keys directly inside the section `key`."""
    section = _general_form(key)
    names = []
    for known in all_keys():
        parent, _, name = known.rpartition(".")
        if parent == section:
            names.append(name)
    return names


def _listing(key: str) -> str:
    return f"the keys here are {', '.join(_children(key))}"
