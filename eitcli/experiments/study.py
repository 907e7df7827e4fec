"""A study is a sum over samples, which the runner may split up as it likes."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.core.continuum.forward import ForwardModel
from eitcli.core.inversion.estimator import Estimator
from eitcli.core.inversion.setup import Setup
from eitcli.core.optimization.gauss_newton import Status
from eitcli.core.statistics.moments import Moments
from eitcli.experiments.estimation import ADVICE
from eitcli.experiments.layout import Summary
from eitcli.experiments.tally import Tally
from eitcli.spec.job import Job
from eitcli.store import Result

_WORTH_COMPILING = 32  # forward solves; below this, loading the compiled kernels costs more


class Study(ABC):
    """Constructing one does the work that all its samples share."""

    def __init__(self, job: Job) -> None:
        self.job = job

    @staticmethod
    @abstractmethod
    def chunk_size(job: Job) -> int:
        """Samples that are computed together. It fixes the rounding, so only the job sets it."""

    @abstractmethod
    def tally(self, samples: Indices) -> Tally:
        """Compute the numbered samples."""

    @abstractmethod
    def finish(self, tally: Tally) -> Result:
        """The result, from the tally of all samples."""

    def _noise(self, samples: Indices) -> Array:
        return self.job.noise_model.draw(self.job.spec.seed, samples.tolist())

    def _setup(self, solves: int) -> Setup:
        """A set-up for about this many forward solves."""
        job = self.job
        model: ForwardModel = job.model
        if solves >= _WORTH_COMPILING:
            from eitcli.core.continuum.compiled.model import CompiledForwardModel

            model = CompiledForwardModel(model.mesh, job.continuum_electrodes(job.n))
        return Setup(model, job.graph)

    def _failure_summary(self, failures: list[tuple[Array, int]]) -> Summary:
        """Each item is the failed rows of one estimator, and how many estimates it tried."""
        rows, tried = max(failures, key=lambda item: len(item[0]) / item[1])
        summary: Summary = {
            "samples": self.job.spec.samples,
            "failed": sum(len(rows) for rows, _ in failures),
        }
        if len(rows):
            advice = ADVICE[Status(int(np.bincount(rows[:, -1]).argmax()))]
            count = f"{len(rows)} of {tried} draws failed"
            if len(rows) > self.job.spec.max_failures * tried or len(rows) > tried - 2:
                summary["failure"] = f"{count}, more than max_failures allows. Mostly, {advice}"
            else:
                summary["warnings"] = f"{count}; the statistics leave them out"
        return summary


def checked_images(estimator: Estimator, parameters: Array, status: Array) -> Array:
    """The images of the fits that succeeded. One that fails is left out and marked in `status`."""
    good = np.flatnonzero(status == Status.OK)
    if not len(good):
        return np.empty((0, estimator.setup.model.mesh.size))
    images = estimator.images(parameters[good])
    made = np.isfinite(images.sum(axis=1))
    status[good[~made]] = Status.IMAGE_FAILED
    return images if made.all() else images[made]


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
