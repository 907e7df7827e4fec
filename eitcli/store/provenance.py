"""Who made a result, from what, and where."""

import hashlib
import json
import os
import platform
import shlex
import subprocess
import sys
import time
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import eitcli

_PACKAGE = Path(eitcli.__file__).parent
# Every dependency in pyproject.toml, by the name that pip knows it by.
_LIBRARIES = [
    "numpy",
    "scipy",
    "numba",
    "llvmlite",
    "shapely",
    "threadpoolctl",
    "h5py",
    "pillow",
    "python-calamine",
    "pydantic",
    "pyyaml",
    "typer",
    "rich",
    "matplotlib",
]
_ONLY_PRESENTING = {"cli", "plots", "tables"}  # every other package can change a result
# The variables in which Slurm, PBS, LSF and Grid Engine give a job its id.
_JOB_VARIABLES = ["SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID", "JOB_ID"]
_DIGEST_DIGITS = 16  # a judgement: short enough to quote, and long enough not to collide
_GIT_SECONDS = 10  # the wait for git to answer; a round figure


def provenance(started: float, seed: int | None, inputs: dict[str, str]) -> dict[str, Any]:
    """The record of the command, the versions and the machine of a run that ends now.

    Args:
        started: the Unix time at which the run began.
        seed: the seed of its random numbers, if it drew any.
        inputs: the SHA-256 of each file that it read, by the file's path.
    """
    program = Path(sys.argv[0]).name.replace("__main__.py", "eitcli")
    return {
        "command": shlex.join([program, *sys.argv[1:]]),
        "version": eitcli.__version__,
        "source_digest": source_digest(),
        **_git_state(),
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.release()} {platform.machine()}",
        "seed": seed,
        "start": datetime.fromtimestamp(started, UTC).isoformat(timespec="seconds"),
        "duration": time.time() - started,
        "job_id": _scheduler_job_id(),
        "libraries": {name: _version(name) for name in _LIBRARIES},
        "inputs": inputs,
    }


@cache
def source_digest() -> str:
    """A digest of the code that computes, which tells apart two copies of one version."""
    digest = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.py")):
        if path.relative_to(_PACKAGE).parts[0] not in _ONLY_PRESENTING:
            digest.update(path.read_bytes())
    return digest.hexdigest()[:_DIGEST_DIGITS]


def _scheduler_job_id() -> str | None:
    """The id of the batch job that this process runs in, if any."""
    for name in _JOB_VARIABLES:
        if name in os.environ:
            return os.environ[name]
    return None


@cache
def _version(library: str) -> str:
    """Return a library's version, or "not installed", since a run may not have needed it."""
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "not installed"


@cache
def _git_state() -> dict[str, Any]:
    """The commit of this copy of eitcli and whether it was edited, or nothing if unknown."""
    if (_PACKAGE.parent / ".git").exists():
        try:
            commit = _git("rev-parse", "HEAD")
            changes = _git("status", "--porcelain", ".")
            return {"git_commit": commit, "git_dirty": bool(changes)}
        except (OSError, subprocess.SubprocessError):
            return {}
    try:  # pip records the commit of a package that it installs from a git URL
        origin = json.loads(metadata.distribution("eitcli").read_text("direct_url.json") or "{}")
        return {"git_commit": origin["vcs_info"]["commit_id"], "git_dirty": False}
    except (metadata.PackageNotFoundError, KeyError):
        return {}


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(_PACKAGE), *arguments]
    output = subprocess.check_output(
        command, text=True, stderr=subprocess.PIPE, timeout=_GIT_SECONDS
    )
    return output.strip()
