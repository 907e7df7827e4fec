"""Specs from Python: what the command line does, without the process."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from eitcli.core.data.problem import DeviceModel
from eitcli.core.data.readings import Readings
from eitcli.errors import InputError
from eitcli.runner.execution import Options, execute
from eitcli.spec.resolution import likely_kind, require_trusted, resolve, resolve_device
from eitcli.spec.source import Source
from eitcli.store import Result

__all__ = ["forward_model", "run"]


def run(
    spec: Mapping[str, Any] | Path | str,
    output: Path | str | None = None,
    *,
    jobs: int = 1,
    force: bool = False,
    allow_code: bool = False,
) -> Result:
    """Run a spec, as `eitcli run` does, and return its result.

    Whatever the command line would warn of, a doubtful image included, is a `UserWarning`.

    Args:
        spec: a YAML file, a result file, or the same keys as a mapping; see docs/spec.md.
        output: where to write the result. By default no file is written.
        jobs: the number of processes for a study or a recording.
        force: whether to replace an existing `output`.
        allow_code: whether to run a function that is named by a `spec` which is a result file.

    Raises:
        InputError: the spec or its data is at fault.
        ComputationError: the computation failed.
    """
    source = _source_of(spec, "`run` gives one result")
    require_trusted(source, allow_code)
    job = resolve(source, likely_kind(source))
    options = Options(jobs=jobs, force=force, warn=_warn)
    for message in job.warnings:
        _warn(message)
    output_path = None if output is None else Path(output)
    result = execute(job, output_path, options)
    for message in result.warnings:
        _warn(message)
    return result


def forward_model(spec: Mapping[str, Any] | Path | str) -> DeviceModel:
    """Return the cells, the electrodes, the forward model and the Jacobian of a spec's device.

    They are those that a user's function is given for the same spec, in any outline and height.
    The cells are those of the spec's own result.

    Args:
        spec: a YAML file, a result file, or the same keys as a mapping. It needs no body, and
            any errors of its device are left out.

    Raises:
        InputError: the spec is at fault, or its device takes no readings.
    """
    source = _source_of(spec, "`forward_model` gives one model")
    job = resolve_device(source)
    for message in job.warnings:
        _warn(message)
    readings = job.device.protocol
    if not isinstance(readings, Readings):
        raise InputError(
            f"{source.path}: has a whole response and no readings; add electrodes: {{count: 16}}"
        )
    model = job.device.model
    if job.dataset and (job.device.finds_outline or job.device.finds_height):
        model = job.method.prepare(job.device, job.dataset).model
    return DeviceModel(model, readings)


def _source_of(spec: Mapping[str, Any] | Path | str, why_no_sweep: str) -> Source:
    if isinstance(spec, Mapping):
        source = Source(Path("spec"), dict(spec))
    else:
        source = Source.read(Path(spec))
    if source.combinations():
        raise InputError(f"{source.path}: sweep: {why_no_sweep}; loop over the values")
    return source


def _warn(message: str) -> None:
    """Issue a `UserWarning` that points at the caller of this module."""
    warnings.warn(message, stacklevel=3)
