"""Whole processes, start-up included. Each benchmark yields rows of (work, measured)."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from eitcli.runner.chunks import Shard, chunk_size, compute_chunk
from eitcli.runner.execution import Options, execute
from eitcli.runner.parts import combine
from testbed import devices
from testbed.recordings import rod_frames
from tools.benchmarks.devices import CHEST, ESTIMATORS
from tools.benchmarks.measuring import in_turns, plain, process, processes_in_turns, shipped_job

EITCLI = Path(sys.executable).with_name("eitcli")
BARE_TYPER = """import typer
app = typer.Typer(rich_markup_mode=None, add_completion=False)
@app.command()
def main(): pass
app()"""


_SCRATCH = tempfile.TemporaryDirectory()


def _running(name, *overrides, jobs=1):
    options = [word for override in overrides for word in ("--set", override)]
    output = ["-o", f"{_SCRATCH.name}/out.h5", "--force", "--quiet", "--jobs", jobs]
    return [EITCLI, "run", f"configs/{name}.yaml", *output, *options]


def large_inversion():
    command = _running("noiseless-full")
    unit, seconds = in_turns(plain, lambda: process(*command))
    yield (
        "Noiseless `invert`, n = 29, 290 × 100",
        f"{seconds / unit:.0f}; {process(*command).megabytes:.0f} MB",
    )


def start_up():
    commands = [sys.executable, "-c", BARE_TYPER, "--help"], [EITCLI, "--help"]
    bare, ours = in_turns(*(lambda c=c: subprocess.check_output(c) for c in commands))
    yield "`eitcli --help`, against a bare Typer program", f"{ours / bare:.2f} times"


def figures():
    """Too long to take turns, so it is given in seconds."""
    with tempfile.TemporaryDirectory() as folder:
        usage = process("make", "-s", "-j2", "figures", f"OUT={folder}")
    yield "`make -j2 figures` from clean", f"{usage.seconds:.0f} s"


def two_cores():
    one, two = processes_in_turns(
        *(_running("montecarlo-n11", "samples=2000", jobs=j) for j in (1, 2))
    )
    yield (
        "`--jobs 2` against `--jobs 1`, 2,000 images, whole process",
        f"{one.seconds / two.seconds:.2f} times",
    )
    job = shipped_job("montecarlo-n11", "samples=2000")
    one, two = in_turns(
        *(lambda j=j: execute(job, None, Options(jobs=j)) for j in (1, 2)), seconds=0
    )
    yield "The same without start-up", f"{one / two:.2f} times"


def growth():
    device = ["device-noise", *CHEST]
    sharp = [*device, ESTIMATORS["total variation"]]
    for work, spec, more in [
        ("samples (10,000), the paper's prior", ["montecarlo-n11"], "samples=10000"),
        ("samples (5,000) of a chest, the field prior", [*device, "samples=500"], "samples=5000"),
        ("samples (320) of a chest, total variation", [*sharp, "samples=32"], "samples=320"),
        (
            "cells (316 × 158)",
            ["montecarlo-n11", "samples=256"],
            "mesh={angular: 316, radial: 158}",
        ),
    ]:
        usages = processes_in_turns(_running(*spec), _running(*spec, more), rounds=2)
        yield f"Ten times the {work}", _grown(*usages)


def _grown(usual, more):
    seconds, memory = np.divide(more, usual)
    return f"time × {seconds:.1f}; memory × {memory:.2f} of {usual.megabytes:.0f} MB"


def long_recordings():
    """20,000 frames of 16 electrodes, from CSV, against 2,000."""
    device, commands = devices.four_wire(16), {}
    frames = np.vstack([device.acquisition.empty, rod_frames(device, np.linspace(0, 6, 19))])
    for count in 2000, 20_000:
        stem = Path(_SCRATCH.name) / str(count)
        table, spec, result = map(stem.with_suffix, [".csv", ".yaml", ".h5"])
        np.savetxt(table, np.tile(frames, (count // 20, 1)), delimiter=",")
        spec.write_text(f"data: {{format: eidors, file: {table.name}, reference_frames: 1}}")
        for work, command in {
            "`invert`": ["invert", spec, "-o", result, "--quiet", "--jobs", 1],
            "`export`": [
                "export",
                result,
                "--what",
                "conductivity/frames",
                "-o",
                f"{stem}-out.csv",
            ],
            "a film": ["plot", result, "--format", "gif", "--quiet"],
        }.items():
            commands.setdefault(work, []).append(
                [EITCLI, *command, *["--force"] * (command[0] != "plot")]
            )
    for work, pair in commands.items():
        usages = processes_in_turns(*pair, rounds=2 if work == "`invert`" else 1)
        yield f"Ten times the frames (20,000), {work}", _grown(*usages)


def large_data_sets():
    """100,000 bodies against 10,000. Memory is that of the largest process."""
    commands = {}
    for count in 10_000, 100_000:
        result = Path(_SCRATCH.name) / f"bodies-{count}.h5"
        spec = ["configs/data-set.yaml", "--set", f"samples={count}"]
        export = ["export", result, "--pixels", 64, "-o"]
        for work, command in {
            "`forward`": ["forward", *spec, "-o", result, "--quiet"],
            "`export` to .npz": [*export, result.with_suffix(".npz")],
            "`export` to .mat": [*export, result.with_suffix(".mat")],
        }.items():
            commands.setdefault(work, []).append([EITCLI, *command, "--force"])
    for work, pair in commands.items():
        usages = processes_in_turns(*pair, rounds=1)
        yield f"Ten times the bodies (100,000), {work}", _grown(*usages)


def cluster_estimate():
    """Rows of (cost, seconds) for 10⁶ samples on 1,000 cores."""
    job = shipped_job("montecarlo-n11", "samples=1000000")
    (chunk,) = in_turns(lambda: compute_chunk(job, 0), seconds=3)
    start = process(*_running("montecarlo-n11", "samples=32")).seconds - chunk
    per_shard = max(len(Shard(i, 1000).chunks(job)) for i in range(1, 1001))
    job = shipped_job(
        "montecarlo-n11", "samples=32000", "estimator.steps=0"
    )  # 32 shards of the real size
    with tempfile.TemporaryDirectory() as folder:
        parts = [Path(folder) / f"{i}.h5" for i in range(1, 33)]
        for i, part in enumerate(parts, 1):
            execute(job, part, Options(shard=Shard(i, len(parts)), jobs=2))
        (each,) = in_turns(lambda: combine(parts), seconds=0) / len(parts)
        megabytes = np.mean([part.stat().st_size for part in parts]) / 1e6
    yield "Starting a process and setting the study up", f"{start:.1f} s"
    yield f"One chunk of {chunk_size(job)} samples", f"{chunk:.2f} s"
    yield f"One shard: a start and {per_shard} chunks", f"{start + per_shard * chunk:.1f} s"
    yield f"Merging one part, of about {megabytes:.1f} MB", f"{each:.3f} s"
    yield "The merge: a start and 1,000 parts", f"{start + 1000 * each:.0f} s"
    yield (
        "**Wall time, without queueing**",
        f"**{2 * start + per_shard * chunk + 1000 * each:.0f} s**",
    )
    yield "The same samples on one core", f"{1e6 / chunk_size(job) * chunk:.0f} s"
