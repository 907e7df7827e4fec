"""Messages on standard error, and the way from errors and signals to exit statuses."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import FrameType
from typing import Any

import typer

from eitcli.errors import ComputationError, InputError


class _Terminated(BaseException):
    """SIGTERM, which unwinds like Ctrl-C so that a study saves its checkpoint."""


def say(message: str) -> None:
    typer.echo(printable(message), err=True)


def warn(message: str) -> None:
    say(f"warning: {message}")


def printable(text: str) -> str:
    """Text from a file must not be able to steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def table(values: Mapping[str, Any], indent: str = "  ") -> str:
    width, lines = max(map(len, values), default=0), []
    for key, value in values.items():
        if isinstance(value, dict):
            lines += [f"{indent}{key}", table(value, indent + "  ")] if value else []
        else:
            lines.append(f"{indent}{key:<{width}}  {_shown(value)}")
    return "\n".join(lines)


def columns(rows: Sequence[Sequence[Any]], indent: str = "  ") -> str:
    cells = [[_shown(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(indent + "  ".join(map(str.rjust, row, widths)) for row in cells)


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value))}]" if value else "none"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


@contextmanager
def exit_codes(traceback: bool) -> Iterator[None]:
    main_thread = threading.current_thread() is threading.main_thread()
    previous = signal.signal(signal.SIGTERM, _terminate) if main_thread else None
    try:
        yield
    except (KeyboardInterrupt, _Terminated) as stop:
        say("stopped; a study or a recording carries on when the same command runs again")
        number = signal.SIGTERM if isinstance(stop, _Terminated) else signal.SIGINT
        raise typer.Exit(128 + number) from None
    except Exception as error:
        if traceback or _is_typers_own(error):
            raise
        raise typer.Exit(_report(error)) from None
    finally:
        if previous is not None:
            signal.signal(signal.SIGTERM, previous)


def each(tasks: Mapping[str, Callable[[], None]]) -> None:
    """Do every task even if some fail, then exit with the highest status. Keys label the errors."""
    statuses = []
    for label, task in tasks.items():
        try:
            task()
        except (InputError, ComputationError) as error:
            if len(tasks) == 1:
                raise
            statuses.append(_report(error, "" if label in str(error) else f"{label}: "))
    if statuses:
        say(f"{len(statuses)} of {len(tasks)} failed")
        raise typer.Exit(max(statuses))


@contextmanager
def progress_bar(quiet: bool) -> Iterator[Callable[[int, int], None]]:
    """Takes the samples done and in all. The bar shows on a terminal alone."""
    bars: list[Any] = []

    def update(done: int, total: int) -> None:
        if not bars:
            if done and not quiet:
                say(f"resuming from a checkpoint, with {done} of {total} done")
            bars.append(None if quiet or not sys.stderr.isatty() else _start_bar(total))
        if bar := bars[0]:
            bar.update(bar.task_ids[0], completed=done, refresh=True)

    try:
        yield update
    finally:
        for bar in filter(None, bars):
            bar.stop()


def _start_bar(total: int) -> Any:
    from rich import console, progress

    # No refresh thread: worker processes are forked while the bar is up.
    parts = *progress.Progress.get_default_columns(), progress.MofNCompleteColumn()
    stream = console.Console(stderr=True)
    bar = progress.Progress(*parts, console=stream, auto_refresh=False, transient=True)
    bar.add_task("working", total=total)
    bar.start()
    return bar


def _report(error: Exception, label: str = "") -> int:
    if isinstance(error, InputError | ComputationError):
        say(f"error: {label}{error}")
    elif isinstance(error, MemoryError):
        say("error: out of memory; use a coarser mesh, a smaller n or fewer --jobs")
    else:
        say(f"error: unexpected {error!r}; `eitcli --traceback ...` shows where, for a bug report")
    return 2 if isinstance(error, InputError) else 1


def _is_typers_own(error: Exception) -> bool:
    package = type(error).__module__.partition(".")[0]
    return package in ("typer", "click") or isinstance(error, BrokenPipeError)


def _terminate(number: int, frame: FrameType | None) -> None:
    raise _Terminated
