"""What tells the results of one sweep apart."""

from typing import Any

from eitcli.files.trees import Tree, flatten
from eitcli.store.result import Result


def swept_values(result: Result) -> Tree:
    """The value of each key that was swept, by its dotted name; empty if there was no sweep.

    A single value is the one that the run resolved, so 1 % is the number 0.01. A whole section, or
    a key that the stored spec does not hold, is as the user wrote it.
    """
    swept = result.settings.get("swept")
    if not isinstance(swept, dict):
        return {}
    resolved = flatten(_with_lists_indexed(result.settings))
    return {key: resolved.get(key, written) for key, written in swept.items()}


def _with_lists_indexed(value: Any) -> Any:
    """A copy of a `value` in which each list is a mapping from its indices."""
    if isinstance(value, list):
        value = {str(index): item for index, item in enumerate(value)}
    if isinstance(value, dict):
        return {key: _with_lists_indexed(item) for key, item in value.items()}
    return value
