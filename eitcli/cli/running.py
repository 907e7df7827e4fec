"""The commands that compute."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from eitcli.cli.console import each, progress_bar, say, table, warn
from eitcli.cli.showing import listed_objects
from eitcli.errors import ComputationError, InputError
from eitcli.runner.chunks import Shard
from eitcli.runner.execution import Options, execute, is_done, merge, record_failure
from eitcli.runner.executors import available_cores
from eitcli.spec.job import Job
from eitcli.spec.resolution import resolve
from eitcli.spec.source import Source
from eitcli.store import Result

# Each is too like another figure to be told from it at a glance. `show` has them.
_ONLY_STORED = {"misfit", "estimated_noise"}


def for_each_job(
    kind: str | None,
    source: Source,
    output: Path | None,
    act: Callable[[Job, Path, bool], None],
) -> None:
    """Call `act` with each job of the spec, its output, and whether it is one of a sweep."""
    output = output or Path("results") / f"{source.path.stem}.h5"
    if output.resolve() == source.path.resolve() and not source.is_result:
        raise InputError(f"{output}: is the spec itself; choose another output with -o")
    sweep = source.combinations()
    folder = output.with_suffix("") if output.suffix == ".h5" else output
    targets = {folder / f"{label}.h5": one for label, one in sweep.items()} or {output: source}
    warned = set[str]()

    def task(one: Source, path: Path) -> None:
        job = resolve(one, kind)
        for warning in job.warnings:
            if warning not in warned:
                warn(warning)
        warned.update(job.warnings)
        act(job, path, bool(sweep))

    each({path.stem: partial(task, one, path) for path, one in targets.items()})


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
    part = None if shard is None else Shard.parse(shard)
    if part and output is None:
        output = Path("results") / f"{spec.stem}.part-{part.number}-of-{part.total}.h5"

    def run(job: Job, path: Path, swept: bool) -> None:
        if swept and part:
            raise InputError("--shard takes one study, not a sweep; use `eitcli submit`")
        if swept and not force and is_done(job, path):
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
                if swept:
                    record_failure(job, path, error)
                raise
        _announce(result, path, quiet)

    for_each_job(kind, Source.read(spec, overrides), output, run)


def merge_parts(parts: Sequence[Path], output: Path, force: bool, quiet: bool) -> None:
    _announce(merge(parts, output, force), output, quiet)


def _announce(result: Result, path: Path, quiet: bool) -> None:
    summary = {key: value for key, value in result.summary.items() if key not in _ONLY_STORED}
    for warning in summary.pop("warnings", "").splitlines():
        warn(warning)
    if not quiet:
        say(f"{result.kind}: wrote {path}\n{table(summary)}{listed_objects(result)}")
