"""`montecarlo`: the statistics of one estimator, beside the Cramér-Rao bound."""

import numpy as np

from eitcli.core.arrays import Array, Indices, response_matrix
from eitcli.core.estimators.estimator import ParametricEstimator
from eitcli.core.estimators.settings import Unchosen
from eitcli.core.optimization.status import usable
from eitcli.core.statistics.moments import Moments
from eitcli.experiments.layout import Arrays, Summary, images, make_result, within
from eitcli.experiments.noise_study import (
    Failures,
    NoiseStudy,
    failure_summary,
    image_figures,
    largest,
    mean_of,
    rel_std_of,
    std_of,
    stopped_early,
    with_error,
)
from eitcli.experiments.parameter_statistics import ParameterStatistics
from eitcli.experiments.tally import IMAGE_GROUPS, Tally, failed_rows
from eitcli.files.trees import lookup
from eitcli.spec.job import Job
from eitcli.spec.simulation import Simulation
from eitcli.store import Result

# Peeling a network takes microseconds, so it takes many to outweigh the cost of a chunk.
_PEELED_TOGETHER = 256


class MonteCarlo(NoiseStudy):
    """Puts many draws of the noise on one body's data through one estimator."""

    def __init__(self, job: Job, simulation: Simulation | None = None) -> None:
        super().__init__(job, simulation)
        estimator = self._estimator(job.method, job.spec.samples)
        if job.method.chooses_alpha:
            estimator = estimator.tuned(self.data.values)
        self._fits = estimator.near(self.clean)
        self._parameters = None
        if isinstance(estimator, ParametricEstimator):
            self._parameters = ParameterStatistics(
                self.simulation, self.data, estimator, self._fits, job.spec.bias_factor
            )
        # This image is made now, so that any compiled code is loaded before workers are forked.
        self._noiseless = self._noiseless_image() if job.spec.images else np.empty(0)

    @staticmethod
    def chunk_size(job: Job) -> int:
        spec, keys = job.spec, job.method.keys
        is_costly = spec.images or spec.bias_factor or keys.alpha
        if keys.parametrization == "network" and not is_costly:
            return _PEELED_TOGETHER
        return NoiseStudy.chunk_size(job)

    def tally(self, samples: Indices) -> Tally:
        noise = self._noise(samples)
        fit = self._fits.fit(noise)
        moments = {}
        # Each of the next two steps may find that a draw fails, and marks it in the fit.
        slopes = self._parameters.bias_slopes(noise, fit) if self._parameters else None
        if self.job.spec.images:
            sigmas = self._images(self._fits.estimator, fit)
            moments["image"] = Moments.of(sigmas, samples[usable(fit.status)], IMAGE_GROUPS)
        if self._parameters:
            moments |= self._parameters.tally(fit, slopes, samples)
        good = usable(fit.status)
        moments["iterations"] = Moments.of(fit.iterations[good].astype(float), samples[good], 1)
        moments["stopped_early"] = stopped_early(fit, samples)
        return Tally(moments, {"draws": failed_rows(samples, fit.status)})

    def finish(self, tally: Tally) -> Result:
        job, moments = self.job, tally.moments
        arrays, summary = describe_draws(job, self.simulation, tally)
        alpha = self._fits.estimator.settings.alpha
        if not isinstance(alpha, Unchosen):
            summary["alpha"] = alpha
        cut_short = round(float(moments["stopped_early"].mean) * job.spec.samples)
        summary |= {
            "prior_background": self.data.scale,
            "iterations": moments["iterations"].mean,
            "stopped_early": cut_short,
        }
        if cut_short and lookup(job.resolved, "estimator.steps") == "converge":
            warning = f"{cut_short} draws did not converge, and count as they stood"
            summary["warnings"].append(warning)
        if self._parameters:
            parameter_arrays, figures = self._parameters.finish(moments)
            arrays |= parameter_arrays
            summary |= figures
        if job.spec.images:
            image_arrays, figures = describe_images(
                job, moments["image"], self._noiseless, self.ideal_image(), self._realisations()
            )
            arrays |= image_arrays
            summary |= figures
        return make_result(job, arrays, summary)

    def ideal_image(self) -> Array | None:
        """The image, (cells,), of the true parameters, if the estimator has any."""
        if not self._parameters:
            return None
        return self.data.scale * self._fits.estimator.images(self._parameters.true)[0]

    def _realisations(self) -> Array:
        """The images of the first draws, (realisations, cells); NaN for one that fails."""
        count = self.job.spec.realisations
        realisations = np.full((count, self.mesh.size), np.nan)
        if count:
            fit = self._fits.fit(self._noise(np.arange(count)))
            made = self._images(self._fits.estimator, fit)
            realisations[usable(fit.status)] = made
        return realisations

    def _noiseless_image(self) -> Array:
        """The image of a draw without noise, (cells,); NaN if that fails."""
        fit = self._fits.fit(np.zeros((1, len(self.clean))))
        made = self._images(self._fits.estimator, fit)
        return made[0] if len(made) else np.full(self.mesh.size, np.nan)


def describe_draws(
    job: Job, simulation: Simulation, tally: Tally, cause: str = ""
) -> tuple[Arrays, Summary]:
    """The noiseless data of a `simulation`, and the draws that failed.

    Args:
        cause: what a user's function did wrong on the first of those draws, if it has one.
    """
    failed = tally.failures["draws"]
    arrays = within("failures", samples=failed[:, 0], status=failed[:, 1])
    arrays["data/clean"] = response_matrix(simulation.clean_response)
    return arrays, failure_summary(job, Failures(failed, job.spec.samples, cause))


def describe_images(
    job: Job, drawn: Moments, noiseless: Array, ideal: Array | None, realisations: Array
) -> tuple[Arrays, Summary]:
    """The statistics of the `drawn` images.

    Args:
        noiseless: the image of data without noise, (cells,).
        ideal: the image of the true parameters, (cells,), if the estimator has any.
        realisations: the first images themselves, (realisations, cells).
    """
    mesh = job.device.model.mesh
    truth = job.body.on(mesh)
    flat = {
        "true": truth,
        "noiseless": noiseless,
        "bias": noiseless - drawn.mean,
        **with_error("mean", drawn, mean_of),
        **with_error("std", drawn, std_of),
        **with_error("rel_std", drawn, rel_std_of),
    }
    if ideal is not None:  # The paper's bias also holds the pull of the prior.
        flat["paper_bias"] = ideal - drawn.mean
    if len(realisations):
        flat["realisations"] = realisations
    summary = {
        **image_figures(mesh, truth, drawn),
        **with_error("max_std", drawn, largest(std_of)),
        **with_error("max_rel_std", drawn, largest(rel_std_of)),
    }
    return images(mesh, "conductivity", **flat), summary
