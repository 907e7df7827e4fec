"""Which protocol an array of flat vectors follows, and how it holds its frames.

One rule decides. Every way to read the array that the spec allows is scored by how probable it
makes the values, and the best wins unless another is close.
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

MOST_NEIGHBOURS = 3

_DECISIVE = 2 * math.log(100)  # odds, in the unit of the scores
_FINALISTS = 8  # whose reciprocity is worked out
# These two are scores per value. In 1,100 simulated files, many from faulty devices, no rival came
# close to a leader with this gain from a deficit of more than 0.2.
_CONFIRMING_GAIN = 3.0
_LARGE_DEFICIT = 0.5
_PLAIN_KEYS = {f"protocol.{key}": value for key, value in asdict(Scheme()).items()}
_PLAIN_KEYS |= {"data.layout": None, "data.pairs": "none"}


def find_ordering(array: Array, request: Request) -> tuple[Ordering, list[str]]:
    """What the spec states is obeyed, and the rest is found. `request.note` is told of that.

    Returns:
        The ordering, and a doubt if another fits far better than the stated one.
    """
    listed = 0 if request.quadruples is None else len(request.quadruples)
    longest = max(limits.ELECTRODES**2, listed)
    possible = [way for way in arrangements(array) if way.shape(array)[1] <= longest]
    views = [View(array, way, request.part == "complex") for way in possible]
    if not request.pairs:
        views = [view for view in views if _could_be_meant(view, request)]
    allowed = [view for view in views if _is_allowed(view, request)]
    ranked = _ranked(allowed, request)
    is_stated = bool(request.protocol or request.count or request.layout or request.pairs)
    if not ranked or not (is_stated or _is_a_protocol(ranked[0], allowed)):
        raise _fits_nothing(array, request, views if is_stated else [])
    free = _unconstrained(views, request) if is_stated and ranked[0].scheme else None
    if free and free.score < ranked[0].score - _DECISIVE and (advice := _advice(free, request)):
        best = next((ordering for ordering in ranked if ordering.view is free.view), ranked[0])
        return best, [f"the readings are taken as the spec says, but {advice}"]
    best = ranked[0]
    close = [other for other in ranked if other.score < best.score + _DECISIVE]
    rivals = [other for other in close if not other.is_same_as(best)]
    guessed = [key for key in _unusual_keys(best) if key not in _stated_keys(request)]
    if (rivals or guessed) and not _is_a_protocol(best, allowed):
        raise _fits_nothing(array, request, [])
    if rivals:
        differing = [key for key in best.keys if any(o.keys[key] != best.keys[key] for o in rivals)]
        ways = ", or ".join(_stating(ordering, differing) for ordering in [best, *rivals[:2]])
        raise InputError(f"{request.file}: its values can be read in several ways; state {ways}")
    if guessed:
        request.note(f"{request.file}: is read as {_summary(best)}, with {_stating(best, guessed)}")
    return best, []


def _ranked(views: list[View], request: Request) -> list[Ordering]:
    """The most probable orderings, the best first."""
    found: list[Ordering] = []
    for view in sorted(views, key=lambda view: view.best_possible):
        if not found or view.best_possible < found[0].score + _DECISIVE:
            finalists = _finalists(_candidates(view, request))
            found = sorted(found + finalists, key=lambda ordering: ordering.score)
    return found


def _finalists(candidates: Iterable[Ordering]) -> list[Ordering]:
    """The orderings of one view that deserve the full score, which is slow to work out."""
    finalists = sorted(candidates, key=lambda ordering: ordering.rough_score)[:_FINALISTS]
    if not finalists or finalists[0].reciprocity_gain < _CONFIRMING_GAIN:
        return finalists
    # Reciprocity confirms the leader, so it cannot help a rival to make up a large deficit.
    leader = finalists[0]
    limit = leader.rough_score + _DECISIVE + _LARGE_DEFICIT * leader.rough_length
    return [ordering for ordering in finalists if ordering.rough_score < limit]


def _unconstrained(views: list[View], request: Request) -> Ordering | None:
    """What would be found if the spec stated nothing."""
    views = [view for view in views if _could_be_meant(view, request)]
    ranked = _ranked(views, replace(request, protocol={}, count=None, quadruples=None))
    return ranked[0] if ranked and _is_a_protocol(ranked[0], views) else None


def _is_a_protocol(ordering: Ordering, views: list[View]) -> bool:
    """Rather than rows or columns of other numbers, which only happen to be as many."""
    # Among the many sparse protocols of any size, some will partly fit any pattern that repeats.
    n, view = ordering.hypothesis.n, ordering.view
    is_odd = n not in USUAL_COUNTS or view.length < n * (n - 4)
    if is_odd and ordering.score > view.as_any_sequence:
        return False
    plain = [v for v in views if len(v.parts) == 1 and not v.arrangement.drives and v.length > 3]
    if ordering.view.arrangement.drives in USUAL_COUNTS:  # whose drives resemble frames
        plain = []
    return all(ordering.score < v.without_protocol - _DECISIVE for v in [ordering.view, *plain])


def _could_be_meant(view: View, request: Request) -> bool:
    return len(view.parts) == 1 or request.part == "complex" or parts_are_unlike(*view.parts)


def _is_allowed(view: View, request: Request) -> bool:
    layout, pairs = view.arrangement.layout, view.arrangement.pairs
    return request.layout in (None, layout) and request.pairs in (None, pairs)


def _candidates(view: View, request: Request) -> Iterator[Ordering]:
    """Those of the right length, the most usual first."""
    magnitudes = True if request.part == "magnitude" else request.magnitudes
    if (listed := request.quadruples) is not None:
        if len(listed) == view.length:
            n = request.count or int(listed.max()) + 1
            yield Ordering(view, Hypothesis(n, listed), None, magnitudes)
        return
    for n in [request.count] if request.count else range(4, limits.ELECTRODES + 1):
        if view.arrangement.drives in (None, n):
            for scheme in _schemes(n, view.length, request.protocol):
                table = scheme.table(n)
                if len(table) == view.length:
                    yield Ordering(view, Hypothesis(n, table), scheme, magnitudes)


def _schemes(n: int, length: int, stated: dict[str, Any]) -> Iterator[Scheme]:
    def options(key: str, values: Iterable[Any]) -> Iterable[Any]:
        return [stated[key]] if key in stated else values

    # A file may hold more than `driven` and `neighbours` keep of it. Few readings fit anything.
    most = stated.get("neighbours", MOST_NEIGHBOURS if 3 * length > n**2 else 0)
    if 2 * length % n or not n * (n - 8 * most - 4) / 2 <= length <= n**2:
        return
    # A band of k neighbours leaves out at least 2k + 2 readings of each drive.
    bands = [(False, k) for k in range(most + 1) if n * (n - 2 * k - 2) >= length]
    if stated.get("driven") and not stated.get("neighbours"):
        bands = []
    # A drive beyond the opposite electrode gives the readings of a nearer one on a turned ring.
    drives, senses = options("drive_skip", range(n // 2)), options("sense_skip", range(n - 1))
    orders = options("order", ["fixed", "rotating"])
    if not stated.get("two_wire"):
        for drive, sense in product(drives, senses):
            reciprocals = options("reciprocal", [True, False] if sense == drive else [True])
            # The order does not change the length, so one test serves both orders.
            schemes = (
                Scheme(drive, sense, "fixed", *band, reciprocal)
                for band, reciprocal in product([*bands, (True, 0)], reciprocals)
            )
            fitting = [scheme for scheme in schemes if scheme.could_have(n, length)]
            for order, scheme in product(orders, fitting):
                yield replace(scheme, order=order)
    two_wire = Scheme(driven=True, two_wire=True)
    if stated.get("two_wire", not stated) and two_wire.could_have(n, length):
        yield two_wire


def _stated_keys(request: Request) -> dict[str, Any]:
    keys = {f"protocol.{key}": value for key, value in request.protocol.items() if key != "file"}
    keys |= {"electrodes.count": request.count}
    keys |= {"data.layout": request.layout, "data.pairs": request.pairs}
    return {key: value for key, value in keys.items() if value is not None}


def _unusual_keys(ordering: Ordering) -> list[str]:
    """Those that a user should hear of. The length of a frame leaves no doubt of the others."""
    usual = _PLAIN_KEYS | {"electrodes.count": ordering.hypothesis.n}
    usual |= {key: ordering.keys.get(key) for key in ("protocol.driven", "data.layout")}
    return [key for key, value in ordering.keys.items() if value != usual[key]]


def _stating(ordering: Ordering, keys: list[str]) -> str:
    sections: dict[str, list[str]] = {}
    for key in keys:
        section, name = key.split(".")
        sections.setdefault(section, []).append(f"{name}: {str(ordering.keys[key]).lower()}")
    return " and ".join(f"`{name}: {{{', '.join(items)}}}`" for name, items in sections.items())


def _summary(ordering: Ordering) -> str:
    count = ordering.view.count
    return f"{count:,} frame{'s' * (count > 1)} of {ordering.hypothesis.n} electrodes"


def _advice(better: Ordering, request: Request) -> str:
    """Empty if the spec allows it already."""
    changes = [key for key, value in _stated_keys(request).items() if better.keys[key] != value]
    return f"{_summary(better)} fit far better; state {_stating(better, changes)}" * bool(changes)


def _fits_nothing(array: Array, request: Request, views: list[View]) -> InputError:
    start = f"{request.file}: its {' × '.join(map(str, array.shape))} values"
    if (better := _unconstrained(views, request)) and (advice := _advice(better, request)):
        return InputError(f"{start} do not fit the spec, but {advice}")
    return InputError(
        f"{start} do not fit a protocol, or resemble no tank (16 electrodes give 208 with adjacent "
        "pairs, 192 with unequal skips, 256 with driven electrodes); check that the file is whole "
        "and has no further columns, and state `protocol`, or list the readings in `protocol.file`"
    )
