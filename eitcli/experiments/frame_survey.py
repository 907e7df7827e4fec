"""A first pass over a recording's readings, which says where its images are worth a close look."""

from collections.abc import Iterator

import numpy as np

from eitcli.core.arrays import Array, Indices, Mask
from eitcli.core.data.data import Data
from eitcli.core.data.readings_observation import ReadingsObservation
from eitcli.core.data.screening import is_rescaled
from eitcli.core.optimization.status import Status, usable
from eitcli.files.notes import listed
from eitcli.files.spool import blocks, spaced
from eitcli.formats.dataset import Dataset

_JUDGED = 10  # frames of each kind, whose images are held against their data
_SUDDEN, _MOST_SUDDEN = 2.0, 3  # a step over the usual one, and how many such are probed
_RESCALED = 1.8
_PREFERRED = 2.0  # a frame that lacks an electrode comes first only if it is so much further


class FrameSurvey:
    """Figures for each frame, calibrated as the `typical` one is.

    Args:
        uniform: the values of σ = 1, (m,).

    Attributes:
        errors: the noise that each one's inconsistency shows, (frames,).
        left_out: the electrodes that each lacks, (frames, n).
    """

    def __init__(self, dataset: Dataset, typical: Data, uniform: Array) -> None:
        self._dataset, self._typical, self._uniform = dataset, typical, uniform
        measures = [self._measure(block) for _, block in blocks(dataset.frames)]
        figures, self.left_out = map(np.concatenate, zip(*measures, strict=True))
        self._distances, self.errors, self._jumps = figures.T

    def furthest(self) -> Indices:
        """The frames that differ from a uniform body, the furthest first; at least one."""
        distances = self._distances * np.where(self._dataset.is_whole, _PREFERRED, 1)
        # A frame that is merely larger or smaller than most shows nothing of the noise or the body.
        if (imaged := distances > 0).any():
            rescaled = is_rescaled(self._dataset.sizes[imaged], _RESCALED)
            distances[imaged] *= np.where(rescaled, 1e-3, 1)
        return np.argsort(-distances, kind="stable")[: max(1, imaged.sum())]

    def worth_probing(self) -> list[int]:
        """Whole frames in which the device may well differ: the furthest, and sudden ones."""
        furthest, whole = self.furthest(), self._dataset.is_whole
        sudden = np.flatnonzero(whole & (self._jumps > _SUDDEN * np.median(self._jumps)))
        sudden = sudden[np.argsort(-self._jumps[sudden])[:_MOST_SUDDEN]]
        return list(dict.fromkeys([*furthest[whole[furthest]][:1].tolist(), *sudden.tolist()]))

    def worth_judging(self, shown: Mask) -> Indices:
        """Of the frames that have an image, the likeliest to be wrong and an even sample."""
        rows = np.flatnonzero(shown)
        figures = self._distances, self.errors, self._jumps
        extremes = [np.argsort(-figure[rows])[:_JUDGED] for figure in figures]
        return rows[np.unique(np.concatenate([*extremes, spaced(len(rows), 2 * _JUDGED)]))]

    def faults(self, status: Array) -> Iterator[str]:
        """Warnings that name the frames without an image, and those without an electrode."""
        numbers, shown, unsound = self._dataset.numbers, usable(status), status == Status.BAD_DATA
        for lost, cause in [
            (unsound, "have a reading missing or far off, or break reciprocity"),
            (~shown & ~unsound, "could not be fitted"),
        ]:
            if lost.any():
                count = f"{lost.sum()} of {len(numbers)} frames"
                yield f"{count} {cause}, and have no image: {listed('frame', numbers[lost])}"
        for electrode, lacking in enumerate(self.left_out.T & shown, 1):
            if lacking.any():
                frames = listed("frame", numbers[lacking])
                yield f"electrode {electrode} is faulty in {frames}, and is left out there"

    def _measure(self, frames: Array) -> tuple[Array, Mask]:
        """For each: its distance from the uniform body, noise and step; and what it lacks."""
        observation, values = self._typical.observation, self._typical.convert(frames)
        assert isinstance(observation, ReadingsObservation)
        taken, uses = np.isfinite(values), observation.readings.involved
        changes = np.where(taken, values - self._uniform, 0)
        whitened = observation.whiten(changes)
        errors = observation.inconsistency(changes) / np.sqrt(max(observation.redundancy, 1))
        steps = np.diff(whitened, axis=0, prepend=whitened[:1])
        figures = np.column_stack([np.linalg.norm(a, axis=1) for a in (whitened, errors, steps)])
        return figures, (1.0 * taken @ uses == 0) & uses.any(axis=0) & taken.any(1, keepdims=True)
