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
        arrays, summary = self._describe_draws(tally)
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
            arrays |= self._image_arrays(moments["image"])
            summary |= self._image_summary(moments["image"])
        return make_result(job, arrays, summary)

    def _describe_draws(self, tally: Tally) -> tuple[Arrays, Summary]:
        """The noiseless data, and the draws that failed."""
        failed = tally.failures["draws"]
        arrays = within("failures", samples=failed[:, 0], status=failed[:, 1])
        arrays["data/clean"] = response_matrix(self.simulation.clean_response)
        return arrays, self._failure_summary(Failures(failed, self.job.spec.samples))

    def _drawn_images(self, samples: Indices) -> tuple[Array, Array]:
        """The images of those `samples` that succeed, and the status of every sample."""
        fit = self._fits.fit(self._noise(samples))
        return self._images(self._fits.estimator, fit), fit.status

    def _noiseless_image(self) -> Array:
        """The image of a draw without noise, (cells,); NaN if that fails."""
        fit = self._fits.fit(np.zeros((1, len(self.clean))))
        made = self._images(self._fits.estimator, fit)
        return made[0] if len(made) else np.full(self.mesh.size, np.nan)

    def _image_arrays(self, drawn: Moments) -> Arrays:
        flat = {
            "true": self.simulation.body.on(self.mesh),
            "noiseless": self._noiseless,
            "bias": self._noiseless - drawn.mean,
            **with_error("mean", drawn, mean_of),
            **with_error("std", drawn, std_of),
            **with_error("rel_std", drawn, rel_std_of),
        }
        if self._parameters:  # The paper's bias also holds the pull of the prior.
            ideal = self.data.scale * self._fits.estimator.images(self._parameters.true)[0]
            flat["paper_bias"] = ideal - drawn.mean
        count = self.job.spec.realisations
        if count:
            made, status = self._drawn_images(np.arange(count))
            flat["realisations"] = np.full((count, self.mesh.size), np.nan)
            flat["realisations"][usable(status)] = made
        return images(self.mesh, "conductivity", **flat)

    def _image_summary(self, drawn: Moments) -> Summary:
        return {
            **image_figures(self.mesh, self.simulation.body.on(self.mesh), drawn),
            **with_error("max_std", drawn, largest(std_of)),
            **with_error("max_rel_std", drawn, largest(rel_std_of)),
        }
