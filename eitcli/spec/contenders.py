"""The estimators that `compare` runs. Each has the spec of an `invert` of one of the bodies."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import model_validator

from eitcli.files.trees import Tree
from eitcli.spec.estimators.section import EstimatorSection
from eitcli.spec.problems import KeyProblem
from eitcli.spec.values import shown

USUAL_CONTENDERS: Tree = {
    "field": {},
    "total-variation": {"prior": "total-variation"},
    "level-set": {"parametrization": "level-set"},
}
# Both are judgements of what a table and a picture can hold.
_MOST_CONTENDERS = 20
_LONGEST_NAME = 60
_ONLY_FOR_STUDIES = ("estimators", "samples", "max_failures")


class ContenderSection(EstimatorSection):
    """The keys of `estimator`, and a `mesh` of its own."""

    @model_validator(mode="before")
    @classmethod
    def _parsed(cls, keys: Any) -> Any:
        if not isinstance(keys, dict) or "mesh" not in keys:
            return cls.parse(keys)
        others = {key: value for key, value in keys.items() if key != "mesh"}
        return cls.parse(others) | {"mesh": keys["mesh"]}  # Its `invert` checks that.


def checked_names(contenders: Any) -> Any:
    """The value of `estimators`, or a `ValueError` if its names could not be stored."""
    if not isinstance(contenders, dict) or not 0 < len(contenders) <= _MOST_CONTENDERS:
        raise ValueError(
            f"must map 1 to {_MOST_CONTENDERS} names of your choice to sections, as in "
            f"{{field: {{}}, edges: {{prior: total-variation}}}}, not {shown(contenders)}"
        )
    for name in map(str, contenders):
        # Each name becomes a group of a result, in which / and a lone dot mean something else.
        is_fit = re.fullmatch(r"[^/\s.]([^/]*[^/\s])?", name) and name.isprintable()
        if not is_fit or len(name) > _LONGEST_NAME:
            raise ValueError(
                f"the name {shown(name)} cannot be stored; use up to {_LONGEST_NAME} characters, "
                "without a / and without a dot at the start"
            )
    return {str(name): keys for name, keys in contenders.items()}


def keys_of_one_body(study: Tree, number: int, contender: str | None) -> Tree:
    """The keys of the `invert` of one body of a `study`.

    Args:
        study: the keys of a comparison, or of a data set.
        number: the body's number.
        contender: the name of one of its `estimators`, or None to leave the estimator open.
    """
    keys = {key: value for key, value in study.items() if key not in _ONLY_FOR_STUDIES}
    keys |= {"kind": "invert", "body": number}
    if "mesh" in study:
        keys["score_mesh"] = study["mesh"]
    if contender is not None:
        keys["estimator"] = dict(study["estimators"][contender])
        own_mesh = keys["estimator"].pop("mesh", None)
        if own_mesh is not None:
            is_partial = isinstance(own_mesh, dict)
            keys["mesh"] = study.get("mesh", {}) | own_mesh if is_partial else own_mesh
    return keys


def key_in_comparison(key: str, contender: str) -> str:
    """What a dotted `key` of a `contender`'s own `invert` is called in the comparison."""
    return re.sub(r"^estimator\b", lambda _: f"estimators.{contender}", key)


@contextmanager
def as_contender(name: str, has_own_mesh: bool = False) -> Iterator[None]:
    """Make any `KeyProblem` about the estimator of an `invert` point at the contender `name`."""
    try:
        yield
    except KeyProblem as problem:
        key = problem.key
        if has_own_mesh and key.partition(".")[0] == "mesh":
            key = f"estimator.{key}"
        raise KeyProblem(key_in_comparison(key, name), str(problem)) from problem
