"""`check`."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import typer

from eitcli.cli.console import each, printable
from eitcli.cli.running import for_each_job
from eitcli.spec.job import Job
from eitcli.spec.resolution import likely_kind
from eitcli.spec.source import Source


def check_specs(paths: Sequence[Path], overrides: Sequence[str]) -> None:
    def check(path: Path) -> None:
        def print_resolved(job: Job, output: Path, swept: bool) -> None:
            if swept or len(paths) > 1:
                typer.echo(printable(f"--- # {path}{f', {output.stem}' * swept}"))
            typer.echo(job.text, nl=False)

        source = Source.read(path, overrides)
        for_each_job(likely_kind(source), source, None, print_resolved)

    each({str(path): partial(check, path) for path in paths})
