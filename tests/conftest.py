import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before NumPy loads; xdist fills the cores

import pytest
from hypothesis import HealthCheck, settings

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
def shell(tmp_path, monkeypatch):
    """The command line, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return Shell(tmp_path)
