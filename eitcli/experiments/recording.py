"""`invert` on many frames: one set-up, one calibration and one α for all of them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array, Indices, Mask
from eitcli.core.data.data import Data
from eitcli.core.data.readings_observation import ReadingsObservation
from eitcli.core.device.findings import Finding
from eitcli.core.device.fitted_device import FittedDevice, fit_changes
from eitcli.core.estimators.estimate import Estimate, EstimateFailed
from eitcli.core.estimators.estimator import RepeatedFits
from eitcli.core.optimization.status import Status, usable
from eitcli.errors import InputError
from eitcli.experiments.frame_survey import FrameSurvey
from eitcli.experiments.inspection import inspect
from eitcli.experiments.invert import describe
from eitcli.experiments.layout import make_result, within
from eitcli.experiments.phase import PhaseImager
from eitcli.experiments.preparation import Prepared, prepare
from eitcli.experiments.study import Study
from eitcli.experiments.tally import Tally
from eitcli.experiments.verdict import allowance, residuals_of
from eitcli.files.notes import listed
from eitcli.files.spool import blocks, collect, part_of, take
from eitcli.spec.job import Job
from eitcli.store import Result

_CANDIDATES, _OUTLYING = 4, 30.0
_WORTH_COMPILING = 1000  # frames of 16 electrodes; the work of one grows as n³
_MOST_LOST = 0.25  # of the frames


class _Frame(NamedTuple):
    row: int
    data: Data
    estimate: Estimate


def _means(images: Array, areas: Array) -> Array:
    """(frames, k): of each image over each part, whose `areas` of the cells are (k, cells)."""
    return np.vstack([block @ areas.T for _, block in blocks(images)]) / areas.sum(axis=1)


class Recording(Study):
    """Each frame is a sample. The sound one that is furthest from the reference chooses α."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        assert job.dataset
        self._dataset = dataset = job.dataset
        usual = dataset.medoid() if job.corrected_errors else dataset
        self.job, self._typical, self._report, self._device = prepare(job, usual)
        job = self.job
        observation = self._typical.observation
        assert isinstance(observation, ReadingsObservation)
        self._observation = observation
        self._uniform = observation.readings.simulate(job.model.homogeneous.data)
        self._survey = FrameSurvey(dataset, self._typical, self._uniform)
        self._take_noise_from_a_frame()
        self._device = self._device and self._allow_for_changes(self._device)
        is_long = len(dataset.frames) * job.n**3 >= _WORTH_COMPILING * 16**3
        self._estimator = job.estimator.build(job.compiled_setup if is_long else job.setup)
        self._key, self._data, self._estimate = self._key_frame()
        self._fits = lru_cache(8)(self._fits_of)
        self._phase = None
        if dataset.phases:
            self._phase = PhaseImager(
                job, self._typical, dataset.phases, self._key, self._estimate.image
            )

    def tally(self, samples: Indices) -> Tally:
        status = np.full(len(samples), Status.BAD_DATA)
        images = np.full((len(samples), self.job.model.mesh.size), np.nan, np.float32)
        values = self._typical.convert(np.vstack(list(take(self._dataset.frames, samples))))
        taken = np.isfinite(values)
        for kept in {row.tobytes(): row for row in taken}.values():
            rows = np.flatnonzero((taken == kept).all(axis=1))
            if fits := self._fits(kept.tobytes()):
                parameters, status[rows], _ = fits.fit(values[rows][:, kept] - fits.data)
                if (fitted := usable(status[rows])).any():
                    made, outcome = fits.estimator.images_with_status(parameters[fitted])
                    images[rows[fitted]] = self._data.scale * made
                    status[rows[fitted]] = np.maximum(status[rows[fitted]], outcome)
        if self._phase:  # each row then holds both images
            phases = np.full_like(images, np.nan)
            for row in np.flatnonzero(usable(status)):
                phases[row] = self._phase.image(samples[row], images[row].astype(float))
            images = np.hstack([images, phases])
        return Tally(
            {}, {"frames": np.column_stack([samples, status])[status != Status.OK]}, images
        )

    def finish(self, tally: Tally) -> Result:
        assert tally.images is not None
        job, numbers, estimate = self.job, self._dataset.numbers, self._estimate
        frames, *phases = self._split(tally.images)
        status = np.zeros(len(numbers), dtype=int)
        np.put(status, *tally.failures["frames"].T)
        status[(status == Status.OK) & self._survey.left_out.any(axis=1)] = Status.INCOMPLETE
        if (shown := usable(status))[self._key]:
            estimate = replace(estimate, image=np.array(frames[self._key], dtype=float))
        doubts = list(self._doubts(estimate, frames, shown))
        arrays, summary = describe(
            Prepared(job, self._data, self._report, self._device), estimate, self._phase, doubts
        )
        summary["warnings"] += self._survey.faults(status)
        faulty = (1 + np.flatnonzero(self._survey.left_out.any(axis=0))).tolist()
        summary["suspect_electrodes"] = sorted({*summary["suspect_electrodes"], *faulty})
        summary |= {
            "frames": len(numbers),
            "bad_frames": np.sum(~shown),
            "frame": numbers[self._key],
        }

        areas = np.array([job.model.mesh.area, *job.regions.values()])
        means = _means(frames, areas)
        arrays |= within("frames", numbers=numbers, status=status, mean=means[:, 0])
        arrays |= within("frames/regions", **dict(zip(job.regions, means.T[1:], strict=True)))
        if self._dataset.times is not None:
            arrays["frames/time"] = self._dataset.times
        if self._survey.left_out.any():
            arrays["frames/left_out"] = self._survey.left_out
        arrays["conductivity/frames"] = frames.reshape(-1, *job.model.mesh.shape)
        for phase in phases:
            arrays["conductivity/phase_frames"] = phase.reshape(-1, *job.model.mesh.shape)
            arrays["frames/mean_phase"] = _means(phase, areas[:1])[:, 0]
        return make_result(job, arrays, summary)

    def _split(self, images: Array) -> list[Array]:
        """The frames' conductivities, and their phases if they have any."""
        if not self._phase:
            return [images]
        return [collect(np.hsplit(b, 2)[part] for _, b in blocks(images)) for part in (0, 1)]

    def _take_noise_from_a_frame(self) -> None:
        """The typical frame may be a median, or part of the reference, and so have less noise."""
        dataset, job = self._dataset, self.job
        errors = self._survey.errors[dataset.is_whole]
        noise = max(self._typical.noise or 0, float(np.median(errors)))
        self._typical = replace(self._typical, noise=noise)
        usual = np.flatnonzero(dataset.is_whole)[np.argsort(errors)[len(errors) // 2]]
        one = replace(dataset, frames=part_of(dataset.frames, [usual]))
        found = inspect(one, job.model.homogeneous.data, job.spec.data)[1]
        found["estimated_noise"] = (
            self._survey.errors[usual] if self._observation.redundancy else noise
        )
        for figure in {"reciprocity_error", "estimated_noise"} & found.keys() & self._report.keys():
            self._report[figure] = found[figure]

    def _allow_for_changes(self, device: FittedDevice) -> FittedDevice:
        """What has changed in the device in a few telling frames is left free in all of them."""
        found: dict[tuple[str, int | None], Finding] = {}
        for row in self._survey.worth_probing():
            values = self._typical.convert(part_of(self._dataset.frames, row))
            frame = replace(self._typical, values=values)
            changes = fit_changes(device, frame, self.job.corrected_errors)
            # What an error does to a reading depends on the body, which differs between frames.
            self._observation = self._observation.with_errors_of_another_body(
                changes.error_effects, changes.body_readings, self._uniform
            )
            for one in changes.findings:
                if abs(one.size) > abs(found.get((one.name, one.electrode), one).size) - 1e-12:
                    found[one.name, one.electrode] = one._replace(
                        frame=int(self._dataset.numbers[row])
                    )
        return device._replace(findings=[*device.findings, *found.values()])

    def _key_frame(self) -> _Frame:
        """The furthest one, unless it needs a far larger α than the next, and so fits no body."""
        furthest = self._survey.furthest()[:_CANDIDATES]
        key = self._estimated(int(furthest[0]))
        if self.job.estimator.alpha != "auto":
            return key
        with suppress(EstimateFailed):
            for other in map(self._estimated, furthest[1:].tolist()):
                if key.estimate.alpha < _OUTLYING * other.estimate.alpha:
                    break
                key = other
        return key

    def _estimated(self, row: int) -> _Frame:
        """From the readings that this frame has."""
        values = self._typical.convert(part_of(self._dataset.frames, row))
        data = self._with(values[kept := np.isfinite(values)], kept)
        return _Frame(row, data, self._estimator.estimate(data, self.job.estimator.alpha == "auto"))

    def _with(self, values: Array, kept: Mask) -> Data:
        return replace(self._typical, values=values, observation=self._observation.select(kept))

    def _fits_of(self, readings: bytes) -> RepeatedFits | None:
        """For the frames that have these; None if they are too few for the estimator."""
        if not (kept := np.frombuffer(readings, bool)).any():
            return None
        usual = self._typical.convert(self._dataset.mean)[kept]
        data = self._with(usual, kept)
        try:
            return self._estimator.for_data(data).with_alpha(self._estimate.alpha).series(usual)
        except InputError:
            if kept.all():
                raise
            return None

    def _doubts(self, key: Estimate, images: Array, shown: Mask) -> Iterator[str]:
        """About the other frames. Those of a long recording are sampled, the likeliest first."""
        if (lost := np.mean(~shown)) > _MOST_LOST:
            yield (
                f"{lost:.0%} of the frames have no image; check the order of the readings and the "
                "device, or choose some with `data.frames`"
            )
        judged = self._survey.worth_judging(shown)
        estimator = self._estimator.for_data(self._data)
        allowed = allowance(self.job, residuals_of(self._data, estimator, key))
        unexplained = []
        for row in judged[judged != self._key]:
            values = self._typical.convert(part_of(self._dataset.frames, row))
            kept = np.isfinite(values)
            fits = self._fits(kept.tobytes())
            assert fits
            response = fits.estimator.response_of(
                part_of(images, row).astype(float) / self._data.scale
            )
            if fits.estimator.misfit(response, values[kept]) > allowed:
                unexplained.append(self._dataset.numbers[row])
        if unexplained:
            yield (
                f"the images of {listed('frame', unexplained)} do not explain their data; look at "
                "each alone, with `data.frames`"
            )
