"""`montecarlo` over devices: each sample is a whole `invert`, of a device with its own errors."""

from dataclasses import replace

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.core.estimators.estimate import EstimateFailed
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.optimization.status import Status, usable
from eitcli.core.statistics.moments import Moments
from eitcli.errors import ComputationError
from eitcli.experiments.layout import make_result
from eitcli.experiments.montecarlo import MonteCarlo
from eitcli.experiments.noise_study import mean_of, with_error
from eitcli.experiments.tally import IMAGE_GROUPS, PARAMETER_GROUPS, Tally, failed_rows
from eitcli.formats.dataset import Dataset
from eitcli.spec.job import Job
from eitcli.store import Result


class Tolerances(MonteCarlo):
    """The study of a device's errors. Its noiseless image has neither errors nor noise."""

    def __init__(self, job: Job) -> None:
        super().__init__(job, replace(job.simulation, device=job.device.without_errors()))

    @staticmethod
    def chunk_size(job: Job) -> int:
        return 2  # The samples share no work, and small chunks keep all the workers busy.

    def tally(self, samples: Indices) -> Tally:
        sigmas, status = self._drawn_images(samples)
        imaged = samples[usable(status)]
        truth = self.job.body.on(self.mesh)
        errors = self.mesh.norm(sigmas - truth) / self.mesh.norm(truth)
        moments = {
            "image": Moments.of(sigmas, imaged, IMAGE_GROUPS),
            "error": Moments.of(errors, imaged, PARAMETER_GROUPS),
        }
        return Tally(moments, {"draws": failed_rows(samples, status)})

    def finish(self, tally: Tally) -> Result:
        arrays, summary = self._describe_draws(tally)
        arrays |= self._image_arrays(tally.moments["image"])
        summary |= with_error("true_distance", tally.moments["error"], mean_of)
        summary |= self._image_summary(tally.moments["image"])
        return make_result(self.job, arrays, summary)

    def _drawn_images(self, samples: Indices) -> tuple[Array, Array]:
        sigmas = []
        status = np.full(len(samples), Status.OK.value)
        for row, sample in enumerate(samples.tolist()):
            try:
                sigmas.append(self._image_of(self.job.simulation.dataset(sample)))
            except EstimateFailed as failure:
                status[row] = failure.status
            except ComputationError:
                status[row] = Status.IMAGE_FAILED
        return np.reshape(sigmas, (-1, self.mesh.size)), status

    def _noiseless_image(self) -> Array:
        """The image of a sound device's clean readings, (cells,), fitted like any other."""
        clean = replace(self.simulation.dataset(), frames=self.simulation.clean_values[None])
        try:
            return self._image_of(clean)
        except (EstimateFailed, ComputationError):
            return np.full(self.mesh.size, np.nan)

    def _image_of(self, dataset: Dataset) -> Array:
        """The image that `invert` makes of a `dataset`, on the mesh of the sound device."""
        job = self.job
        prepared = job.method.prepare(job.device, dataset)
        return _resampled(job.method.estimate(prepared).image, prepared.model.mesh, self.mesh)


def _resampled(image: Array, moved: PolarMesh, mesh: PolarMesh) -> Array:
    """Take an `image` from a mesh whose sectors have `moved` with the electrodes to the `mesh`."""
    rings = [
        np.interp(mesh.cell_angles, moved.cell_angles, ring, period=2 * np.pi)
        for ring in image.reshape(mesh.shape)
    ]
    return np.ravel(rings)
