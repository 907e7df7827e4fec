"""Imaging from readings: simulated, from pyEIT, and measured."""

import numpy as np
import pyeit.mesh
import pytest
import yaml

from eitcli.api import run
from eitcli.core import CompleteElectrodes, ForwardModel, response_matrix
from eitcli.files.arrays import read_array
from testbed import ktc, measures, peer, presets, public_data, targets

measured = pytest.mark.skipif(
    not public_data.DATA.is_dir(), reason="EITCLI_DATA names no measured data"
)

DEVICE = "electrodes: {count: 16, width: 10.2, first_angle: 90, direction: clockwise}\n"
TANK = """\
conductivity:
  inclusions:
    - {shape: circle, center: [0.45, 0.1], radius: 0.25, value: 4}
    - {shape: circle, center: [-0.2, -0.45], radius: 0.25, value: 0.2}
noise: {model: multiplicative, level: 0.1%}
"""
TABLES = "data: {format: table, file: tank.csv, reference: empty.csv}\n"
COARSE = "mesh: {angular: 64, radial: 16}\n"


def export(shell, spec):
    shell.run("forward", spec)
    shell("export out.h5 -o tank.csv --force")
    shell("export out.h5 -o empty.csv --what reference --force")


def edit_table(name, change):
    rows = np.loadtxt(name, delimiter=",", skiprows=1)
    change(rows)
    np.savetxt(name, rows, delimiter=",", header="source,sink,plus,minus,current,voltage")


def assert_objects_in_place(result, background=1.0):
    assert measures.mean_near(result, 0.45, 0.1) > 2 * background
    assert measures.mean_near(result, -0.2, -0.45) < 0.5 * background
    assert measures.mean_near(result, -0.4, 0.4, 0.3) == pytest.approx(background, rel=0.1)


@pytest.mark.parametrize(
    ("device", "protocol"),
    [
        (DEVICE, "{driven: false}"),
        (DEVICE, "{drive_skip: 2, sense_skip: 4}"),
        (
            "electrodes: {angles: [0, 25, 60, 85, 120, 150, 170, 200, 235, 270, 290, 325]}\n",
            "{}",
        ),
    ],
)
def test_exported_tables_image_the_tank(shell, device, protocol):
    export(shell, f"{device}{TANK}protocol: {protocol}")
    result = shell.run("invert", device + TABLES)
    assert_objects_in_place(result)
    assert result.summary["suspect_electrodes"] == []


def test_without_a_reference_the_image_is_in_siemens_per_metre(shell):
    export(shell, DEVICE.replace("}", ", contact_impedance: 0.02}") + TANK)
    edit_table("tank.csv", lambda rows: rows[:, 5].__itruediv__(0.3 * 0.05))
    spec = DEVICE + "data: {format: table, file: tank.csv, height: 0.05}\n"
    result = shell.run("invert", spec + "estimator: {prior: total-variation}")
    assert result.summary["unit"] == "S/m"
    assert result.summary["background"] == pytest.approx(0.3, rel=0.03)
    assert_objects_in_place(result, 0.3)


def test_flipped_polarity_is_named_and_corrected(shell):
    export(shell, DEVICE + TANK + COARSE)
    expected = shell.run("invert", DEVICE + TABLES + COARSE)["conductivity/estimate"]
    edit_table("tank.csv", lambda rows: rows[:, 5].__imul__(-1))
    result = shell.run("invert", DEVICE + TABLES + COARSE)
    assert "tank.csv: the polarity is flipped" in result.summary["warnings"]
    np.testing.assert_allclose(result["conductivity/estimate"], expected)


def test_a_dead_electrode_is_named_and_can_be_dropped(shell):
    def kill(rows):
        rows[(rows[:, :4] == 3).any(axis=1), 5] = 0

    export(shell, DEVICE + TANK + "protocol: {driven: false}")
    edit_table("tank.csv", kill)
    damaged = shell.run("invert", DEVICE + TABLES)
    assert damaged.summary["suspect_electrodes"] == [3]
    assert "dead electrodes: [3]" in damaged.summary["warnings"]
    assert_objects_in_place(damaged)
    assert_objects_in_place(
        shell.run("invert", DEVICE + TABLES.replace("}", ", drop_electrodes: 3}"))
    )


def test_shuffled_voltages_are_refused(shell):
    export(shell, DEVICE + TANK + COARSE)
    edit_table("tank.csv", lambda rows: np.random.default_rng(0).shuffle(rows[:, 5]))
    assert "order" in shell.refuses("invert", DEVICE + TABLES)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("drive", "sense", "order"),
    [(1, 1, "std"), (1, 1, "fmmu"), (4, 1, "std"), (3, 3, "rotate_meas")],
)
def test_vectors_of_the_real_pyeit(shell, drive, sense, order):
    frames = peer.frames(pyeit.mesh.create(16, h0=0.07), peer.protocol(drive, sense, order))
    for name, frame in zip(["tank.txt", "empty.txt"], frames, strict=True):
        np.savetxt(name, frame)
    spec = COARSE + "data: {format: pyeit, file: tank.txt, reference: empty.txt}\n"
    skips = f"drive_skip: {drive - 1}, sense_skip: {sense - 1}"
    result = shell.run("invert", spec + f"protocol: {{{skips}, order: {order}}}")
    assert peer.our_error(result) < 0.25  # a constant scores 0.38
    wrong, right = ("rotating", "fixed") if order == "std" else ("fixed", "rotating")
    misled = shell.run("invert", spec + f"protocol: {{{skips}, order: {wrong}}}")
    assert (misled.settings["protocol"]["order"], misled.summary["verdict"]) == (wrong, "doubtful")
    assert "fit far better" in misled.summary["warnings"]
    unstated = shell.run("invert", spec)
    assert unstated.settings["protocol"]["order"] == right
    np.testing.assert_array_equal(
        unstated["conductivity/estimate"], result["conductivity/estimate"]
    )


def test_an_eidors_vector_may_be_padded_with_zeros(shell):
    simulated = shell.run("forward", DEVICE + TANK)
    four = simulated["readings/electrodes"]
    driven = (four[:, :2, None] == four[:, None, 2:]).any(axis=(1, 2))
    for name in "voltage", "empty":
        np.save(f"{name}.npy", np.where(driven, 0, simulated[f"readings/{name}"]))
    result = shell.run("invert", "data: {format: eidors, file: voltage.npy, reference: empty.npy}")
    assert result.summary["readings"] == 208
    assert_objects_in_place(result)


@pytest.mark.slow
def test_the_peer_problem(tmp_path):
    data = {"data": peer.write_data(tmp_path)}
    assert peer.our_error(run(data | presets.SHARP)) <= 0.12
    assert peer.our_error(run(data)) < 0.144  # pyEIT's, tuned on the truth


@pytest.mark.slow
def test_a_simulated_challenge_tank(tmp_path):
    labels = targets.random_targets(0)
    files = ktc.write_challenge_tank(tmp_path, labels, 0, mesh=(192, 40))
    result = run({"data": public_data.ktc2023(*files, level=2)} | presets.SHARP)
    assert ktc.challenge_score(ktc.label_pixels(result), labels(*measures.pixel_centers())) > 0.75


@pytest.mark.slow
def test_act3_channel_offsets_are_removed(shell):
    angles, waves = 2 * np.pi * np.arange(1, 33) / 32, np.arange(1, 17)[:, None]
    patterns = np.vstack([np.cos(waves * angles), np.sin(waves[:-1] * angles)])
    electrodes = CompleteElectrodes(angles, 2.5 / 15)
    response = ForwardModel(electrodes.fitted_mesh(128, 28), electrodes).homogeneous.data
    potentials = 0.2 * patterns @ np.linalg.pinv(response_matrix(response), 1e-10) / 0.007
    np.savetxt("ssout1.dat", patterns.ravel())
    np.savetxt("frame.txt", np.append(0.2, potentials + np.sin(angles)))
    result = shell.run("invert", "data: {format: act3, file: frame.txt}\nestimator: {steps: 0}")
    assert result.summary["reciprocity_error"] < 1e-9
    np.testing.assert_allclose(result["conductivity/estimate"], 0.007, rtol=1e-3)


@pytest.mark.slow
@measured
@pytest.mark.parametrize("case", public_data.KIT4_OBJECTS)
@pytest.mark.parametrize("driven", [True, False])
def test_kit4_objects_are_where_the_photos_show_them(tmp_path, case, driven):
    spec = (
        {"data": public_data.kit4(case)}
        if driven
        else public_data.kit4_without_driven(case, tmp_path)
    )
    assert max(measures.displacements(run(spec), case)) < 0.15


@pytest.mark.slow
@measured
def test_a_ktc2023_case(shell):
    folder = public_data.DATA / "ktc2023"
    spec = {"data": public_data.ktc2023(folder / "data2.mat", folder / "ref.mat")} | presets.SHARP
    labels = ktc.label_pixels(shell.run("invert", yaml.safe_dump(spec)))
    assert ktc.challenge_score(labels, read_array(folder / "true2.mat")) > 0.88


@pytest.mark.slow
@measured
def test_act3_heart_and_lungs():
    result = run({"data": public_data.act3(), "estimator": {"prior": "total-variation"}})
    heart, *lungs = (
        measures.mean_near(result, x, y, 0.2) for x, y, _ in public_data.ACT3_ORGANS.values()
    )
    assert (
        1 < heart * public_data.ACT3_SALINE / 750 < 1.45
    )  # too high; docs/measured-data.md says why
    np.testing.assert_allclose(lungs, 240 / public_data.ACT3_SALINE, rtol=0.3)
