"""`lcurve`: TrueBias against RelStd over α, for each parametrization."""

import time

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.core.estimators.estimator import RepeatedFits
from eitcli.core.optimization.status import usable
from eitcli.core.statistics.lcurve import corner
from eitcli.core.statistics.moments import Moments
from eitcli.experiments.layout import Arrays, Summary, images, make_result, summary_key, within
from eitcli.experiments.noise_study import (
    Failures,
    NoiseStudy,
    failure_summary,
    image_figures,
    stopped_early,
)
from eitcli.experiments.tally import IMAGE_GROUPS, Tally, failed_rows
from eitcli.spec.job import Job
from eitcli.store import Result

# Round figures. A sample is a fit at every α, so a chunk is kept small.
_LARGEST_CHUNK = 16
_TIMED_DRAWS = 8
_CORNER_FIGURES = ["alpha", "true_bias", "true_bias_error", "rel_std", "rel_std_error"]


class LCurve(NoiseStudy):
    """Traces a curve for each method, from its largest α. All the points see the same draws."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._truth = job.body.on(self.mesh)
        self._curves = {name: self._make_curve(name) for name in job.methods}

    @staticmethod
    def chunk_size(job: Job) -> int:
        return min(_LARGEST_CHUNK, NoiseStudy.chunk_size(job))

    def tally(self, samples: Indices) -> Tally:
        noise = self._noise(samples)
        moments, failures = {}, {}
        for name, curve in self._curves.items():
            for number, point in enumerate(curve):
                key = f"{name}/{number}"
                fit = point.fit(noise)
                sigmas = self._images(point.estimator, fit)
                imaged = samples[usable(fit.status)]
                moments[f"{key}/image"] = Moments.of(sigmas, imaged, IMAGE_GROUPS)
                moments[f"{key}/iterations"] = Moments.of(fit.iterations.astype(float), samples, 1)
                moments[f"{key}/stopped_early"] = stopped_early(fit, samples)
                failures[key] = failed_rows(samples, fit.status)
        return Tally(moments, failures)

    def finish(self, tally: Tally) -> Result:
        arrays = images(self.mesh, "conductivity", true=self._truth)
        summary, failures = Summary(), []
        for name, curve in self._curves.items():
            failed = [tally.failures[f"{name}/{number}"] for number in range(len(curve))]
            failures.append(Failures(np.vstack(failed), self.job.spec.samples * len(curve)))
            curve_arrays, figures = self._describe_curve(name, tally.moments)
            arrays |= curve_arrays | _failure_arrays(name, failed)
            summary |= {summary_key(name, figure): value for figure, value in figures.items()}
        return make_result(self.job, arrays, failure_summary(self.job, *failures) | summary)

    def _make_curve(self, name: str) -> list[RepeatedFits]:
        """The fits at each α of one method. Each point starts from the one before it."""
        spec = self.job.spec
        alphas = sorted(spec.alphas[name], reverse=True)
        estimator = self._estimator(self.job.methods[name], spec.samples * len(alphas))
        curve: list[RepeatedFits] = []
        for alpha in alphas:
            estimator = estimator.with_alpha(alpha)
            curve.append(estimator.near(self.clean, curve[-1].center if curve else None))
        return curve

    def _describe_curve(self, name: str, moments: dict[str, Moments]) -> tuple[Arrays, Summary]:
        """The arrays of one method's whole curve, and the figures of its corner."""
        curve = self._curves[name]
        points = [
            self._describe_point(point, f"{name}/{number}", moments)
            for number, point in enumerate(curve)
        ]
        columns = {figure: np.array([point[figure] for point in points]) for figure in points[0]}
        best = corner(columns["true_bias"], columns["rel_std"])

        group = f"parametrizations/{name}"
        arrays = within(group, corner=best, **columns)
        arrays |= images(self.mesh, group, corner_mean=moments[f"{name}/{best}/image"].mean)
        figures = {f"corner_{figure}": points[best][figure] for figure in _CORNER_FIGURES}
        return arrays, figures | self._cost_from_cold(curve[best])

    def _describe_point(
        self, point: RepeatedFits, key: str, moments: dict[str, Moments]
    ) -> Summary:
        return {
            "alpha": float(point.estimator.settings.alpha),
            **image_figures(self.mesh, self._truth, moments[f"{key}/image"]),
            "warm_iterations": moments[f"{key}/iterations"].mean,
            "stopped_early_share": moments[f"{key}/stopped_early"].mean,
        }

    def _cost_from_cold(self, point: RepeatedFits) -> Summary:
        """The iterations and seconds of one estimate that starts from σ = 1, image included."""
        estimator = point.estimator
        draws = min(_TIMED_DRAWS, estimator.stack_size)
        data = self.clean + self._noise(np.arange(draws))
        if point.center is not None:
            estimator.images(point.center)  # Any compiled code is loaded before the clock starts.
        began = time.perf_counter()
        fit = estimator.fit(data)
        self._images(estimator, fit)
        seconds = (time.perf_counter() - began) / draws
        return {"iterations": fit.iterations.mean(), "seconds": seconds}


def _failure_arrays(name: str, failed: list[Array]) -> Arrays:
    """The draws that failed on one curve, from the rows (sample, status) of each of its points."""
    group = f"parametrizations/{name}"
    counts = [len(rows) for rows in failed]
    samples, status = np.vstack(failed).T
    points = np.repeat(np.arange(len(failed)), counts)
    arrays = within(f"{group}/failures", point=points, samples=samples, status=status)
    return arrays | within(group, failed=counts)
