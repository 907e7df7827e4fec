"""Conductivities with a phase, from complex finite elements."""

from functools import cache

import numpy as np
import pytest
from scipy.io import savemat

from eitcli.store import read_result
from testbed import recordings
from testbed.faults import CONTACT, Device
from tests.shell import assert_identical

DEVICE = Device()
PLACE = 0.45 + 0.1j
SPEC = """\
electrodes: {count: 16, width: 8, first_angle: 0, direction: anticlockwise}
data: {format: pyeit, part: complex, %s}
"""
RANDOM = np.random.default_rng(0)
DELAYS = np.exp(1j * (0.9 + 0.05 * RANDOM.standard_normal(16)[DEVICE.table[:, 2]]))


@cache
def clean(phase=0.2, value=0.5, place=PLACE, table=None):
    """An object with this phase, and its real twin opposite."""

    def admittivity(x, y):
        twins = np.where(np.abs(x + 1j * y + place) < 0.28, value, 1 + 0j)
        return np.where(np.abs(x + 1j * y - place) < 0.28, value * np.exp(1j * phase), twins)

    quadruples = DEVICE.table if table is None else np.array(table)
    return DEVICE.tank().readings(admittivity, np.full(16, CONTACT), quadruples)


def noisy(values, seed=0):
    draws = np.random.default_rng(seed).standard_normal((len(values), 2)) @ [1, 1j]
    return values * (1 + 1e-3 * draws)


def mean_phase(result, place, image=None):
    near = np.abs(result["mesh/x"] + 1j * result["mesh/y"] - place) < 0.2
    image = result["conductivity/phase"] if image is None else image
    return np.average(image[near], weights=result["mesh/area"][near])


def assert_phases(result, image=None, place=PLACE, background=0.0):
    assert mean_phase(result, place, image) - background == pytest.approx(0.2, rel=0.25)
    assert mean_phase(result, -place, image) - background == pytest.approx(0, abs=0.03)


@pytest.mark.parametrize("estimator", ["{}", "{prior: total-variation}"])
def test_an_object_is_told_from_its_real_twin_despite_the_devices_delays(shell, estimator):
    np.save("run.npy", DELAYS * [noisy(clean(0, 1)), noisy(clean(), 1)])
    keys = "file: run.npy, frames: 2, reference_frames: 1"
    result = shell.run("invert", SPEC % keys + f"estimator: {estimator}")
    assert_phases(result)
    assert (result.summary["verdict"], result.summary["device_errors"]) == ("good", "none")
    truth = 0.2 * (np.abs(result["mesh/x"] + 1j * result["mesh/y"] - PLACE) < 0.28)
    covered = (
        np.abs(result["conductivity/phase"] - truth) < 2 * result["conductivity/phase_uncertainty"]
    )
    assert 0.85 < np.average(covered, weights=result["mesh/area"]) < 0.995


def test_without_a_reference_the_background_has_the_phase_of_all(shell):
    savemat("one.mat", {"v": noisy(clean()) * np.exp(-0.3j)})
    result = shell.run("invert", SPEC % "file: one.mat")
    assert result.summary["background_phase"] == pytest.approx(0.3, abs=0.01)
    assert_phases(result, background=0.3)


@pytest.mark.parametrize("phase", [0.4, 0.9])
def test_a_phase_beyond_first_order_draws_a_warning(shell, phase):
    np.save("one.npy", noisy(clean(phase)))
    result = shell.run("invert", SPEC % "file: one.npy")
    assert ("beyond 0.6" in result.summary.get("warnings", "")) == (phase > 0.6)
    assert mean_phase(result, PLACE) == pytest.approx(phase, rel=0.25)


@pytest.mark.slow
def test_a_recording_has_a_phase_in_each_frame(shell):
    places = [PLACE, 1j * PLACE]
    frames = [clean(0, 1), *(clean(place=place) for place in places)] * 12
    frames = DELAYS * [noisy(frame, seed) for seed, frame in enumerate(frames)]
    frames[4, 17] *= 3
    np.savetxt("run.csv", frames.view(float), delimiter=",")
    result = shell.run("invert", SPEC % "file: run.csv, reference_frames: 1")
    phases = result["conductivity/phase_frames"]
    for image, place in zip(phases[1:3], places, strict=True):
        assert_phases(result, image, place)
    assert np.abs(phases[3]).max() < 0.03
    assert np.isnan(phases[4]).all()
    shell("invert spec.yaml -o split.h5 --jobs 2")
    assert_identical(result, "split.h5")
    shell("plot out.h5 --format svg")
    assert "phase (radians)" in (shell.folder / "out.svg").read_text()
    shell("export out.h5 --what frames -o frames.csv")
    assert "mean_phase" in (shell.folder / "frames.csv").read_text()


def two_frequencies(**body):
    """A Sciospec frame, whose object has a phase at the second one."""
    against_first = tuple((k, (k + 1) % 16, j, 0) for k in range(16) for j in range(16))
    potentials = (
        clean(phase, table=against_first, **body).reshape(16, 16) * turn
        for phase, turn in [(0, 1), (0.2, np.exp(-0.4j))]
    )
    low, high = (recordings.sciospec(values).splitlines() for values in potentials)
    lines = [*low[:7], "2", *low[8:18]]
    lines += [line for k in range(18, len(low), 2) for line in (*low[k : k + 2], high[k + 1])]
    return "\n".join(lines)


FREQUENCIES = SPEC.replace("pyeit", "sciospec") % "file: %s, frequency: 2, reference_frequency: 1"


def test_one_frequency_is_the_reference_of_another(shell):
    shell.write("frame.eit", two_frequencies())
    spec = FREQUENCIES % "frame.eit"
    result = shell.run("invert", spec)
    assert_phases(result, background=0.4)
    assert (result.summary["minimum"], result.summary["maximum"]) == pytest.approx((1, 1), abs=0.03)
    assert "no number 3" in shell.refuses("invert", spec.replace("frequency: 1", "frequency: 3"))
    assert "the target's own" in shell.refuses("invert", spec.replace("frequency: 2, ", ""))


@pytest.mark.slow
def test_each_frame_has_its_own_other_frequency(shell):
    """So objects that move, and are the same at both, do not show."""
    places = [PLACE, 1j * PLACE, -1j * PLACE]
    (shell.folder / "run").mkdir()
    for number, place in enumerate(places):
        shell.write(f"run/{number}.eit", two_frequencies(place=place))
    result = shell.run("invert", FREQUENCIES % "run")
    np.testing.assert_allclose(result["conductivity/frames"], 1, atol=0.05)
    for image, place in zip(result["conductivity/phase_frames"], places, strict=True):
        assert_phases(result, image, place, background=0.4)


def test_an_offset_of_the_imaginary_part_is_a_rival(shell):
    offset = 0.05j * np.median(np.abs(clean()))
    np.save("run.npy", [noisy(clean(0, 1)), noisy(clean(), 1) + offset])
    summary = shell.run("invert", SPEC % "file: run.npy, frames: 2, reference_frames: 1").summary
    assert (summary["verdict"], "imaginary part" in summary["warnings"]) == ("doubtful", True)


@pytest.mark.parametrize("name", ["run.npy", "run.csv"])
def test_frames_are_found_under_a_delay_that_leaves_no_real_part(shell, name):
    frames = np.exp(1.55j) * np.array([noisy(clean(0, 1)), *(noisy(clean(), k) for k in (1, 2, 3))])
    np.save("run.npy", frames)
    np.savetxt("run.csv", frames.view(float), delimiter=",")
    result = shell.run("invert", SPEC % f"file: {name}, reference_frames: 1")
    assert result.summary["frames"] == 4
    assert result.settings["data"]["pairs"] == ("none" if name == "run.npy" else "columns")
    assert_phases(result)


def test_a_table_may_have_a_column_for_each_part(shell):
    values = noisy(clean())
    table = np.column_stack([DEVICE.table + 1, values.real, 1e3 * values.imag])
    header = "source,sink,plus,minus,Real (V),Imag (mV)"
    np.savetxt("two.csv", table, delimiter=",", header=header, comments="")
    assert_phases(shell.run("invert", SPEC.replace("format: pyeit, ", "") % "file: two.csv"))


PHANTOM = """\
electrodes: {count: 16, width: 8, contact_impedance: 0.01}
protocol: {driven: false}
conductivity:
  inclusions:
    - {shape: circle, center: [0.45, 0.1], radius: 0.28, value: 0.5, phase: 0.2}
    - {shape: circle, center: [-0.45, -0.1], radius: 0.28, value: 0.5}
"""


@pytest.mark.slow
def test_a_phantom_with_a_phase_is_simulated_exported_and_imaged(shell):
    made = shell.run("forward", PHANTOM + "mesh: {angular: 256, radial: 60}")
    assert (
        np.abs(made["readings/imaginary"] - clean().imag).max() < 0.03 * np.abs(clean().imag).max()
    )
    shell("plot out.h5")
    shell("export out.h5 -o tank.csv")
    shell("export out.h5 -o empty.csv --what reference")
    tables = SPEC.replace("pyeit", "table") % "file: tank.csv, reference: empty.csv"
    assert_phases(shell.run("invert", tables))
    shell("export out.h5 --what image -o image.csv")
    assert "phase_uncertainty" in (shell.folder / "image.csv").read_text()
    assert "no imaginary part" in shell.refuses(
        "invert", SPEC.replace("pyeit", "table") % "file: empty.csv"
    )


def test_a_tall_phantom_with_a_phase_images_alike_through_a_file(shell):
    spec = PHANTOM + "domain: {height: 1.5}\nnoise: {level: 0.05%}\nmesh: {angular: 96, radial: 20}"
    assert_phases(direct := shell.run("invert", spec))
    shell("forward spec.yaml -o made.h5")
    again = shell.run("invert", "data: {file: made.h5}")
    np.testing.assert_allclose(again["conductivity/phase"], direct["conductivity/phase"], atol=1e-3)
    assert read_result("made.h5")["conductivity/true_phase"].max() == 0.2
    assert "a study takes no phase" in shell.refuses("montecarlo", spec)


CIRCLE = "{shape: circle, center: [0.4, 0], radius: 0.2}"


def test_a_region_may_not_take_the_name_of_anothers_mean_phase(shell):
    regions = f"regions: {{left: {CIRCLE}, phase_left: {CIRCLE}}}\n"
    assert "rename the region phase_left" in shell.refuses("invert", PHANTOM + regions)
    renamed = shell.run("invert", PHANTOM + regions.replace("phase_left", "left_phase")).summary
    assert renamed["mean_left_phase"] == renamed["mean_left"] != renamed["mean_phase_left"]


def test_a_region_may_not_take_the_name_of_a_recordings_mean_phase(shell):
    np.save("frames.npy", [noisy(clean(), seed) for seed in range(3)])
    spec = SPEC % "file: frames.npy" + f"regions: {{phase: {CIRCLE}}}\n"
    assert "rename the region phase" in shell.refuses("invert", spec)
