"""The part of `montecarlo` that is about the parameters s: the paper's equations (11) to (15)."""

from functools import cached_property

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.core.data.data import Data
from eitcli.core.estimators.estimate import Fit
from eitcli.core.estimators.estimator import ParametricEstimator, RepeatedFits
from eitcli.core.optimization.status import usable
from eitcli.core.statistics.cramer_rao import cramer_rao_bound, fisher_matrix
from eitcli.core.statistics.moments import Moments
from eitcli.experiments.layout import Arrays, Summary, network_arrays, within
from eitcli.experiments.noise_study import with_error
from eitcli.experiments.tally import PARAMETER_GROUPS
from eitcli.spec.job import Job

_BIAS_STEP = 0.01
_NUDGED_TOGETHER = 8  # draws


class ParameterStatistics:
    """The parameters' moments, bias factor, Fisher matrix and bounds.

    Attributes:
        true: s⋆, (p,), relative to the background.
    """

    def __init__(
        self, job: Job, data: Data, estimator: ParametricEstimator, fits: RepeatedFits
    ) -> None:
        self._job, self._data, self._estimator, self._fits = job, data, estimator, fits
        truth = job.truth
        assert truth
        self.true = estimator.true_parameters(fits.data, truth(*estimator.points.T) / data.scale)

    def bias_slopes(self, noise: Array, fit: Fit) -> Array | None:
        """∂ŝ_i/∂s_j under common random numbers, (S, j, i), if asked. A failure marks the draw."""
        if not self._job.spec.bias_factor:
            return None
        slopes = np.empty((len(noise), len(self.true), len(self.true)))
        for first in range(0, len(noise), _NUDGED_TOGETHER):
            part = slice(first, first + _NUDGED_TOGETHER)
            changes = noise[part, None] + self._nudges
            nudged = self._fits.fit(changes.reshape(-1, noise.shape[1]))
            slopes[part] = (
                nudged.parameters.reshape(slopes[part].shape) - fit.parameters[part, None]
            )
            failures = np.where(usable(nudged.status), 0, nudged.status)
            worst = failures.reshape(len(changes), -1).max(axis=1)
            fit.status[part] = np.where(worst, worst, fit.status[part])
        return slopes / _BIAS_STEP

    def tally(self, fit: Fit, slopes: Array | None, samples: Indices) -> dict[str, Moments]:
        good = usable(fit.status)
        moments = {"parameters": Moments.of(fit.parameters[good], samples[good], PARAMETER_GROUPS)}
        if slopes is not None:
            moments["bias_factor"] = Moments.of(slopes[good], samples[good], 1)
        return moments

    def finish(self, moments: dict[str, Moments]) -> tuple[Arrays, Summary]:
        job, data, estimator, drawn = self._job, self._data, self._estimator, moments["parameters"]
        (response,), (jacobian,) = estimator.linearize(self.true[None])
        jacobian = job.protocol.derivative(response, jacobian)
        variances = data.factor**2 * job.noise_model.variances
        variances = np.maximum(variances, 1e-20 * variances.max())  # a reading may be exactly zero
        rank = len(data.whitened)
        factor, arrays, summary = self._linearized_bias_factor(jacobian), {}, {}
        if slopes := moments.get("bias_factor"):
            factor, error = slopes.mean, np.sqrt(slopes.variance / max(slopes.count, 1))
            arrays = within("parameters", bias_factor=factor, bias_factor_error=error)
            deviation = np.abs(factor - np.eye(len(self.true)))
            summary["bias_factor_deviation"] = deviation.max()
            summary["bias_factor_deviation_error"] = error.flat[deviation.argmax()]
        bound = cramer_rao_bound(jacobian, variances, factor, rank)
        arrays |= within(
            "parameters",
            true=self.true,
            bias=self.true - drawn.mean,
            points=estimator.points,
            fisher=fisher_matrix(jacobian, variances),
            cramer_rao=bound,
            cramer_rao_unbiased=cramer_rao_bound(jacobian, variances, rank=rank),
            **with_error("mean", drawn, lambda mean, _: mean),
            **with_error("variance", drawn, lambda _, variance: variance),
            **with_error("rel_std", drawn, lambda mean, variance: np.sqrt(variance) / mean),
        )
        if (reference := estimator.network_reference) is not None:
            arrays |= network_arrays(estimator.setup, data.background * reference)
        summary |= with_error("parameter_rel_std", drawn, lambda m, v: np.max(np.sqrt(v) / m))
        free = (bound > 0) & np.isfinite(bound)  # a parameter that sits on a bound does not vary
        if free.any():
            summary |= with_error(
                "variance_over_bound", drawn, lambda _, v: np.mean(v[free] / bound[free])
            )
        return arrays, summary

    @cached_property
    def _nudges(self) -> Array:
        """(p, values): how the noiseless data move when one parameter is raised by the step."""
        raised = self.true + _BIAS_STEP * np.eye(len(self.true) + 1, len(self.true))
        responses = (self._estimator.linearize(s[None])[0][0] for s in raised)
        data = np.array([self._job.protocol.simulate(response) for response in responses])
        return data[:-1] - data[-1]

    def _linearized_bias_factor(self, jacobian: Array) -> Array | None:
        """None, which stands for the identity, if nothing pulls the estimate towards its start."""
        settings, gain = self._estimator.settings, self._fits.gain
        if gain is None or not (settings.alpha or settings.solver == "paper"):
            return None
        return self._estimator.observation.whiten(jacobian.T) @ gain.T
