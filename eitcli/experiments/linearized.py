"""`linearized-study`: the bounded estimate about σ = 1, for each parametrization."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.core.data.data import Data
from eitcli.core.estimators.linearized import LinearizedEstimator, LinearModel
from eitcli.core.optimization.status import Status
from eitcli.core.statistics.moments import Moments
from eitcli.errors import ComputationError
from eitcli.experiments.layout import Arrays, Summary, images, make_result, summary_key, within
from eitcli.experiments.noise_study import (
    Failures,
    NoiseStudy,
    failure_summary,
    largest,
    mean_of,
    std_of,
    with_error,
)
from eitcli.experiments.tally import IMAGE_GROUPS, Tally, failed_rows
from eitcli.spec.device import Device
from eitcli.spec.job import Job
from eitcli.store import Result


class LinearizedStudy(NoiseStudy):
    """Puts draws of the noise alone through each method's problem, linearised about σ = 1."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        noise = self.data.noise or 0.0
        self._alphas = {name: one.keys.linear_alpha(noise) for name, one in job.methods.items()}
        noiseless = replace(self.data, values=self.clean)
        self._estimators = {
            name: LinearizedEstimator(self._linearize(name, job.device, noiseless), alpha or 0.0)
            for name, alpha in self._alphas.items()
        }

    @staticmethod
    def chunk_size(job: Job) -> int:
        return 64  # A sample is mostly one product of matrices, so it takes many to fill a chunk.

    def tally(self, samples: Indices) -> Tally:
        noise = self._noise(samples)
        keys = self.job.resolved["estimator"]
        lower, upper = keys.get("lower", 0.0), keys.get("upper", np.inf)
        moments, failures = {}, {}
        for name, estimator in self._estimators.items():
            sigmas, is_bounded = estimator.estimate(self._as_input(estimator, noise), lower, upper)
            good = np.isfinite(sigmas[:, 0])
            moments[f"{name}/image"] = Moments.of(sigmas[good], samples[good], IMAGE_GROUPS)
            moments[f"{name}/active"] = Moments.of(is_bounded.astype(float), samples, 1)
            failures[name] = failed_rows(samples, np.where(good, Status.OK, Status.NOT_CONVERGED))
        return Tally(moments, failures)

    def finish(self, tally: Tally) -> Result:
        job = self.job
        arrays = self._condition_table()
        failures = [Failures(rows, job.spec.samples) for rows in tally.failures.values()]
        summary = failure_summary(self.job, *failures)
        alphas = [alpha for alpha in self._alphas.values() if alpha is not None]
        if alphas:  # All the methods that have one share it.
            summary["alpha"] = alphas[0]
        for name, method in job.methods.items():
            figures = self._figures(name, tally)
            arrays |= self._arrays(name, tally) | within(f"parametrizations/{name}", **figures)
            summary |= {summary_key(name, figure): value for figure, value in figures.items()}
            caution = method.keys.linear_caution()
            if caution:
                summary["warnings"].append(caution)
        return make_result(job, arrays, summary)

    def _linearize(self, name: str, device: Device, data: Data) -> LinearModel:
        method = self.job.methods[name]
        estimator = method.keys.build(device.setup(method.is_symmetric)).for_data(data)
        alpha = self._alphas[name]
        return (estimator if alpha is None else estimator.with_alpha(alpha)).linearized()

    def _as_input(self, estimator: LinearizedEstimator, noise: Array) -> Array:
        """Some `noise` on the values, (S, m), as the ε that this `estimator` takes."""
        return self.data.observation.whiten(noise) if estimator.model.has_parameters else noise

    def _figures(self, name: str, tally: Tally) -> Summary:
        model, active = self._estimators[name].model, tally.moments[f"{name}/active"]
        figures = {
            "active_share": active.mean,
            "active_share_error": np.sqrt(active.variance / self.job.spec.samples),
            **with_error("max_std", tally.moments[f"{name}/image"], largest(std_of)),
        }
        if model.has_parameters:
            figures["condition_number"] = _condition_number(self.data, model.jacobian)
        return figures

    def _arrays(self, name: str, tally: Tally) -> Arrays:
        estimator, group = self._estimators[name], f"parametrizations/{name}"
        drawn, failed = tally.moments[f"{name}/image"], tally.failures[name]
        noise_root = np.diag(self.data.factor * self.simulation.noise.variances**0.5)
        arrays = images(
            self.mesh,
            group,
            unconstrained_std=estimator.unconstrained_std(self._as_input(estimator, noise_root)),
            **with_error("mean", drawn, mean_of),
            **with_error("std", drawn, std_of),
        )
        if estimator.model.points is not None:
            arrays[f"{group}/points"] = estimator.model.points
        return arrays | within(f"{group}/failures", samples=failed[:, 0], status=failed[:, 1])

    def _condition_table(self) -> Arrays:
        """The condition numbers for each number of electrodes that the spec lists."""
        sizes = sorted(self.job.spec.condition_sizes)
        names = [name for name, one in self._estimators.items() if one.model.has_parameters]
        rows = [self._condition_numbers(n, names) for n in sizes]
        columns = np.reshape(rows, (len(sizes), 1 + len(names))).T
        return within(
            "condition", n=sizes, **dict(zip(["fine-grid", *names], columns, strict=True))
        )

    def _condition_numbers(self, n: int, names: list[str]) -> Array:
        """The condition of D_σF(1) on L²(Ω), and then of D_σF(1)·D_s𝒮 for each named method.

        They are for `n` electrodes. One whose grid cannot be found in double precision is NaN.
        """
        job = self.job
        device = job.device.resized(n)
        data = self.data
        if device is not job.device:
            data = job.method.prepare(device, replace(job.simulation, device=device).dataset()).data
        solution = device.model.homogeneous
        jacobian = data.observation.chain(solution.data[None], solution.jacobian()[None])[0]

        numbers = np.full(1 + len(names), np.nan)
        numbers[0] = _condition_number(data, jacobian / np.sqrt(device.model.mesh.area))
        for column, name in enumerate(names, 1):
            with suppress(ComputationError):
                model = self._linearize(name, device, data)
                numbers[column] = _condition_number(data, model.jacobian)
        return numbers


def _condition_number(data: Data, jacobian: Array) -> float:
    """The ratio of the extreme singular values of the `jacobian` of these whitened `data`."""
    observation = data.observation
    if observation.is_response:  # The paper does not weight a response.
        jacobian = jacobian / observation.whiten(np.ones((1, len(jacobian)))).T
    rows, columns = jacobian.shape
    if columns > rows:  # Its triangular factor has the same singular values, and is far smaller.
        jacobian = np.asarray(np.linalg.qr(jacobian.T, mode="r"))
    return float(np.linalg.cond(jacobian))
