"""The commands that compute."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from eitcli.cli.console import progress_bar, run_all, say, table, warn
from eitcli.cli.showing import listed_objects
from eitcli.errors import ComputationError, InputError
from eitcli.runner.chunks import Shard
from eitcli.runner.execution import Options, execute, is_done, merge, record_failure
from eitcli.runner.executors import available_cores
from eitcli.spec.job import Job
from eitcli.spec.resolution import resolve
from eitcli.spec.source import Source
from eitcli.store import Result

# Keys of the summary that a run does not print, since each is easily taken for another. `show`
# prints them.
_ONLY_STORED = {"misfit", "estimated_noise"}


def for_each_job(
    kind: str | None,
    source: Source,
    output: Path | None,
    act: Callable[[Job, Path, bool], None],
) -> None:
    """Resolve a spec, or each run of its sweep, and act on it. One failure stops no other run.

    Args:
        kind: the command, or None to take the spec's own `kind`.
        output: the result file, or a sweep's folder; by default results/<spec name>.h5.
        act: a function of the job, its result file, and whether it is one of a sweep.
    """
    output = output or Path("results") / f"{source.path.stem}.h5"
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
) -> None:
    """Run a spec or its sweep, and print each summary. The arguments are the command's options.

    Args:
        kind: the command, or None to take the spec's own `kind`.
        overrides: the values of --set, each as KEY.PATH=VALUE.
        jobs: the most processes to use; by default one for each core.
        shard: the share of a study to compute, as I/K.
        scheduler: the address of a Dask cluster.
    """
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

    for_each_job(kind, Source.read(spec, overrides), output, run)


def merge_parts(parts: Sequence[Path], output: Path, force: bool, quiet: bool) -> None:
    """Join the `parts` of a study, which are files or their folders, and print its summary."""
    result = merge(parts, output, force)
    _announce(result, output, quiet)


def _announce(result: Result, path: Path, quiet: bool) -> None:
    """Print a result's warnings and, unless `quiet`, its summary."""
    summary = {key: value for key, value in result.summary.items() if key not in _ONLY_STORED}
    for warning in summary.pop("warnings", "").splitlines():
        warn(warning)
    if not quiet:
        say(f"{result.kind}: wrote {path}\n{table(summary)}{listed_objects(result)}")
