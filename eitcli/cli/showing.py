"""`show` and `export`."""

import json
import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import typer

from eitcli.cli.console import columns, printable, table
from eitcli.errors import InputError
from eitcli.files.disk import require_writable, write_atomically
from eitcli.store import Result, read_result
from eitcli.tables.export import objects_of, table_of, write_csv

_MOST_LISTED = 12


def result_files(paths: Sequence[Path]) -> list[Path]:
    """The folder of a sweep stands for the results in it."""
    files = []
    for path in paths:
        inside = sorted(path.glob("*.h5")) if path.is_dir() else [path]
        if not inside:
            raise InputError(f"{path}: holds no .h5 files")
        files += inside
    return list(dict.fromkeys(files))


def show_result(path: Path, as_json: bool) -> None:
    result = read_result(path)
    sections: dict[str, Any] = {
        "kind": result.kind,
        "summary": result.summary,
        "provenance": result.provenance,
    }
    if as_json:
        if "objects/label" in result:
            names, *rows = objects_of([result])
            sections["objects"] = [dict(zip(names, row, strict=True)) for row in rows]
        typer.echo(json.dumps(_finite(sections | {"spec": result.settings}), indent=2))
    else:
        spec = "".join(f"  {line}" for line in result.spec.splitlines(keepends=True))
        typer.echo(
            printable(f"{table(sections, '')}{listed_objects(result)}\nspec\n{spec}"), nl=False
        )


def listed_objects(result: Result) -> str:
    """Further lines with the largest objects, if the result has any."""
    if "objects/label" not in result or not (count := len(result["objects/label"])):
        return ""
    rest = f"\n  and {count - _MOST_LISTED} smaller ones" * (count > _MOST_LISTED)
    return f"\nobjects\n{columns(objects_of([result])[: 1 + _MOST_LISTED])}{rest}"


def export_results(
    paths: Sequence[Path], output: Path, what: str | None, pixels: int | None, force: bool
) -> None:
    files = result_files(paths)
    require_writable(output, force, files)
    rows = table_of([read_result(path) for path in files], what and what.lower(), pixels)
    write_atomically(output, partial(write_csv, rows), force)


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
