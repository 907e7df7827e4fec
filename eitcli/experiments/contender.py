"""One estimator of a comparison, which images each body just as `invert` would."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.estimators.estimate import EstimateFailed
from eitcli.core.estimators.plain import PlainEstimator
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.optimization.status import Status
from eitcli.core.preparation.prepared import Prepared
from eitcli.core.preparation.verdict import judge
from eitcli.errors import ComputationError
from eitcli.experiments.advice import failure
from eitcli.experiments.scoring import SCORES, ScoredImage, Truth
from eitcli.formats.dataset import Dataset
from eitcli.spec.job import Job
from eitcli.spec.method import FunctionMethod

# The columns of a contender's table, which has a row for each body. What does not apply is NaN.
FIGURES = ("status", *SCORES, "good", "negative_share", "seconds")


class Attempt(NamedTuple):
    """What an estimator made of one body.

    Attributes:
        figures: its value of each of the `FIGURES`.
        image: its image on the comparison's mesh, (cells,); NaN if it failed.
        cause: why it failed, if it did.
    """

    figures: Array
    image: Array
    cause: str = ""


class Contender:
    """The estimator of a `job` of `invert`, whose images are scored on a `mesh`."""

    def __init__(self, job: Job, mesh: PolarMesh) -> None:
        self._job = job
        self._mesh = mesh
        self._is_function = isinstance(job.method, FunctionMethod)
        self._setup = job.device.setup(job.method.is_symmetric)

    def attempt(self, dataset: Dataset, truth: Truth) -> Attempt:
        """Image a body's `dataset`. Its `truth` is used only for the scores."""
        try:
            return self._scored(dataset, truth)
        except EstimateFailed as error:
            return self._failed(error.status, failure(self._job, error.status, error.cause))
        except (ComputationError, np.linalg.LinAlgError) as error:
            return self._failed(Status.IMAGE_FAILED, str(error))

    def _scored(self, dataset: Dataset, truth: Truth) -> Attempt:
        method = self._job.method
        started = time.perf_counter()
        prepared = self._on_the_kernels(method.prepare(self._job.device, dataset))
        estimator = method.estimator_for(prepared)
        if self._is_function:  # Its data are prepared only for our verdict.
            started = time.perf_counter()
        estimate = estimator.estimate(prepared.data, method.chooses_alpha)
        seconds = time.perf_counter() - started

        shown = ScoredImage.of(estimate, prepared.model.mesh, self._mesh)
        figures = truth.scores(shown) | {
            "status": estimate.status,
            "good": judge(prepared, estimate).is_good,
            "negative_share": estimate.figures.get("negative_share", 0),
            "seconds": seconds,
        }
        return Attempt(_as_row(figures), shown.image)

    def _on_the_kernels(self, prepared: Prepared) -> Prepared:
        """The `prepared` data with a compiled model, if that serves more than this one body."""
        is_from_outside = self._job.method.keys.estimator is PlainEstimator
        if prepared.setup is not self._setup or is_from_outside:
            return prepared
        return replace(prepared, setup=self._setup.with_compiled_model())

    def _failed(self, status: Status, cause: str) -> Attempt:
        return Attempt(_as_row({"status": status}), np.full(self._mesh.size, np.nan), cause)


def _as_row(figures: dict[str, float]) -> Array:
    return np.array([figures.get(name, np.nan) for name in FIGURES], dtype=float)
