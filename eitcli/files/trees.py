"""Dotted keys into nested mappings."""

from typing import Any, TypeAlias

Tree: TypeAlias = dict[str, Any]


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
    flat: Tree = {}
    for key, value in tree.items():
        inner = flatten(value) if isinstance(value, dict) else {}
        flat |= {f"{key}.{rest}": leaf for rest, leaf in inner.items()} or {key: value}
    return flat
