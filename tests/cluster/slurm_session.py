"""What `test_real_slurm` does while its Slurm is up."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

from eitcli.store import read_result
from tests.shell import Shell, wait_for


def queue(columns="%i"):
    return subprocess.check_output(["squeue", "-h", "-o", columns], text=True).splitlines()


def main(folder, awkward):
    os.chdir(folder)
    shell, output = Shell(Path(folder)), Path(awkward) / "out.h5"
    submit = f"submit spec.yaml --shards 3 -o {shlex.quote(str(output))}"

    shell(f"{submit} --hold --comment {shlex.quote(awkward)}")
    assert queue("%k") == [awkward] * 2
    assert "still in the queue" in shell(submit).stderr
    subprocess.run(["scontrol", "release", ",".join(queue("%A"))], check=True)
    wait_for(lambda: not queue())
    assert read_result(output).provenance["job_id"]
    assert "done already" in shell(submit).stderr

    first, second, third = sorted(output.parent.glob("*.parts/part-*"))
    kept = first.stat().st_mtime_ns, third.stat().st_mtime_ns
    output.unlink()
    second.unlink()
    shell(submit)
    wait_for(lambda: not queue())
    assert output.exists()
    assert (first.stat().st_mtime_ns, third.stat().st_mtime_ns) == kept

    shell("submit spec.yaml --shards 2 -o sweep --set 'sweep={seed: [1, 2]}'")
    wait_for(lambda: not queue())
    assert [read_result(f"sweep/seed-{i}.h5").provenance["seed"] for i in (1, 2)] == [1, 2]
    assert "sbatch refused" in shell("submit spec.yaml -p nowhere", 2).stderr


if __name__ == "__main__":
    main(*sys.argv[1:])
