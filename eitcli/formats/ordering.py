"""Which protocol a flat vector follows. Reciprocity tells, whatever the body's shape."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from eitcli import limits
from eitcli.core.arrays import Array, Indices, Mask
from eitcli.core.data.diagnosis import (
    LEAST_CORRELATION,
    rank_correlation,
    reciprocity_error,
    signs_are_lost,
)
from eitcli.core.data.readings import Readings
from eitcli.core.data.schemes import Scheme, point_electrode_voltages
from eitcli.core.data.weights import typical_ratio
from eitcli.errors import InputError
from eitcli.formats.dataset import Request

_RECIPROCAL = 0.05  # an error below this leaves no doubt
_ALIKE = 0.9  # nor does this rank correlation with a uniform disk
_FAR_BETTER = 3.0
_NEARER = 1.3
_MOST_NEIGHBOURS = 3
# For one frame saved as a matrix, the side that counts the drives.
_SIDES = {"one by rows": 0, "one by columns": 1}


@dataclass(frozen=True, eq=False)
class Ordering:
    """One way to read an array.

    Attributes:
        scheme: the protocol of all its values; None if `table` came from a file.
        table: source, sink, plus and minus of each value, (m, 4).
        view: how the array holds its frames: a key of `_views`.
        values: a typical frame, (m,).
        stated: the spec's `protocol` keys, which may leave out more than `scheme` does.
        asked_magnitudes: the spec's `magnitudes`.
        doubts: why it may be the wrong one.
    """

    n: int
    scheme: Scheme | None
    table: Indices
    view: str
    values: Array
    stated: dict[str, Any]
    asked_magnitudes: bool | None
    doubts: tuple[str, ...] = ()

    def readings(self, current: float) -> Readings:
        return Readings.from_electrodes(self.n, self.table, current)

    def frames_of(self, array: Array, path: Path) -> Array:
        """(frames, m), from this or another array of the same device."""
        views = _views(array)
        for view in sorted(views, key=lambda view: view != self.view):
            if views[view].shape[1] == len(self.table):
                return views[view]
        raise InputError(f"{path}: has {array.size} values, and a frame has {len(self.table)}")

    @property
    def keys(self) -> dict[str, Any]:
        """The spec's `protocol` section for what is used."""
        return (asdict(self.scheme) if self.scheme else {}) | self.stated

    @cached_property
    def magnitudes(self) -> bool:
        if self.asked_magnitudes is not None:
            return self.asked_magnitudes
        taken = self._taken(driven=False)
        return signs_are_lost(taken.voltages, point_electrode_voltages(taken))

    @cached_property
    def error(self) -> float:
        """The reciprocity error, without the driven electrodes; NaN if nothing could show one."""
        return reciprocity_error(*self._compared(driven=False))

    @cached_property
    def correlation(self) -> float:
        return rank_correlation(*self._compared(driven=False), self.magnitudes)

    @cached_property
    def distance(self) -> float:
        """From a uniform disk of the same scale: the mean of |a − b|/(|a| + |b|)."""
        readings, model = self._compared(driven=False)
        if not model.any():
            return 1.0
        model = model * typical_ratio(readings, model)
        return float(
            np.mean(np.abs(readings.voltages - model) / (np.abs(readings.voltages) + np.abs(model)))
        )

    @cached_property
    def unexplained_gaps(self) -> int:
        missing = ~np.isfinite(self.values) | (self.values == 0)
        return int(np.sum(missing & ~padding(self.readings(1.0), missing))) if missing.any() else 0

    @property
    def is_beyond_doubt(self) -> bool:
        return self.error < _RECIPROCAL and self.correlation > _ALIKE

    @property
    def is_plausible(self) -> bool:
        """Uneven gains spoil either test, and one without redundancy cannot fail the first."""
        if np.isnan(self.error):
            return self.correlation > _ALIKE
        return self.error < 2 * _RECIPROCAL and self.correlation > LEAST_CORRELATION

    @property
    def driven_readings_are_sound(self) -> bool:
        if not self._taken(driven=True).on_driven.any() or np.isnan(self.error):
            return True
        error = reciprocity_error(*self._compared(driven=True))
        return error < max(_RECIPROCAL, _FAR_BETTER * self.error)

    def _taken(self, driven: bool) -> Readings:
        readings = self.readings(1.0).with_voltages(self.values)
        kept = np.isfinite(self.values) & (self.values != 0)
        if not driven and (kept & ~readings.on_driven).any():
            kept &= ~readings.on_driven
        return readings.select(kept)

    def _compared(self, driven: bool) -> tuple[Readings, Array]:
        """The readings, with signs, and those of a uniform disk."""
        readings = self._taken(driven)
        model = point_electrode_voltages(readings)
        if self.magnitudes:
            readings = readings.with_voltages(np.abs(readings.voltages) * np.sign(model))
        return readings, model

    def __str__(self) -> str:
        changed = _unusual_keys(self.scheme) if self.scheme else {}
        keys = ", ".join(f"{key}: {str(value).lower()}" for key, value in changed.items())
        return f"{self.n} electrodes and `protocol: {{{keys}}}`"


def _unusual_keys(scheme: Scheme) -> dict[str, Any]:
    return {key: value for key, value in asdict(scheme).items() if value != getattr(Scheme, key)}


def padding(protocol: Readings, missing: Mask) -> Mask:
    """Those of the `missing` readings that fill a whole band about the driven electrodes."""
    bands = [protocol.near_driven(k) for k in range(_MOST_NEIGHBOURS + 1)]
    return np.any([band & missing[band].all() for band in bands], axis=0)


def find_ordering(array: Array, request: Request) -> Ordering:
    """What the spec states is obeyed, and the rest is found. `request.note` is told of that."""
    candidates = _candidates(array, request, request.protocol, request.count)
    first = next(candidates, None)
    if first is None:
        raise InputError(
            f"{request.file}: its {' × '.join(map(str, array.shape))} values do not fit the "
            "protocol (16 electrodes give 208 with adjacent pairs, 192 with unequal skips, 256 "
            "with driven electrodes); check that the file is whole, and the spec's protocol"
        )
    # With neighbours left out, two protocols can have the same twins.
    plain = not (first.unexplained_gaps or (first.scheme and first.scheme.neighbours))
    best = first if plain and first.is_beyond_doubt else _best([first, *candidates])
    if best.scheme and (
        _unusual_keys(best.scheme).items() - best.stated.items() - {("driven", True)}
    ):
        request.note(f"{request.file}: is read as {best}, which fits it best")
    if best.scheme and (request.protocol or request.count) and not best.is_beyond_doubt:
        other = _best([best, *_candidates(array, request, {}, None)])
        if other is not best:
            doubt = (
                f"the readings are taken as the spec says, with a reciprocity error of "
                f"{best.error:.1%}, but {other} fit far better, with {other.error:.1%}; state that"
            )
            best = replace(best, doubts=(doubt,))
    if best.magnitudes and request.magnitudes is None:
        request.note(f"{request.file}: has no negative values, so they are taken for magnitudes")
    if "driven" not in best.stated and not best.driven_readings_are_sound:
        request.note(f"{request.file}: the readings on driven electrodes are unsound, and left out")
        best = replace(best, stated=best.stated | {"driven": False})
    return best


def _best(orderings: list[Ordering]) -> Ordering:
    """The first, unless another is far better: by its padding, reciprocity, and then closeness."""
    field = [o for o in orderings if o.is_beyond_doubt]
    field = field or [o for o in orderings if o.is_plausible] or orderings[:1]
    fewest = min(o.unexplained_gaps for o in field)
    field = [o for o in field if o.unexplained_gaps == fewest]
    least = min((o.error for o in field if not np.isnan(o.error)), default=np.inf)
    field = [o for o in field if not o.error > max(_FAR_BETTER * least, least + 0.01)]
    nearest = min(o.distance for o in field)
    return next(o for o in field if o.distance <= _NEARER * nearest)


def _candidates(
    array: Array, request: Request, stated: dict[str, Any], count: int | None
) -> Iterator[Ordering]:
    """Those of the right length, the most usual first."""
    views = {view: _typical(frames) for view, frames in _views(array).items()}
    magnitudes = True if request.part == "magnitude" else request.magnitudes
    if (listed := request.quadruples) is not None:
        n = count or int(listed.max()) + 1
        for view, values in views.items():
            if len(values) == len(listed):
                yield Ordering(n, None, listed, view, values, stated, magnitudes)
        return
    sizes = [
        (view, n)
        for view, values in views.items()
        for n in ([count] if count else range(4, limits.ELECTRODES + 1))
        if 2 * len(values) % n == 0
        and (view not in _SIDES or np.squeeze(array).shape[_SIDES[view]] == n)
    ]
    for scheme, (view, n) in product(_schemes(stated), sizes):
        values = views[view]
        if scheme.could_have(n, len(values)) and _is_worth_guessing(scheme, n, len(values), stated):
            table = scheme.table(n)
            if len(table) == len(values):
                yield Ordering(n, scheme, table, view, values, stated, magnitudes)


def _is_worth_guessing(scheme: Scheme, n: int, length: int, stated: dict[str, Any]) -> bool:
    """A skip beyond the opposite electrode repeats a shorter one, and few readings fit anything."""
    near = "drive_skip" in stated or 2 * scheme.drive_skip < n
    return near and ("neighbours" in stated or not scheme.neighbours or 3 * length > n * n)


def _schemes(stated: dict[str, Any]) -> Iterator[Scheme]:
    """A file may hold more than `driven` and `neighbours` keep of it."""

    def options(key: str, values: Any) -> Any:
        return [stated[key]] if key in stated else values

    most = stated.get("neighbours", _MOST_NEIGHBOURS)
    bands = [
        (False, k) for k in (range(most, -1, -1) if "neighbours" in stated else range(most + 1))
    ]
    bands.insert(len(bands) if "neighbours" in stated else 1, (True, 0))
    if stated.get("driven") and not stated.get("neighbours"):
        bands = [(True, 0)]
    skips = options("drive_skip", range(limits.ELECTRODES // 2))
    for drive, reciprocal in product(skips, options("reciprocal", [True, False])):
        senses = options("sense_skip", sorted({0, drive}))
        orders = options("order", ["fixed", "rotating"])
        for (driven, neighbours), sense, order in product(bands, senses, orders):
            # Little can be checked without twins, so only the plainest protocol is guessed so.
            likely = reciprocal or "reciprocal" in stated or not (drive or driven or neighbours)
            if likely and not stated.get("two_wire"):
                yield Scheme(drive, sense, order, driven, neighbours, reciprocal)
    if stated.get("two_wire", not stated):
        yield Scheme(driven=True, two_wire=True)


def _views(array: Array) -> dict[str, Array]:
    """The ways in which an array may hold its frames, each as (frames, values)."""
    array = np.squeeze(array)
    if array.ndim != 2:
        return {"one": array.reshape(1, -1)} if array.ndim < 2 else {"each": _stacked(array)}
    return {
        "one by rows": array.reshape(1, -1),
        "columns": array.T,
        "rows": array,
        "one by columns": array.T.reshape(1, -1),
    }


def _stacked(array: Array) -> Array:
    """Frames × drives × senses."""
    return array.reshape(len(array), int(np.prod(array.shape[1:])))


def _typical(frames: Array) -> Array:
    """The median of a few, which passes over a bad one."""
    some = frames[:: 1 + len(frames) // 9]
    if not some.size:
        return np.zeros(0)
    ordered = np.sort(np.where(np.abs(some) < 1e100, some, np.nan), axis=0)
    middle = (np.isfinite(ordered).sum(axis=0) - 1) // 2
    return ordered[middle, np.arange(some.shape[1])]
