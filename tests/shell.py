"""Using the command line as a user does."""

import shlex
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from typer.testing import CliRunner

from eitcli.cli.app import app
from eitcli.store import read_result

ROOT = Path(__file__).parent.parent
EITCLI = [sys.executable, "-m", "eitcli"]
SMALL = "network: {n: 7}\nmesh: {angular: 42, radial: 12}\n"
SMOOTH = SMALL + "conductivity: {phantom: smooth}\n"
NOISY = SMOOTH + "noise: {model: additive, level: 0.1%}\nseed: 3\n"


class Shell:
    def __init__(self, folder):
        self.folder = folder

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def __call__(self, command, status=0):
        outcome = CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)
        assert outcome.exit_code == status, outcome.output
        return outcome

    def run(self, kind, spec, options=""):
        self.write("spec.yaml", spec)
        self(f"--traceback {kind} spec.yaml -o out.h5 --force --jobs 1 {options}")
        return read_result(self.folder / "out.h5")

    def refuses(self, kind, spec, status=2):
        """The one message of a run that must leave no output."""
        self.write("spec.yaml", spec)
        message = self(f"{kind} spec.yaml -o refused.h5 --jobs 1", status).stderr
        assert not (self.folder / "refused.h5").exists()
        assert message.count("error: ") == 1
        assert "unexpected" not in message
        return message

    def start(self, command, **options):
        arguments = EITCLI + shlex.split(command)
        return subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, **options)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return value


def assert_identical(first, second):
    first, second = (read_result(r) if isinstance(r, str | Path) else r for r in (first, second))
    assert first.arrays.keys() == second.arrays.keys()
    for path in first.arrays:
        np.testing.assert_array_equal(first[path], second[path], err_msg=path)
