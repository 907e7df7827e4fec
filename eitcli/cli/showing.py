"""The commands `show` and `export`, which give the contents of results as text."""

import json
import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import typer

from eitcli.cli.console import columns, printable, table
from eitcli.cli.standings import standings_text, without_standings
from eitcli.errors import InputError
from eitcli.files.array_stacks import WRITERS
from eitcli.files.disk import require_writable, write_atomically
from eitcli.store import Result, read_result
from eitcli.tables.data_sets import body_arrays, is_data_set
from eitcli.tables.export import objects_of, table_of, write_csv

_MOST_LISTED = 12  # the objects that a summary lists; a judgement of what fits on a screen


def result_files(paths: Sequence[Path]) -> list[Path]:
    """The files at `paths`, each once, with the folder of a sweep replaced by its results."""
    files = []
    for path in paths:
        inside = sorted(path.glob("*.h5")) if path.is_dir() else [path]
        if not inside:
            raise InputError(f"{path}: holds no .h5 files")
        files += inside
    return list(dict.fromkeys(files))


def show_result(path: Path, as_json: bool) -> None:
    """Print a result's summary, provenance, objects and spec on standard output."""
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
        sections["spec"] = result.settings
        typer.echo(json.dumps(_json_safe(sections), indent=2))
    else:
        spec = "".join(f"  {line}" for line in result.spec.splitlines(keepends=True))
        sections["summary"] = without_standings(result.summary)
        tables = listed_objects(result) + standings_text(result.summary)
        text = f"{table(sections, indent='')}{tables}\nspec\n{spec}"
        typer.echo(printable(text), nl=False)


def listed_objects(result: Result) -> str:
    """A table of the result's largest objects, to append to its summary; empty if it has none."""
    count = len(result["objects/label"]) if "objects/label" in result else 0
    if not count:
        return ""
    header, *rows = objects_of([result])
    text = f"\nobjects\n{columns([header, *rows[:_MOST_LISTED]])}"
    if count > _MOST_LISTED:
        text += f"\n  and {count - _MOST_LISTED} smaller ones"
    return text


def export_results(
    paths: Sequence[Path], output: Path, what: str | None, pixels: int | None, force: bool
) -> None:
    """Write one table of the results at `paths` as CSV, or the bodies of a data set as arrays.

    Args:
        what: the table's name, or an array's path; by default it follows from the results' kind.
        pixels: the size of a Cartesian grid for images; by default they stay on their mesh.
    """
    files = result_files(paths)
    require_writable(output, force, files)
    results = [read_result(path) for path in files]
    if what and what not in results[0]:  # The path of an array may hold a user's name.
        what = what.lower()
    suffix = output.suffix.lower()
    if what == "bodies" or (what is None and suffix in WRITERS and is_data_set(results[0])):
        if suffix not in WRITERS:
            raise InputError(f"{output}: the bodies are arrays; name a .npz or .mat file")
        if len(results) > 1:
            raise InputError(f"--what bodies: takes one result, not {len(results)}")
        write = partial(WRITERS[suffix], body_arrays(results[0], pixels))
    else:
        write = partial(write_csv, table_of(results, what, pixels))
    write_atomically(output, write, force)


def _json_safe(value: Any) -> Any:
    """A copy of `value` with None for each NaN and infinity, which JSON lacks."""
    if isinstance(value, dict):
        return {key: _json_safe(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_json_safe(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
