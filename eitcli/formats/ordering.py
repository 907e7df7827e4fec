"""One way to read an array of flat vectors, and its cost.

A `View` says where the array's frames are, and an `Ordering` adds which reading each value is. The
cost of an ordering is −2 ln(its probability), up to a constant, so lower is more probable:

    cost = cost of the first frame under the protocol + cost of all other values + prior cost.

The other values are the later frames and any imaginary parts. No protocol changes their cost.
"""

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

USUAL_COUNTS = (8, 16, 32, 64)  # of electrodes
_UNUSUAL = 2 * math.log(5)  # the prior cost of each unusual choice: odds of 5 to 1 against it
_SATURATED = 4.5  # a frame whose peak is this many times that of the quietest frames is no sample
_LARGEST = 1e100  # a larger value counts as missing, which keeps squares finite

# These round figures bound the work on a large array.
_VALUES_SEEN = 2**17  # this many values at the start of a long recording stand for the rest
_FRAMES_TRIED = 30  # the frames among which samples are chosen
_FRAMES_SAMPLED = 3
_CORNER = 300  # the rows and columns from which the size of a usual value is taken
_ROUGH_VALUES = 320  # the values of a frame that a rough cost covers


class View:
    """An array in one arrangement, before any protocol is assumed.

    Args:
        array: the values, in the shape in which they were saved.
        arrangement: how the array holds its frames.
        with_phase: whether the imaginary parts will be imaged too.

    Attributes:
        count: the number of frames.
        length: the number of values in a frame, m.
        parts: the first frames, (k, m), or their real and their imaginary parts.
        size: the magnitude of a usual value.
    """

    def __init__(self, array: Array, arrangement: Arrangement, with_phase: bool = False) -> None:
        self.arrangement = arrangement
        self.count, self.length = arrangement.shape(array)
        self.size = _usual_size(array)
        start = arrangement.start(array, max(_VALUES_SEEN // self.length, limits.ELECTRODES))
        self.parts = arrangement.parts(start)
        self._shape = start.shape
        self._with_phase = with_phase
        if with_phase:  # a device's delay may have moved the readings into either part
            values = sum(unit * part for unit, part in zip([1, 1j], self.parts, strict=False))
            turned = values * np.exp(-1j * common_phase(np.ravel(values)))
            self.parts = [turned.real, turned.imag][: len(self.parts)]

    @cached_property
    def samples(self) -> Array:
        """A few sound frames, (k, m), that stand for the first frame.

        A value that is missing from any of them is zero in all.
        """
        frames = _missing_as_zero(self.parts[0][spaced(len(self.parts[0]), _FRAMES_TRIED)])
        counts = np.count_nonzero(frames, axis=1)
        usual_count = np.median(counts[counts > 0] if counts.any() else 0)
        whole = frames[counts >= usual_count]
        peaks = np.abs(whole).max(axis=1)
        sound = whole[peaks <= _SATURATED * np.quantile(peaks, 0.1, method="lower")]
        samples = sound[spaced(len(sound), _FRAMES_SAMPLED)]
        return samples * samples.all(axis=0)

    @cached_property
    def other_values_cost(self) -> float:
        """The cost of the later frames and the imaginary parts, which no protocol changes."""
        real, *imaginary_parts = map(_missing_as_zero, self.parts)
        is_taken = real.any(axis=1)
        taken = real[is_taken]
        total = 0.0
        if len(taken) > 1:
            later_count = self.count * len(taken) / len(real) - 1
            total += later_count * costs.later_frame_cost(taken, self.size)
        for imaginary in imaginary_parts:
            # An imaginary part is nearly a multiple of its real part.
            ratios = np.vecdot(real, imaginary) / np.maximum(np.vecdot(real, real), 1 / _LARGEST)
            first = costs.prediction_costs(imaginary, ratios[:, None] * real, self.size).mean()
            later = first
            if self._with_phase and len(taken) > 1:  # channels' delays are the same in every frame
                later = min(first, costs.later_frame_cost(imaginary[is_taken], self.size))
            total += first + (self.count - 1) * later + _UNUSUAL
        return float(total)

    @property
    def least_cost(self) -> float:
        """The cost of this view if some protocol explained its first frame exactly."""
        return self.other_values_cost + costs.gaussian_cost(0, self.length)

    @cached_property
    def independent_cost(self) -> float:
        """The cost of this view if its values follow no protocol, and are independent."""
        first = np.mean([costs.independent_cost(frame, self.size) for frame in self.samples])
        return self.other_values_cost + float(first)

    @cached_property
    def periodic_cost(self) -> float:
        """The cost of this view if its values follow no protocol, but may roughly repeat."""
        first = np.mean([costs.periodic_cost(frame, self.size) for frame in self.samples])
        return self.other_values_cost + float(first)

    def saved_order(self) -> Indices:
        """The indices, (m,), that sort a frame's values into the order in which they were saved."""
        numbered = np.arange(math.prod(self._shape), dtype=np.int32).reshape(self._shape)
        return self.arrangement.parts(numbered)[0][0].argsort()


@dataclass(frozen=True, eq=False)
class Ordering:
    """A view of an array, together with the reading that each value of a frame is taken for.

    Attributes:
        view: the array and its arrangement.
        hypothesis: the electrodes of each reading.
        scheme: the protocol that made the hypothesis's table; None if that came from a file.
        asked_magnitudes: the spec's `magnitudes`; None if the values are to decide.
    """

    view: View
    hypothesis: Hypothesis
    scheme: Scheme | None
    asked_magnitudes: bool | None

    @cached_property
    def magnitudes(self) -> bool:
        """Whether the values are taken to lack their signs."""
        return self._lacks_signs(self.hypothesis)

    @property
    def samples(self) -> Array:
        """The view's sample frames, (k, m), with their signs restored if they lack them."""
        if self.magnitudes:
            return self.hypothesis.with_signs(self.view.samples)
        return self.view.samples

    @property
    def keys(self) -> dict[str, Any]:
        """The dotted spec keys that would state this ordering, with their values."""
        scheme = asdict(self.scheme) if self.scheme else {}
        return {
            "electrodes.count": self.hypothesis.n,
            **{f"protocol.{key}": value for key, value in scheme.items()},
            "data.layout": self.view.arrangement.layout,
            "data.pairs": self.view.arrangement.pairs,
        }

    @cached_property
    def rough_cost(self) -> float:
        """A quick cost, which covers only the start of one frame and ignores reciprocity."""
        if self.view.length <= _ROUGH_VALUES:  # `cost` then reuses what this works out
            start, magnitudes = self.hypothesis, self.magnitudes
        else:
            start = Hypothesis(self.hypothesis.n, self.hypothesis.table[:_ROUGH_VALUES])
            magnitudes = self._lacks_signs(start)
        frame = self.view.samples[[len(self.view.samples) // 2], :_ROUGH_VALUES]
        if magnitudes:
            frame = start.with_signs(frame)
        return start.cost(frame, self.view.size, reciprocity=False) + self._prior_cost(magnitudes)

    @cached_property
    def cost(self) -> float:
        """The full cost, which can be compared with that of any ordering of the same array."""
        first = self.hypothesis.cost(self.samples, self.view.size, reciprocity=True)
        return self.view.other_values_cost + first + self._prior_cost(self.magnitudes)

    @property
    def rough_length(self) -> int:
        """The number of values that `rough_cost` covers."""
        return min(self.view.length, _ROUGH_VALUES)

    @property
    def reciprocity_gain(self) -> float:
        """How much lower the full cost of a frame is than its rough cost, per value."""
        full = (self.cost - self.view.other_values_cost) / self.view.length
        return self.rough_cost / self.rough_length - full

    def is_same_as(self, other: Self) -> bool:
        """Whether both take each value for one reading, but for its sign and a turn of the ring."""
        n = self.hypothesis.n
        same_shape = (self.view.count, self.view.length) == (other.view.count, other.view.length)
        if n != other.hypothesis.n or not same_shape:
            return False
        ours, theirs = self.hypothesis.table, other.hypothesis.table
        if self.view is not other.view:
            ours, theirs = ours[self.view.saved_order()], theirs[other.view.saved_order()]
        wanted = _pair_codes(theirs, n)
        return any(np.array_equal(_pair_codes((ours + turn) % n, n), wanted) for turn in range(n))

    def _lacks_signs(self, hypothesis: Hypothesis) -> bool:
        if self.asked_magnitudes is not None:
            return self.asked_magnitudes
        # Without signs, a sense pair that reaches backward is one more way to fit anything.
        if self.scheme and 2 * self.scheme.sense_skip >= hypothesis.n:
            return False
        values = self.view.samples[0, : len(hypothesis.table)]
        driven = hypothesis.on_driven
        usable = (values != 0) & (~driven | driven.all())
        return signs_are_lost(values[usable], hypothesis.model[usable])

    def _prior_cost(self, magnitudes: bool) -> float:
        scheme, n = self.scheme or Scheme(), self.hypothesis.n
        unusual_choices = [
            n not in USUAL_COUNTS,
            self.view.arrangement.layout == "drive-columns",
            magnitudes,
            scheme.drive_skip > 0,
            scheme.sense_skip not in (0, scheme.drive_skip),
            2 * scheme.sense_skip >= n,
            scheme.neighbours > 0,
            not scheme.reciprocal,
        ]
        return _UNUSUAL * sum(unusual_choices)


def _usual_size(array: Array) -> float:
    """The median magnitude of a sample of the array's values, or 1 if all of those are missing."""
    corner = array[tuple(slice(_CORNER) for _ in array.shape)]
    sample = corner[np.ix_(*(spaced(side, 100) for side in corner.shape))]
    sizes = _missing_as_zero(np.abs(sample))
    return float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0


def _pair_codes(table: Indices, n: int) -> Indices:
    """Number each reading's two pairs, (m, 2), ignoring their direction and which is driven."""
    return np.sort(np.sort(table.reshape(-1, 2, 2)) @ [n, 1])


def _missing_as_zero(values: Array) -> Array:
    return np.where(np.abs(values) < _LARGEST, values, 0)
