"""One way to read an array of flat vectors, and how probable it makes the values."""

import math
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from eitcli import limits
from eitcli.core.arrays import Array, Indices
from eitcli.core.data import costs
from eitcli.core.data.diagnosis import signs_are_lost
from eitcli.core.data.hypothesis import Hypothesis
from eitcli.core.data.phases import common_phase
from eitcli.core.data.schemes import Scheme
from eitcli.files.spool import spaced
from eitcli.formats.arrangement import Arrangement

_UNUSUAL = 2 * math.log(5)  # the odds against each unusual choice, before the values are seen
USUAL_COUNTS = (8, 16, 32, 64)
_FRAMES_SCORED, _FRAMES_TRIED = 3, 30
_VALUES_SEEN = 2**17  # the start of a long recording stands for the rest
_SATURATED = 4.5  # the largest value of a frame, over that of others
_CORNER = 300
_FIRST_VALUES = 320
_LARGEST = 1e100


class View:
    """An array in one arrangement. Its scores are those of `costs`: lower is more probable."""

    def __init__(self, array: Array, arrangement: Arrangement, with_phase: bool = False) -> None:
        self.arrangement, (self.count, self.length) = arrangement, arrangement.shape(array)
        start = arrangement.start(array, max(_VALUES_SEEN // self.length, limits.ELECTRODES))
        self.parts, self._shape = arrangement.parts(start), start.shape
        self._with_phase = with_phase
        if with_phase:  # a device's delay may have moved the readings into either part
            values = sum(unit * part for unit, part in zip([1, 1j], self.parts, strict=False))
            turned = values * np.exp(-1j * common_phase(np.ravel(values)))
            self.parts = [turned.real, turned.imag][: len(self.parts)]
        corner = array[tuple(slice(_CORNER) for _ in array.shape)]
        some = _clean(np.abs(corner[np.ix_(*(spaced(side, 100) for side in corner.shape))]))
        self.size = float(np.median(some[some > 0])) if some.any() else 1.0

    @cached_property
    def samples(self) -> Array:
        """A few whole frames, from the first to the last, which stand for the first one."""
        frames = _clean(self.parts[0][spaced(len(self.parts[0]), _FRAMES_TRIED)])
        taken = np.count_nonzero(frames, axis=1)
        whole = frames[taken >= np.median(taken[taken > 0] if taken.any() else 0)]
        peaks = np.abs(whole).max(axis=1)
        whole = whole[peaks <= _SATURATED * np.quantile(peaks, 0.1, method="lower")]
        some = whole[spaced(len(whole), _FRAMES_SCORED)]
        return some * some.all(axis=0)

    @cached_property
    def rest(self) -> float:
        """The score of the later frames and the imaginary parts, which no protocol changes."""
        real, *imaginary = map(_clean, self.parts)
        total, taken = 0.0, real[real.any(axis=1)]
        if len(taken) > 1:
            later = self.count * len(taken) / len(real) - 1
            total += later * costs.later_frame_cost(taken, self.size)
        for part in imaginary:
            ratios = np.vecdot(real, part) / np.maximum(np.vecdot(real, real), 1 / _LARGEST)
            scores = costs.prediction_costs(part, ratios[:, None] * real, self.size)
            each = later_ones = scores.mean()
            if self._with_phase and len(taken) > 1:  # channels' delays are the same in every frame
                later_ones = min(each, costs.later_frame_cost(part[real.any(axis=1)], self.size))
            total += each + (self.count - 1) * later_ones + _UNUSUAL
        return float(total)

    @property
    def best_possible(self) -> float:
        return self.rest + costs.gaussian_cost(0, self.length)

    @cached_property
    def without_protocol(self) -> float:
        first = np.mean([costs.independent_cost(frame, self.size) for frame in self.samples])
        return self.rest + float(first)

    @cached_property
    def as_any_sequence(self) -> float:
        """Also without a protocol, but the values may roughly repeat."""
        first = np.mean([costs.periodic_cost(frame, self.size) for frame in self.samples])
        return self.rest + float(first)

    def places(self) -> Indices:
        """The order in which the values of a frame stand in the array."""
        numbered = np.arange(math.prod(self._shape), dtype=np.int32).reshape(self._shape)
        return self.arrangement.parts(numbered)[0][0].argsort()


@dataclass(frozen=True, eq=False)
class Ordering:
    """A view with a protocol.

    Attributes:
        scheme: what made the hypothesis's table; None if that came from a file.
        asked_magnitudes: the spec's `magnitudes`.
    """

    view: View
    hypothesis: Hypothesis
    scheme: Scheme | None
    asked_magnitudes: bool | None

    @cached_property
    def magnitudes(self) -> bool:
        return self._lacks_signs(self.hypothesis)

    @property
    def samples(self) -> Array:
        """The view's, with their signs."""
        return (
            self.hypothesis.with_signs(self.view.samples) if self.magnitudes else self.view.samples
        )

    @property
    def keys(self) -> dict[str, Any]:
        """The dotted spec keys that say all this."""
        scheme = asdict(self.scheme) if self.scheme else {}
        return {
            "electrodes.count": self.hypothesis.n,
            **{f"protocol.{key}": value for key, value in scheme.items()},
            "data.layout": self.view.arrangement.layout,
            "data.pairs": self.view.arrangement.pairs,
        }

    @cached_property
    def rough_score(self) -> float:
        """Of the start of one frame, and without what reciprocity shows."""
        if self.view.length <= _FIRST_VALUES:  # `score` then reuses what this works out
            start, magnitudes = self.hypothesis, self.magnitudes
        else:
            start = Hypothesis(self.hypothesis.n, self.hypothesis.table[:_FIRST_VALUES])
            magnitudes = self._lacks_signs(start)
        frame = self.view.samples[[len(self.view.samples) // 2], :_FIRST_VALUES]
        frame = start.with_signs(frame) if magnitudes else frame
        return start.cost(frame, self.view.size, reciprocity=False) + self._prior(magnitudes)

    @cached_property
    def score(self) -> float:
        first = self.hypothesis.cost(self.samples, self.view.size, reciprocity=True)
        return self.view.rest + first + self._prior(self.magnitudes)

    @property
    def rough_length(self) -> int:
        """The number of values that `rough_score` covers."""
        return min(self.view.length, _FIRST_VALUES)

    @property
    def reciprocity_gain(self) -> float:
        """How much lower the full score of a frame is than its rough score, per value."""
        full = (self.score - self.view.rest) / self.view.length
        return self.rough_score / self.rough_length - full

    def is_same_as(self, other: Self) -> bool:
        """Whether every value is the same reading, but for its sign and a turn of the ring."""
        n = self.hypothesis.n
        if (n, self.view.count, self.view.length) != (
            other.hypothesis.n,
            other.view.count,
            other.view.length,
        ):
            return False
        ours, theirs = self.hypothesis.table, other.hypothesis.table
        if self.view is not other.view:
            ours, theirs = ours[self.view.places()], theirs[other.view.places()]
        wanted = _unordered(theirs, n)
        return any(np.array_equal(_unordered((ours + turn) % n, n), wanted) for turn in range(n))

    def _lacks_signs(self, hypothesis: Hypothesis) -> bool:
        if self.asked_magnitudes is not None:
            return self.asked_magnitudes
        values, driven = self.view.samples[0, : len(hypothesis.table)], hypothesis.on_driven
        taken = (values != 0) & (~driven | driven.all())
        # Without signs, a sense pair that reaches backward is one more way to fit anything.
        backward = self.scheme and 2 * self.scheme.sense_skip >= hypothesis.n
        return not backward and signs_are_lost(values[taken], hypothesis.model[taken])

    def _prior(self, magnitudes: bool) -> float:
        view, scheme, n = self.view, self.scheme or Scheme(), self.hypothesis.n
        unusual = [
            n not in USUAL_COUNTS,
            view.arrangement.layout == "drive-columns",
            magnitudes,
            scheme.drive_skip > 0,
            scheme.sense_skip not in (0, scheme.drive_skip),
            2 * scheme.sense_skip >= n,
            scheme.neighbours > 0,
            not scheme.reciprocal,
        ]
        return _UNUSUAL * sum(unusual)


def _unordered(table: Indices, n: int) -> Indices:
    """(m, 2): each reading's two pairs, whichever way round they are and whichever is driven."""
    return np.sort(np.sort(table.reshape(-1, 2, 2)) @ [n, 1])


def _clean(values: Array) -> Array:
    """With zero for what is missing."""
    return np.where(np.abs(values) < _LARGEST, values, 0)
