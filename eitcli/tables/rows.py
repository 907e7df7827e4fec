"""What all tables share."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from eitcli.files.trees import Tree
from eitcli.files.yaml_text import one_line
from eitcli.store import Result
from eitcli.store.sweeps import swept_values

Rows: TypeAlias = Iterable[Sequence[Any]]


def with_header(rows: Sequence[Tree]) -> Rows:
    """A table with a column for each name that any of the `rows` has."""
    columns = list(dict.fromkeys(name for row in rows for name in row))
    return [columns, *([row.get(name) for name in columns] for row in rows)]


def swept_cells(result: Result) -> Tree:
    """A cell for each key that was swept, under its dotted name."""
    return {
        key: one_line(value) if isinstance(value, dict | list) else value
        for key, value in swept_values(result).items()
    }
