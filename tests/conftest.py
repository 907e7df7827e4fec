import os
import warnings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before NumPy loads; xdist fills the cores
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each command would compile the package

import pytest
from hypothesis import HealthCheck, settings

from eitcli.api import run
from tests.shell import Shell

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("EITCLI_EXAMPLES", 120)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def quietly():
    """`api.run` without its warnings, for tests that read them from the summary or not at all."""

    def run_quietly(spec, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            return run(spec, **options)

    return run_quietly


@pytest.fixture
def shell(tmp_path, monkeypatch):
    """The command line, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return Shell(tmp_path)
