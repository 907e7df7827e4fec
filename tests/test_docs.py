"""The examples in the docs run, and all that is public is documented."""

import inspect
import re
import subprocess
import sys
from collections import Counter

import pytest
import yaml

import eitcli
from eitcli import api, core, store
from eitcli.store import read_result
from testbed import manual, public_data
from tests.shell import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]


def examples(language):
    for page in PAGES:
        found = [manual.shell_script(page)] if language == "sh" else manual.blocks(page, language)
        if page.stem != "tutorial":  # which has a test of its own
            for number, code in enumerate(filter(None, found)):
                yield pytest.param(code, id=f"{page.stem}-{number}")


def assert_documented(result):
    words = set(re.findall(r"[\w-]+", (ROOT / "docs/file-format.md").read_text()))
    paths = [re.sub(r"^estimators/[^/]+", "estimators", path) for path in result.arrays]
    for word in {word for path in paths for word in path.split("/")}:
        assert {word, word.removesuffix("_error")} & words, word
    table = (ROOT / "docs/populations.md").read_text()
    for figures in result.summary.get("estimators", {}).values():
        for key in figures:
            assert re.sub("(_difference)?(_se)?$|_standing", "", key) in table, key
    pages = ("file-format", "devices", "noise-studies")
    words = set(re.findall(r"\w+", "".join((ROOT / f"docs/{p}.md").read_text() for p in pages)))
    plain = r"^(network|optimal_grid|uniform_grid)_|(?<=greit_).*"
    for key in (re.sub(plain, "", key) for key in result.summary):
        assert {key, key.removesuffix("_error")} & words, key


def run_script(*command):
    done = subprocess.run(command, env=manual.ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "warning" not in done.stderr.lower()


@pytest.mark.slow
@pytest.mark.parametrize("code", list(examples("sh")))
def test_shell_examples(shell, code):
    run_script("sh", "-ec", code)


@pytest.mark.slow
@pytest.mark.parametrize("code", list(examples("python")))
def test_python_examples(shell, code):
    run_script(sys.executable, "-c", code)


@pytest.mark.parametrize("spec", list(examples("yaml")))
def test_spec_examples(shell, spec):
    if "kit4" in spec:
        if not public_data.DATA.is_dir():
            pytest.skip("EITCLI_DATA names no measured data")
        spec = spec.replace("datamat", f"{public_data.DATA}/kit4/datamat")
    shell.write("spec.yaml", spec)
    assert not shell("check spec.yaml").stderr


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/**/*.yaml")), ids=lambda path: path.stem)
def test_every_shipped_spec_is_in_the_gallery_and_gives_a_picture(shell, path):
    assert f"`{path.stem}`" in (ROOT / "docs/gallery.md").read_text()
    if path.parent.name == "measured" and not public_data.DATA.is_dir():
        pytest.skip("EITCLI_DATA names no measured data")
    text = path.read_text()
    options = "--set samples=4 --set realisations=null" if "samples:" in text else ""
    if "kind: lcurve" in text:
        options += " --set 'alphas=[1e-2, 1e-3]' --set mesh.radial=16"
    if path.stem == "hard-targets":  # Each of its images takes seconds.
        options += (
            " --set samples=2 --set 'estimators={field: {}}' --set protocol.drop_electrodes=1"
        )
    said = shell(f"run '{path}' -o out -j 1 {options}").stderr
    assert ("doubtful image" in said) == (
        path.stem in ["noiseless-one-sided", "noiseless-two-sided"]
    )
    first = next(shell.folder.glob("out/*.h5"), "out")
    shell(f"plot '{first}' -o out.png")
    assert_documented(read_result(first))


def test_the_arrays_of_a_recording_are_documented(shell):
    frames = ROOT / "tests/format-1-by-0.2.0/frames.npy"
    spec = f"data: {{format: eidors, file: '{frames}', reference_frames: 1}}\nsegment: true"
    assert_documented(shell.run("invert", spec))


def public_docstrings():
    """Of each public name, and of each public member that it has from eitcli."""
    for module in api, core, store:
        for name, item in inspect.getmembers(module, callable):
            if name not in module.__all__:
                continue
            yield name, item.__doc__
            ours = [kind for kind in getattr(item, "__mro__", []) if "eitcli" in kind.__module__]
            for member in {key for kind in ours for key in vars(kind) if key[0] != "_"}:
                versions = [getattr(kind, member) for kind in ours if member in vars(kind)]
                if inspect.isroutine(versions[0]) or isinstance(versions[0], property):
                    yield f"{name}.{member}", any(version.__doc__ for version in versions)


def test_every_public_name_is_explained_and_listed():
    assert [name for name, text in public_docstrings() if not text] == []
    listed = re.findall(r"(?:auto\w+|data):: (\w+)", (ROOT / "docs/reference.md").read_text())
    public = [*api.__all__, *core.__all__, *store.__all__, "InputError", "ComputationError"]
    assert sorted(listed) == sorted(public)


def test_the_citation_is_of_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == eitcli.__version__


def test_no_class_name_has_two_meanings():
    sources = (path.read_text() for path in ROOT.glob("eitcli/**/*.py"))
    names = Counter(name for text in sources for name in re.findall(r"^class (\w+)", text, re.M))
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#: ]+)[)#]", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
