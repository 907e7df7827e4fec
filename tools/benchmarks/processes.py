"""Whole processes, start-up included. Each benchmark yields rows of (work, measured)."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from eitcli.runner.chunks import Shard, chunk_size, compute_chunk
from eitcli.runner.execution import Options, execute
from eitcli.runner.parts import combine
from tests import devices
from tests.recordings import rod_frames
from tools.benchmarks.measuring import in_turns, plain, process, shipped_job

EITCLI = Path(sys.executable).with_name("eitcli")
BARE_TYPER = """import typer
app = typer.Typer(rich_markup_mode=None, add_completion=False)
@app.command()
def main(): pass
app()"""


def _run(name, *overrides, jobs=1):
    with tempfile.TemporaryDirectory() as folder:
        options = [word for override in overrides for word in ("--set", override)]
        output = ["-o", f"{folder}/out.h5", "--quiet", "--jobs", jobs]
        return process(EITCLI, "run", f"configs/{name}.yaml", *output, *options)


def _in_units(measure):
    before = in_turns(plain)[0]
    usage = measure()
    return 2 * usage.seconds / (before + in_turns(plain)[0]), usage


def large_inversion():
    units, usage = _in_units(lambda: _run("noiseless-full"))
    yield (
        "Noiseless `invert`, n = 29, 290 × 100",
        f"{units:.0f}; {usage.megabytes:.0f} MB",
    )


def start_up():
    commands = [sys.executable, "-c", BARE_TYPER, "--help"], [EITCLI, "--help"]
    bare, ours = in_turns(*(lambda c=c: subprocess.check_output(c) for c in commands), rounds=21)
    yield "`eitcli --help`, against a bare Typer program", f"{ours / bare:.2f} times"


def figures():
    with tempfile.TemporaryDirectory() as folder:
        units, usage = _in_units(lambda: process("make", "-s", "-j2", "figures", f"OUT={folder}"))
    yield (
        "`make -j2 figures` from clean",
        f"{units:,.0f} ({usage.seconds:.0f} s)",
    )


def two_cores():
    runs = [
        [_run("montecarlo-n11", "samples=2000", jobs=j).seconds for j in (1, 2)] for _ in range(3)
    ]
    one, two = np.median(runs, axis=0)
    yield (
        "`--jobs 2` against `--jobs 1`, 2,000 images, whole process",
        f"{one / two:.2f} times",
    )
    job = shipped_job("montecarlo-n11", "samples=2000")
    one, two = in_turns(
        *(lambda j=j: execute(job, None, Options(jobs=j)) for j in (1, 2)), rounds=3
    )
    yield "The same without start-up", f"{one / two:.2f} times"


def growth():
    usual = _run("montecarlo-n11")
    for work, overrides in [
        ("Ten times the samples", ["samples=10000"]),
        ("Ten times the cells (316 × 158)", ["mesh={angular: 316, radial: 158}"]),
    ]:
        seconds, memory = np.divide(_run("montecarlo-n11", *overrides), usual)
        yield (
            work,
            f"time × {seconds:.1f}; memory × {memory:.2f} of {usual.megabytes:.0f} MB",
        )


def long_recordings():
    """Peak memory at 20,000 frames of 16 electrodes, over that at 2,000."""
    device, peaks = devices.four_wire(16), []
    frames = np.vstack([device.acquisition.empty, rod_frames(device, np.linspace(0, 6, 19))])
    for count in 2000, 20_000:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            np.savetxt(folder / "run.csv", np.tile(frames, (count // 20, 1)), delimiter=",")
            spec, result = folder / "spec.yaml", folder / "out.h5"
            spec.write_text("data: {format: eidors, file: run.csv, reference_frames: 1}")
            commands = [
                ["invert", spec, "-o", result, "--quiet", "--jobs", 1],
                ["export", result, "--what", "conductivity/frames", "-o", folder / "out.csv"],
                ["plot", result, "--format", "gif", "--quiet"],
            ]
            peaks.append([process(EITCLI, *command).megabytes for command in commands])
    ratios = ", ".join(f"{ratio:.2f}" for ratio in np.divide(peaks[1], peaks[0]))
    yield (
        "Ten times the frames (20,000, from CSV): `invert`, `export`, a film",
        f"memory × {ratios}",
    )


def cluster_estimate():
    """Rows of (cost, seconds) for 10⁶ samples on 1,000 cores."""
    job = shipped_job("montecarlo-n11", "samples=1000000")
    (chunk,) = in_turns(lambda: compute_chunk(job, 0))
    start = _run("montecarlo-n11", "samples=32").seconds - chunk
    per_shard = max(len(Shard(i, 1000).chunks(job)) for i in range(1, 1001))
    job = shipped_job(
        "montecarlo-n11", "samples=32000", "estimator.steps=0"
    )  # 32 shards of the real size
    with tempfile.TemporaryDirectory() as folder:
        parts = [Path(folder) / f"{i}.h5" for i in range(1, 33)]
        for i, part in enumerate(parts, 1):
            execute(job, part, Options(shard=Shard(i, len(parts)), jobs=2))
        (each,) = in_turns(lambda: combine(parts), rounds=3) / len(parts)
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
