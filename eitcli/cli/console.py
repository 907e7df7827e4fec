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
    """Print a message on standard error, which leaves standard output for data."""
    typer.echo(printable(message), err=True)


def warn(message: str) -> None:
    """Print a warning on standard error."""
    say(f"warning: {message}")


def printable(text: str) -> str:
    """Escape the control characters in `text`, so that a file cannot steer the terminal."""
    return "".join(_escaped(character) for character in text)


def _escaped(character: str) -> str:
    if character.isprintable() or character == "\n":
        return character
    return ascii(character)[1:-1]  # without the quotes


def table(values: Mapping[str, Any], indent: str = "  ") -> str:
    """Lay out keys and values in two columns. A nested dict goes indented below its key."""
    width = max(map(len, values), default=0)
    lines = []
    for key, value in values.items():
        if not isinstance(value, dict):
            lines.append(f"{indent}{key:<{width}}  {_formatted(value)}")
        elif value:
            lines += [f"{indent}{key}", table(value, indent + "  ")]
    return "\n".join(lines)


def columns(rows: Sequence[Sequence[Any]], indent: str = "  ") -> str:
    """Lay out `rows` of equal length in columns that are aligned on the right."""
    cells = [[_formatted(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = []
    for row in cells:
        padded = [cell.rjust(width) for cell, width in zip(row, widths, strict=True)]
        lines.append(indent + "  ".join(padded))
    return "\n".join(lines)


def _formatted(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_formatted, value))}]" if value else "none"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


@contextmanager
def exit_codes(traceback: bool) -> Iterator[None]:
    """Turn errors and signals into a message and an exit status.

    The status is 2 for bad input, 1 for any other error, and 128 plus the number of a signal.

    Args:
        traceback: whether to let errors through instead, so that Python shows where they arose.
    """
    previous_handler = None
    if threading.current_thread() is threading.main_thread():  # no other may set a handler
        previous_handler = signal.signal(signal.SIGTERM, _terminate)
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
        if previous_handler is not None:
            signal.signal(signal.SIGTERM, previous_handler)


def run_all(tasks: Mapping[str, Callable[[], None]]) -> None:
    """Do every task even if some fail, then exit with the highest status. Keys label the errors."""
    statuses = []
    for label, task in tasks.items():
        try:
            task()
        except (InputError, ComputationError) as error:
            if len(tasks) == 1:
                raise
            prefix = "" if label in str(error) else f"{label}: "
            statuses.append(_report(error, prefix))
    if statuses:
        say(f"{len(statuses)} of {len(tasks)} failed")
        raise typer.Exit(max(statuses))


@contextmanager
def progress_bar(quiet: bool) -> Iterator[Callable[[int, int], None]]:
    """Yield a function to call with the samples done and the samples in all.

    The bar appears at the first call, and only on a terminal.
    """
    bar = None
    is_first_call = True

    def update(done: int, total: int) -> None:
        nonlocal bar, is_first_call
        if is_first_call and not quiet:
            if done:
                say(f"resuming from a checkpoint, with {done} of {total} done")
            if sys.stderr.isatty():
                bar = _start_bar(total)
        is_first_call = False
        if bar:
            bar.update(bar.task_ids[0], completed=done, refresh=True)

    try:
        yield update
    finally:
        if bar:
            bar.stop()


def _start_bar(total: int) -> Any:
    from rich import console, progress

    parts = [*progress.Progress.get_default_columns(), progress.MofNCompleteColumn()]
    stream = console.Console(stderr=True)
    # No refresh thread: worker processes are forked while the bar is up.
    bar = progress.Progress(*parts, console=stream, auto_refresh=False, transient=True)
    bar.add_task("working", total=total)
    bar.start()
    return bar


def _report(error: Exception, label: str = "") -> int:
    """Print an `error` after its `label`, and return the exit status that it calls for."""
    if isinstance(error, InputError | ComputationError):
        say(f"error: {label}{error}")
    elif isinstance(error, MemoryError):
        say("error: out of memory; use a coarser mesh, a smaller n or fewer --jobs")
    else:
        say(f"error: unexpected {error!r}; `eitcli --traceback ...` shows where, for a bug report")
    return 2 if isinstance(error, InputError) else 1


def _is_typers_own(error: Exception) -> bool:
    """Whether Typer handles this `error` itself, as it does a wrong option or a closed pipe."""
    package = type(error).__module__.partition(".")[0]
    return package in ("typer", "click") or isinstance(error, BrokenPipeError)


def _terminate(number: int, frame: FrameType | None) -> None:
    raise _Terminated
