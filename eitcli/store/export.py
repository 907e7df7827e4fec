"""Parts of results as CSV, in the layouts that `invert` reads."""

import csv
import io
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, TypeAlias

from eitcli.errors import InputError
from eitcli.store.result import Result

Rows: TypeAlias = Iterable[Sequence[Any]]


def to_csv(results: Sequence[Result], what: str | None) -> str:
    first = results[0]
    if what is None and len(results) == 1 and first.kind == "forward":
        what = "readings" if "readings/voltage" in first else "response"
    if what in (None, "summary"):
        rows = _summaries(results)
    elif what not in _TABLES:
        raise InputError(f"--what {what}: choose one of {', '.join(_TABLES)}, summary")
    elif len(results) > 1:
        raise InputError(f"--what {what}: takes one result, not {len(results)}")
    else:
        rows = _TABLES[what](first)
    text = io.StringIO()
    csv.writer(text).writerows([_inert(cell) for cell in row] for row in rows)
    return text.getvalue()


def _inert(cell: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe precedes it."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell


def _summaries(results: Sequence[Result]) -> Rows:
    rows = [
        {"file": result.name, "kind": result.kind, "title": result.settings.get("title")}
        | result.summary
        for result in results
    ]
    columns = list(dict.fromkeys(key for row in rows for key in row))
    return [columns, *([row.get(key) for key in columns] for row in rows)]


def _readings(voltages: str, result: Result) -> Rows:
    yield ["source", "sink", "plus", "minus", "current", "voltage"]
    columns = (result[f"readings/{name}"].tolist() for name in ["electrodes", "current", voltages])
    for electrodes, current, voltage in zip(*columns, strict=True):
        yield [*electrodes, current, voltage]


def _image(result: Result) -> Rows:
    columns = {name: result[f"mesh/{name}"] for name in ["x", "y", "area"]}
    for name in result.members("conductivity"):
        if result[f"conductivity/{name}"].shape == columns["x"].shape:
            columns[name] = result[f"conductivity/{name}"]
    return [list(columns), *zip(*(a.ravel().tolist() for a in columns.values()), strict=True)]


_TABLES: dict[str, Callable[[Result], Rows]] = {
    "readings": partial(_readings, "voltage"),
    "reference": partial(_readings, "empty"),
    "response": lambda result: result["data/response"].tolist(),
    "image": _image,
}
