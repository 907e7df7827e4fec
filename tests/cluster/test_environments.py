"""Machines and processes as they really are: odd workers, caches, signals and open files."""

import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import h5py
import pytest
from distributed import Client, LocalCluster

from eitcli.store import read_result
from tests.shell import NOISY, ROOT, SMOOTH, assert_identical

STUDY = NOISY + "estimator: {prior: paper, alpha: 1e-4, steps: 0}\nsamples: 40\n"
LOCAL = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
KERNEL = """
from eitcli.core.forward.compiled.cache import kernel
@kernel
def twice(x):
    return 2 * x
print(twice(21), sum(twice.stats.cache_hits.values()))
"""


def test_a_dask_worker_without_eitcli_is_named_and_left_running(shell):
    def hide():
        import sys

        sys.modules["eitcli"] = None

    shell.write("spec.yaml", STUDY)
    with LocalCluster(n_workers=1, **LOCAL) as cluster, Client(cluster) as client:
        (worker,) = client.run(hide)
        said = shell(f"montecarlo spec.yaml --scheduler {cluster.scheduler_address}", 2).stderr
        assert f"{worker} cannot import eitcli" in said
        assert client.submit(abs, -3).result(timeout=30) == 3


@pytest.mark.slow
def test_with_no_dask_workers_it_says_so_and_carries_on_when_one_comes(shell):
    whole = shell.run("montecarlo", STUDY)
    with LocalCluster(n_workers=0, **LOCAL) as cluster:
        run = shell.start(f"montecarlo spec.yaml -o d.h5 --scheduler {cluster.scheduler_address}")
        assert "waiting for a worker" in run.stderr.readline()
        cluster.scale(1)
        run.communicate(timeout=120)
    assert_identical(whole, "d.h5")


@pytest.mark.slow
def test_a_full_empty_or_foreign_cache_only_costs_time(shell):
    script, cache = shell.write("kernel.py", KERNEL), shell.folder / "cache"

    def answer_and_hits(before="", **variables):
        variables |= {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(ROOT)}
        command = ["sh", "-c", f'{before} exec "$0" "$1"', sys.executable, script]
        return subprocess.check_output(command, env=os.environ | variables, text=True).split()

    assert answer_and_hits("ulimit -f 0;") == ["42", "0"]
    assert answer_and_hits() == ["42", "0"]
    ours = set(cache.rglob("*.nb?"))
    assert answer_and_hits(NUMBA_CPU_NAME="generic") == ["42", "0"]
    assert len(set(cache.rglob("*.nb?")) - ours) == len(ours) == 2
    for path in ours:
        path.write_bytes(b"")
    assert answer_and_hits() == ["42", "0"]
    assert answer_and_hits() == ["42", "1"]


def test_a_result_is_read_while_open_from_threads_and_with_children_ignored(shell):
    first, before = shell.run("forward", SMOOTH), signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        with h5py.File("out.h5") as file, ThreadPoolExecutor(4) as pool:
            for result in pool.map(read_result, ["out.h5"] * 12):
                assert_identical(first, result)
            assert file["spec"].dtype.kind == "S"
            assert file["spec"].asstr()[()] == first.spec
    finally:
        signal.signal(signal.SIGCHLD, before)


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_octave_loads_a_result(shell):
    result = shell.run("invert", SMOOTH)
    code = "r = load('out.h5'); printf('%s|%.15g', r.spec, max(r.conductivity.estimate(:)))"
    spec, largest = subprocess.check_output(["octave-cli", "--eval", code], text=True).split("|")
    assert spec == result.spec
    assert float(largest) == pytest.approx(result.summary["maximum"])
