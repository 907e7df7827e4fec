"""Which readings of a recording a fault has spoilt.

An object at an electrode changes its readings as much as a fault does, so size proves nothing. A
fault is known by what no body can do: break reciprocity, give one electrode's readings all one
size, move one reading alone, or leave no likeness to the other frames.
"""

from functools import lru_cache

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.data.readings import Readings
from eitcli.core.data.readings_observation import ReadingsObservation
from eitcli.core.data.schemes import point_electrode_voltages
from eitcli.core.data.weights import usual_size

_BURST, _SPIKE = 5.0, 15.0  # times the usual noise: in all readings, and in one
_BEYOND_GAINS = 0.4  # of a change; uneven gains make less of it unreciprocal
_FLAT = 0.15  # of the usual spread of an electrode's readings
_UNLIKE, _RESCALED, _ALONE = 0.5, 10.0, 10.0
_TO_BLAME = 1.9  # the residual of an electrode, as a variance, over that of most
_MOST_LOST = 2  # electrodes
_NEAR_ZERO = 0.3  # of the median reading
_ROUNDING = 1e-4
_LARGEST = 1e30


class Screen:
    """Compares frames with a sound one of the same recording.

    Args:
        pairs: (k, 2, m): a sample of its frames, each with the next. NaN marks a missing reading.
        magnitudes: whether the voltages lack their signs.
    """

    def __init__(self, protocol: Readings, pairs: Array, magnitudes: bool) -> None:
        self._protocol = protocol.per_unit_current()
        self._model = point_electrode_voltages(self._protocol)
        self._size = usual_size(self._model)
        self._weights = 1 / np.hypot(self._model, self._size)
        self._factors = (np.sign(self._model) if magnitudes else 1) / protocol.currents
        if magnitudes:  # which fold at zero
            self._weights[np.abs(self._model) < _NEAR_ZERO * self._size] *= _ROUNDING
        self._observation = lru_cache(8)(self._observation_without)
        frames = _filled(pairs.reshape(-1, len(self._model)))
        self._adopt(self._soundest(frames))
        steps = self._gains * (frames[1::2] - frames[::2])
        changes = self._gains * np.unique(frames, axis=0) - self._anchor
        # A lasting fault leaves the steps alone, and a brief one most of the frames.
        self._noise = min(self._noise_of(steps), self._noise_of(changes), key=np.sum)

    def cleaned(self, frames: Array) -> Array:
        """These frames, (k, m), with NaN on each faulty electrode; on all, for any other fault."""
        values = self._gains * _filled(frames)
        changes, lost = values - self._anchor, self._flat_electrodes(values)
        bad = np.zeros(len(frames), dtype=bool)
        for i in np.flatnonzero(lost.any(axis=1) | self._is_unreciprocal(changes, ())):
            bad[i] = not self._blame_electrodes(changes[i], lost[i])
        aside = lost @ self._protocol.involved.T
        bad |= (~(np.abs(frames) < _LARGEST) & ~aside).any(axis=1)
        bad |= self._is_unlike(np.where(aside, self._anchor, values))
        return np.where(aside | bad[:, None], np.nan, frames)

    def _blame_electrodes(self, change: Array, lost: Mask) -> bool:
        """Add to the `lost` ones until the rest is sound, and say whether that succeeded."""
        while lost.sum() <= _MOST_LOST:
            without = tuple(np.flatnonzero(lost).tolist())
            if not (kept := self._protocol.avoiding(without)).any():
                break
            if not self._is_unreciprocal(change, without):
                return True
            squares = (self._residual(change, without) / self._noise) ** 2
            if not self._is_unreciprocal(self._mended(change, squares.argmax(), without), without):
                break  # one reading is to blame, and no electrode
            uses = self._protocol.involved & kept[:, None]
            blame = squares @ uses / np.maximum(uses.sum(axis=0), 1)
            if blame.max() < _TO_BLAME * np.median(blame):
                break  # all are noisy
            lost[blame.argmax()] = True
        return False

    def _is_unreciprocal(self, changes: Array, without: tuple[int, ...]) -> Mask:
        residual = np.abs(self._residual(changes, without))
        scores = residual / self._noise
        loud = (np.mean(scores**2, axis=-1) > _BURST**2) | (scores.max(axis=-1) > _SPIKE)
        sizes = np.abs(self._weights * changes)
        return loud & (np.vecdot(residual, residual) > _BEYOND_GAINS * np.vecdot(residual, sizes))

    def _flat_electrodes(self, values: Array) -> Mask:
        """(k, n): those that are dead or saturated."""
        raw = np.abs(np.vstack([self._anchor, values]) / self._gains * self._factors)
        sizes = _quantiles(raw, [0.5])[:, 0]
        least = _FLAT * np.fmin(sizes[1:] / sizes[0], 1)
        flat = np.zeros((len(values), self._protocol.electrode_count), dtype=bool)
        for electrode, uses in enumerate(self._protocol.involved.T):
            if uses.sum() > 3:
                spreads = np.ptp(_quantiles(raw[:, uses], [0.1, 0.9]), axis=1)
                flat[:, electrode] = spreads[1:] < least * spreads[0]
        return flat

    def _is_unlike(self, values: Array) -> Mask:
        values, anchor = self._weights * values, self._weights * self._anchor
        clear = np.abs(anchor) >= np.median(np.abs(anchor))
        scale = _quantiles(values[:, clear] / anchor[clear], [0.5])
        gaps = _quantiles(np.abs((values - scale * anchor)[:, clear] / anchor[clear]), [0.5])
        unlike = (gaps > _UNLIKE * np.abs(scale))[:, 0]
        *_, second, largest = np.sort(np.abs(values - anchor), axis=1).T
        alone = largest > np.maximum(_ALONE * second, _SPIKE * self._noise.max())
        return unlike | alone | ~((scale[:, 0] > 1 / _RESCALED) & (scale[:, 0] < _RESCALED))

    def _residual(self, changes: Array, without: tuple[int, ...]) -> Array:
        """Their weighted part that no body could give; zero on the electrodes that are left out."""
        kept, residual = self._protocol.avoiding(without), np.zeros(changes.shape)
        residual[..., kept] = self._observation(without).inconsistency(changes[..., kept])
        return residual

    def _mended(self, change: Array, reading: np.intp, without: tuple[int, ...]) -> Array:
        """With the value for this reading that the others imply."""
        unit = 1.0 * (np.arange(len(change)) == reading)
        found, effect = self._residual(np.array([change, unit]), without)[:, reading]
        return change - found / effect * unit

    def _observation_without(self, electrodes: tuple[int, ...]) -> ReadingsObservation:
        kept = self._protocol.avoiding(electrodes)
        return ReadingsObservation(self._protocol.select(kept), self._weights[kept])

    def _soundest(self, frames: Array) -> Array:
        """The frame that is most like a uniform body, unless it breaks reciprocity."""
        taken = np.count_nonzero(frames, axis=1)
        frames = frames[taken >= np.quantile(taken, 0.9, method="lower")]
        scaled = np.array([self._scale(frame) * self._factors * frame for frame in frames])
        gaps = np.minimum(self._weights * np.abs(scaled - self._model), 1).sum(axis=1)
        order = np.unique(gaps, return_index=True)[1]
        nearest = order[: max(3, len(order) // 10)]
        residuals = self._residual(scaled[nearest], ())
        errors = np.abs(residuals - np.median(residuals, axis=0)).max(axis=1)
        return frames[nearest[np.argmax(errors <= _BURST * np.median(errors))]]

    def _adopt(self, anchor: Array) -> None:
        """Changes count from this frame. It also shows the gains, where it is not near zero."""
        scale, floor = self._scale(anchor) * self._factors, _NEAR_ZERO * self._size
        self._gains = scale * np.hypot(self._model, floor) / np.hypot(scale * anchor, floor)
        self._anchor = self._gains * anchor

    def _noise_of(self, changes: Array) -> Array:
        """(m,): the usual residual of each reading, and at least that of a usual reading."""
        residuals = np.abs(self._residual(changes[changes.any(axis=1)], ()))
        if not len(residuals):
            return np.full(changes.shape[1], np.inf)
        usual = np.quantile(np.sqrt(np.mean(residuals**2, axis=1)), 0.5, method="lower")
        own = np.quantile(residuals, 0.5, axis=0, method="lower") / 0.6745
        return np.maximum(own, max(usual, _ROUNDING))

    def _scale(self, frame: Array) -> float:
        values = self._factors * frame
        size = np.median(np.abs(values[values != 0])) if values.any() else 1.0
        return float(np.copysign(self._size / size, np.sign(values) @ self._model))


def is_rescaled(sizes: Array, factor: float) -> Mask:
    """Which frames are so much larger or smaller than most: another liquid, or another current."""
    usual = np.quantile(sizes, 0.5, method="lower")
    return (sizes > factor * usual) | (factor * sizes < usual)


def _quantiles(rows: Array, shares: list[float]) -> Array:
    """Of each row, (k, shares). For short rows, sorting is several times as fast as NumPy's way."""
    places, ordered = np.multiply(shares, rows.shape[1] - 1), np.sort(rows, axis=1)
    below, above = (ordered[:, rounded(places).astype(int)] for rounded in (np.floor, np.ceil))
    return below + places % 1 * (above - below)


def _filled(frames: Array) -> Array:
    return np.where(np.abs(frames) < _LARGEST, frames, 0)
