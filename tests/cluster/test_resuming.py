"""Real processes, really stopped."""

import os
import resource
import signal
import sys
import time
from functools import partial
from pathlib import Path

import pytest

from eitcli.api import run
from tests.shell import NOISY, assert_identical, wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")

SPEC = NOISY + "kind: montecarlo\nestimator: {prior: paper, alpha: 1e-4, steps: 0}\nsamples: 8000\n"
COMMAND = "run spec.yaml -o out.h5 --jobs 2"


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = tmp_path_factory.mktemp("whole") / "spec.yaml"
    path.write_text(SPEC)
    return run(path)


def workers_of(process):
    return list(
        map(int, Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split())
    )


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


def start_until_checkpoint(shell):
    """Pausing the run makes a checkpoint fall due early in it, however fast the machine is."""
    shell.write("spec.yaml", SPEC)
    # A shell starts background jobs with SIGINT ignored, and their children inherit that.
    restore = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    process = shell.start(COMMAND, start_new_session=True, preexec_fn=restore)
    wait_for(lambda: len(workers_of(process)) == 2)
    process.send_signal(signal.SIGSTOP)
    time.sleep(2)
    process.send_signal(signal.SIGCONT)
    wait_for(lambda: list(shell.folder.glob("*.checkpoint")))
    return process


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "kill", "status"),
    [
        (signal.SIGTERM, os.killpg, 143),
        (signal.SIGINT, os.killpg, 130),
        (signal.SIGKILL, os.kill, -9),
    ],
)
def test_a_stopped_run_carries_on(shell, whole, number, kill, status):
    process = start_until_checkpoint(shell)
    workers = workers_of(process)
    kill(process.pid, number)
    assert process.wait() == status
    wait_for(lambda: not any(map(is_running, workers)))
    assert "Traceback" not in process.stderr.read()
    assert not (shell.folder / "out.h5").exists()
    assert "resuming" not in shell("run spec.yaml -o out.h5 -j 1 --set samples=50").stderr
    assert "resuming" in shell("run spec.yaml -o out.h5 -j 1 --force").stderr
    assert_identical(whole, "out.h5")
    assert not list(shell.folder.glob("*.checkpoint"))


@pytest.mark.slow
def test_a_dead_worker_is_replaced(shell, whole):
    process = start_until_checkpoint(shell)
    os.kill(workers_of(process)[0], signal.SIGKILL)
    assert process.wait() == 0, process.stderr.read()
    assert_identical(whole, "out.h5")


@pytest.mark.slow
def test_a_worker_may_die_halfway_through_sending_its_tally(shell):
    large = SPEC.replace("42, radial: 12", "100, radial: 50").replace("8000", "1500")
    expected = shell.run("run", large)
    process = shell.start(f"{COMMAND} --force")
    wait_for(lambda: len(workers_of(process)) == 2)
    process.send_signal(signal.SIGSTOP)
    time.sleep(1)  # with nobody reading, the workers stall in mid-message
    for worker in workers_of(process):
        os.kill(worker, signal.SIGKILL)
    process.send_signal(signal.SIGCONT)
    assert process.wait(60) == 0, process.stderr.read()
    assert_identical(expected, "out.h5")


@pytest.mark.slow
def test_a_damaged_checkpoint_is_not_used(shell, whole):
    process = start_until_checkpoint(shell)
    process.terminate()
    process.wait()
    (checkpoint,) = shell.folder.glob("*.checkpoint")
    checkpoint.write_bytes(checkpoint.read_bytes()[:3000])
    assert "starting afresh" in shell("run spec.yaml -o out.h5 -j 1").stderr
    assert_identical(whole, "out.h5")


@pytest.mark.slow
def test_a_full_disk_keeps_the_checkpoint_and_leaves_no_result(shell, whole):
    process = start_until_checkpoint(shell)
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (10_000, 10_000))
    assert process.wait() == 1
    assert "make room" in process.stderr.read()
    assert {path.suffix for path in shell.folder.iterdir()} == {".yaml", ".checkpoint"}
    assert "resuming" in shell("run spec.yaml -o out.h5 -j 1").stderr
    assert_identical(whole, "out.h5")


@pytest.mark.slow
def test_of_two_runs_aimed_at_one_output_one_wins_whole(shell, whole):
    shell.write("spec.yaml", SPEC)
    processes = [shell.start("run spec.yaml -o out.h5 -j 1") for _ in range(2)]
    assert sorted(process.wait() for process in processes) == [0, 2]
    assert_identical(whole, "out.h5")
