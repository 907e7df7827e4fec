"""`submit`, on paper and against a real Slurm."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.shell import NOISY, ROOT, assert_identical

# A script that runs its arguments against a throw-away Slurm, in a network namespace of its own.
WITH_SLURM = Path(os.environ.get("EITCLI_WITH_SLURM") or "no-such-script")
SPEC = NOISY + "kind: montecarlo\nestimator: {prior: paper, alpha: 1e-4, steps: 0}\nsamples: 100\n"
AWKWARD = "a b; $(touch pwned) '%j' *"


def has_slurm():
    if not (WITH_SLURM.is_file() and all(map(shutil.which, ["slurmctld", "munged", "unshare"]))):
        return False
    return subprocess.run(["unshare", "-n", "true"], check=False).returncode == 0


def test_dry_run_prints_arrays_that_respect_slurms_limit_and_writes_nothing(shell):
    shell.write("spec.yaml", SPEC)
    words = shlex.split(
        shell("submit spec.yaml --shards 2500 --dry-run --time=5").stdout.replace('"', "")
    )
    arrays = [word for word in words if word.startswith("--array")]
    assert arrays == ["--array=1-1000", "--array=1-1000", "--array=1-500"]
    assert words.count("--time=5") == 4
    assert [path.name for path in shell.folder.iterdir()] == ["spec.yaml"]
    assert "--shards" in shell("submit spec.yaml --dry-run --array=1-3", 2).stderr


@pytest.mark.slow
def test_the_dry_run_script_works_under_another_scheduler(shell):
    whole = shell.run("run", SPEC)
    scheduler = shell.write(
        "bin/sbatch",
        '#!/bin/sh\nscript=$(cat)\ncase "$*" in *--array=1-2*) tasks="1 2";; *) tasks=0;; esac\n'
        'for task in $tasks; do SLURM_ARRAY_TASK_ID=$task sh -c "$script" || exit; done\necho 7\n',
    )
    scheduler.chmod(0o755)
    script = shell(f"submit spec.yaml --shards 2 --dry-run -o {shlex.quote(AWKWARD + '/out.h5')}")
    environment = os.environ | {"PATH": f"{scheduler.parent}:{os.environ['PATH']}"}
    subprocess.run(["sh", "-c", script.stdout], env=environment, check=True)
    assert_identical(whole, f"{AWKWARD}/out.h5")
    assert not list(shell.folder.rglob("pwned"))


@pytest.mark.skipif(
    not has_slurm(), reason="needs Slurm, root, and EITCLI_WITH_SLURM (see .ci/run)"
)
def test_real_slurm(shell):
    whole = shell.run("run", SPEC)
    with tempfile.TemporaryDirectory() as scratch:  # munge's socket needs a short, open path
        Path(scratch).chmod(0o755)
        command = [sys.executable, "-m", "tests.cluster.slurm_session", shell.folder, AWKWARD]
        done = subprocess.run(
            ["unshare", "-n", "bash", WITH_SLURM.resolve(), *command],
            cwd=scratch,
            env=os.environ | {"PYTHONPATH": str(ROOT)},
            capture_output=True,
            text=True,
            timeout=400,
            check=False,
        )
    assert done.returncode == 0, done.stdout + done.stderr
    assert_identical(whole, f"{AWKWARD}/out.h5")
    assert not list(shell.folder.rglob("pwned"))


@pytest.fixture
def site(shell, monkeypatch):
    """An sbatch with a banner on a named cluster, and an squeue that lists the file `live`."""
    sbatch = (
        '#!/bin/sh\necho "$*" >> calls\ncase "$*" in *dependency*) [ -e full ] && '
        "{ echo 'sbatch: error: too many jobs' >&2; exit 1; };; esac\n"
        "echo '-----\n Welcome to cluster 3\n2026 is our year'\n"
        "echo 'sbatch: warning: low allocation' >&2\n"
        'echo "$((100 + $(wc -l < calls)));north"\n'
    )
    squeue = '#!/bin/sh\n[ -n "$SQUEUE_PARTITION" ] && exit\n'
    squeue += 'case "$*" in *"-M north"*) cat live;; esac\n'
    for name, script in {"sbatch": sbatch, "squeue": squeue}.items():
        shell.write(f"bin/{name}", script).chmod(0o755)
    monkeypatch.setenv("PATH", f"{shell.folder / 'bin'}:{os.environ['PATH']}")
    monkeypatch.setenv("SQUEUE_PARTITION", "another")
    shell.write("spec.yaml", SPEC)
    return lambda: (shell.folder / "calls").read_text().splitlines()


def test_a_banner_a_qos_a_throttle_and_the_merges_own_time(shell, site):
    options = "--shards 4 --throttle 2 -q normal -pshort --time=600 --merge-time 7"
    said = shell(f"submit spec.yaml {options}").stderr
    array, merge = (call.split() for call in site())
    assert {"--array=1-4%2", "--qos=normal", "-pshort"} <= set(array)
    assert "--dependency=afterok:101" in merge
    assert [word for word in merge if word.startswith("--time")][-1] == "--time=7"
    assert "low allocation" in said
    assert "submitted job 101, 102" in said
    assert "submitted" not in shell("submit -q spec.yaml -o other.h5").stderr


def test_work_that_is_queued_is_not_submitted_again(shell, site):
    shell("submit spec.yaml --shards 2 -o out.h5")
    shell.write("live", "101\n102\n")
    assert "101, 102; nothing" in shell("submit spec.yaml --shards 2 -o out.h5").stderr
    (folder,) = shell.folder.glob("*.parts")
    for i in 1, 2:
        shell(f"run spec.yaml --shard {i}/2 -o {folder}/part-{i}-of-2.h5 -j 1")
    shell.write("live", "102\n")
    assert "job 102; nothing" in shell("submit spec.yaml --shards 2 -o out.h5").stderr
    assert len(site()) == 2
    shell(f"run spec.yaml --shard 1/3 -o {folder}/part-1-of-3.h5 -j 1")
    shell(f"merge {folder} -o merged.h5")
    assert_identical(shell.run("run", SPEC), "merged.h5")


def test_a_partial_submission_says_what_is_queued(shell, site):
    shell.write("full", "")
    message = shell("submit spec.yaml --shards 2", 2).stderr
    assert "too many jobs" in message
    assert "Job 101 is queued, but the merge is not" in message
