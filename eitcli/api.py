"""Specs from Python: what the command line does, without the process."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from eitcli.errors import InputError
from eitcli.runner.execution import Options, execute
from eitcli.spec.resolution import likely_kind, resolve
from eitcli.spec.source import Source
from eitcli.store import Result

__all__ = ["run"]


def run(
    spec: Mapping[str, Any] | Path | str,
    output: Path | str | None = None,
    *,
    jobs: int = 1,
    force: bool = False,
) -> Result:
    """Run a spec, as `eitcli run` does, and return its result.

    Whatever the command line would warn of, a doubtful image included, is a `UserWarning`.

    Args:
        spec: a YAML file, a result file, or the same keys as a mapping; see docs/spec.md.
        output: where to write the result. By default no file is written.
        jobs: the number of processes for a study or a recording.
        force: whether to replace an existing `output`.

    Raises:
        InputError: the spec or its data is at fault.
        ComputationError: the computation failed.
    """
    if isinstance(spec, Mapping):
        source = Source(Path("spec"), dict(spec))
    else:
        source = Source.read(Path(spec))
    if source.combinations():
        raise InputError(f"{source.path}: sweep: `run` gives one result; loop over the values")
    job = resolve(source, likely_kind(source))
    options = Options(jobs=jobs, force=force, warn=_warn)
    for message in job.warnings:
        _warn(message)
    output_path = None if output is None else Path(output)
    result = execute(job, output_path, options)
    for message in result.summary.get("warnings", "").splitlines():
        _warn(message)
    return result


def _warn(message: str) -> None:
    """Issue a `UserWarning` that points at the caller of `run`."""
    warnings.warn(message, stacklevel=3)
