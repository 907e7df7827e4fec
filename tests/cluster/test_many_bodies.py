"""Data sets and comparisons are the same bit for bit, however they are split."""

import os
import subprocess

import pytest
from distributed import LocalCluster

from eitcli.runner.execution import Options, execute
from eitcli.spec.resolution import resolve
from eitcli.spec.source import Source
from eitcli.store import read_result
from tests.cluster.test_splitting import shards
from tests.shell import ROOT, assert_identical

DEVICE = """electrodes: {count: 8}
protocol: {driven: false}
mesh: {angular: 48, radial: 10}
noise: {level: 0.1%}
"""
MINE = "{function: 'method.py:threaded'}"
CHEST = "conductivity: {phantom: chest}\n"
STUDIES = {
    "forward": "population: {}\ndevice: {errors: {gains: 1%}}\nsamples: 70",
    "compare": f"population: {{}}\nsamples: 35\nestimators: {{field: {{}}, mine: {MINE}}}",
    "montecarlo": f"{CHEST}samples: 12\nrealisations: 5\nestimator: {MINE}",
}
# It cannot be pickled, it has threads of its own, and it fails on some bodies.
METHOD = (ROOT / "configs/methods/linear.py").read_text()
METHOD += """
from concurrent.futures import ThreadPoolExecutor

POOL = ThreadPoolExecutor(1)

def _threaded(problem):
    assert problem.voltages.sum() > 0.95 * problem.reference.sum(), problem.voltages.sum()
    return POOL.submit(reconstruct, problem).result()

threaded = lambda problem: _threaded(problem)
"""


def whole_study(shell, kind):
    shell.write("method.py", METHOD)
    return shell.run(kind, f"kind: {kind}\n{DEVICE}{STUDIES[kind]}")


def assert_the_same(whole, path):
    assert_identical(whole, path)
    other = read_result(path)
    assert other.warnings == whole.warnings
    for name, figures in whole.summary.get("estimators", {}).items():
        assert other.summary["estimators"][name] | {"seconds": 0} == figures | {"seconds": 0}


@pytest.mark.slow
@pytest.mark.parametrize("kind", STUDIES)
def test_jobs_shards_dask_and_resuming(shell, kind):
    whole = whole_study(shell, kind)
    assert ("AssertionError" in whole.summary.get("warnings", "")) == (kind == "compare")
    shell("run spec.yaml -o two.h5 --jobs 2")  # This process has already started those threads.
    assert_the_same(whole, "two.h5")
    for total in 2, 9:
        shell(f"merge {' '.join(shards(shell, kind, total)[::-1])} -o merged.h5 --force")
        assert_the_same(whole, "merged.h5")

    def stop_partway(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    job = resolve(Source.read(shell.folder / "spec.yaml"))
    with pytest.raises(KeyboardInterrupt):
        execute(job, shell.folder / "resumed.h5", Options(progress=stop_partway))
    if kind != "forward":
        shell.write("method.py", METHOD + "# another version")
        assert "resuming" not in shell("run spec.yaml -o resumed.h5 -j 1").stderr
        shell.write("method.py", METHOD)
    assert "resuming" in shell("run spec.yaml -o resumed.h5 -j 1 --force").stderr
    assert_the_same(whole, "resumed.h5")

    (shell.folder / "method.py").unlink()  # The workers need none of the files.
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        execute(job, shell.folder / "dask.h5", Options(scheduler=cluster.scheduler_address))
    assert_the_same(whole, "dask.h5")


@pytest.mark.slow
def test_a_submitted_comparison_is_merged_to_the_same_result(shell):
    whole = whole_study(shell, "compare")
    scheduler = shell.write(
        "bin/sbatch",
        '#!/bin/sh\nscript=$(cat)\ncase "$*" in *--array=1-2*) tasks="1 2";; *) tasks=0;; esac\n'
        'for task in $tasks; do SLURM_ARRAY_TASK_ID=$task sh -c "$script" || exit; done\necho 7\n',
    )
    scheduler.chmod(0o755)
    script = shell("submit spec.yaml --shards 2 --dry-run -o submitted.h5").stdout
    environment = os.environ | {"PATH": f"{scheduler.parent}:{os.environ['PATH']}"}
    subprocess.run(["sh", "-c", script], env=environment, check=True)
    assert_the_same(whole, "submitted.h5")
