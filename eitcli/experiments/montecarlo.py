"""`montecarlo`: the statistics of one estimator, beside the Cramér-Rao bound."""

import numpy as np

from eitcli.core.arrays import Array, Indices, response_matrix
from eitcli.core.estimators.estimator import ParametricEstimator
from eitcli.core.optimization.status import usable
from eitcli.core.statistics.moments import Moments
from eitcli.experiments.layout import Arrays, Summary, images, make_result, within
from eitcli.experiments.noise_study import NoiseStudy, image_figures, stopped_early, with_error
from eitcli.experiments.parameter_statistics import ParameterStatistics
from eitcli.experiments.tally import IMAGE_GROUPS, Tally, failed_rows
from eitcli.files.trees import lookup
from eitcli.spec.job import Job
from eitcli.store import Result


class MonteCarlo(NoiseStudy):
    def __init__(self, job: Job) -> None:
        super().__init__(job)
        spec = job.spec
        estimator = self._estimator(spec.estimator.parametrization, spec.samples)
        if job.estimator.alpha == "auto":
            estimator = estimator.tuned(self.data.values)
        self._fits = estimator.near(self.clean)
        self._parameters = None
        if isinstance(estimator, ParametricEstimator):
            self._parameters = ParameterStatistics(job, self.data, estimator, self._fits)
        # Made now so that any compiled code is loaded before workers are forked.
        self._noiseless = self._noiseless_image() if spec.images else np.empty(0)

    @staticmethod
    def chunk_size(job: Job) -> int:
        spec, keys = job.spec, job.estimator
        cheap = not (spec.images or spec.bias_factor or keys.alpha)
        if cheap and keys.parametrization == "network":
            return 256
        return NoiseStudy.chunk_size(job)

    def tally(self, samples: Indices) -> Tally:
        noise, moments = self._noise(samples), {}
        fit = self._fits.fit(noise)
        slopes = self._parameters.bias_slopes(noise, fit) if self._parameters else None
        if self.job.spec.images:
            sigmas = self._images(self._fits.estimator, fit)
            moments["image"] = Moments.of(sigmas, samples[usable(fit.status)], IMAGE_GROUPS)
        good = usable(fit.status)
        if self._parameters:
            moments |= self._parameters.tally(fit, slopes, samples)
        moments["iterations"] = Moments.of(1.0 * fit.iterations[good], samples[good], 1)
        moments["stopped_early"] = stopped_early(fit, samples)
        return Tally(moments, {"draws": failed_rows(samples, fit.status)})

    def finish(self, tally: Tally) -> Result:
        job, failed, moments = self.job, tally.failures["draws"], tally.moments
        arrays = within("failures", samples=failed[:, 0], status=failed[:, 1])
        arrays["data/clean"] = response_matrix(job.clean_response)
        summary = self._failure_summary([(failed, job.spec.samples)]) | {
            "alpha": self._fits.estimator.settings.alpha,
            "prior_background": self.data.scale,
            "iterations": moments["iterations"].mean,
            "stopped_early": round(float(moments["stopped_early"].mean) * job.spec.samples),
        }
        if summary["stopped_early"] and lookup(job.resolved, "estimator.steps") == "converge":
            warning = f"{summary['stopped_early']} draws did not converge, and count as they stood"
            summary["warnings"].append(warning)
        parts = [self._parameters.finish(moments)] if self._parameters else []
        if job.spec.images:
            parts.append(self._image_statistics(moments["image"]))
        for more_arrays, figures in parts:
            arrays |= more_arrays
            summary |= figures
        return make_result(job, arrays, summary)

    def _drawn_images(self, samples: Indices) -> tuple[Array, Array]:
        """Those of the samples that succeed, and the status of each."""
        fit = self._fits.fit(self._noise(samples))
        return self._images(self._fits.estimator, fit), fit.status

    def _noiseless_image(self) -> Array:
        estimator = self._fits.estimator
        true = self._parameters.true if self._parameters else estimator.fit(self.clean).parameters
        return self.data.scale * estimator.images(true)[0]

    def _image_statistics(self, drawn: Moments) -> tuple[Arrays, Summary]:
        job, noiseless = self.job, self._noiseless
        flat = {
            "true": job.sample_truth(job.model.mesh),
            "noiseless": noiseless,
            "bias": noiseless - drawn.mean,
            **with_error("mean", drawn, lambda mean, _: mean),
            **with_error("std", drawn, lambda _, variance: np.sqrt(variance)),
            **with_error("rel_std", drawn, lambda mean, variance: np.sqrt(variance) / mean),
        }
        if count := job.spec.realisations:
            made, status = self._drawn_images(np.arange(count))
            flat["realisations"] = np.full((count, len(noiseless)), np.nan)
            flat["realisations"][usable(status)] = made
        summary = image_figures(job, drawn)
        summary |= with_error("max_std", drawn, lambda _, v: np.sqrt(v.max()))
        summary |= with_error("max_rel_std", drawn, lambda m, v: np.max(np.sqrt(v) / m))
        return images(job, "conductivity", **flat), summary
