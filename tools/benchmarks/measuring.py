"""Stopwatches. Whatever is compared is timed in turns, so a change of load touches both sides."""

import subprocess
import sys
import time
from typing import NamedTuple

import numpy as np

from eitcli.core import PHANTOMS, Setup
from eitcli.spec.resolution import resolve
from eitcli.spec.source import Source
from testbed.plain import plain_solve
from tools.reports.pages import ROOT

MODEL = Setup.standard("circular", 11).model
SIGMA = PHANTOMS["chest"](MODEL.mesh.x, MODEL.mesh.y)
_LONGEST_TURN = 8  # seconds
_CHI = MODEL.electrodes.functions(MODEL.mesh)


class Usage(NamedTuple):
    seconds: float
    megabytes: float


def plain():
    """The unit: one plain solve."""
    plain_solve(SIGMA.reshape(MODEL.mesh.shape), _CHI)


def in_turns(*functions, seconds=12, rounds=3):
    """The mean seconds of each function, over at least that many `seconds` and `rounds`.

    In its turn, a quick function is repeated for about as long as the slowest takes.
    """
    once, found = [_mean_seconds(function, 0) for function in functions], []
    deadline = time.perf_counter() + seconds
    while len(found) < rounds or time.perf_counter() < deadline:
        turn = min(max(found[-1] if found else once), _LONGEST_TURN) / 2
        found.append([_mean_seconds(function, turn) for function in functions])
    return np.mean(found, axis=0)


def _mean_seconds(function, least):
    began, calls = time.perf_counter(), 0
    while not calls or time.perf_counter() - began < least:
        function()
        calls += 1
    return (time.perf_counter() - began) / calls


def in_units(units):
    """A cost in plain solves."""
    if units < 0.05:
        return f"1/{1 / units:.0f}"
    return f"{units:.2g}" if units < 10 else f"{units:,.0f}"


def processes_in_turns(*commands, rounds=3):
    """The mean `Usage` of each."""
    usages = [[process(*command) for command in commands] for _ in range(rounds)]
    return [Usage(*usage) for usage in np.mean(usages, axis=0)]


def process(*command):
    """The wall time and peak resident memory of a whole process."""
    began = time.perf_counter()
    # A child's peak memory starts at its parent's, so a small process stands between the two.
    output = subprocess.check_output([sys.executable, "-Sc", _PEAK, *map(str, command)], cwd=ROOT)
    return Usage(time.perf_counter() - began, int(output.split()[-1]) / 1024)


_PEAK = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def shipped_job(name, *overrides):
    return resolve(Source.read(ROOT / "configs" / f"{name}.yaml", overrides))
