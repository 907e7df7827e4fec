"""Calling sbatch and squeue, whatever a site has wrapped round them."""

import os
import re
import shutil
import subprocess
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

from eitcli.errors import ComputationError, InputError

# The line in which sbatch gives the id: "12" or "12;cluster", or "Submitted batch job 12" if a
# site's wrapper drops --parsable. The site's banner may come before it.
_JOB_LINE = re.compile(
    r"^(Submitted batch job )?(?P<number>[0-9]+)"
    r"(?P<separator>;| on cluster )?(?P<cluster>[A-Za-z0-9_.-]*)$"
)
_LIVE_STATES = "PENDING,CONFIGURING,RUNNING,SUSPENDED,REQUEUED"


class JobId(NamedTuple):
    """A Slurm job's number, and the name of its cluster if sbatch gave one."""

    number: str
    cluster: str = ""

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read an id in the form `number` or `number;cluster`."""
        return cls(*text.split(";")[:2])

    def __str__(self) -> str:
        return f"{self.number};{self.cluster}" if self.cluster else self.number


def sbatch(command: list[str], script: str, warn: Callable[[str], None]) -> JobId:
    """Submit `script` with the sbatch `command`. Any remarks of sbatch on success go to `warn`."""
    done = subprocess.run(
        command, input=script, text=True, errors="replace", capture_output=True, check=False
    )
    said = f"{done.stdout}{done.stderr}".strip()
    if done.returncode:
        raise InputError(f"sbatch refused: {said}")
    for line in filter(str.strip, done.stderr.splitlines()):
        warn(line)
    for line in reversed(done.stdout.splitlines()):
        match = _JOB_LINE.match(line.strip())
        # Without a separator, a line such as a banner's date would pass for a number and a name.
        if match and bool(match["separator"]) == bool(match["cluster"]):
            return JobId(match["number"], match["cluster"])
    raise ComputationError(f"sbatch gave no job id, but may have queued a job; it said: {said}")


def still_live(jobs: Sequence[JobId]) -> list[JobId]:
    """The `jobs` that are waiting or running, in any partition."""
    if not shutil.which("squeue"):
        return []
    # A user's SQUEUE_ variables could hide some of the jobs.
    unfiltered = {name: value for name, value in os.environ.items() if "SQUEUE_" not in name}
    live = set()
    for cluster in {job.cluster for job in jobs}:
        command = ["squeue", "--all", "--noheader", f"--states={_LIVE_STATES}", "--format=%F"]
        if cluster:
            command += ["-M", cluster]
        done = subprocess.run(command, text=True, capture_output=True, env=unfiltered, check=False)
        if done.returncode:
            raise ComputationError(f"squeue refused: {done.stderr.strip()}")
        live |= {JobId(number, cluster) for number in done.stdout.split()}
    return [job for job in jobs if job in live]
