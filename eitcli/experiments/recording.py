"""`invert` on many frames: one set-up, one calibration and one α for all of them."""

import textwrap
from dataclasses import replace

import numpy as np

from eitcli.core.arrays import Array, Indices, Mask
from eitcli.core.data.data import Data
from eitcli.core.data.readings_observation import ReadingsObservation
from eitcli.core.optimization.status import Status, usable
from eitcli.errors import InputError
from eitcli.experiments.invert import describe
from eitcli.experiments.layout import make_result, within
from eitcli.experiments.preparation import prepare
from eitcli.experiments.study import Study
from eitcli.experiments.tally import Tally
from eitcli.files.spool import blocks
from eitcli.spec.job import Job
from eitcli.store import Result

_SCREENED_TOGETHER = 512
_OUTLIER = 5.0  # a bad frame's reciprocity error over the usual one
_BAD_SHARE = 0.5  # and over its own change from the uniform body, of which an object explains all
_GROSS = 0.8  # a change from the typical frame, over the data's size


class Recording(Study):
    """Each frame is a sample. The one furthest from the reference chooses α, and the verdict."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        assert job.dataset
        self._frames, self._numbers = job.dataset.frames, job.dataset.numbers
        typical, self._report = prepare(job, job.dataset)
        assert isinstance(typical.observation, ReadingsObservation)
        uniform = typical.observation.readings.simulate(job.model.homogeneous.data)
        distances, errors, self._bad = _screen(typical, uniform, self._frames)
        if self._bad.all():
            raise InputError(f"{job.spec.data and job.spec.data.file}: holds no sound frame")
        self._key = int(np.where(self._bad, -1, distances).argmax())
        # The typical frame is a median, with less noise than any real one.
        noise = max(typical.noise or 0, float(np.median(errors[~self._bad])))
        self._data = replace(typical, values=typical.convert(self._frames[self._key]), noise=noise)
        estimator = job.estimator.build(job.setup).for_data(self._data)
        self._estimate = estimator.estimate(self._data, job.estimator.alpha == "auto")
        self._fits = estimator.with_alpha(self._estimate.alpha).series(uniform)

    def tally(self, samples: Indices) -> Tally:
        status = np.where(self._bad[samples], Status.BAD_DATA, Status.OK)
        images = np.full((len(samples), self.job.model.mesh.size), np.nan, np.float32)
        if len(sound := np.flatnonzero(status == Status.OK)):
            values = self._data.convert(self._frames[samples[sound]])
            parameters, status[sound], _ = self._fits.fit(values - self._fits.data)
            if (fitted := usable(status[sound])).any():
                made, outcome = self._fits.estimator.images_with_status(parameters[fitted])
                images[sound[fitted]] = self._data.scale * made
                status[sound[fitted]] = np.maximum(status[sound[fitted]], outcome)
        return Tally(
            {}, {"frames": np.column_stack([samples, status])[status != Status.OK]}, images
        )

    def finish(self, tally: Tally) -> Result:
        assert tally.images is not None
        mesh, numbers, estimate = self.job.model.mesh, self._numbers, self._estimate
        status = np.zeros(len(numbers), dtype=int)
        np.put(status, *tally.failures["frames"].T)
        means = np.concatenate([block @ mesh.area for _, block in blocks(tally.images)])
        if usable(status[self._key]):
            estimate = replace(estimate, image=np.array(tally.images[self._key], dtype=float))
        arrays, summary = describe(self.job, self._data, self._report, estimate)
        if (failed := ~usable(status)).any():
            listed = textwrap.shorten(
                ", ".join(map(str, numbers[failed][:99])), 60, placeholder=" …"
            )
            count = f"{failed.sum()} of {len(numbers)} frames"
            summary["warnings"].append(f"{count} are unsound or could not be fitted: {listed}")
        arrays |= within("frames", numbers=numbers, status=status, mean=means / mesh.area.sum())
        arrays["conductivity/frames"] = tally.images.reshape(-1, *mesh.shape)
        summary |= {"frames": len(numbers), "bad_frames": failed.sum(), "frame": numbers[self._key]}
        return make_result(self.job, arrays, summary)


def _screen(data: Data, uniform: Array, frames: Array) -> tuple[Array, Array, Mask]:
    """For each frame: its distance from the uniform body, its noise, and whether it is bad."""
    observation, typical = data.observation, data.whitened
    assert isinstance(observation, ReadingsObservation)
    uniform = observation.whiten(uniform)
    norms = np.empty((3, len(frames)))
    for first in range(0, len(frames), _SCREENED_TOGETHER):
        part = slice(first, first + _SCREENED_TOGETHER)
        values = data.convert(frames[part])
        readable = (np.abs(values) < 1e30).all(axis=1)
        values[~readable] = 0
        observed = observation.whiten(values)
        gaps = observed - uniform, observed - typical, observation.inconsistency(values)
        norms[:, part] = np.where(readable, [np.linalg.norm(gap, axis=1) for gap in gaps], np.nan)
    distances, changes, errors = norms
    errors /= np.sqrt(max(observation.redundancy, 1))
    unreciprocal = errors > np.maximum(_OUTLIER * np.nanmedian(errors), 1e-9)
    unreciprocal &= errors > _BAD_SHARE * changes / np.sqrt(observation.size)
    gross = changes > max(_GROSS * np.linalg.norm(typical), _OUTLIER * np.nanmedian(changes))
    return distances, errors, np.isnan(distances) | unreciprocal | gross
