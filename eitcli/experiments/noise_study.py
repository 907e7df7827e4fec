"""What the studies of noise share: each sample is one draw of it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.core.estimators.estimate import Fit
from eitcli.core.estimators.estimator import Estimator
from eitcli.core.optimization.status import Status, usable
from eitcli.core.statistics.moments import Moments
from eitcli.experiments.advice import failure
from eitcli.experiments.layout import Summary
from eitcli.experiments.preparation import prepare
from eitcli.experiments.simulation import simulate
from eitcli.experiments.study import Study
from eitcli.spec.job import Job

_WORTH_COMPILING = 32  # forward solves; below this, loading the compiled kernels costs more


class NoiseStudy(Study):
    """Whatever `invert` would choose from the data (the background, α) is chosen once, from draw 0.

    Attributes:
        data: those of draw 0.
        clean: the noiseless values, in the model's units.
    """

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.data = prepare(job, simulate(job)).data
        self.clean = self.data.convert(job.clean_data)

    def _noise(self, samples: Indices) -> Array:
        """In the model's units, (S, values)."""
        draws = self.job.noise_model.draw(self.job.spec.seed, samples.tolist())
        return self.data.factor * draws

    def _estimator(self, parametrization: str, images: int) -> Estimator:
        """The estimator for these data, which is to make about this many images."""
        keys = self.job.estimators[parametrization]
        compiled = keys.build(self.job.setup).solves_the_pde and images >= _WORTH_COMPILING
        return keys.build(self.job.compiled_setup if compiled else self.job.setup).for_data(
            self.data
        )

    def _images(self, estimator: Estimator, fit: Fit) -> Array:
        """The images of the fits that succeeded. One that fails is left out and marked in `fit`."""
        good = np.flatnonzero(usable(fit.status))
        if not len(good):
            return np.empty((0, self.job.model.mesh.size))
        images, status = estimator.images_with_status(fit.parameters[good])
        fit.status[good] = np.where(status == Status.OK, fit.status[good], status)
        if not (made := usable(status)).all():
            images = images[made]
        return images if self.data.scale == 1 else self.data.scale * images

    def _failure_summary(self, failures: list[tuple[Array, int]]) -> Summary:
        """Each item is the failed rows of one estimator, and how many estimates it tried."""
        rows, tried = max(failures, key=lambda item: len(item[0]) / item[1])
        summary: Summary = {
            "samples": self.job.spec.samples,
            "failed": sum(len(rows) for rows, _ in failures),
            "warnings": [],
        }
        if len(rows):
            advice = failure(self.job, Status(int(np.bincount(rows[:, -1]).argmax())))
            count = f"{len(rows)} of {tried} draws failed"
            if len(rows) > self.job.spec.max_failures * tried or len(rows) > tried - 2:
                summary["failure"] = f"{count}, more than max_failures allows. Mostly, {advice}"
            else:
                summary["warnings"].append(f"{count}; the statistics leave them out")
        return summary


def with_error(name: str, moments: Moments, statistic: Callable[[Array, Array], Any]) -> Summary:
    """A statistic of the mean and the variance, with its sampling error beside it."""
    value, error = moments.estimate(statistic)
    return {name: value, f"{name}_error": error}


def image_figures(job: Job, moments: Moments) -> Summary:
    """The paper's TrueBias and RelStd, as fractions."""
    mesh = job.model.mesh
    truth = job.sample_truth(mesh)
    bias = with_error("true_bias", moments, lambda m, _: mesh.norm(m - truth) / mesh.norm(truth))
    return bias | with_error("rel_std", moments, lambda m, v: np.sqrt(v @ mesh.area) / mesh.norm(m))


def stopped_early(fit: Fit, samples: Indices) -> Moments:
    """The share of the samples whose iteration was cut short."""
    return Moments.of(1.0 * (fit.status == Status.STOPPED_EARLY), samples, 1)
