"""Guessing which protocol an array of flat vectors follows, and how it holds its frames.

One rule decides. Every ordering of the array that the spec allows gets a cost, which is −2 ln of
its probability. The cheapest ordering wins, and the file is refused if another is close.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from itertools import product
from typing import Any

from eitcli import limits
from eitcli.core.arrays import Array
from eitcli.core.data.hypothesis import Hypothesis
from eitcli.core.data.schemes import Scheme
from eitcli.errors import InputError
from eitcli.formats.arrangement import arrangements, parts_are_unlike
from eitcli.formats.dataset import Request
from eitcli.formats.ordering import USUAL_COUNTS, Ordering, View

MOST_NEIGHBOURS = 3  # the widest band of omitted readings round a driven electrode that is guessed

_DECISIVE = 2 * math.log(100)  # a difference in cost that means odds of 100 to 1
_FINALISTS = 8  # the most orderings of one view that get the full cost; a round figure
# These two are costs per value. In 1,100 simulated files, many from faulty devices, no rival came
# close to a leader with this gain from a deficit of more than about 0.2.
_CONFIRMING_GAIN = 3.0
_LARGE_DEFICIT = 0.5

_DEFAULT_KEYS = {f"protocol.{key}": value for key, value in asdict(Scheme()).items()}
_DEFAULT_KEYS |= {"data.pairs": "none"}


def find_ordering(array: Array, request: Request) -> tuple[Ordering, list[str]]:
    """Find how to read an array. What the spec states is obeyed, and the rest is guessed.

    Args:
        array: the values, in the shape in which they were saved.
        request: what the spec states. Its `note` is told of any unusual guess.

    Returns:
        The ordering, and a doubt if another fits far better than the stated one.

    Raises:
        InputError: if no ordering fits, or several fit about equally well.
    """
    views = _views(array, request)
    allowed = [view for view in views if _is_allowed(view, request)]
    ranked = _ranked(allowed, request)
    is_stated = bool(request.protocol or request.count or request.layout or request.pairs)
    if not ranked or not (is_stated or _is_a_protocol(ranked[0], allowed)):
        raise _nothing_fits_error(array, request, views if is_stated else [])
    best = ranked[0]

    free = _unconstrained(views, request) if is_stated and best.scheme else None
    if free and free.cost < best.cost - _DECISIVE:
        advice = _advice(free, request)
        if advice:
            best = next((ordering for ordering in ranked if ordering.view is free.view), best)
            return best, [f"the readings are taken as the spec says, but {advice}"]

    close = [other for other in ranked if other.cost < best.cost + _DECISIVE]
    rivals = [other for other in close if not other.is_same_as(best)]
    guessed = [key for key in _unusual_keys(best) if key not in _stated_keys(request)]
    if (rivals or guessed) and not _is_a_protocol(best, allowed):
        raise _nothing_fits_error(array, request, [])
    if rivals:
        differing = [key for key in best.keys if any(o.keys[key] != best.keys[key] for o in rivals)]
        ways = ", or ".join(_as_yaml(ordering, differing) for ordering in [best, *rivals[:2]])
        raise InputError(f"{request.file}: its values can be read in several ways; state {ways}")
    if guessed:
        request.note(f"{request.file}: is read as {_summary(best)}, with {_as_yaml(best, guessed)}")
    return best, []


def _views(array: Array, request: Request) -> list[View]:
    """The views of the array whose frames are short enough to be readings."""
    listed = 0 if request.quadruples is None else len(request.quadruples)
    longest = max(limits.ELECTRODES**2, listed)
    possible = [way for way in arrangements(array) if way.shape(array)[1] <= longest]
    views = [View(array, way, with_phase=request.part == "complex") for way in possible]
    if request.pairs:
        return views
    return [view for view in views if _has_plausible_parts(view, request)]


def _ranked(views: list[View], request: Request) -> list[Ordering]:
    """The most probable orderings of these views, with the best first."""
    found: list[Ordering] = []
    for view in sorted(views, key=lambda view: view.least_cost):
        if not found or view.least_cost < found[0].cost + _DECISIVE:
            finalists = _finalists(_candidates(view, request))
            found = sorted(found + finalists, key=lambda ordering: ordering.cost)
    return found


def _finalists(candidates: Iterable[Ordering]) -> list[Ordering]:
    """The orderings of one view that deserve the full cost, which is slow to work out."""
    finalists = sorted(candidates, key=lambda ordering: ordering.rough_cost)[:_FINALISTS]
    if not finalists or finalists[0].reciprocity_gain < _CONFIRMING_GAIN:
        return finalists
    # Reciprocity confirms the leader, so it will not help a rival to make up a large deficit.
    leader = finalists[0]
    limit = leader.rough_cost + _DECISIVE + _LARGE_DEFICIT * leader.rough_length
    return [leader, *(ordering for ordering in finalists[1:] if ordering.rough_cost < limit)]


def _unconstrained(views: list[View], request: Request) -> Ordering | None:
    """The ordering that would be found if the spec stated nothing."""
    views = [view for view in views if _has_plausible_parts(view, request)]
    ranked = _ranked(views, replace(request, protocol={}, count=None, quadruples=None))
    return ranked[0] if ranked and _is_a_protocol(ranked[0], views) else None


def _is_a_protocol(ordering: Ordering, views: list[View]) -> bool:
    """Whether the values are readings, and not other numbers that only happen to be as many."""
    # Among the many sparse protocols of any size, some will partly fit any pattern that repeats.
    n, view = ordering.hypothesis.n, ordering.view
    is_unusual = n not in USUAL_COUNTS or view.length < n * (n - 4)
    if is_unusual and ordering.cost > view.periodic_cost:
        return False
    rival_views = [view]
    # A frame with a row for each drive looks much like a table with a row for each frame.
    if view.arrangement.drives not in USUAL_COUNTS:
        rival_views += filter(_is_plain_table, views)
    return all(ordering.cost < rival.independent_cost - _DECISIVE for rival in rival_views)


def _is_plain_table(view: View) -> bool:
    """Whether a view has real frames of several values, each in one row or one column."""
    return len(view.parts) == 1 and not view.arrangement.drives and view.length > 3


def _has_plausible_parts(view: View, request: Request) -> bool:
    """Whether a view is real, or what it takes for imaginary parts could be such."""
    return len(view.parts) == 1 or request.part == "complex" or parts_are_unlike(*view.parts)


def _is_allowed(view: View, request: Request) -> bool:
    """Whether a view agrees with any layout and pairs that the spec states."""
    layout, pairs = view.arrangement.layout, view.arrangement.pairs
    return request.layout in (None, layout) and request.pairs in (None, pairs)


def _candidates(view: View, request: Request) -> Iterator[Ordering]:
    """The orderings that have as many readings as the view's frames, with the most usual first."""
    magnitudes = True if request.part == "magnitude" else request.magnitudes
    listed = request.quadruples
    if listed is not None:
        if len(listed) == view.length:
            n = request.count or int(listed.max()) + 1
            yield Ordering(view, Hypothesis(n, listed), None, magnitudes)
        return
    counts = [request.count] if request.count else range(4, limits.ELECTRODES + 1)
    for n in counts:
        if view.arrangement.drives not in (None, n):
            continue
        for scheme in _schemes(n, view.length, request.protocol):
            table = scheme.table(n)
            if len(table) == view.length:
                yield Ordering(view, Hypothesis(n, table), scheme, magnitudes)


def _schemes(n: int, length: int, stated: dict[str, Any]) -> Iterator[Scheme]:
    """The protocols of n electrodes that could have `length` readings, with the most usual first.

    Args:
        stated: the keys of the spec's `protocol` section, which every scheme obeys.
    """

    def options(key: str, values: Iterable[Any]) -> Iterable[Any]:
        return [stated[key]] if key in stated else values

    # A few readings would fit some band or other by chance, so no band is guessed for them.
    widest = stated.get("neighbours", MOST_NEIGHBOURS if 3 * length > n**2 else 0)
    shortest = n * (n - 8 * widest - 4) / 2
    if 2 * length % n or not shortest <= length <= n**2:
        return
    # A band is a value of `driven` and one of `neighbours`. The file may hold more readings than
    # the spec keeps, so narrower bands than the stated one are tried too.
    bands = []
    if stated.get("neighbours") or not stated.get("driven"):
        # A band of k neighbours leaves out at least 2k + 2 readings of each drive.
        bands = [(False, k) for k in range(widest + 1) if n * (n - 2 * k - 2) >= length]
    bands.append((True, 0))

    # A drive beyond the opposite electrode gives the readings of a nearer one on a turned ring.
    drive_skips = options("drive_skip", range(n // 2))
    sense_skips = options("sense_skip", range(n - 1))
    orders = options("order", ["fixed", "rotating"])
    if not stated.get("two_wire"):
        for drive, sense in product(drive_skips, sense_skips):
            reciprocals = options("reciprocal", [True, False] if sense == drive else [True])
            # The order does not change the length, so one test serves both orders.
            schemes = (
                Scheme(drive, sense, "fixed", driven, neighbours, reciprocal)
                for (driven, neighbours), reciprocal in product(bands, reciprocals)
            )
            fitting = [scheme for scheme in schemes if scheme.could_have(n, length)]
            for order, scheme in product(orders, fitting):
                yield replace(scheme, order=order)
    two_wire = Scheme(driven=True, two_wire=True)
    if stated.get("two_wire", not stated) and two_wire.could_have(n, length):
        yield two_wire


def _stated_keys(request: Request) -> dict[str, Any]:
    """The dotted keys of an ordering that the spec states, with their values."""
    keys = {f"protocol.{key}": value for key, value in request.protocol.items() if key != "file"}
    keys |= {"electrodes.count": request.count}
    keys |= {"data.layout": request.layout, "data.pairs": request.pairs}
    return {key: value for key, value in keys.items() if value is not None}


def _unusual_keys(ordering: Ordering) -> list[str]:
    """The keys of an ordering that differ from their defaults, and that a user should hear of."""
    # The length of a frame leaves no doubt of these.
    evident = "electrodes.count", "protocol.driven", "data.layout"
    doubtful = {key: value for key, value in ordering.keys.items() if key not in evident}
    return [key for key, value in doubtful.items() if value != _DEFAULT_KEYS[key]]


def _as_yaml(ordering: Ordering, keys: list[str]) -> str:
    """Some keys of an ordering, written as a user would put them in a spec."""
    sections: dict[str, list[str]] = {}
    for key in keys:
        section, name = key.split(".")
        sections.setdefault(section, []).append(f"{name}: {str(ordering.keys[key]).lower()}")
    return " and ".join(f"`{name}: {{{', '.join(items)}}}`" for name, items in sections.items())


def _summary(ordering: Ordering) -> str:
    count = ordering.view.count
    frames = "frames" if count > 1 else "frame"
    return f"{count:,} {frames} of {ordering.hypothesis.n} electrodes"


def _advice(better: Ordering, request: Request) -> str:
    """What to change in the spec to get a `better` ordering; empty if the spec allows it."""
    changes = [key for key, value in _stated_keys(request).items() if better.keys[key] != value]
    if not changes:
        return ""
    return f"{_summary(better)} fit far better; state {_as_yaml(better, changes)}"


def _nothing_fits_error(array: Array, request: Request, views: list[View]) -> InputError:
    """The refusal of an array, with advice if another spec would fit one of these `views`."""
    start = f"{request.file}: its {' × '.join(map(str, array.shape))} values"
    better = _unconstrained(views, request)
    advice = _advice(better, request) if better else ""
    if advice:
        return InputError(f"{start} do not fit the spec, but {advice}")
    return InputError(
        f"{start} do not fit a protocol, or resemble no tank (16 electrodes give 208 with adjacent "
        "pairs, 192 with unequal skips, 256 with driven electrodes); check that the file is whole "
        "and has no further columns, and state `protocol`, or list the readings in `protocol.file`"
    )
