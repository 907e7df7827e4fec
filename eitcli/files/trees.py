"""Dotted keys into nested mappings."""

from typing import Any, TypeAlias

Tree: TypeAlias = dict[str, Any]


def lookup(tree: Any, key: str) -> Any:
    """The value under a dotted key such as `mesh.radial`, or None if the tree has none."""
    if not isinstance(tree, dict):
        return None
    first, rest = _split(tree, key)
    return lookup(tree.get(first), rest) if rest else tree.get(first)


def assign(tree: Any, key: str, value: Any) -> Any:
    """A copy of `tree` with `key` set, or removed if `value` is None. Numbers index lists."""
    first, rest = _split(tree, key)
    if isinstance(tree, list) and first in map(str, range(len(tree))):
        by_index = {str(index): item for index, item in enumerate(tree)}
        return list(assign(by_index, key, value).values())
    if value is None and not (isinstance(tree, dict) and first in tree):
        return tree
    copy = dict(tree) if isinstance(tree, dict) else {}
    copy[first] = assign(copy.get(first), rest, value) if rest else value
    if copy[first] is None:
        del copy[first]
    return copy


def _split(tree: Any, key: str) -> tuple[str, str]:
    """The first part of a dotted `key`, and the rest. A user's name in the `tree` may hold dots."""
    names = [name for name in tree if "." in str(name)] if isinstance(tree, dict) else []
    matching = [name for name in names if f"{key}.".startswith(f"{name}.")]
    first = max(matching, key=len, default=key.partition(".")[0])
    return first, key[len(first) + 1 :]


def overlay(below: Tree, above: Tree) -> Tree:
    """Merge two trees at every depth. Where both have a value, that of `above` wins."""
    merged = below | above
    for key, value in above.items():
        if isinstance(value, dict) and isinstance(below.get(key), dict):
            merged[key] = overlay(below[key], value)
    return merged


def flatten(tree: Tree) -> Tree:
    """The leaves of a tree by their dotted keys. An empty mapping counts as a leaf."""
    flat: Tree = {}
    for key, value in tree.items():
        if isinstance(value, dict) and value:
            flat |= {f"{key}.{rest}": leaf for rest, leaf in flatten(value).items()}
        else:
            flat[key] = value
    return flat
