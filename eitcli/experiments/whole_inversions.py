"""`montecarlo` whose samples share no work, so that each is a whole `invert`.

That is so for a device with errors, since each sample has its own, and for a user's function.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.core.estimators.estimate import EstimateFailed
from eitcli.core.estimators.estimator import ParametricEstimator
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.optimization.status import Status, usable
from eitcli.core.statistics.moments import Moments
from eitcli.errors import ComputationError
from eitcli.experiments.advice import not_positive
from eitcli.experiments.layout import make_result
from eitcli.experiments.montecarlo import MonteCarlo, describe_draws, describe_images
from eitcli.experiments.noise_study import mean_of, with_error
from eitcli.experiments.study import Study
from eitcli.experiments.tally import (
    IMAGE_GROUPS,
    PARAMETER_GROUPS,
    Tally,
    as_array,
    as_text,
    failed_rows,
)
from eitcli.formats.dataset import Dataset
from eitcli.spec.job import Job
from eitcli.store import Result


class WholeInversions(Study):
    """Its noiseless image has neither errors nor noise.

    Every image is made in `tally`, so that a merge of shards never runs a user's function.
    """

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._sound = replace(job.simulation, device=job.device.without_errors())
        self._mesh = job.device.model.mesh
        self._truth = job.body.on(self._mesh)

    @staticmethod
    def chunk_size(job: Job) -> int:
        return 2  # Small chunks keep all the workers busy.

    def tally(self, samples: Indices) -> Tally:
        mesh = self._mesh
        sigmas = np.full((len(samples), mesh.size), np.nan)
        status = np.full(len(samples), Status.OK.value)
        is_clipped = np.zeros(len(samples))
        firsts = {"noiseless": self._noiseless_image()} if samples[0] == 0 else {}
        for row, sample in enumerate(samples.tolist()):
            try:
                sigmas[row], is_clipped[row] = self._image_of(self.job.simulation.dataset(sample))
            except EstimateFailed as failure:
                status[row] = failure.status
                if failure.cause:
                    firsts.setdefault("cause", as_array(failure.cause))
            except ComputationError:
                status[row] = Status.IMAGE_FAILED
            if sample < self.job.spec.realisations:
                firsts[f"realisation {sample}"] = sigmas[row]

        made, imaged = sigmas[usable(status)], samples[usable(status)]
        errors = mesh.norm(made - self._truth) / mesh.norm(self._truth)
        moments = {
            "image": Moments.of(made, imaged, IMAGE_GROUPS),
            "error": Moments.of(errors, imaged, PARAMETER_GROUPS),
            "clipped": Moments.of(is_clipped, samples, 1),
        }
        return Tally(moments, {"draws": failed_rows(samples, status)}, firsts=firsts)

    def finish(self, tally: Tally) -> Result:
        job, firsts = self.job, tally.firsts
        cause = as_text(firsts["cause"]) if "cause" in firsts else ""
        arrays, summary = describe_draws(job, self._sound, tally, cause)
        summary |= with_error("true_distance", tally.moments["error"], mean_of)
        clipped = round(float(tally.moments["clipped"].mean) * job.spec.samples)
        if clipped:
            where = f"parts of {clipped} of {job.spec.samples} images"
            summary["warnings"].append(not_positive("the function", where))
        image_arrays, figures = describe_images(
            job,
            tally.moments["image"],
            noiseless=firsts["noiseless"],
            ideal=self._ideal_image(),
            realisations=np.array(
                [firsts[f"realisation {i}"] for i in range(job.spec.realisations)]
            ),
        )
        return make_result(job, arrays | image_arrays, summary | figures)

    def _ideal_image(self) -> Array | None:
        """The image of a sound device's true parameters, if the estimator has any."""
        if not issubclass(self.job.method.keys.estimator, ParametricEstimator):
            return None
        return MonteCarlo(self.job, self._sound).ideal_image()

    def _noiseless_image(self) -> Array:
        """The image of a sound device's clean readings, (cells,); NaN if that fails."""
        clean = replace(self._sound.dataset(), frames=self._sound.clean_values[None])
        with suppress(EstimateFailed, ComputationError):
            return self._image_of(clean)[0]
        return np.full(self._mesh.size, np.nan)

    def _image_of(self, dataset: Dataset) -> tuple[Array, bool]:
        """The image that `invert` makes of a `dataset`, on the mesh of the sound device.

        Returns:
            That image, (cells,), and whether a user's function gave σ ≤ 0 in a part of it.
        """
        job = self.job
        prepared = job.method.prepare(job.device, dataset)
        estimate = job.method.estimate(prepared)
        image = _resampled(estimate.image, prepared.model.mesh, self._mesh)
        return image, "negative_share" in estimate.figures


def _resampled(image: Array, moved: PolarMesh, mesh: PolarMesh) -> Array:
    """Take an `image` from a mesh whose sectors have `moved` with the electrodes to the `mesh`."""
    rings = [
        np.interp(mesh.cell_angles, moved.cell_angles, ring, period=2 * np.pi)
        for ring in image.reshape(mesh.shape)
    ]
    return np.ravel(rings)
