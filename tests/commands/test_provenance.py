"""A result records the versions of the libraries that made it."""

import re
import tomllib
from functools import cache
from importlib import metadata

from eitcli.store import provenance
from tests.shell import ROOT, SMOOTH


def test_the_version_of_every_dependency_is_recorded(shell):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    names = [re.match(r"[\w.-]+", requirement)[0] for requirement in project["dependencies"]]
    recorded = shell.run("forward", SMOOTH).provenance["libraries"]
    assert recorded == {name: metadata.version(name) for name in names}


def test_a_library_that_is_not_installed_does_not_stop_a_run(shell, monkeypatch):
    installed_version = metadata.version

    def version_without_numba(name):
        if name == "numba":
            raise metadata.PackageNotFoundError(name)
        return installed_version(name)

    monkeypatch.setattr(metadata, "version", version_without_numba)
    monkeypatch.setattr(provenance, "_version", cache(provenance._version.__wrapped__))
    recorded = shell.run("forward", SMOOTH).provenance["libraries"]
    assert recorded["numba"] == "not installed"
    assert recorded["numpy"] == installed_version("numpy")
