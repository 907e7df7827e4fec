"""Which function draws what."""

from collections.abc import Callable, Sequence
from itertools import cycle
from typing import NamedTuple, TypeAlias

from matplotlib.figure import Figure

from eitcli.errors import InputError
from eitcli.plots import comparison, paper, populations, recording, single, studies
from eitcli.store import Result

Layout: TypeAlias = Callable[[Sequence[Result]], Figure]


class _PaperFigure(NamedTuple):
    """A figure of the paper, and the results that it takes.

    Attributes:
        kinds: the kinds of its results, which repeat in this order.
        needed: the path of an array that each result must have, if any.
    """

    layout: Layout
    kinds: list[str]
    needed: str = ""


_ANY = "any command"
# The figure of one result, by the result's kind.
_BY_KIND: dict[str, Callable[[Result], Figure]] = {
    "forward": single.forward,
    "grid": single.grid,
    "invert": single.invert,
    "linearized-study": studies.linearized_study,
    "montecarlo": studies.montecarlo,
    "lcurve": studies.lcurve,
    "compare": populations.comparison,
}
# The figure that compares several results, by their kind.
COMPARISONS: dict[str, Layout] = {
    "forward": comparison.images,
    "invert": comparison.images,
    "linearized-study": comparison.summaries,
    "montecarlo": comparison.summaries,
    "lcurve": comparison.curves,
    "compare": populations.comparisons,
}
_PAPER = {
    "staggered-grid": _PaperFigure(paper.staggered_grid, []),
    "phantoms": _PaperFigure(paper.phantoms, [_ANY], "conductivity/true"),
    "reconstructions": _PaperFigure(paper.reconstructions, ["invert"], "conductivity/true"),
    "linearized-std": _PaperFigure(paper.linearized_std, ["linearized-study"]),
    "condition-numbers": _PaperFigure(paper.condition_numbers, ["linearized-study"]),
    "partial-std": _PaperFigure(paper.partial_std, ["linearized-study"]),
    "bias-factors": _PaperFigure(paper.bias_factors, ["montecarlo"], "parameters/bias_factor"),
    "cramer-rao": _PaperFigure(paper.cramer_rao, ["montecarlo"], "parameters/cramer_rao_unbiased"),
    "image-statistics": _PaperFigure(paper.image_statistics, ["montecarlo"], "conductivity/std"),
    "realisations": _PaperFigure(paper.realisations, ["montecarlo"], "conductivity/realisations"),
    "l-curves": _PaperFigure(paper.l_curves, ["lcurve"]),
    "std-check": _PaperFigure(paper.std_check, ["invert", "montecarlo"], "conductivity/std"),
    "graphs": _PaperFigure(paper.graphs, [_ANY], "network/edges"),
}
# What a spec needs for its result to have each array.
_REMEDIES = {
    "conductivity/true": "a simulation, with `conductivity`",
    "parameters/bias_factor": "`bias_factor: true`",
    "parameters/cramer_rao_unbiased": "an estimator with a network or a grid",
    "conductivity/std": "`noise`, and `images: true`",
    "conductivity/realisations": "`realisations: 6`",
    "network/edges": "`eitcli grid`",
}


def result_figure(result: Result) -> Figure:
    """The figure of one result, which follows from its kind."""
    if result.kind not in _BY_KIND:
        raise InputError(f"{result.name}: a {result.kind} has no figure; merge the shards first")
    if not result.arrays:
        raise InputError(f"{result.name}: has no image: {result.summary.get('failure', 'empty')}")
    if "conductivity/frames" in result:
        return recording.contact_sheet(result)
    if "bodies/conductivity" in result:
        return populations.data_set(result)
    return _BY_KIND[result.kind](result)


def can_be_compared(result: Result) -> bool:
    """Whether a figure can set this `result` beside others. A data set has no one image to show."""
    return result.kind in COMPARISONS and "bodies/conductivity" not in result


def paper_figure(name: str, results: Sequence[Result]) -> Figure:
    """The paper's figure of this `name`, from its `results` in reading order."""
    if name not in _PAPER:
        raise InputError(f"there is no figure {name!r}; choose one of {', '.join(_PAPER)}")
    figure = _PAPER[name]
    kinds, needed = figure.kinds, figure.needed
    wanted = f"the figure {name} takes results of {' and '.join(kinds)}"
    if len(kinds) > 1:
        wanted += ", in turn"
    if kinds and (not results or len(results) % len(kinds)):
        raise InputError(f"{wanted}, and was given {len(results) or 'none'}")
    for result, kind in zip(results, cycle(kinds)):
        if kind not in (result.kind, _ANY):
            raise InputError(f"{result.name}: is a result of {result.kind}, but {wanted}")
        if needed and not (needed in result and result[needed].size):
            raise InputError(f"{result.name}: has no /{needed}; make it with {_REMEDIES[needed]}")
    return figure.layout(results)
