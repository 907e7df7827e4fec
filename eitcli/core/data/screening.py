"""Finding the readings of a recording that a fault has spoilt.

An object at an electrode changes its readings as much as a fault does, so size proves nothing. A
fault is known by what no body can do: break reciprocity, give one electrode's readings all one
size, move one reading alone, or leave no likeness to the other frames.

Each frame v is compared with a sound frame of the same recording, the *baseline* v₀. The residual

    r = (I − QQᵀ)·W·G·(v − v₀)

is the part of the change that no body could give. Here G takes out the device's gains, W holds the
readings' weights, and the orthonormal columns of Q span the weighted readings of all bodies.
"""

from functools import lru_cache

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.data.readings import Readings
from eitcli.core.data.readings_observation import ReadingsObservation
from eitcli.core.data.schemes import point_electrode_voltages
from eitcli.core.data.weights import usual_size

_MEDIAN_OF_NORMAL = 0.6745  # the median of |x| for a standard normal x

# The thresholds are round figures, which tests/commands/test_faulty_frames.py holds to simulated
# faults and to sound recordings.
_BURST = 5.0  # the root mean square of a faulty frame's r, over the usual noise
_SPIKE = 15.0  # a faulty reading's r, over the usual noise
_BEYOND_GAINS = 0.4  # the share of a change that breaks reciprocity; uneven gains cause less
_FLAT = 0.15  # the spread of a dead electrode's readings, over their spread in the baseline
_UNLIKE = 0.5  # the median relative gap between a faulty frame and the rescaled baseline
_RESCALED = 10.0  # the factor between the sizes of a faulty frame and of the baseline
_ALONE = 10.0  # the change of a lone faulty reading, over the next largest change
_TO_BLAME = 1.9  # the mean square of a faulty electrode's r, over that of the median electrode
_MOST_LOST = 2  # the electrodes that a frame may lose and still be imaged
_NEAR_ZERO = 0.3  # a reading below this share of the median reading shows no gain or sign
_ROUNDING = 1e-4  # the least noise, as a share of a reading
_LARGEST = 1e30  # a larger value counts as missing


class Screen:
    """Finds faults in frames, by comparing them with a sound frame of the same recording.

    Args:
        protocol: the m readings that each frame holds.
        pairs: a sample of the recording's frames, each with the next frame, (k, 2, m). NaN marks a
            missing reading.
        magnitudes: whether the voltages lack their signs.
    """

    def __init__(self, protocol: Readings, pairs: Array, magnitudes: bool) -> None:
        self._protocol = protocol.per_unit_current()
        self._model = point_electrode_voltages(self._protocol)
        self._size = usual_size(self._model)
        self._weights = 1 / np.hypot(self._model, self._size)
        self._to_resistances = (np.sign(self._model) if magnitudes else 1) / protocol.currents
        if magnitudes:  # a reading near zero may change its sign unseen
            self._weights[np.abs(self._model) < _NEAR_ZERO * self._size] *= _ROUNDING
        self._observation = lru_cache(8)(self._observation_without)

        frames = _missing_as_zero(pairs.reshape(-1, len(self._model)))
        soundest = self._soundest_frame(frames)
        self._gains = self._gain_corrections(soundest)
        self._baseline = self._gains * soundest
        steps = self._gains * (frames[1::2] - frames[::2])
        changes = self._gains * np.unique(frames, axis=0) - self._baseline
        # A lasting fault spoils few of the steps, and a brief fault spoils few of the changes.
        self._noise = min(self._noise_of(steps), self._noise_of(changes), key=np.sum)

    def cleaned(self, frames: Array) -> Array:
        """Return the frames, (k, m), with NaN for every reading that a fault has spoilt.

        A faulty electrode spoils the readings that involve it. Any other fault spoils its frame.
        """
        values = self._gains * _missing_as_zero(frames)
        changes = values - self._baseline
        lost_electrodes = self._flat_electrodes(values)
        is_suspect = lost_electrodes.any(axis=1) | self._breaks_reciprocity(changes, ())
        is_spoilt = np.zeros(len(frames), dtype=bool)
        for i in np.flatnonzero(is_suspect):
            is_spoilt[i] = not self._blame_electrodes(changes[i], lost_electrodes[i])
        lost_readings = lost_electrodes @ self._protocol.involved.T
        missing = ~(np.abs(frames) < _LARGEST)
        is_spoilt |= (missing & ~lost_readings).any(axis=1)
        is_spoilt |= self._is_unlike_baseline(np.where(lost_readings, self._baseline, values))
        return np.where(lost_readings | is_spoilt[:, None], np.nan, frames)

    def _blame_electrodes(self, change: Array, lost: Mask) -> bool:
        """Mark electrodes as lost until the rest of a frame is sound, and say if that succeeded.

        Args:
            change: G·(v − v₀), (m,).
            lost: the electrodes that are known to be faulty, (n,). It is changed in place.
        """
        while lost.sum() <= _MOST_LOST:
            without = tuple(np.flatnonzero(lost).tolist())
            kept = self._protocol.avoiding(without)
            if not kept.any():
                break
            if not self._breaks_reciprocity(change, without):
                return True
            squares = (self._residual(change, without) / self._noise) ** 2
            mended = self._with_implied_reading(change, squares.argmax(), without)
            if not self._breaks_reciprocity(mended, without):
                break  # one reading is to blame, and no electrode
            uses = self._protocol.involved & kept[:, None]
            mean_squares = squares @ uses / np.maximum(uses.sum(axis=0), 1)
            if mean_squares.max() < _TO_BLAME * np.median(mean_squares):
                break  # all the electrodes are noisy
            lost[mean_squares.argmax()] = True
        return False

    def _breaks_reciprocity(self, changes: Array, without: tuple[int, ...]) -> Mask:
        """Which changes, (..., m), have a residual that neither noise nor uneven gains explain."""
        residual = np.abs(self._residual(changes, without))
        scores = residual / self._noise
        is_burst = np.mean(scores**2, axis=-1) > _BURST**2
        has_spike = scores.max(axis=-1) > _SPIKE
        sizes = np.abs(self._weights * changes)
        exceeds_gains = np.vecdot(residual, residual) > _BEYOND_GAINS * np.vecdot(residual, sizes)
        return (is_burst | has_spike) & exceeds_gains

    def _flat_electrodes(self, values: Array) -> Mask:
        """The electrodes, (k, n), whose readings all have one size, as if dead or saturated.

        Args:
            values: G·v for each frame, (k, m).
        """
        # Row 0 is the baseline.
        raw = np.abs(np.vstack([self._baseline, values]) / self._gains * self._to_resistances)
        sizes = _quantiles(raw, [0.5])[:, 0]
        least_share = _FLAT * np.fmin(sizes[1:] / sizes[0], 1)
        flat = np.zeros((len(values), self._protocol.electrode_count), dtype=bool)
        for electrode, uses in enumerate(self._protocol.involved.T):
            if uses.sum() > 3:
                spreads = np.ptp(_quantiles(raw[:, uses], [0.1, 0.9]), axis=1)
                flat[:, electrode] = spreads[1:] < least_share * spreads[0]
        return flat

    def _is_unlike_baseline(self, values: Array) -> Mask:
        """Which frames G·v, (k, m), have another pattern or size, or one reading that jumps."""
        values, baseline = self._weights * values, self._weights * self._baseline
        large = np.abs(baseline) >= np.median(np.abs(baseline))
        scales = _quantiles(values[:, large] / baseline[large], [0.5])
        gaps = _quantiles(np.abs((values - scales * baseline)[:, large] / baseline[large]), [0.5])
        has_other_pattern = (gaps > _UNLIKE * np.abs(scales))[:, 0]
        has_usual_size = (scales[:, 0] > 1 / _RESCALED) & (scales[:, 0] < _RESCALED)
        *_, second, largest = np.sort(np.abs(values - baseline), axis=1).T
        has_lone_jump = largest > np.maximum(_ALONE * second, _SPIKE * self._noise.max())
        return has_other_pattern | has_lone_jump | ~has_usual_size

    def _residual(self, changes: Array, without: tuple[int, ...]) -> Array:
        """The residual r, (..., m), of the changes G·(v − v₀).

        The readings of the electrodes in `without` are ignored, and their residual is zero.
        """
        kept = self._protocol.avoiding(without)
        residual = np.zeros(changes.shape)
        residual[..., kept] = self._observation(without).inconsistency(changes[..., kept])
        return residual

    def _with_implied_reading(
        self, change: Array, reading: np.intp, without: tuple[int, ...]
    ) -> Array:
        """A `change`, (m,), with one `reading` replaced by the value that the others imply."""
        unit = 1.0 * (np.arange(len(change)) == reading)
        residual, slope = self._residual(np.array([change, unit]), without)[:, reading]
        return change - residual / slope * unit

    def _observation_without(self, electrodes: tuple[int, ...]) -> ReadingsObservation:
        kept = self._protocol.avoiding(electrodes)
        return ReadingsObservation(self._protocol.select(kept), self._weights[kept])

    def _soundest_frame(self, frames: Array) -> Array:
        """The frame, among some, (k, m), that is most like a uniform body and is reciprocal."""
        counts = np.count_nonzero(frames, axis=1)
        frames = frames[counts >= np.quantile(counts, 0.9, method="lower")]
        scaled = np.array([self._scale(frame) * self._to_resistances * frame for frame in frames])
        distances = np.minimum(self._weights * np.abs(scaled - self._model), 1).sum(axis=1)
        order = np.unique(distances, return_index=True)[1]  # a frame may be in two pairs
        nearest = order[: max(3, len(order) // 10)]
        residuals = self._residual(scaled[nearest], ())
        errors = np.abs(residuals - np.median(residuals, axis=0)).max(axis=1)
        is_sound = errors <= _BURST * np.median(errors)
        return frames[nearest[np.argmax(is_sound)]]

    def _gain_corrections(self, baseline: Array) -> Array:
        """G, (m,), which takes the baseline's readings to a uniform disk's, except near zero."""
        scale = self._scale(baseline) * self._to_resistances
        floor = _NEAR_ZERO * self._size
        return scale * np.hypot(self._model, floor) / np.hypot(scale * baseline, floor)

    def _noise_of(self, changes: Array) -> Array:
        """Each reading's noise in r, (m,), as a standard deviation, from some changes, (k, m).

        No reading is taken to be quieter than the readings are on average.
        """
        residuals = np.abs(self._residual(changes[changes.any(axis=1)], ()))
        if not len(residuals):
            return np.full(changes.shape[1], np.inf)
        average = np.quantile(np.sqrt(np.mean(residuals**2, axis=1)), 0.5, method="lower")
        own = np.quantile(residuals, 0.5, axis=0, method="lower") / _MEDIAN_OF_NORMAL
        return np.maximum(own, max(average, _ROUNDING))

    def _scale(self, frame: Array) -> float:
        """The factor that gives a frame's resistances the size and polarity of a uniform disk's."""
        values = self._to_resistances * frame
        size = np.median(np.abs(values[values != 0])) if values.any() else 1.0
        return float(np.copysign(self._size / size, np.sign(values) @ self._model))


def is_rescaled(sizes: Array, factor: float) -> Mask:
    """Which frames are far larger or smaller than most, as with another liquid or current.

    Args:
        sizes: the size of each frame, (k,).
        factor: how many times larger or smaller than the median size a frame may be.
    """
    usual = np.quantile(sizes, 0.5, method="lower")
    return (sizes > factor * usual) | (factor * sizes < usual)


def _quantiles(rows: Array, shares: list[float]) -> Array:
    """The quantiles of each row, (k, shares). For short rows this is faster than `np.quantile`."""
    places = np.multiply(shares, rows.shape[1] - 1)
    ordered = np.sort(rows, axis=1)
    below = ordered[:, np.floor(places).astype(int)]
    above = ordered[:, np.ceil(places).astype(int)]
    return below + places % 1 * (above - below)


def _missing_as_zero(frames: Array) -> Array:
    return np.where(np.abs(frames) < _LARGEST, frames, 0)
