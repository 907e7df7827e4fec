"""`invert` on many frames: one set-up, one calibration and one α for all of them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array, Indices, Mask
from eitcli.core.estimators.estimate import Estimate, EstimateFailed
from eitcli.core.estimators.estimator import RepeatedFits
from eitcli.core.optimization.status import Status, usable
from eitcli.core.preparation.inspection import numbered
from eitcli.core.preparation.prepared import Prepared
from eitcli.core.preparation.residuals import residuals_of
from eitcli.errors import InputError
from eitcli.experiments.advice import failure
from eitcli.experiments.frame_calibration import FrameCalibration
from eitcli.experiments.invert import describe
from eitcli.experiments.layout import Arrays, make_result, within
from eitcli.experiments.phase import PhaseImager
from eitcli.experiments.study import Study
from eitcli.experiments.tally import Tally
from eitcli.files.notes import listed
from eitcli.files.spool import blocks, collect, part_of, take
from eitcli.spec.job import Job
from eitcli.spec.regions import region_areas
from eitcli.store import Result

# Loading the compiled kernels pays from about 1000 frames of 16 electrodes, and the work of one
# frame grows as n³.
_WORTH_COMPILING = 1000 * 16**3

# The rest are round figures.
_KEY_CANDIDATES = 4  # the furthest frames, one of which is the key frame
_MOST_KEYS_TRIED = 100  # A function that fails on so many frames is taken to fail on all.
_OUTLYING_ALPHA = 30.0  # a frame that needs so many times the next one's α fits no body
_MOST_LOST = 0.25  # the share of the frames that may lack an image in a good result
_CACHED_FITS = 8  # one for each set of readings that frames have; few recordings have more


class _Frame(NamedTuple):
    """One frame: its `row` in the recording, its `prepared` data and its `estimate`."""

    row: int
    prepared: Prepared
    estimate: Estimate


class Recording(Study):
    """Each frame is a sample.

    The key frame is the sound one that is furthest from the reference. It chooses α, and it is the
    frame that the summary describes.
    """

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        assert job.dataset
        self._dataset = job.dataset
        self._calibration = FrameCalibration(job.device, job.method, job.dataset)
        self._survey = self._calibration.survey
        typical = self._calibration.typical
        self._mesh = typical.model.mesh
        if job.frame_count * job.device.n**3 >= _WORTH_COMPILING:
            typical = replace(typical, setup=typical.setup.for_many_solves())
        self._estimator = job.method.estimator_for(typical)
        self._key = self._choose_key_frame()
        self._fits_with = lru_cache(_CACHED_FITS)(self._make_fits)
        self._phase = None
        if job.dataset.phases:
            self._phase = PhaseImager(
                self._calibration.typical,
                job.dataset.phases,
                self._key.row,
                self._key.estimate.image,
            )

    def tally(self, samples: Indices) -> Tally:
        frames = np.vstack(list(take(self._dataset.frames, samples)))
        sigmas, status = self._image_frames(self._calibration.typical.data.convert(frames))
        if self._phase:  # Each row then holds both images, side by side.
            phases = np.full_like(sigmas, np.nan)
            for row in np.flatnonzero(usable(status)):
                phases[row] = self._phase.image(samples[row], sigmas[row].astype(float))
            sigmas = np.hstack([sigmas, phases])
        not_ok = np.column_stack([samples, status])[status != Status.OK]
        return Tally({}, {"frames": not_ok}, rows={"images": sigmas})

    def finish(self, tally: Tally) -> Result:
        key = self._key
        sigmas, phases = self._split(tally.rows["images"])
        status = self._status_of_frames(tally)
        has_image = usable(status)

        estimate = key.estimate
        if has_image[key.row]:  # The result shows the key frame just as it is among the others.
            estimate = replace(estimate, image=np.array(sigmas[key.row], dtype=float))
        doubts = list(self._doubts_of_the_other_frames(estimate, sigmas, has_image))
        arrays, summary = describe(self.job, key.prepared, estimate, self._phase, doubts)

        faulty = numbered(np.flatnonzero(self._survey.left_out.any(axis=0)).tolist())
        summary["suspect_electrodes"] = sorted({*summary["suspect_electrodes"], *faulty})
        summary["warnings"] += self._survey.faults(status)
        summary["warnings"] += self._first_fault_of_the_function(status)
        summary["frames"] = len(status)
        summary["bad_frames"] = np.sum(~has_image)
        summary["frame"] = self._dataset.numbers[key.row]
        arrays |= self._frame_arrays(sigmas, phases, status)
        return make_result(self.job, arrays, summary, key.prepared.model)

    def _first_fault_of_the_function(self, status: Array) -> Iterator[str]:
        """What a user's function did wrong on the first frame that it failed on, if any."""
        for row in np.flatnonzero(status == Status.FUNCTION_FAILED)[:1].tolist():
            try:
                self._estimate_frame(row)
            except EstimateFailed as error:
                cause = failure(self.job, error.status, error.cause)
                yield f"on frame {self._dataset.numbers[row]}, {cause}"

    def _choose_key_frame(self) -> _Frame:
        """The furthest frame, unless it needs a far larger α than the next, and so fits no body."""
        rows = self._survey.furthest().tolist()
        key = self._first_with_an_image(rows)
        others = rows[rows.index(key.row) + 1 : _KEY_CANDIDATES]
        if not (self.job.method.chooses_alpha and key.estimate.has_alpha):
            return key
        with suppress(EstimateFailed):
            for other in map(self._estimate_frame, others):
                if key.estimate.alpha < _OUTLYING_ALPHA * other.estimate.alpha:
                    break
                key = other
        return key

    def _first_with_an_image(self, rows: list[int]) -> _Frame:
        """The first frame of these `rows`, passing over any on which a user's function fails."""
        *earlier, last = rows[:_MOST_KEYS_TRIED]
        for row in earlier:
            try:
                return self._estimate_frame(row)
            except EstimateFailed as error:
                if error.status != Status.FUNCTION_FAILED:
                    raise
        return self._estimate_frame(last)

    def _estimate_frame(self, row: int) -> _Frame:
        """Invert one frame in full, from the readings that it has."""
        values = self._calibration.values_of(row)
        data = self._calibration.data_of(values, np.isfinite(values))
        estimate = self._estimator.estimate(data, self.job.method.chooses_alpha)
        return _Frame(row, replace(self._calibration.typical, data=data), estimate)

    def _make_fits(self, present_bytes: bytes) -> RepeatedFits | None:
        """The fits of frames that have the readings of a mask, which is in bytes to be cached.

        There are none if those readings are too few for the estimator.
        """
        present = np.frombuffer(present_bytes, bool)
        if not present.any():
            return None
        mean_values = self._calibration.typical.data.convert(self._dataset.mean)
        data = self._calibration.data_of(mean_values, present)
        try:
            estimator = self._estimator.for_data(data).with_alpha(self._key.estimate.alpha)
            return estimator.series(data.values)
        except InputError:
            if present.all():
                raise
            return None

    def _image_frames(self, values: Array) -> tuple[Array, Array]:
        """The images, (S, cells), and the status of S frames, whose `values` may hold NaN."""
        sigmas = np.full((len(values), self._mesh.size), np.nan, np.float32)
        status = np.full(len(values), Status.BAD_DATA)
        present = np.isfinite(values)
        distinct_masks = {mask.tobytes(): mask for mask in present}
        for mask_bytes, mask in distinct_masks.items():
            fits = self._fits_with(mask_bytes)
            if fits is None:
                continue
            rows = np.flatnonzero((present == mask).all(axis=1))
            fit = fits.fit(values[rows][:, mask] - fits.data)
            status[rows] = fit.status
            is_fitted = usable(fit.status)
            if is_fitted.any():
                fitted = rows[is_fitted]
                made, image_status = fits.estimator.images_with_status(fit.parameters[is_fitted])
                sigmas[fitted] = self._key.prepared.data.scale * made
                status[fitted] = np.maximum(status[fitted], image_status)
        return sigmas, status

    def _split(self, rows: Array) -> tuple[Array, Array | None]:
        """The frames' conductivities and any phases, from the `rows` that `tally` gave."""
        if not self._phase:
            return rows, None
        cells = self._mesh.size
        sigmas = collect(block[:, :cells] for _, block in blocks(rows))
        phases = collect(block[:, cells:] for _, block in blocks(rows))
        return sigmas, phases

    def _status_of_frames(self, tally: Tally) -> Array:
        status = np.full(self.job.frame_count, Status.OK.value)
        rows, not_ok = tally.failures["frames"].T
        status[rows] = not_ok
        lacks_an_electrode = self._survey.left_out.any(axis=1)
        status[(status == Status.OK) & lacks_an_electrode] = Status.INCOMPLETE
        return status

    def _frame_arrays(self, sigmas: Array, phases: Array | None, status: Array) -> Arrays:
        """Every frame's image and status, and its mean over the body and over each region."""
        dataset, mesh = self._dataset, self._mesh
        regions = region_areas(self.job.spec.regions, self._key.prepared.model)
        body_mean, *region_means = _means(sigmas, np.array([mesh.area, *regions.values()])).T
        arrays = within("frames", numbers=dataset.numbers, status=status, mean=body_mean)
        arrays |= within("frames/regions", **dict(zip(regions, region_means, strict=True)))
        if dataset.times is not None:
            arrays["frames/time"] = dataset.times
        if self._survey.left_out.any():
            arrays["frames/left_out"] = self._survey.left_out
        # These may lie on disk, so they are only reshaped.
        arrays["conductivity/frames"] = sigmas.reshape(-1, *mesh.shape)
        if phases is not None:
            arrays["conductivity/phase_frames"] = phases.reshape(-1, *mesh.shape)
            arrays["frames/mean_phase"] = _means(phases, mesh.area[None])[:, 0]
        return arrays

    def _doubts_of_the_other_frames(
        self, key_estimate: Estimate, sigmas: Array, has_image: Mask
    ) -> Iterator[str]:
        """The frames of a long recording are only sampled, the likeliest to be wrong first."""
        lost = np.mean(~has_image)
        if lost > _MOST_LOST:
            yield (
                f"{lost:.0%} of the frames have no image; check the order of the readings and the "
                "device, or choose some with `data.frames`"
            )
        allowed = residuals_of(self._key.prepared, key_estimate.image).allowed
        unexplained = [
            self._dataset.numbers[row]
            for row in self._survey.worth_judging(has_image)
            if row != self._key.row and self._misfit(row, part_of(sigmas, row)) > allowed
        ]
        if unexplained:
            yield (
                f"the images of {listed('frame', unexplained)} do not explain their data; look at "
                "each alone, with `data.frames`"
            )

    def _misfit(self, row: int, image: Array) -> float:
        """The norm of the whitened residual that an `image` leaves of the frame in this `row`."""
        values = self._calibration.values_of(row)
        present = np.isfinite(values)
        fits = self._fits_with(present.tobytes())
        assert fits
        response = fits.estimator.response_of(image.astype(float) / self._key.prepared.data.scale)
        return fits.estimator.misfit(response, values[present])


def _means(frames: Array, areas: Array) -> Array:
    """Each image's mean over k parts, (frames, k), whose `areas` in the cells are (k, cells)."""
    return np.vstack([block @ areas.T for _, block in blocks(frames)]) / areas.sum(axis=1)
