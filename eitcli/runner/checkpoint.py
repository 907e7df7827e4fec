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

_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 2.0, 60.0  # seconds; between them, a tenth of the run


class Checkpoint:
    """The file's name holds the job's fingerprint, so runs of other specs never meet in it."""

    def __init__(self, job: Job, shard: Shard, output: Path, warn: Callable[[str], None]) -> None:
        name = f"{output.name}.{job.fingerprint}-{shard.number}of{shard.total}.checkpoint"
        self.path, self._warn = output.with_name(name), warn
        self._started = self._saved = time.time()
        self.part = Part(job, shard, self._load(job, shard))

    def save_if_due(self) -> None:
        now = time.time()
        interval = min(max((now - self._started) / 10, _SHORTEST_INTERVAL), _LONGEST_INTERVAL)
        if now - self._saved >= interval:
            self.save()

    def save(self) -> None:
        """A checkpoint that cannot be written is no reason to stop computing."""
        try:
            if self.part.sums.nodes:
                write_result(self.part.to_result(self._started), self.path, replace=True)
        except (ComputationError, InputError) as error:
            self._warn(f"no checkpoint was saved: {error}")
        self._saved = time.time()

    def remove(self) -> None:
        with suppress(OSError):
            self.path.unlink()

    def _load(self, job: Job, shard: Shard) -> PartialSums:
        if self.path.exists():
            try:
                part = Part.read(self.path, job)
                if (part.job.fingerprint, part.shard) == (job.fingerprint, shard):
                    return part.sums
                self._warn(f"starting afresh: {self.path} belongs to another run")
            except InputError as error:
                self._warn(f"starting afresh: {error}")
        return PartialSums(shard.first_sample(job))
