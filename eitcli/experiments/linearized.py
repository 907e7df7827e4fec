"""`linearized-study`: the bounded estimate about σ = 1, for each parametrization."""

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.core.continuum.forward import ForwardModel
from eitcli.core.inversion.linearized import LinearizedEstimator
from eitcli.core.inversion.parametrizations import PARAMETRIZATIONS
from eitcli.core.inversion.setup import Setup
from eitcli.core.inversion.topologies import TOPOLOGIES
from eitcli.core.optimization.gauss_newton import Status
from eitcli.core.statistics.moments import Moments
from eitcli.errors import ComputationError
from eitcli.experiments.layout import Arrays, images, make_result, summary_key, within
from eitcli.experiments.study import Study, with_error
from eitcli.experiments.tally import IMAGE_GROUPS, Tally, failed_rows
from eitcli.spec.job import Job
from eitcli.store import Result


class LinearizedStudy(Study):
    def __init__(self, job: Job) -> None:
        super().__init__(job)
        setup, jacobian = Setup(job.model, job.graph), job.model.homogeneous.jacobian()
        self._estimators, self._points = {}, {}
        for name in job.spec.parametrizations:
            parametrization = PARAMETRIZATIONS[name](setup)
            basis, variances = parametrization.basis_functions(), job.noise_model.relative_variances
            self._points[name] = parametrization.points
            self._estimators[name] = LinearizedEstimator(
                jacobian @ basis, basis, variances, parametrization.nodal
            )

    @staticmethod
    def chunk_size(job: Job) -> int:
        return 64

    def tally(self, samples: Indices) -> Tally:
        noise, settings = self._noise(samples), self.job.settings
        moments, failures = {}, {}
        for name, estimator in self._estimators.items():
            sigmas, active = estimator.estimate(noise, settings.lower, settings.upper)
            good = np.isfinite(sigmas[:, 0])
            moments[f"{name}/image"] = Moments.of(sigmas[good], samples[good], IMAGE_GROUPS)
            moments[f"{name}/active"] = Moments.of(1.0 * active, samples, 1)
            failures[name] = failed_rows(samples, np.where(good, Status.OK, Status.NOT_CONVERGED))
        return Tally(moments, failures)

    def finish(self, tally: Tally) -> Result:
        job, samples = self.job, self.job.spec.samples
        arrays = self._condition_numbers()
        summary = self._failure_summary([(rows, samples) for rows in tally.failures.values()])
        for name, estimator in self._estimators.items():
            group, drawn = f"parametrizations/{name}", tally.moments[f"{name}/image"]
            active, failed = tally.moments[f"{name}/active"], tally.failures[name]
            figures = {
                "active_share": active.mean,
                "active_share_error": np.sqrt(active.variance / samples),
                **with_error("max_std", drawn, lambda _, variance: np.sqrt(variance.max())),
                "condition_number": estimator.condition_number,
            }
            arrays |= images(
                job,
                group,
                unconstrained_std=estimator.unconstrained_std(job.noise_model.variances),
                **with_error("mean", drawn, lambda mean, _: mean),
                **with_error("std", drawn, lambda _, variance: np.sqrt(variance)),
            )
            arrays |= within(group, points=self._points[name], **figures)
            arrays |= within(f"{group}/failures", samples=failed[:, 0], status=failed[:, 1])
            summary |= {summary_key(name, figure): value for figure, value in figures.items()}
        return make_result(job, arrays, summary)

    def _condition_numbers(self) -> Arrays:
        sizes = sorted(self.job.spec.condition_sizes)
        names = ["fine-grid", *self._estimators]
        table = np.reshape([self._conditions_at(n) for n in sizes], (len(sizes), len(names)))
        return within("condition", n=sizes, **dict(zip(names, table.T, strict=True)))

    def _conditions_at(self, n: int) -> Array:
        """Of D_σF(1) on L²(Ω), then of D_σF(1)·D_s𝒮; NaN beyond double precision."""
        job, mesh = self.job, self.job.model.mesh
        model = job.model if n == job.n else ForwardModel(mesh, job.continuum_electrodes(n))
        setup = Setup(model, TOPOLOGIES[job.spec.network.topology].graph(n))
        jacobian = model.homogeneous.jacobian()
        conditions = np.full(1 + len(self._estimators), np.nan)
        conditions[0] = np.linalg.cond(np.linalg.qr((jacobian / np.sqrt(mesh.area)).T, mode="r"))
        for i, name in enumerate(self._estimators, 1):
            try:
                basis = PARAMETRIZATIONS[name](setup).basis_functions()
            except ComputationError:
                continue
            conditions[i] = np.linalg.cond(jacobian @ basis)
        return conditions
