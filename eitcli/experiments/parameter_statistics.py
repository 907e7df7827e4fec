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
from eitcli.experiments.noise_study import largest, mean_of, rel_std_of, with_error
from eitcli.experiments.tally import PARAMETER_GROUPS
from eitcli.spec.simulation import Simulation

_BIAS_STEP = 0.01  # the step in one parameter with which the paper takes the bias factor
_NUDGED_TOGETHER = 8  # draws; each of them takes p further fits, which bounds the memory
# A reading may be exactly zero, and its relative noise too. This floor on a variance, as a share of
# the largest, keeps the Fisher matrix finite.
_LEAST_VARIANCE = 1e-20


class ParameterStatistics:
    """The parameters' moments, their bias factor, the Fisher matrix and the Cramér-Rao bounds.

    Args:
        simulation: the body in its device.
        data: the data of draw 0, whose calibration all the draws share.
        estimator: the estimator that is studied.
        fits: its fits of data near the noiseless ones.
        draws_bias_factor: whether the bias factor is measured on the draws, and not linearised.

    Attributes:
        true: s⋆, (p,), relative to the background.
    """

    def __init__(
        self,
        simulation: Simulation,
        data: Data,
        estimator: ParametricEstimator,
        fits: RepeatedFits,
        draws_bias_factor: bool,
    ) -> None:
        self._simulation = simulation
        self._protocol = simulation.device.protocol
        self._data = data
        self._estimator = estimator
        self._fits = fits
        self._draws_bias_factor = draws_bias_factor
        conductivity = simulation.body.conductivity
        assert conductivity
        at_points = conductivity(*estimator.points.T) / data.scale
        self.true = estimator.true_parameters(fits.data, at_points)

    def bias_slopes(self, noise: Array, fit: Fit) -> Array | None:
        """How each draw's estimate follows the truth, by a difference under the same noise.

        Args:
            noise: the noise of S draws, (S, m).
            fit: their fits. A draw whose difference fails is marked in it.

        Returns:
            ∂ŝᵢ/∂sⱼ as (S, j, i); None if the bias factor is not measured on the draws.
        """
        if not self._draws_bias_factor:
            return None
        size = len(self.true)
        slopes = np.empty((len(noise), size, size))
        for first in range(0, len(noise), _NUDGED_TOGETHER):
            part = slice(first, first + _NUDGED_TOGETHER)
            changes = noise[part, None] + self._nudges
            nudged = self._fits.fit(changes.reshape(-1, noise.shape[1]))
            slopes[part] = nudged.parameters.reshape(-1, size, size) - fit.parameters[part, None]
            failures = np.where(usable(nudged.status), 0, nudged.status)
            worst = failures.reshape(-1, size).max(axis=1)
            fit.status[part] = np.where(worst, worst, fit.status[part])
        return slopes / _BIAS_STEP

    def tally(self, fit: Fit, slopes: Array | None, samples: Indices) -> dict[str, Moments]:
        """The moments of the parameters and of any `slopes`, over the `samples` that succeeded."""
        good = usable(fit.status)
        moments = {"parameters": Moments.of(fit.parameters[good], samples[good], PARAMETER_GROUPS)}
        if slopes is not None:
            moments["bias_factor"] = Moments.of(slopes[good], samples[good], 1)
        return moments

    def finish(self, moments: dict[str, Moments]) -> tuple[Arrays, Summary]:
        """The arrays and the figures, from the `moments` of all the samples."""
        drawn = moments["parameters"]
        jacobian = self._jacobian_of_the_values()
        bias_factor: Array | None
        if "bias_factor" in moments:
            bias_factor = moments["bias_factor"].mean
            arrays, summary = _describe_bias_factor(moments["bias_factor"])
        else:
            bias_factor = self._linearized_bias_factor(jacobian)
            arrays, summary = Arrays(), Summary()

        variances = self._data.factor**2 * self._simulation.noise.variances
        variances = np.maximum(variances, _LEAST_VARIANCE * variances.max())
        rank = len(self._data.whitened)
        bound = cramer_rao_bound(jacobian, variances, bias_factor, rank)
        arrays |= within(
            "parameters",
            true=self.true,
            bias=self.true - drawn.mean,
            points=self._estimator.points,
            fisher=fisher_matrix(jacobian, variances),
            cramer_rao=bound,
            cramer_rao_unbiased=cramer_rao_bound(jacobian, variances, rank=rank),
            **with_error("mean", drawn, mean_of),
            **with_error("variance", drawn, lambda _, variance: variance),
            **with_error("rel_std", drawn, rel_std_of),
        )
        reference = self._estimator.network_reference
        if reference is not None:
            arrays |= network_arrays(self._estimator.setup, self._data.background * reference)
        summary |= with_error("parameter_rel_std", drawn, largest(rel_std_of))
        return arrays, summary | _variance_over_bound(drawn, bound)

    def _jacobian_of_the_values(self) -> Array:
        """The derivative of the values by the parameters at s⋆, (m, p)."""
        responses, jacobians = self._estimator.linearize(self.true[None])
        return self._protocol.derivative(responses[0], jacobians[0])

    @cached_property
    def _nudges(self) -> Array:
        """How the noiseless values move when each parameter is raised by the step, (p, m)."""
        raised = self.true + _BIAS_STEP * np.eye(len(self.true))
        return np.array([self._values_of(row) for row in raised]) - self._values_of(self.true)

    def _values_of(self, parameters: Array) -> Array:
        responses, _ = self._estimator.linearize(parameters[None])
        return self._protocol.simulate(responses[0])

    def _linearized_bias_factor(self, jacobian: Array) -> Array | None:
        """∂ŝᵢ/∂sⱼ without noise, as (j, i). None stands for the identity."""
        settings, gain = self._estimator.settings, self._fits.gain
        is_pulled_to_its_start = settings.alpha or settings.solver == "paper"
        if gain is None or not is_pulled_to_its_start:
            return None
        return self._estimator.observation.whiten(jacobian.T) @ gain.T


def _describe_bias_factor(slopes: Moments) -> tuple[Arrays, Summary]:
    """The bias factor that the draws give, and how far it is from the identity."""
    factor = slopes.mean
    error = np.sqrt(slopes.variance / max(slopes.count, 1))
    deviation = np.abs(factor - np.eye(len(factor)))
    summary = {
        "bias_factor_deviation": deviation.max(),
        "bias_factor_deviation_error": error.flat[deviation.argmax()],
    }
    return within("parameters", bias_factor=factor, bias_factor_error=error), summary


def _variance_over_bound(drawn: Moments, bound: Array) -> Summary:
    """The mean over the parameters of their variance over its Cramér-Rao `bound`."""
    is_free = (bound > 0) & np.isfinite(bound)  # A parameter that sits on a limit does not vary.
    if not is_free.any():
        return {}

    def ratio(mean: Array, variance: Array) -> float:
        return float(np.mean(variance[is_free] / bound[is_free]))

    return with_error("variance_over_bound", drawn, ratio)
