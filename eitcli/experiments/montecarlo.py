"""`montecarlo`: the statistics of one estimator, beside the Cramér-Rao bound."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from eitcli.core.arrays import Array, Indices, response_matrix
from eitcli.core.inversion.estimator import Fit
from eitcli.core.inversion.nearby import NearbyFits
from eitcli.core.inversion.network import NetworkEstimator
from eitcli.core.statistics.cramer_rao import cramer_rao_bound, fisher_matrix
from eitcli.core.statistics.moments import Moments
from eitcli.errors import ComputationError
from eitcli.experiments.estimation import ALPHA_FOR_SPARE_EDGES, make_estimator, regularized
from eitcli.experiments.layout import Arrays, Summary, images, make_result, network_arrays, within
from eitcli.experiments.problem import pose
from eitcli.experiments.simulation import clean_response, simulate
from eitcli.experiments.study import Study, checked_images, image_figures, with_error
from eitcli.experiments.tally import IMAGE_GROUPS, PARAMETER_GROUPS, Tally, failed_rows
from eitcli.spec.job import Job
from eitcli.store import Result

_BIAS_STEP = 0.01


class MonteCarlo(Study):
    def __init__(self, job: Job) -> None:
        super().__init__(job)
        spec, keys = job.spec, job.spec.estimator
        solves = keys.parametrization != "network" or (spec.images and keys.steps != 0)
        self._clean = clean_response(job)
        problem = pose(job, simulate(job, self._clean))
        estimator = make_estimator(
            job, self._setup(solves * spec.samples), problem, keys.parametrization
        )
        self._estimator = regularized(job, estimator, problem)[0]
        self._fits = NearbyFits(self._estimator, self._clean)
        self._true = self._true_parameters()
        # Made now so that any compiled code is loaded before workers are forked.
        self._noiseless = self._estimator.images(self._true)[0] if spec.images else np.empty(0)

    @staticmethod
    def chunk_size(job: Job) -> int:
        cheap = not (job.spec.images or job.spec.bias_factor or job.spec.estimator.alpha)
        return 256 if cheap and job.spec.estimator.parametrization == "network" else 32

    def tally(self, samples: Indices) -> Tally:
        spec, noise, moments = self.job.spec, self._noise(samples), {}
        fit = self._fits.fit(noise)
        slopes = self._bias_slopes(noise, fit) if spec.bias_factor else None
        if spec.images:
            sigmas = checked_images(self._estimator, fit.parameters, fit.status)
            moments["image"] = Moments.of(sigmas, samples[fit.status == 0], IMAGE_GROUPS)
        good = fit.status == 0
        moments["parameters"] = Moments.of(fit.parameters[good], samples[good], PARAMETER_GROUPS)
        moments["iterations"] = Moments.of(1.0 * fit.iterations[good], samples[good], 1)
        if slopes is not None:
            moments["bias_factor"] = Moments.of(slopes[good], samples[good], 1)
        return Tally(moments, {"draws": failed_rows(samples, fit.status)})

    def finish(self, tally: Tally) -> Result:
        job, estimator, failed = self.job, self._estimator, tally.failures["draws"]
        arrays = within("failures", samples=failed[:, 0], status=failed[:, 1])
        arrays["data/clean"] = response_matrix(self._clean)
        if isinstance(estimator, NetworkEstimator):
            arrays |= network_arrays(estimator.setup, estimator.reference)
        summary = self._failure_summary([(failed, job.spec.samples)])
        summary |= {
            "alpha": estimator.settings.alpha,
            "iterations": tally.moments["iterations"].mean,
        }
        for part in [self._parameter_statistics, *[self._image_statistics] * job.spec.images]:
            more_arrays, figures = part(tally.moments)
            arrays |= more_arrays
            summary |= figures
        return make_result(job, arrays, summary)

    def _true_parameters(self) -> Array:
        """s⋆: the network of the noiseless data, or the conductivity at the nodes of a grid."""
        estimator = self._estimator
        if not isinstance(estimator, NetworkEstimator):
            assert self.job.truth
            return self.job.truth(*estimator.points.T)
        alpha = 0 if self.job.graph.critical else ALPHA_FOR_SPARE_EDGES
        free = replace(estimator.settings, alpha=alpha, lower=0, upper=np.inf)
        (s,), (failed,), _ = estimator.with_settings(free).fit(self._clean)
        if failed and self.job.graph.critical:
            raise ComputationError(
                f"n = {self.job.n} is beyond double precision for this conductivity; lower it"
            )
        return np.asarray(s)

    @cached_property
    def _nudges(self) -> Array:
        """(p, g): how the noiseless data move when one parameter is raised by the step."""
        raised = self._true + _BIAS_STEP * np.eye(len(self._true) + 1, len(self._true))
        data = np.array([self._estimator.linearize(s[None])[0][0] for s in raised])
        return np.asarray(data[:-1] - data[-1])

    def _bias_slopes(self, noise: Array, fit: Fit) -> Array:
        """∂ŝ_i/∂s_j under common random numbers, (S, j, i). A failure marks the whole draw."""
        slopes = np.empty((len(noise), len(self._true), len(self._true)))
        together = 8
        for first in range(0, len(noise), together):
            part = slice(first, first + together)
            changes = noise[part, None] + self._nudges
            nudged = self._fits.fit(changes.reshape(-1, noise.shape[1]))
            slopes[part] = (
                nudged.parameters.reshape(slopes[part].shape) - fit.parameters[part, None]
            )
            worst = nudged.status.reshape(len(changes), -1).max(axis=1)
            fit.status[part] = np.maximum(fit.status[part], worst)
        return slopes / _BIAS_STEP

    def _parameter_statistics(self, moments: dict[str, Moments]) -> tuple[Arrays, Summary]:
        estimator, true, variances = self._estimator, self._true, self.job.noise_model.variances
        drawn, jacobian = moments["parameters"], estimator.linearize(true[None])[1][0]
        factor, arrays, summary = self._linearized_bias_factor(jacobian), {}, {}
        if slopes := moments.get("bias_factor"):
            factor, error = slopes.mean, np.sqrt(slopes.variance / max(slopes.count, 1))
            arrays = within("parameters", bias_factor=factor, bias_factor_error=error)
            deviation = np.abs(factor - np.eye(len(true)))
            summary["bias_factor_deviation"] = deviation.max()
            summary["bias_factor_deviation_error"] = error.flat[deviation.argmax()]
        bound = cramer_rao_bound(jacobian, variances, factor)
        statistics = {
            **with_error("mean", drawn, lambda mean, _: mean),
            **with_error("variance", drawn, lambda _, variance: variance),
            **with_error("rel_std", drawn, lambda mean, variance: np.sqrt(variance) / mean),
        }
        arrays |= within(
            "parameters",
            true=true,
            bias=true - drawn.mean,
            points=estimator.points,
            fisher=fisher_matrix(jacobian, variances),
            cramer_rao=bound,
            cramer_rao_unbiased=cramer_rao_bound(jacobian, variances),
            **statistics,
        )
        free = bound > 0  # a parameter that sits on a bound does not vary
        summary |= with_error("parameter_rel_std", drawn, lambda m, v: np.max(np.sqrt(v) / m))
        if free.any():
            summary |= with_error(
                "variance_over_bound", drawn, lambda _, v: np.mean(v[free] / bound[free])
            )
        return arrays, summary

    def _linearized_bias_factor(self, jacobian: Array) -> Array | None:
        """None, which stands for the identity, if nothing pulls the estimate towards a prior."""
        if self._fits.center is None or not self._estimator.settings.alpha:
            return None
        return np.asarray(self._estimator.observation.whiten(jacobian.T) @ self._fits.gain.T)

    def _image_statistics(self, moments: dict[str, Moments]) -> tuple[Arrays, Summary]:
        job, drawn = self.job, moments["image"]
        noiseless = self._noiseless
        flat = {
            "true": job.sample_truth(job.model.mesh),
            "noiseless": noiseless,
            "bias": noiseless - drawn.mean,
            **with_error("mean", drawn, lambda mean, _: mean),
            **with_error("std", drawn, lambda _, variance: np.sqrt(variance)),
            **with_error("rel_std", drawn, lambda mean, variance: np.sqrt(variance) / mean),
        }
        if count := job.spec.realisations:
            fit = self._fits.fit(self._noise(np.arange(count)))
            made = checked_images(self._estimator, fit.parameters, fit.status)
            flat["realisations"] = np.full((count, len(noiseless)), np.nan)
            flat["realisations"][fit.status == 0] = made
        summary = image_figures(job, drawn)
        summary |= with_error("max_std", drawn, lambda _, v: np.sqrt(v.max()))
        summary |= with_error("max_rel_std", drawn, lambda m, v: np.max(np.sqrt(v) / m))
        return images(job, "conductivity", **flat), summary
