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

# These round figures only choose which frames get a closer look, and bound the cost of that.
_MOST_JUDGED = 10  # frames of each kind, whose images are held against their data
_MOST_PROBED = 3  # frames that follow a sudden step, in which the device is fitted again
_SUDDEN_STEP = 2.0  # a step between two frames, over the median step
_RESCALED = 1.8  # the factor between a frame's size and the usual one, from a change of gain
_WHOLE_PREFERRED = 2.0  # a frame that lacks an electrode must be so much further to come first
_RESCALED_DEMOTED = 1e-3  # puts a rescaled frame after all the others


class FrameSurvey:
    """Figures for each frame of a recording, which are found without making any image.

    Args:
        dataset: the recording.
        typical: the data of its typical frame, whose calibration all the frames share.
        uniform: the values of σ = 1 in the model's units, (m,).

    Attributes:
        noise: the whitened noise that each frame's inconsistency shows, (frames,).
        left_out: which electrodes each frame lacks, (frames, n).
    """

    def __init__(self, dataset: Dataset, typical: Data, uniform: Array) -> None:
        assert isinstance(typical.observation, ReadingsObservation)
        self._dataset = dataset
        self._observation = typical.observation
        distances, noise, steps, left_out = [], [], [], []
        for _, frames in blocks(dataset.frames):
            values = typical.convert(frames)
            present = np.isfinite(values)
            changes = np.where(present, values - uniform, 0)
            whitened = self._observation.whiten(changes)
            distances.append(np.linalg.norm(whitened, axis=1))
            noise.append(self._observation.revealed_noise(changes))
            steps.append(np.linalg.norm(np.diff(whitened, axis=0, prepend=whitened[:1]), axis=1))
            left_out.append(self._electrodes_lacking(present))
        self._distances = np.concatenate(distances)  # from the data of a uniform body
        self._steps = np.concatenate(steps)  # from the frame before
        self.noise = np.concatenate(noise)
        self.left_out = np.concatenate(left_out)

    def furthest(self) -> Indices:
        """The rows of the frames that differ from a uniform body, the furthest first.

        There is always at least one.
        """
        distances = self._distances * np.where(self._dataset.is_whole, _WHOLE_PREFERRED, 1)
        differs = distances > 0
        if differs.any():
            # A frame that is merely larger or smaller than most shows nothing of noise or body.
            rescaled = is_rescaled(self._dataset.sizes[differs], _RESCALED)
            distances[differs] *= np.where(rescaled, _RESCALED_DEMOTED, 1)
        return np.argsort(-distances, kind="stable")[: max(1, differs.sum())]

    def worth_probing(self) -> list[int]:
        """The rows of whole frames where the device may differ: the furthest, and sudden ones."""
        is_whole = self._dataset.is_whole
        furthest = self.furthest()
        furthest_whole = furthest[is_whole[furthest]][:1]
        sudden = np.flatnonzero(is_whole & (self._steps > _SUDDEN_STEP * np.median(self._steps)))
        most_sudden = sudden[np.argsort(-self._steps[sudden])[:_MOST_PROBED]]
        return list(dict.fromkeys([*furthest_whole.tolist(), *most_sudden.tolist()]))

    def worth_judging(self, has_image: Mask) -> Indices:
        """The rows of the imaged frames that are likeliest to be wrong, and an even sample."""
        rows = np.flatnonzero(has_image)
        chosen = [spaced(len(rows), 2 * _MOST_JUDGED)]
        for figure in self._distances, self.noise, self._steps:
            chosen.append(np.argsort(-figure[rows])[:_MOST_JUDGED])
        return rows[np.unique(np.concatenate(chosen))]

    def faults(self, status: Array) -> Iterator[str]:
        """Warnings that name the frames that lack an image or an electrode, from each `status`."""
        numbers = self._dataset.numbers
        has_image = usable(status)
        is_unsound = status == Status.BAD_DATA
        for is_lost, cause in [
            (is_unsound, "have a reading missing or far off, or break reciprocity"),
            (~has_image & ~is_unsound, "could not be fitted"),
        ]:
            if is_lost.any():
                count = f"{is_lost.sum()} of {len(numbers)} frames"
                yield f"{count} {cause}, and have no image: {listed('frame', numbers[is_lost])}"
        for electrode, is_lacking in enumerate(self.left_out.T & has_image, 1):
            if is_lacking.any():
                frames = listed("frame", numbers[is_lacking])
                yield f"electrode {electrode} is faulty in {frames}, and is left out there"

    def _electrodes_lacking(self, present: Mask) -> Mask:
        """Which electrodes have none of their readings `present`: (frames, m) to (frames, n)."""
        involved = self._observation.readings.involved
        has_no_reading = present.astype(float) @ involved == 0
        # An electrode that the protocol never uses is not lacking, nor is any in an empty frame.
        return has_no_reading & involved.any(axis=0) & present.any(axis=1, keepdims=True)
