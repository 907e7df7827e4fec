"""A fault spoils its own frames, and no others."""

import numpy as np
import pytest

from eitcli.core import Ellipse, Status, skip_protocol, with_inclusions
from eitcli.core.data.screening import Screen
from testbed import devices, recordings
from testbed.recordings import assert_rod_at, rod, rod_frames

DEVICE = devices.device(16, skip_protocol(16, rotate=True))
ON_FIFTH = DEVICE.acquisition.protocol.involved[:, 4]
ANGLES = np.linspace(0, 3, 12)
EMPTIES = DEVICE.measure(lambda x, y: np.ones_like(x), 1e-3, range(100, 104))
CLEAN = np.vstack([EMPTIES, rod_frames(DEVICE, ANGLES)])
SPEC = "data: {format: eidors, file: run.npy, reference_frames: 1-4%s}"


def imaged(shell, frames, keys=""):
    np.save("run.npy", frames)
    return shell.run("invert", SPEC % keys)


def assert_alike(result, clean, rows):
    images = (np.log(r["conductivity/frames"][rows]) for r in (result, clean))
    np.testing.assert_allclose(*images, atol=0.05)


def test_a_glitch_is_marked_and_does_not_choose_alpha(shell):
    frames = CLEAN.copy()
    frames[9, 77] *= 2
    result, clean = imaged(shell, frames), imaged(shell, CLEAN)
    assert np.flatnonzero(result["frames/status"]).tolist() == [9]
    assert "frame 10" in result.summary["warnings"]
    assert result.summary["alpha"] == pytest.approx(clean.summary["alpha"], rel=0.2)
    assert_alike(result, clean, np.delete(np.arange(16), 9))


@pytest.mark.slow
@pytest.mark.parametrize("value", [0, 0.089, 3.3, np.nan, 1e-4 * np.sin(np.arange(52))])
@pytest.mark.parametrize("first", [6, 13])
def test_an_electrode_that_fails_midway_is_left_out_from_then_on(shell, value, first):
    frames = CLEAN.copy()
    frames[first:, ON_FIFTH] = value
    result = imaged(shell, frames)
    assert f"electrode 5 is faulty in frames {first + 1}-16" in result.summary["warnings"]
    assert result["frames/status"].tolist() == [0] * first + [Status.INCOMPLETE] * (16 - first)
    assert np.argwhere(result["frames/left_out"]).tolist() == [[i, 4] for i in range(first, 16)]
    assert (result.summary["frame"] <= first, result.summary["verdict"]) == (True, "good")
    assert (
        result["conductivity/frames"].max()
        < 1.1 * imaged(shell, CLEAN)["conductivity/frames"].max()
    )
    assert_rod_at(result, 3, result["conductivity/frames"][-1])
    shell("plot out.h5")


def test_a_bad_frame_enters_neither_the_reference_nor_an_average(shell):
    frames = CLEAN.copy()
    frames[1, ON_FIFTH] = 0.089
    clean = imaged(shell, CLEAN)
    assert_alike(imaged(shell, frames), clean, np.arange(2, 16))
    assert "reference leaves out the unsound frame 2" in shell("check spec.yaml").stderr
    still = np.vstack([EMPTIES, DEVICE.measure(rod(1), 1e-3, range(4))])
    still[6, 30] *= 5
    assert imaged(shell, still, ", frames: 5-8, average: true").summary["estimated_noise"] < 1e-3


def test_a_current_that_settles_spoils_neither_the_reference_nor_alpha(shell):
    clean, frames = imaged(shell, CLEAN), CLEAN.copy()
    frames[0] *= 0.3
    result = imaged(shell, frames)
    assert_alike(result, clean, np.arange(1, 16))
    assert result.summary["frame"] > 4


def test_one_reading_that_dies_costs_no_frame(shell):
    frames = CLEAN.copy()
    frames[6:, 50] = 0
    summary = imaged(shell, frames).summary
    assert (summary["bad_frames"], summary["readings"]) == (0, 207)


def test_an_electrode_that_is_dead_in_the_whole_reference_is_left_out(shell):
    frames = CLEAN.copy()
    frames[:4, ON_FIFTH] = 0
    assert_rod_at(result := imaged(shell, frames), 3, result["conductivity/frames"][-1])


def test_noise_on_all_readings_is_blamed_on_no_electrode(shell):
    frames = CLEAN.copy()
    frames[12:] *= 1 + 8e-3 * np.random.default_rng(0).standard_normal((4, 208))
    assert "frames/left_out" not in imaged(shell, frames)


def test_the_default_reference_of_a_monitor_has_no_bad_frame(shell):
    breath = np.sin(np.linspace(0, 2 * np.pi, 20))[:, None]
    frames = DEVICE.measure(lambda x, y: np.ones_like(x), 1e-3, range(20))
    frames += 0.1 * breath * (CLEAN[4] - CLEAN[0])
    frames[10, ON_FIFTH] = 0.089
    shell.write("a.get", recordings.goe_mf(frames))
    uniform = shell.run("invert", "data: {file: a.get}")["conductivity/frames"][0]
    np.testing.assert_allclose(uniform, 1, atol=0.03)


def test_noise_and_reciprocity_are_those_of_a_frame(shell):
    still = DEVICE.measure(rod(1), 1e-3, range(40))
    whole = imaged(shell, np.vstack([EMPTIES, still])).summary
    one = imaged(shell, np.vstack([EMPTIES, still]), ", frames: 9").summary
    for figure in "estimated_noise", "reciprocity_error":
        assert whole[figure] == pytest.approx(one[figure], rel=0.25)


def test_the_verdict_speaks_for_every_frame(shell):
    """No body raises every other pair of twins, but that is reciprocal and passes the screen."""
    drives, *_, senses = skip_protocol(16, rotate=True).T
    frames = CLEAN.copy()
    frames[7] *= 1 + 0.08 * (-1.0) ** (drives * senses)
    summary = imaged(shell, frames).summary
    assert (summary["verdict"], summary["frame"] != 8) == ("doubtful", True)
    assert "frame 8 do not explain" in summary["warnings"]
    frames[5:] = np.nan
    assert "69% of the frames have no image" in imaged(shell, frames).summary["warnings"]


@pytest.mark.parametrize("skips", [(0, 0), (4, 4), (7, 0)])
def test_an_object_that_touches_an_electrode_is_no_fault(skips):
    device = devices.device(16, skip_protocol(16, *skips))
    bodies = [
        with_inclusions([Ellipse((0.79 * np.cos(a), 0.79 * np.sin(a)), (0.2, 0.2), value)])
        for a in (0, 0.2, 2)
        for value in (1, 1, 0.01, 100)
    ]
    frames = np.vstack([device.measure(body, 1e-4, [i]) for i, body in enumerate(bodies)])
    frames *= 1 + 0.2 * np.random.default_rng(0).standard_normal(frames.shape[1])
    screen = Screen(device.acquisition.protocol, np.stack([frames[:-1], frames[1:]], 1), False)
    np.testing.assert_array_equal(screen.cleaned(frames), frames)
