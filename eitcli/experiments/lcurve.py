"""`lcurve`: TrueBias against RelStd over α, for each parametrization."""

import time

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.core.estimators.estimator import RepeatedFits
from eitcli.core.optimization.status import usable
from eitcli.core.statistics.lcurve import corner
from eitcli.core.statistics.moments import Moments
from eitcli.experiments.layout import Arrays, Summary, images, make_result, summary_key, within
from eitcli.experiments.noise_study import NoiseStudy, image_figures, stopped_early
from eitcli.experiments.tally import IMAGE_GROUPS, Tally, failed_rows
from eitcli.spec.job import Job
from eitcli.store import Result

_TIMED_DRAWS = 8
_CORNER_FIGURES = ["alpha", "true_bias", "true_bias_error", "rel_std", "rel_std_error"]


class LCurve(NoiseStudy):
    """Every point of every curve sees the same draws."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        spec = job.spec
        self._curves: dict[str, list[RepeatedFits]] = {name: [] for name in spec.parametrizations}
        for name, curve in self._curves.items():
            estimator = self._estimator(name, spec.samples * len(spec.alphas[name]))
            for alpha in sorted(spec.alphas[name], reverse=True):
                estimator = estimator.with_alpha(alpha)
                curve.append(estimator.near(self.clean, curve[-1].center if curve else None))

    @staticmethod
    def chunk_size(job: Job) -> int:
        return min(16, NoiseStudy.chunk_size(job))

    def tally(self, samples: Indices) -> Tally:
        noise, moments, failures = self._noise(samples), {}, {}
        for name, curve in self._curves.items():
            for j, point in enumerate(curve):
                fit = point.fit(noise)
                sigmas, good = self._images(point.estimator, fit), samples[usable(fit.status)]
                moments[f"{name}/{j}/image"] = Moments.of(sigmas, good, IMAGE_GROUPS)
                moments[f"{name}/{j}/iterations"] = Moments.of(1.0 * fit.iterations, samples, 1)
                moments[f"{name}/{j}/stopped_early"] = stopped_early(fit, samples)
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
            | {"stopped_early_share": moments[f"{name}/{j}/stopped_early"].mean}
            for j, point in enumerate(curve)
        ]
        columns = {figure: np.array([point[figure] for point in points]) for figure in points[0]}
        best = corner(columns["true_bias"], columns["rel_std"])
        arrays = within(group, corner=best, **columns)
        arrays |= images(self.job, group, corner_mean=moments[f"{name}/{best}/image"].mean)
        figures = {f"corner_{key}": points[best][key] for key in _CORNER_FIGURES}
        return arrays, figures | self._cold_cost(curve[best])

    def _cold_cost(self, point: RepeatedFits) -> Summary:
        """The iterations and seconds of one estimate that starts from σ = 1, image included."""
        estimator, draws = point.estimator, min(_TIMED_DRAWS, point.estimator.stack_size)
        data = self.clean + self._noise(np.arange(draws))
        if point.center is not None:
            estimator.images(point.center)  # loads any compiled code
        began = time.perf_counter()
        fit = estimator.fit(data)
        self._images(estimator, fit)
        seconds = (time.perf_counter() - began) / draws
        return {"iterations": fit.iterations.mean(), "seconds": seconds}

    def _failure_arrays(self, name: str, failed: list[Array]) -> Arrays:
        group, counts, rows = f"parametrizations/{name}", list(map(len, failed)), np.vstack(failed)
        point = np.repeat(np.arange(len(failed)), counts)
        listed = within(f"{group}/failures", point=point, samples=rows[:, 0], status=rows[:, 1])
        return listed | within(group, failed=counts)
