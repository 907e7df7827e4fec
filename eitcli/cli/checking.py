"""The command `check`, which validates specs without running them."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import typer

from eitcli.cli.console import printable, run_all
from eitcli.cli.running import for_each_job
from eitcli.spec.job import Job
from eitcli.spec.resolution import likely_kind
from eitcli.spec.source import Source


def check_specs(paths: Sequence[Path], overrides: Sequence[str]) -> None:
    """Print each spec resolved, or its faults. `overrides` are the values of --set."""

    def check(path: Path) -> None:
        def print_resolved(job: Job, output: Path, in_sweep: bool) -> None:
            if in_sweep:
                typer.echo(printable(f"--- # {path}, {output.stem}"))
            elif len(paths) > 1:
                typer.echo(printable(f"--- # {path}"))
            typer.echo(job.text, nl=False)

        source = Source.read(path, overrides)
        # A function that the spec names is only looked for, so none of its code runs.
        for_each_job(likely_kind(source), source, None, print_resolved, allow_code=True)

    run_all({str(path): partial(check, path) for path in paths})
