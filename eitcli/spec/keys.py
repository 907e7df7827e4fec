"""Dotted keys into nested mappings, and errors that point at one."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

from eitcli.errors import InputError

Tree: TypeAlias = dict[str, Any]


class KeyProblem(InputError):
    """A fault in one key. `Source.explaining` adds the file and the line."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


@contextmanager
def blame(key: str) -> Iterator[None]:
    try:
        yield
    except KeyProblem:
        raise
    except InputError as error:
        raise KeyProblem(key, str(error)) from error


def lookup(tree: Any, key: str) -> Any:
    for part in key.split("."):
        tree = tree.get(part) if isinstance(tree, dict) else None
    return tree


def assign(tree: Any, key: str, value: Any) -> Any:
    """A copy of `tree` with `key` set, or removed if `value` is None. Numbers index lists."""
    first, _, rest = key.partition(".")
    if isinstance(tree, list) and first in map(str, range(len(tree))):
        return list(assign({str(i): item for i, item in enumerate(tree)}, key, value).values())
    if value is None and not (isinstance(tree, dict) and first in tree):
        return tree
    copy = dict(tree) if isinstance(tree, dict) else {}
    copy[first] = assign(copy.get(first), rest, value) if rest else value
    if copy[first] is None:
        del copy[first]
    return copy


def overlay(below: Tree, above: Tree) -> Tree:
    merged = below | above
    for key, value in above.items():
        if isinstance(value, dict) and isinstance(below.get(key), dict):
            merged[key] = overlay(below[key], value)
    return merged


def flatten(tree: Tree) -> Tree:
    flat = {}
    for key, value in tree.items():
        inner = flatten(value) if isinstance(value, dict) else {}
        flat |= {f"{key}.{rest}": leaf for rest, leaf in inner.items()} or {key: value}
    return flat
