"""The numbers of a recording over time, and its output at length."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from eitcli.core import skip_protocol
from eitcli.plots import recording
from eitcli.store import read_result
from testbed import devices, recordings
from testbed.recordings import rod_frames
from tests.shell import assert_identical

DEVICE = devices.four_wire(8)
ANGLES = np.radians([45, 135, 225, 315])
FRAMES = np.vstack([DEVICE.acquisition.empty, rod_frames(DEVICE, ANGLES)])
SPEC = "data: {format: eidors, file: run.npy, reference_frames: 1, frames: 2-5, frame_rate: 4}\n"


def table(name):
    with Path(name).open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def shell(shell):
    np.save("run.npy", FRAMES)
    return shell


def test_quadrants_follow_the_rod_and_are_drawn_and_exported(shell):
    result = shell.run("invert", SPEC + "regions: quadrants")
    assert result["frames/time"].tolist() == [0.25, 0.5, 0.75, 1]
    names = ["upper_right", "upper_left", "lower_left", "lower_right"]
    means = np.array([result[f"frames/regions/{name}"] for name in names])
    assert means.argmin(axis=0).tolist() == [0, 1, 2, 3]
    np.testing.assert_allclose(means.mean(axis=0), result["frames/mean"], rtol=1e-4)
    axes = next(a for a in recording.contact_sheet(result).axes if a.get_xlabel() == "time (s)")
    assert {text.get_text() for text in axes.get_legend().get_texts()} == {*names, "all"}
    shell("export out.h5 --what frames -o frames.csv")
    rows = table("frames.csv")
    assert [float(row["mean_upper_left"]) for row in rows] == means[1].tolist()
    assert [(row["frame"], row["time"]) for row in rows[:1]] == [("2", "0.25")]


def test_layers_count_from_the_top_and_halves_from_the_left(shell):
    layers = shell.run("invert", SPEC + "regions: layers")
    assert layers["frames/regions/layer_2"][0] < layers["frames/regions/layer_3"][0] - 0.05
    halves = shell.run("invert", SPEC + "regions: halves")
    assert halves["frames/regions/right"][0] < halves["frames/regions/left"][0] - 0.05


def test_a_region_of_ones_own(shell):
    shape = "regions: {Left-lung: {shape: circle, center: [%s, 0.35], radius: 0.2}}"
    result = shell.run("invert", SPEC + shape % -0.35)
    inside = np.hypot(result["mesh/x"] + 0.35, result["mesh/y"] - 0.35) < 0.2
    means = np.average(result["conductivity/frames"][:, inside], 1, result["mesh/area"][inside])
    np.testing.assert_allclose(result["frames/regions/Left-lung"], means, rtol=1e-6)
    shell("run out.h5 -o again.h5")
    assert_identical(result, "again.h5")
    one = shell.run("invert", SPEC.replace("2-5", "3") + shape % -0.35)
    assert one.summary["mean_Left-lung"] < 0.7
    assert "covers no cell" in shell.refuses("invert", SPEC + shape % 9)
    assert "write it as" in shell.refuses("invert", SPEC + "regions: {a: 1}")


def test_a_monitor_gives_its_frame_rate(shell):
    shell.write(
        "a.eit",
        recordings.draeger(
            rod_frames(devices.device(16, skip_protocol(16, rotate=True)), [0, 1, 2])
        ),
    )
    assert shell.run("invert", "data: {file: a.eit}")["frames/time"].tolist() == [0, 0.05, 0.1]


def test_a_film_says_when_it_skips_frames(shell, monkeypatch):
    shell.run("invert", SPEC)
    assert "evenly" not in shell("plot out.h5 --format gif").stderr
    monkeypatch.setattr(recording, "_MOST_FILM_FRAMES", 3)
    assert "shows 3 of the 4 frames" in shell("plot out.h5 --format gif").stderr
    assert Image.open("out.gif").n_frames == 3


def test_the_frames_are_exported_in_strips(shell, monkeypatch):
    images = shell.run("invert", SPEC)["conductivity/frames"]
    monkeypatch.setattr("eitcli.files.spool._BLOCK_BYTES", 2000)
    shell("export out.h5 --what conductivity/frames -o cells.csv")
    cells = np.loadtxt("cells.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(cells[:, 3:].T, images.reshape(4, -1))
    shell("export out.h5 --what conductivity/frames --pixels 9 -o pixels.csv")
    x, y, first, *_ = np.loadtxt("pixels.csv", delimiter=",", skiprows=1).T
    assert np.isnan(first[0]) and min(x[np.nanargmin(first)], y[np.nanargmin(first)]) > 0.2


def test_a_result_runs_again_after_its_folder_has_moved(shell):
    (shell.folder / "cluster/data").mkdir(parents=True)
    shutil.move("run.npy", "cluster/data")
    shell.write("cluster/specs/a.yaml", SPEC.replace("run.npy", "../data/run.npy"))
    shell("invert cluster/specs/a.yaml -o cluster/results/a.h5")
    shell("invert cluster/specs/a.yaml --shard 1/1 -o cluster/parts/part.h5")
    shutil.move("cluster", "laptop")
    np.save("laptop/results/run.npy", FRAMES[::-1])  # of the same name, and nearer
    assert "changed" not in shell("run laptop/results/a.h5 -o again.h5").stderr
    shell("merge laptop/parts -o merged.h5")
    for other in "again.h5", "merged.h5":
        assert_identical("laptop/results/a.h5", other)
        assert "laptop/data" in read_result(other).settings["data"]["file"]
    np.save("laptop/data/run.npy", 2 * FRAMES)
    assert "laptop/data/run.npy has changed" in shell("check laptop/results/a.h5").stderr
    shutil.rmtree("laptop/data")
    shutil.move("laptop/results/a.h5", "a.h5")
    assert "--set data.file=" in shell("run a.h5 -o b.h5", 2).stderr
