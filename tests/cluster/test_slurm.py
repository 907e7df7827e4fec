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
SPEC = NOISY + "kind: montecarlo\nestimator: {alpha: 1e-4, steps: 0}\nsamples: 100\n"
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
