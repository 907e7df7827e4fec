"""Result files: our own stay readable, and others' are only data."""

import csv
import json
import shutil

import h5py
import numpy as np
import pytest

from eitcli.api import run
from eitcli.store import read_result
from tests.shell import ROOT, SMOOTH

STORED = ROOT / "tests/format-1"
RELEASED = sorted(ROOT.glob("tests/format-1*/*.h5"))


@pytest.mark.slow
@pytest.mark.parametrize("frozen", RELEASED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_released_result_opens_whole_plots_and_runs_again(shell, frozen):
    path = shutil.copy(frozen, "old.h5")
    old, datasets = read_result(path), []
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 1
        file.visititems(lambda key, item: datasets.append(key) if hasattr(item, "shape") else None)
    assert set(datasets) == {"spec", *old.arrays}
    assert json.loads(shell("show old.h5 --json").stdout)["kind"] == old.settings["kind"]
    shell("plot old.h5")
    assert (shell.folder / "old.png").read_bytes().startswith(b"\x89PNG")
    moved = f"--set 'data.file={frozen.with_name('frames.npy')}'" if "data" in old.settings else ""
    assert "warning" not in shell(f"check old.h5 {moved}").stderr
    shell(f"run old.h5 -o new.h5 --jobs 1 {moved}")
    new = read_result("new.h5")
    assert old.summary.keys() <= new.summary.keys()
    same = old.arrays
    given = ("mesh", "electrodes", "data", "conductivity/true")
    if "materials" in old.summary:  # level sets have been corrected since
        assert all(new[key].shape == array.shape for key, array in same.items())
        assert new.summary["materials"] == pytest.approx(old.summary["materials"], rel=0.05)
        same = {key: array for key, array in same.items() if key.startswith(given)}
    if "frames" in old.summary:  # frames now reach the minimum that a single `invert` does
        keys = old.settings
        keys["data"]["file"] = str(frozen.with_name("frames.npy"))
        keys["estimator"] |= {"alpha": old.summary["alpha"], "tolerance": 1e-5}
        alone = [
            run(keys | {"data": keys["data"] | {"frames": number}})["conductivity/estimate"]
            for number in old["frames/numbers"].tolist()
        ]
        now, then = (np.linalg.norm(one["conductivity/frames"] - alone) for one in (new, old))
        assert now < min(then, 0.01 * np.linalg.norm(alone))
        imaged = ("conductivity/estimate", "conductivity/frames", "frames/mean")
        same = {key: array for key, array in same.items() if key not in imaged}
    if "conductivity/paper_bias" in new:  # the bias has been corrected, and the old one renamed
        same = dict(same)
        same["conductivity/paper_bias"] = same.pop("conductivity/bias")
        old_noiseless = same.pop("conductivity/noiseless")
        ideal = new["conductivity/paper_bias"] + new["conductivity/mean"]
        np.testing.assert_allclose(ideal, old_noiseless, rtol=2e-3)
    for key, array in same.items():
        size = np.abs(array[np.isfinite(array)]).max(initial=0)
        np.testing.assert_allclose(new[key], array, atol=2e-3 * size + 1e-9, err_msg=key)


def external_link(file):
    file["extra"] = h5py.ExternalLink("other.h5", "/mesh/x")


def external_storage(file):
    file.create_dataset("extra", (4,), "u1", external=[("other.h5", 0, 4)])


def virtual_dataset(file):
    layout = h5py.VirtualLayout((4,), "f8")
    layout[:] = h5py.VirtualSource("other.h5", "mesh/radii", (4,))
    file.create_virtual_dataset("extra", layout)


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        (external_link, "link"),
        (external_storage, "external storage"),
        (virtual_dataset, "external storage"),
        (lambda file: file.create_dataset("extra", (10**6, 10**6), "f8", chunks=True), "limit"),
        (lambda file: file["mesh"].__setitem__("loop", file["mesh"]), "too deeply"),
        (lambda file: file.attrs.modify("format_version", 99), "upgrade eitcli"),
        (lambda file: file.attrs.__delitem__("kind"), "not a result of eitcli"),
    ],
)
def test_foreign_files_are_refused(shell, change, phrase):
    shutil.copy(STORED / "forward.h5", "other.h5")
    with h5py.File(shutil.copy(STORED / "forward.h5", "theirs.h5"), "r+") as file:
        change(file)
    for command in "show", "plot", "run":
        assert phrase in shell(f"{command} theirs.h5", 2).stderr
    assert phrase in shell.refuses("invert", "data: {file: theirs.h5}")


def test_truncated_and_incomplete_files(shell):
    shell.write("cut.h5", (STORED / "invert.h5").read_bytes()[:5000])
    assert "cut.h5: is truncated" in shell("show cut.h5", 2).stderr
    with h5py.File(shutil.copy(STORED / "invert.h5", "part.h5"), "r+") as file:
        del file["mesh/radii"]
    assert "has no /mesh/radii" in shell("plot part.h5", 2).stderr


def test_damage_that_would_hang_the_hdf5_library(shell, monkeypatch):
    monkeypatch.setattr("eitcli.files.guard._CPU_SECONDS", 1)
    content = bytearray((STORED / "forward.h5").read_bytes())
    heap = content.index(b"GCOL")
    content[heap + 16 : heap + 32] = bytes(16)  # a string of no length, which it never gets past
    shell.write("damaged.h5", bytes(content))
    assert "damaged" in shell("show damaged.h5", 2).stderr


def test_a_title_stays_text(shell):
    title = r"=1+1 $\nonsense{ <b>&"
    shell.run("forward", SMOOTH + f"title: '{title}'")
    shell("plot out.h5 --format svg")
    assert "<b>" not in (shell.folder / "out.svg").read_text()
    shell("export out.h5 --what summary -o summary.csv")
    with (shell.folder / "summary.csv").open() as file:
        assert next(csv.DictReader(file))["title"] == f"'{title}"
