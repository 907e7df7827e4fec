"""A study is work on numbered samples, which the runner may split up as it likes."""

from abc import ABC, abstractmethod

from eitcli.core.arrays import Indices
from eitcli.experiments.tally import Tally
from eitcli.spec.job import Job
from eitcli.store import Result


class Study(ABC):
    """Constructing one does the work that all its samples share."""

    def __init__(self, job: Job) -> None:
        self.job = job

    @staticmethod
    def chunk_size(job: Job) -> int:
        """Samples that are computed together. It fixes the rounding, so only the job sets it."""
        return min(keys.estimator.stack_size for keys in job.estimators.values())

    @abstractmethod
    def tally(self, samples: Indices) -> Tally:
        """Compute the numbered samples."""

    @abstractmethod
    def finish(self, tally: Tally) -> Result:
        """The result, from the tally of all samples."""
