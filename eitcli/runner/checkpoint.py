"""Saving a study's sums as it goes, so that the same command carries on after any stop."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from eitcli.errors import ComputationError, InputError
from eitcli.runner.chunks import Shard
from eitcli.runner.parts import Part
from eitcli.runner.sums import PartialSums
from eitcli.spec.job import Job
from eitcli.store import write_result

# The seconds between two saves: a share of the time run so far, within bounds. These round figures
# weigh the cost of saving against the work that a crash loses.
_SAVES_PER_RUN_TIME = 10
_SHORTEST_INTERVAL = 2.0
_LONGEST_INTERVAL = 60.0


class Checkpoint:
    """The file, beside the `output`, in which one shard of a study saves its progress.

    The file's name holds the job's fingerprint, so runs of other specs never meet in it.

    Attributes:
        part: the work done so far. It starts with whatever an earlier run has saved.
    """

    def __init__(self, job: Job, shard: Shard, output: Path, warn: Callable[[str], None]) -> None:
        name = f"{output.name}.{job.fingerprint}-{shard.number}of{shard.total}.checkpoint"
        self.path = output.with_name(name)
        self._warn = warn
        self._started = self._last_saved = time.time()
        self.part = Part(job, shard, self._load(job, shard))

    def save_if_due(self) -> None:
        """Save if the last save is old enough. The longer a run lasts, the rarer its saves."""
        now = time.time()
        interval = (now - self._started) / _SAVES_PER_RUN_TIME
        interval = min(max(interval, _SHORTEST_INTERVAL), _LONGEST_INTERVAL)
        if now - self._last_saved >= interval:
            self.save()

    def save(self) -> None:
        """Write the sums so far. A failure only warns, since it is no reason to stop computing."""
        try:
            if self.part.sums.nodes:
                write_result(self.part.to_result(self._started), self.path, replace=True)
        except (ComputationError, InputError) as error:
            self._warn(f"no checkpoint was saved: {error}")
        self._last_saved = time.time()

    def remove(self) -> None:
        """Delete the file, if there is one."""
        with suppress(OSError):
            self.path.unlink()

    def _load(self, job: Job, shard: Shard) -> PartialSums:
        """The sums that an earlier run of this shard has saved, or else empty sums."""
        if self.path.exists():
            try:
                saved = Part.read(self.path, job)
                if saved.job.fingerprint == job.fingerprint and saved.shard == shard:
                    return saved.sums
                self._warn(f"starting afresh: {self.path} belongs to another run")
            except InputError as error:
                self._warn(f"starting afresh: {error}")
        return PartialSums(shard.first_sample(job))
