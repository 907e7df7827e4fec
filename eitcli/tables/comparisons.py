"""The tables of `compare`."""

import math
from collections.abc import Sequence

from eitcli.errors import InputError
from eitcli.files.trees import Tree
from eitcli.store import Result
from eitcli.tables.rows import Rows, swept_cells, with_header


def standings(results: Sequence[Result]) -> Rows:
    """A row for each estimator. With several results, each row starts with its file and sweep."""
    rows = []
    for result in results:
        _require_comparison(result)
        origin = _origin(result, results)
        counts = {key: result.summary[key] for key in ("samples", "compared")}
        for name, figures in result.summary["estimators"].items():
            rows.append(origin | {"name": name} | figures | counts)
    return with_header(rows)


def scores(results: Sequence[Result]) -> Rows:
    """A row for each estimator and body. A score that does not apply is left empty."""
    for result in results:
        _require_comparison(result)
    origins = [_origin(result, results) for result in results]
    origin_keys = list(dict.fromkeys(key for origin in origins for key in origin))
    for number, (result, origin) in enumerate(zip(results, origins, strict=True)):
        rows = iter(_scores_in(result))
        heading = next(rows)
        if number == 0:
            yield [*origin_keys, *heading]
        for row in rows:
            yield [*map(origin.get, origin_keys), *row]


def _origin(result: Result, results: Sequence[Result]) -> Tree:
    """The cells that tell a `result` from the other `results`, if there are any."""
    return {"file": result.name} | swept_cells(result) if len(results) > 1 else {}


def _scores_in(result: Result) -> Rows:
    is_compared = result["bodies/compared"].astype(int).tolist()
    for number, name in enumerate(result.summary["estimators"]):
        group = f"estimators/{name}"
        figures = [member for member in result.members(group) if f"{group}/{member}" in result]
        if number == 0:
            yield ["name", "body", "compared", *figures]
        columns = [result[f"{group}/{figure}"].tolist() for figure in figures]
        for body, values in enumerate(zip(*columns, strict=True)):
            cells = [None if math.isnan(value) else value for value in values]
            yield [name, body, is_compared[body], *cells]


def _require_comparison(result: Result) -> None:
    if result.kind != "compare":
        raise InputError(f"{result.name}: is a result of {result.kind}, and not of compare")
