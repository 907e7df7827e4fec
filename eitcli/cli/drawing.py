"""`plot` and `figure`."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from eitcli.cli.console import each, say, warn
from eitcli.cli.showing import result_files
from eitcli.errors import InputError
from eitcli.plots.catalog import COMPARISONS, paper_figure, result_figure
from eitcli.plots.output import PICTURE_SUFFIXES, require_format, save, save_film
from eitcli.plots.sheet import Look
from eitcli.store import Result, read_result


def plot_results(
    paths: Sequence[Path], output: Path | None, format: str | None, look: Look, quiet: bool
) -> None:
    """`output` is a folder, unless it is named like a picture."""
    files = result_files(paths)
    if output and output.suffix.lower() in PICTURE_SUFFIXES and not output.is_dir():
        _plot_to_file([read_result(path) for path in files], output, format, look)
        if not quiet:
            say(f"wrote {output}")
    else:
        _plot_to_folder(files, output, require_format(format or "png", films=True), look, quiet)


def _plot_to_file(results: list[Result], path: Path, format: str | None, look: Look) -> None:
    """One result's figure, or the comparison of several."""
    suffix, kinds = require_format(path.suffix[1:], films=True), {r.kind for r in results}
    if format and format.lower() != suffix:
        raise InputError(f"{path}: is no {format} file; leave out --format, or name a folder")
    if len(results) == 1 and suffix == "gif":
        save_film(results[0], path, look, warn)
    elif len(results) == 1:
        save(partial(result_figure, results[0]), results, path, look=look)
    elif len(kinds) == 1 and kinds <= COMPARISONS.keys() and suffix != "gif":
        save(partial(COMPARISONS[kinds.pop()], results), results, path, look=look)
    else:
        raise InputError(f"{path}: these results do not fit in one picture; give -o a folder")


def _plot_to_folder(
    files: list[Path], folder: Path | None, suffix: str, look: Look, quiet: bool
) -> None:
    stems = Counter(path.stem for path in files)
    by_kind: dict[str, list[Result]] = {}

    def announce(target: Path) -> None:
        if not quiet:
            say(f"wrote {target}")

    def plot(number: int, path: Path) -> None:
        result = read_result(path)
        name = f"{path.stem}-{number}" if folder and stems[path.stem] > 1 else path.stem
        target = (folder or path.parent) / f"{name}.{suffix}"
        if suffix == "gif":
            save_film(result, target, look, warn)
        elif result.arrays or len(files) == 1:
            save(partial(result_figure, result), [result], target, look=look)
        if suffix != "gif":
            by_kind.setdefault(result.kind, []).append(result)
        if result.arrays:  # a run of a sweep that failed has none, and is only marked
            announce(target)

    def compare() -> None:
        for kind, results in by_kind.items():
            if len(results) > 1 and kind in COMPARISONS:
                target = (folder or files[0].parent) / f"{kind}-comparison.{suffix}"
                save(partial(COMPARISONS[kind], results), results, target, look=look)
                announce(target)

    tasks = {str(path): partial(plot, number, path) for number, path in enumerate(files, 1)}
    each({**tasks, "comparison": compare} if len(files) > 1 else tasks)


def draw_figure(name: str, paths: Sequence[Path], output: Path, look: Look) -> None:
    if not output.suffix:
        raise InputError(f"{output}: name a .png, .pdf or .svg file")
    require_format(output.suffix[1:])
    results = [read_result(path) for path in paths]
    save(partial(paper_figure, name, results), results, output, dpi=100, look=look)
