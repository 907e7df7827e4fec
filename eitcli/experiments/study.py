"""A study is work on numbered samples, which the runner may split up as it likes."""

from abc import ABC, abstractmethod

from eitcli.core.arrays import Indices
from eitcli.experiments.tally import Tally
from eitcli.spec.job import Job
from eitcli.store import Result


class Study(ABC):
    """Constructing a study does the work that all its samples share."""

    def __init__(self, job: Job) -> None:
        self.job = job

    @staticmethod
    def chunk_size(job: Job) -> int:
        """How many samples go together. That fixes the rounding, so only the job sets it."""
        return min(method.keys.estimator.stack_size for method in job.methods.values())

    @abstractmethod
    def tally(self, samples: Indices) -> Tally:
        """Compute the `samples` of these numbers, which are counted from 0."""

    @abstractmethod
    def finish(self, tally: Tally) -> Result:
        """Make the result from the `tally` of all the samples."""
