"""The commands `plot` and `figure`, which draw results."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from eitcli.cli.console import run_all, say, warn
from eitcli.cli.showing import result_files
from eitcli.errors import InputError
from eitcli.plots.catalog import COMPARISONS, can_be_compared, paper_figure, result_figure
from eitcli.plots.output import PICTURE_SUFFIXES, require_format, save, save_film
from eitcli.plots.sheet import Look
from eitcli.store import Result, read_result

_FIGURE_DPI = 100  # a judgement: the paper's figures have many panels, and would make large files


def plot_results(
    paths: Sequence[Path], output: Path | None, format: str | None, look: Look, quiet: bool
) -> None:
    """Draw each result, and compare several of one kind.

    Args:
        paths: result files, or the folders of sweeps.
        output: a folder, unless it is named like a picture. By default each picture goes beside
            its result.
        format: the pictures' format, such as "pdf"; by default that of `output`, or else "png".
        look: the user's choices for the colour scale of σ.
    """
    files = result_files(paths)
    if output and output.suffix.lower() in PICTURE_SUFFIXES and not output.is_dir():
        _plot_to_file([read_result(path) for path in files], output, format, look)
        if not quiet:
            say(f"wrote {output}")
    else:
        suffix = require_format(format or "png", films=True)
        _plot_to_folder(files, output, suffix, look, quiet)


def _plot_to_file(results: list[Result], path: Path, format: str | None, look: Look) -> None:
    """Draw one result's figure, or the comparison of several, in the file at `path`."""
    suffix = require_format(path.suffix[1:], films=True)
    kinds = {result.kind for result in results}
    if format and format.lower() != suffix:
        raise InputError(f"{path}: is no {format} file; leave out --format, or name a folder")
    if len(results) == 1 and suffix == "gif":
        save_film(results[0], path, look, warn)
    elif len(results) == 1:
        save(partial(result_figure, results[0]), results, path, look=look)
    elif len(kinds) == 1 and all(map(can_be_compared, results)) and suffix != "gif":
        compare = COMPARISONS[kinds.pop()]
        save(partial(compare, results), results, path, look=look)
    else:
        raise InputError(f"{path}: these results do not fit in one picture; give -o a folder")


def _plot_to_folder(
    files: list[Path], folder: Path | None, suffix: str, look: Look, quiet: bool
) -> None:
    """Draw a picture for each file, and one that compares the results of each kind."""
    stem_counts = Counter(path.stem for path in files)
    by_kind: dict[str, list[Result]] = {}

    def announce(target: Path) -> None:
        if not quiet:
            say(f"wrote {target}")

    def plot(number: int, path: Path) -> None:
        result = read_result(path)
        would_collide = folder and stem_counts[path.stem] > 1
        name = f"{path.stem}-{number}" if would_collide else path.stem
        target = (folder or path.parent) / f"{name}.{suffix}"
        if suffix == "gif":
            save_film(result, target, look, warn)
        elif result.arrays or len(files) == 1:
            save(partial(result_figure, result), [result], target, look=look)
        if suffix != "gif" and can_be_compared(result):
            by_kind.setdefault(result.kind, []).append(result)
        if result.arrays:  # a run of a sweep that failed has none, and is only marked
            announce(target)

    def compare() -> None:
        for kind, results in by_kind.items():
            if len(results) > 1:
                target = (folder or files[0].parent) / f"{kind}-comparison.{suffix}"
                save(partial(COMPARISONS[kind], results), results, target, look=look)
                announce(target)

    tasks: dict[str, Callable[[], None]] = {
        str(path): partial(plot, number, path) for number, path in enumerate(files, 1)
    }
    if len(files) > 1:
        tasks["comparison"] = compare
    run_all(tasks)


def draw_figure(name: str, paths: Sequence[Path], output: Path, look: Look) -> None:
    """Lay out the results at `paths`, in their order, as the paper's figure of this `name`."""
    if not output.suffix:
        raise InputError(f"{output}: name a .png, .pdf or .svg file")
    require_format(output.suffix[1:])
    results = [read_result(path) for path in paths]
    save(partial(paper_figure, name, results), results, output, dpi=_FIGURE_DPI, look=look)
