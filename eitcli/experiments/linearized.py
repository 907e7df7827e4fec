"""`linearized-study`: the bounded estimate about σ = 1, for each parametrization."""

from contextlib import suppress

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.core.data.data import Data
from eitcli.core.estimators.linearized import LinearizedEstimator, LinearModel
from eitcli.core.optimization.status import Status
from eitcli.core.statistics.moments import Moments
from eitcli.errors import ComputationError
from eitcli.experiments.layout import Arrays, images, make_result, summary_key, within
from eitcli.experiments.noise_study import NoiseStudy, with_error
from eitcli.experiments.preparation import prepare
from eitcli.experiments.simulation import simulate
from eitcli.experiments.tally import IMAGE_GROUPS, Tally, failed_rows
from eitcli.spec.job import Job
from eitcli.store import Result


class LinearizedStudy(NoiseStudy):
    """Its data are noise alone, so `alpha: auto` takes a prior of variance one."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        alpha = job.estimator.alpha
        self._alpha = (self.data.noise or 0.0) ** 2 if alpha == "auto" else alpha
        self._estimators = {
            name: LinearizedEstimator(self._model(job, self.data, name), self._alpha)
            for name in job.spec.parametrizations
        }

    @staticmethod
    def chunk_size(job: Job) -> int:
        return 64

    def tally(self, samples: Indices) -> Tally:
        noise = self.data.observation.whiten(self._noise(samples))
        keys = self.job.resolved["estimator"]
        bounds = keys.get("lower", 0.0), keys.get("upper", np.inf)
        moments, failures = {}, {}
        for name, estimator in self._estimators.items():
            sigmas, active = estimator.estimate(noise, *bounds)
            good = np.isfinite(sigmas[:, 0])
            moments[f"{name}/image"] = Moments.of(sigmas[good], samples[good], IMAGE_GROUPS)
            moments[f"{name}/active"] = Moments.of(1.0 * active, samples, 1)
            failures[name] = failed_rows(samples, np.where(good, Status.OK, Status.NOT_CONVERGED))
        return Tally(moments, failures)

    def finish(self, tally: Tally) -> Result:
        job, samples = self.job, self.job.spec.samples
        arrays = self._condition_numbers()
        summary = self._failure_summary([(rows, samples) for rows in tally.failures.values()])
        summary["alpha"], data = self._alpha, self.data
        noise_root = data.observation.whiten(np.diag(data.factor * job.noise_model.variances**0.5))
        for name, estimator in self._estimators.items():
            group, drawn = f"parametrizations/{name}", tally.moments[f"{name}/image"]
            active, failed = tally.moments[f"{name}/active"], tally.failures[name]
            figures = {
                "active_share": active.mean,
                "active_share_error": np.sqrt(active.variance / samples),
                **with_error("max_std", drawn, lambda _, variance: np.sqrt(variance.max())),
                "condition_number": _condition(data, estimator.model.jacobian),
            }
            arrays |= images(
                job,
                group,
                unconstrained_std=estimator.unconstrained_std(noise_root),
                **with_error("mean", drawn, lambda mean, _: mean),
                **with_error("std", drawn, lambda _, variance: np.sqrt(variance)),
            )
            arrays |= within(group, **figures)
            if estimator.model.points is not None:
                arrays[f"{group}/points"] = estimator.model.points
            arrays |= within(f"{group}/failures", samples=failed[:, 0], status=failed[:, 1])
            summary |= {summary_key(name, figure): value for figure, value in figures.items()}
        return make_result(job, arrays, summary)

    def _model(self, job: Job, data: Data, parametrization: str) -> LinearModel:
        estimator = job.estimators[parametrization].build(job.setup).for_data(data)
        return estimator.with_alpha(self._alpha).linearized()

    def _condition_numbers(self) -> Arrays:
        sizes = sorted(self.job.spec.condition_sizes)
        names = ["fine-grid", *self._estimators]
        table = np.reshape([self._conditions_at(n) for n in sizes], (len(sizes), len(names)))
        return within("condition", n=sizes, **dict(zip(names, table.T, strict=True)))

    def _conditions_at(self, n: int) -> Array:
        """The condition of D_σF(1) on L²(Ω), then of each D_σF(1)·D_s𝒮; NaN beyond precision."""
        job = self.job.resized(n)
        data = self.data if job is self.job else prepare(job, simulate(job)).data
        solution = job.model.homogeneous
        jacobian = data.observation.chain(solution.data[None], solution.jacobian()[None])[0]
        conditions = np.full(1 + len(self._estimators), np.nan)
        conditions[0] = _condition(data, jacobian / np.sqrt(job.model.mesh.area))
        for i, name in enumerate(self._estimators, 1):
            with suppress(ComputationError):
                conditions[i] = _condition(data, self._model(job, data, name).jacobian)
        return conditions


def _condition(data: Data, whitened: Array) -> float:
    """The ratio of the extreme singular values. As in the paper, a response is unweighted."""
    observation = data.observation
    if observation.is_response:
        whitened = whitened / observation.whiten(np.ones((1, len(whitened)))).T
    wide = whitened.shape[1] > len(whitened)
    return float(np.linalg.cond(np.linalg.qr(whitened.T, mode="r") if wide else whitened))
