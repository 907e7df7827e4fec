"""`lcurve`: TrueBias against RelStd over α, for each parametrization."""

import time

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.core.inversion.nearby import NearbyFits
from eitcli.core.statistics.lcurve import corner
from eitcli.core.statistics.moments import Moments
from eitcli.experiments.estimation import make_estimator
from eitcli.experiments.layout import Arrays, Summary, images, make_result, summary_key, within
from eitcli.experiments.problem import pose
from eitcli.experiments.simulation import clean_response, simulate
from eitcli.experiments.study import Study, checked_images, image_figures
from eitcli.experiments.tally import IMAGE_GROUPS, Tally, failed_rows
from eitcli.spec.job import Job
from eitcli.store import Result

_TIMED_DRAWS = 8


class LCurve(Study):
    """Every point of every curve sees the same draws."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        spec, self._clean = job.spec, clean_response(job)
        alphas = {name: sorted(spec.alphas[name], reverse=True) for name in spec.parametrizations}
        setup = self._setup(spec.samples * sum(map(len, alphas.values())))
        problem = pose(job, simulate(job, self._clean))
        self._curves: dict[str, list[NearbyFits]] = {name: [] for name in alphas}
        for name, curve in self._curves.items():
            estimator = make_estimator(job, setup, problem, name)
            for alpha in alphas[name]:
                start = curve[-1].center if curve else None
                estimator = estimator.with_alpha(alpha)
                curve.append(NearbyFits(estimator, self._clean, start))

    @staticmethod
    def chunk_size(job: Job) -> int:
        return 16

    def tally(self, samples: Indices) -> Tally:
        noise, moments, failures = self._noise(samples), {}, {}
        for name, curve in self._curves.items():
            for j, point in enumerate(curve):
                fit = point.fit(noise)
                sigmas = checked_images(point.estimator, fit.parameters, fit.status)
                good = samples[fit.status == 0]
                moments[f"{name}/{j}/image"] = Moments.of(sigmas, good, IMAGE_GROUPS)
                moments[f"{name}/{j}/iterations"] = Moments.of(1.0 * fit.iterations, samples, 1)
                failures[f"{name}/{j}"] = failed_rows(samples, fit.status)
        return Tally(moments, failures)

    def finish(self, tally: Tally) -> Result:
        job, failures, summary = self.job, [], Summary()
        arrays = images(job, "conductivity", true=job.sample_truth(job.model.mesh))
        for name, curve in self._curves.items():
            failed = [tally.failures[f"{name}/{j}"] for j in range(len(curve))]
            failures.append((np.vstack(failed), job.spec.samples * len(curve)))
            curve_arrays, figures = self._curve(name, tally.moments)
            arrays |= curve_arrays | self._failure_arrays(name, failed)
            summary |= {summary_key(name, figure): value for figure, value in figures.items()}
        return make_result(job, arrays, self._failure_summary(failures) | summary)

    def _curve(self, name: str, moments: dict[str, Moments]) -> tuple[Arrays, Summary]:
        curve, group = self._curves[name], f"parametrizations/{name}"
        points = [
            {"alpha": point.estimator.settings.alpha}
            | image_figures(self.job, moments[f"{name}/{j}/image"])
            | {"warm_iterations": moments[f"{name}/{j}/iterations"].mean}
            for j, point in enumerate(curve)
        ]
        columns = {figure: np.array([point[figure] for point in points]) for figure in points[0]}
        best = corner(columns["true_bias"], columns["rel_std"])
        arrays = within(group, corner=best, **columns)
        arrays |= images(self.job, group, corner_mean=moments[f"{name}/{best}/image"].mean)
        figures = {
            f"corner_{key}": value for key, value in points[best].items() if "warm" not in key
        }
        return arrays, figures | self._cold_cost(curve[best])

    def _cold_cost(self, point: NearbyFits) -> Summary:
        """The iterations and seconds of one estimate that starts from σ = 1, image included."""
        data = self._clean + self._noise(np.arange(_TIMED_DRAWS))
        estimator = point.estimator
        estimator.images(np.ones(estimator.size))  # loads any compiled code
        began = time.perf_counter()
        fit = estimator.fit(data)
        checked_images(estimator, fit.parameters, fit.status)
        seconds = (time.perf_counter() - began) / _TIMED_DRAWS
        return {"iterations": fit.iterations.mean(), "seconds": seconds}

    def _failure_arrays(self, name: str, failed: list[Array]) -> Arrays:
        group, counts, rows = f"parametrizations/{name}", list(map(len, failed)), np.vstack(failed)
        point = np.repeat(np.arange(len(failed)), counts)
        listed = within(f"{group}/failures", point=point, samples=rows[:, 0], status=rows[:, 1])
        return listed | within(group, failed=counts)
