"""The commands that compute."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from eitcli.cli.console import progress_bar, run_all, say, table, warn
from eitcli.cli.showing import listed_objects
from eitcli.cli.standings import standings_text, without_standings
from eitcli.errors import ComputationError, InputError
from eitcli.runner.chunks import Shard
from eitcli.runner.execution import Options, execute, is_done, merge, record_failure
from eitcli.runner.executors import available_cores
from eitcli.spec.job import Job
from eitcli.spec.one_body import source_of_one_body
from eitcli.spec.resolution import require_trusted, resolve
from eitcli.spec.source import Source
from eitcli.store import Result

# Keys of the summary that a run does not print, since each is easily taken for another. `show`
# prints them.
_ONLY_STORED = {"misfit", "estimated_noise"}


class ChosenBody(NamedTuple):
    """The `number` of one body of a study, and the name of the `estimator` that is to image it."""

    number: int
    estimator: str | None

    @property
    def suffix(self) -> str:
        """What tells the name of its result from that of the study."""
        name = re.sub(r"[^\w.+-]+", "-", self.estimator or "")
        return f".body-{self.number}" + (f".{name}" if name else "")


def for_each_job(
    kind: str | None,
    source: Source,
    output: Path | None,
    act: Callable[[Job, Path, bool], None],
    allow_code: bool,
    one_body: ChosenBody | None = None,
) -> None:
    """Resolve a spec, or each run of its sweep, and act on it. One failure stops no other run.

    Args:
        kind: the command, or None to take the spec's own `kind`.
        output: the result file, or a sweep's folder; by default results/<spec name>.h5.
        act: a function of the job, its result file, and whether it is one of a sweep.
        allow_code: whether the `source` may name a function even if it is a result.
        one_body: the one body to image, if the `source` is a study of many.
    """
    stem = source.path.stem + (one_body.suffix if one_body else "")
    output = output or Path("results") / f"{stem}.h5"
    if output.resolve() == source.path.resolve() and not source.is_result:
        raise InputError(f"{output}: is the spec itself; choose another output with -o")
    sweep = source.combinations()
    if sweep:
        folder = output.with_suffix("") if output.suffix == ".h5" else output
        sources_by_output = {folder / f"{label}.h5": run for label, run in sweep.items()}
    else:
        sources_by_output = {output: source}
    warned: set[str] = set()

    def task(run: Source, path: Path) -> None:
        if one_body:
            run = source_of_one_body(run, one_body.number, one_body.estimator)
        require_trusted(run, allow_code)
        job = resolve(run, kind)
        for warning in job.warnings:
            if warning not in warned:
                warn(warning)
        warned.update(job.warnings)
        act(job, path, bool(sweep))

    run_all({path.stem: partial(task, run, path) for path, run in sources_by_output.items()})


def run_spec(
    kind: str | None,
    spec: Path,
    output: Path | None,
    overrides: Sequence[str],
    jobs: int | None,
    force: bool,
    quiet: bool,
    shard: str | None = None,
    scheduler: str | None = None,
    allow_code: bool = False,
    body: int | None = None,
    estimator: str | None = None,
) -> None:
    """Run a spec or its sweep, and print each summary. The arguments are the command's options.

    Args:
        kind: the command, or None to take the spec's own `kind`.
        overrides: the values of --set, each as KEY.PATH=VALUE.
        jobs: the most processes to use; by default one for each core.
        shard: the share of a study to compute, as I/K.
        scheduler: the address of a Dask cluster.
        body, estimator: the number of one body of a comparison, and the name of an estimator.
    """
    if body is None and estimator is not None:
        raise InputError("--estimator: picks one of a comparison's estimators, so it needs --body")
    if body is not None and kind != "invert":
        raise InputError("--body: is for `eitcli invert`; for another command use --set body=I")
    one_body = None if body is None else ChosenBody(body, estimator)
    part = None if shard is None else Shard.parse(shard)
    if part and output is None:
        output = Path("results") / f"{spec.stem}.part-{part.number}-of-{part.total}.h5"

    def run(job: Job, path: Path, in_sweep: bool) -> None:
        if in_sweep and part:
            raise InputError("--shard takes one study, not a sweep; use `eitcli submit`")
        if in_sweep and not force and is_done(job, path):
            if not quiet:
                say(f"{path} is done already")
            return
        with progress_bar(quiet) as progress:
            options = Options(
                jobs=jobs or available_cores(),
                force=force,
                shard=part,
                scheduler=scheduler,
                progress=progress,
                warn=warn,
            )
            try:
                result = execute(job, path, options)
            except ComputationError as error:
                if in_sweep:
                    record_failure(job, path, error)
                raise
        _announce(result, path, quiet)

    for_each_job(kind, Source.read(spec, overrides), output, run, allow_code, one_body)


def merge_parts(
    parts: Sequence[Path], output: Path, force: bool, quiet: bool, allow_code: bool
) -> None:
    """Join the `parts` of a study, which are files or their folders, and print its summary."""
    result = merge(parts, output, force, allow_code)
    _announce(result, output, quiet)


def _announce(result: Result, path: Path, quiet: bool) -> None:
    """Print a result's warnings and, unless `quiet`, its summary."""
    for warning in result.warnings:
        warn(warning)
    if not quiet:
        figures = without_standings(result.summary).items()
        summary = {key: value for key, value in figures if key not in {"warnings", *_ONLY_STORED}}
        tables = listed_objects(result) + standings_text(result.summary)
        say(f"{result.kind}: wrote {path}\n{table(summary)}{tables}")
