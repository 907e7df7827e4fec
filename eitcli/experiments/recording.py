"""`invert` on many frames: one set-up, one calibration and one α for all of them."""

import textwrap
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array, Indices, Mask
from eitcli.core.data.readings_observation import ReadingsObservation
from eitcli.core.estimators.methods import estimator_class
from eitcli.core.optimization.status import Status, usable
from eitcli.errors import InputError
from eitcli.experiments.invert import describe, fit
from eitcli.experiments.layout import make_result, within
from eitcli.experiments.preparation import Problem, prepare
from eitcli.files.spool import Spool
from eitcli.spec.job import Job
from eitcli.store import Result

_SCREENED_TOGETHER = 512
_OUTLIER = 5.0  # a bad frame's reciprocity error over the usual one
_BAD_SHARE = 0.5  # and over its own change from the uniform body, of which an object explains all
_GROSS = 0.8  # a change from the typical frame, over the data's size


class Frames(NamedTuple):
    """The images, (frames, cells), from the frame with index `first` on. A bad one is NaN."""

    first: int
    images: Array
    status: Array


class Recording:
    """The frame furthest from the reference chooses α, and stands for all in the verdict."""

    def __init__(self, job: Job) -> None:
        assert job.dataset and job.dataset.frames is not None
        self._job, self._frames = job, job.dataset.frames
        typical = prepare(job, job.dataset)
        distances, errors, self._bad = _screen(typical, self._frames)
        if self._bad.all():
            raise InputError(f"{job.spec.data and job.spec.data.file}: holds no sound frame")
        self._key = int(np.where(self._bad, -1, distances).argmax())
        # The typical frame is a median, with less noise than any real one.
        noise = max(typical.data.noise or 0, float(np.median(errors[~self._bad])))
        values = typical.convert(self._frames[[self._key]])[0]
        self._problem = replace(typical, data=replace(typical.data, values=values, noise=noise))
        self._estimator = self._problem.estimator()
        self._estimate = fit(self._problem, self._estimator)
        uniform = typical.protocol.simulate(job.model.homogeneous.data)
        self._fits = self._estimator.with_alpha(self._estimate.alpha).series(uniform)

    @staticmethod
    def chunk_size(job: Job) -> int:
        keys = job.spec.estimator
        return estimator_class(keys.parametrization, keys.prior).stack_size

    def tally(self, indices: Indices) -> Frames:
        status = np.where(self._bad[indices], Status.BAD_DATA, Status.OK)
        images = np.full((len(indices), self._job.model.mesh.size), np.nan, np.float32)
        if len(sound := np.flatnonzero(status == Status.OK)):
            values = self._problem.convert(self._frames[indices[sound]])
            parameters, status[sound], _ = self._fits.fit(values - self._fits.data)
            if (fitted := usable(status[sound])).any():
                made, outcome = self._fits.estimator.images_with_status(parameters[fitted])
                images[sound[fitted]] = self._problem.scale * made
                status[sound[fitted]] = np.maximum(status[sound[fitted]], outcome)
        return Frames(int(indices[0]), images, status)

    def finish(self, chunks: Iterable[Frames]) -> Result:
        """`chunks` cover the frames in any order."""
        job, problem, mesh, count = (
            self._job,
            self._problem,
            self._job.model.mesh,
            len(self._frames),
        )
        spool, estimate = Spool((count, *mesh.shape)), self._estimate
        status, means = np.zeros(count, dtype=int), np.zeros(count)
        for first, images, outcomes in chunks:
            part = slice(first, first + len(images))
            spool.write(first, images)
            status[part], means[part] = outcomes, images @ mesh.area / mesh.area.sum()
            if first <= self._key < part.stop and usable(outcomes[self._key - first]):
                estimate = replace(
                    estimate, image=images[self._key - first].astype(float) / problem.scale
                )
        assert job.dataset and job.dataset.numbers is not None
        numbers, failed = job.dataset.numbers, ~usable(status)
        if failed.any():
            listed = textwrap.shorten(
                ", ".join(map(str, numbers[failed][:99])), 60, placeholder=" …"
            )
            warning = (
                f"{failed.sum()} of {count} frames are unsound or could not be fitted: {listed}"
            )
            problem = replace(problem, warnings=(*problem.warnings, warning))
        arrays, summary = describe(problem, self._estimator, estimate)
        arrays |= within("frames", numbers=numbers, status=status, mean=means)
        arrays["conductivity/frames"] = spool.array()
        summary |= {"frames": count, "bad_frames": failed.sum(), "frame": numbers[self._key]}
        return make_result(job, arrays, summary)


def _screen(problem: Problem, frames: Array) -> tuple[Array, Array, Mask]:
    """For each frame: its distance from the uniform body, its noise, and whether it is bad."""
    observation = problem.data.observation
    assert isinstance(observation, ReadingsObservation)
    uniform = observation.predict(problem.job.model.homogeneous.data[None])
    typical = observation.whiten(problem.data.values)
    norms = np.empty((3, len(frames)))
    for first in range(0, len(frames), _SCREENED_TOGETHER):
        part = slice(first, first + _SCREENED_TOGETHER)
        values = problem.convert(frames[part])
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
