"""`montecarlo` over devices: each sample is a whole `invert`, of a device with its own errors."""

from dataclasses import replace

import numpy as np

from eitcli.core.arrays import Array, Indices, response_matrix
from eitcli.core.estimators.estimate import EstimateFailed
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.optimization.status import Status, usable
from eitcli.core.statistics.moments import Moments
from eitcli.errors import ComputationError
from eitcli.experiments.invert import inverted
from eitcli.experiments.layout import make_result, within
from eitcli.experiments.montecarlo import MonteCarlo
from eitcli.experiments.noise_study import with_error
from eitcli.experiments.simulation import simulate
from eitcli.experiments.tally import IMAGE_GROUPS, PARAMETER_GROUPS, Tally, failed_rows
from eitcli.spec.device import DeviceSection
from eitcli.spec.job import Job
from eitcli.store import Result


class Tolerances(MonteCarlo):
    """Its noiseless image is that of the sound device."""

    def __init__(self, job: Job) -> None:
        super().__init__(replace(job, spec=job.spec.model_copy(update={"device": DeviceSection()})))
        self.job = job

    @staticmethod
    def chunk_size(job: Job) -> int:
        return 2

    def tally(self, samples: Indices) -> Tally:
        (sigmas, status), mesh = self._drawn_images(samples), self.job.model.mesh
        truth, made = self.job.sample_truth(mesh), samples[usable(status)]
        moments = {
            "image": Moments.of(sigmas, made, IMAGE_GROUPS),
            "error": Moments.of(
                mesh.norm(sigmas - truth) / mesh.norm(truth), made, PARAMETER_GROUPS
            ),
        }
        return Tally(moments, {"draws": failed_rows(samples, status)})

    def finish(self, tally: Tally) -> Result:
        job, failed = self.job, tally.failures["draws"]
        arrays, figures = self._image_statistics(tally.moments["image"])
        arrays |= within("failures", samples=failed[:, 0], status=failed[:, 1])
        arrays["data/clean"] = response_matrix(job.clean_response)
        summary = self._failure_summary([(failed, job.spec.samples)])
        summary |= with_error("true_distance", tally.moments["error"], lambda mean, _: mean)
        return make_result(job, arrays, summary | figures)

    def _drawn_images(self, samples: Indices) -> tuple[Array, Array]:
        sigmas, status, mesh = [], np.zeros(len(samples), dtype=int), self.job.model.mesh
        for row, sample in enumerate(samples.tolist()):
            try:
                prepared, estimate = inverted(self.job, simulate(self.job, sample))
            except (EstimateFailed, ComputationError) as failure:
                status[row] = getattr(failure, "status", Status.IMAGE_FAILED)
            else:
                sigmas.append(_resampled(estimate.image, prepared.job.model.mesh, mesh))
        return np.reshape(sigmas, (-1, mesh.size)), status


def _resampled(image: Array, moved: PolarMesh, mesh: PolarMesh) -> Array:
    """An image on a mesh whose sectors have `moved`, on the `mesh` itself."""
    angles, rings = mesh.cell_angles, image.reshape(mesh.shape)
    return np.ravel(
        [np.interp(angles, moved.cell_angles, ring, period=2 * np.pi) for ring in rings]
    )
