"""Which function draws what."""

from collections.abc import Callable, Sequence
from itertools import cycle
from typing import TypeAlias

from matplotlib.figure import Figure

from eitcli.errors import InputError
from eitcli.plots import comparison, paper, recording, single, studies
from eitcli.store import Result

Layout: TypeAlias = Callable[[Sequence[Result]], Figure]

_ANY = "any command"
_BY_KIND: dict[str, Callable[[Result], Figure]] = {
    "forward": single.forward,
    "grid": single.grid,
    "invert": single.invert,
    "linearized-study": studies.linearized_study,
    "montecarlo": studies.montecarlo,
    "lcurve": studies.lcurve,
}
COMPARISONS: dict[str, Layout] = {
    "forward": comparison.images,
    "invert": comparison.images,
    "linearized-study": comparison.summaries,
    "montecarlo": comparison.summaries,
    "lcurve": comparison.curves,
}
# Each layout, with the kinds of result that it takes in turn, and an array that they must have.
_PAPER: dict[str, tuple[Layout, list[str], str]] = {
    "staggered-grid": (paper.staggered_grid, [], ""),
    "phantoms": (paper.phantoms, [_ANY], "conductivity/true"),
    "reconstructions": (paper.reconstructions, ["invert"], "conductivity/true"),
    "linearized-std": (paper.linearized_std, ["linearized-study"], ""),
    "condition-numbers": (paper.condition_numbers, ["linearized-study"], ""),
    "partial-std": (paper.partial_std, ["linearized-study"], ""),
    "bias-factors": (paper.bias_factors, ["montecarlo"], "parameters/bias_factor"),
    "cramer-rao": (paper.cramer_rao, ["montecarlo"], "parameters/cramer_rao_unbiased"),
    "image-statistics": (paper.image_statistics, ["montecarlo"], "conductivity/std"),
    "realisations": (paper.realisations, ["montecarlo"], "conductivity/realisations"),
    "l-curves": (paper.l_curves, ["lcurve"], ""),
    "std-check": (paper.std_check, ["invert", "montecarlo"], "conductivity/std"),
    "graphs": (paper.graphs, [_ANY], "network/edges"),
}
_REMEDIES = {
    "conductivity/true": "a simulation, with `conductivity`",
    "parameters/bias_factor": "`bias_factor: true`",
    "parameters/cramer_rao_unbiased": "an estimator with a network or a grid",
    "conductivity/std": "`noise`, and `images: true`",
    "conductivity/realisations": "`realisations: 6`",
    "network/edges": "`eitcli grid`",
}


def result_figure(result: Result) -> Figure:
    if result.kind not in _BY_KIND:
        raise InputError(f"{result.name}: a {result.kind} has no figure; merge the shards first")
    if not result.arrays:
        raise InputError(f"{result.name}: has no image: {result.summary.get('failure', 'empty')}")
    if "conductivity/frames" in result:
        return recording.contact_sheet(result)
    return _BY_KIND[result.kind](result)


def paper_figure(name: str, results: Sequence[Result]) -> Figure:
    if name not in _PAPER:
        raise InputError(f"there is no figure {name!r}; choose one of {', '.join(_PAPER)}")
    layout, kinds, needed = _PAPER[name]
    wanted = (
        f"the figure {name} takes results of {' and '.join(kinds)}{', in turn' * (len(kinds) > 1)}"
    )
    if kinds and (not results or len(results) % len(kinds)):
        raise InputError(f"{wanted}, and was given {len(results) or 'none'}")
    for result, kind in zip(results, cycle(kinds)):
        if kind not in (result.kind, _ANY):
            raise InputError(f"{result.name}: is a result of {result.kind}, but {wanted}")
        if needed and not (needed in result and result[needed].size):
            raise InputError(f"{result.name}: has no /{needed}; make it with {_REMEDIES[needed]}")
    return layout(results)
