"""Recordings as people have them: frames, protocols and formats."""

import tracemalloc
from dataclasses import asdict

import numpy as np
import pytest
from PIL import Image
from scipy.io import savemat
from scipy.special import ivp

from eitcli.core import Status, response_matrix, skip_protocol
from eitcli.core.data.schemes import Scheme
from testbed import devices, measures, public_data, recordings
from testbed.recordings import assert_rod_at, place_of_insulator, rod, rod_frames
from tests.shell import assert_identical

measured = pytest.mark.skipif(
    not public_data.DATA.is_dir(), reason="EITCLI_DATA names no measured data"
)
ADJACENT = devices.four_wire(16)
ROTATING = devices.device(16, skip_protocol(16, rotate=True))
ANGLES = np.arange(6.0)
FRAMES, EMPTY = rod_frames(ADJACENT, ANGLES), ADJACENT.acquisition.empty
PAIR = "data: {format: eidors, file: target.npy, reference: empty.npy}\n"
SERIES = "data: {format: eidors, file: run.mat, variable: series, reference_variable: empty%s}\n"


def assert_rod_goes_round(result, angles=ANGLES):
    for image, angle in zip(result["conductivity/frames"], angles, strict=True):
        assert_rod_at(result, angle, image)


def save_pair(device, transform=lambda values: values):
    np.save("target.npy", transform(device.measure(rod(1), 1e-3)[0]))
    np.save("empty.npy", transform(device.acquisition.empty))


def warnings_of(shell):
    return shell("check spec.yaml").stderr


def test_every_frame_is_imaged_and_drawn(shell):
    savemat("run.mat", {"series": FRAMES.T, "empty": EMPTY})
    result = shell.run("invert", SERIES % "")
    assert_rod_goes_round(result)
    assert result["frames/numbers"].tolist() == [1, 2, 3, 4, 5, 6]
    furthest = result["conductivity/frames"][result.summary["frame"] - 1]
    np.testing.assert_allclose(result["conductivity/estimate"], furthest, rtol=1e-6)
    assert result.summary["verdict"] == "good"
    shell("plot out.h5")
    shell("plot out.h5 --format gif")
    assert Image.open("out.gif").n_frames == 6
    shell("run out.h5 -o again.h5")
    assert_identical(result, "again.h5")


@pytest.mark.slow
def test_frames_are_chosen_and_averaged(shell):
    np.savez("run.npz", all=np.vstack([EMPTY * 1.001, EMPTY * 0.999, FRAMES, FRAMES[-1] * 1.001]))
    spec = "data: {format: eidors, file: run.npz, reference_frames: 1-2, frames: %s}"
    several = shell.run("invert", spec % "[3, 5-6]")
    assert several["frames/numbers"].tolist() == [3, 5, 6]
    assert_rod_goes_round(several, [0, 2, 3])
    for frames, angle in ("4", 1), ("8-9, average: true", 5):
        one = shell.run("invert", spec % frames)
        assert "conductivity/frames" not in one
        assert_rod_at(one, angle)
    assert "no frame 10" in shell.refuses("invert", spec % "9-10")
    assert "count from 1" in shell.refuses("invert", spec % "0")
    assert "target itself" in shell.refuses("invert", spec.replace("1-2", "4") % "4")


@pytest.mark.parametrize("estimator", ["{prior: total-variation}", "{alpha: 1e-3}"])
def test_any_estimator_images_a_recording(shell, estimator):
    savemat("run.mat", {"series": FRAMES[:3].T, "empty": EMPTY})
    spec = SERIES % "" + f"mesh: {{angular: 64, radial: 12}}\nestimator: {estimator}"
    assert_rod_goes_round(shell.run("invert", spec), ANGLES[:3])


@pytest.mark.slow
@pytest.mark.parametrize("damage", ["nan", "zeros", "spike", "shifted"])
def test_a_bad_frame_is_marked_and_stops_nothing(shell, damage):
    frames, spike = FRAMES.copy(), np.eye(208)[7]
    damaged = {
        "nan": frames[2] + np.where(spike, np.nan, 0),
        "zeros": 0,
        "spike": frames[2] + spike,
    }
    frames[2] = damaged.get(damage, np.roll(frames[2], 1))
    savemat("run.mat", {"series": frames.T, "empty": EMPTY})
    result = shell.run("invert", SERIES % "")
    assert result["frames/status"].tolist() == [0, 0, Status.BAD_DATA, 0, 0, 0]
    assert "1 of 6 frames" in result.summary["warnings"]
    assert np.isnan(result["conductivity/frames"][2]).all()
    assert_rod_at(result, 3, result["conductivity/frames"][3])
    shell("plot out.h5")


@pytest.mark.slow
def test_jobs_give_the_same_bits_and_frames_are_not_held_in_memory(shell):
    peaks = []
    for copies in 400, 800:
        np.save("target.npy", np.tile(EMPTY + 0.1 * (FRAMES - EMPTY), (copies, 1)))
        np.save("empty.npy", EMPTY)
        shell.write("spec.yaml", PAIR)
        tracemalloc.start()
        shell("invert spec.yaml -o one.h5 --force --jobs 1")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 0.5 * 2400 * 208 * 8  # half of the further readings alone
    assert shell.start("invert spec.yaml -o two.h5 --jobs 2").wait() == 0
    assert_identical("one.h5", "two.h5")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "scheme"),
    [
        (8, Scheme(order="rotating")),
        (16, Scheme(neighbours=2)),  # as long as 12 electrodes with the driven ones
        (16, Scheme(reciprocal=False)),
        (16, Scheme(drive_skip=7)),
        (16, Scheme(4, 4, "rotating")),
        (16, Scheme(2, 2, driven=True)),
        (32, Scheme(4, 4, neighbours=1)),
    ],
)
def test_a_protocol_is_found_from_the_data(shell, n, scheme):
    save_pair(devices.device(n, scheme.table(n), (128, 20)))
    result = shell.run("invert", PAIR)
    assert (result.summary["n"], result.settings["protocol"]) == (n, asdict(scheme))
    assert "is read as" in warnings_of(shell)
    assert abs(place_of_insulator(result, result["conductivity/estimate"]) - 0.5 * np.e**1j) < 0.07


def test_a_tall_tank_is_told_by_reciprocity_and_not_by_its_likeness_to_a_disk(shell):
    # Small electrodes halfway up a cylinder: each vertical mode adds a Bessel series to the disk's.
    k, q = np.arange(1, 60)[:, None], np.pi * np.arange(1, 40)
    modes = 1 / k[:, 0] + 2 * np.sum(ivp(k, q, 0) / (q * ivp(k, q)), axis=1)
    turns = 2 * np.pi * np.subtract.outer(np.arange(16), np.arange(16)) / 16
    green = np.cos(turns[..., None] * k[:, 0]) @ (modes * np.exp(-((k[:, 0] / 25) ** 2)))
    protocol = ADJACENT.acquisition.protocol
    tall = np.vecdot(protocol.drive @ green, protocol.sense)
    assert np.ptp(np.log(tall / EMPTY)) > np.log(2)
    np.save("empty.npy", tall)
    np.save("target.npy", tall * FRAMES[1] / EMPTY)
    assert_rod_at(shell.run("invert", PAIR), 1)
    assert not warnings_of(shell)


def test_uneven_gains_cancel_in_the_ratio(shell):
    gains = np.exp(0.25 * np.random.default_rng(0).standard_normal(208))
    save_pair(ADJACENT)
    expected = shell.run("invert", PAIR)["conductivity/estimate"]
    save_pair(ADJACENT, lambda values: gains * values)
    ratio = shell.run("invert", PAIR)
    np.testing.assert_allclose(ratio["conductivity/estimate"], expected, rtol=0.02)
    assert ratio.summary["verdict"] == "good"
    difference = shell.run("invert", PAIR.replace("}", ", calibration: difference}"))
    assert difference.summary["estimated_noise"] > 5 * ratio.summary["estimated_noise"]


@pytest.mark.parametrize("skips", [(7, 0), (4, 4)])
def test_magnitudes_take_the_signs_of_a_uniform_body(shell, skips):
    save_pair(devices.device(16, skip_protocol(16, *skips)), np.abs)
    assert_rod_at(shell.run("invert", PAIR.replace("}", ", magnitudes: true}")), 1)
    assert_rod_at(shell.run("invert", PAIR), 1)
    assert "magnitudes" in warnings_of(shell)


@pytest.mark.slow
def test_saturated_driven_readings_and_padding_are_left_out(shell):
    whole = devices.device(16, skip_protocol(16, driven=True))
    protocol = whole.acquisition.protocol
    save_pair(whole, lambda values: np.where(protocol.on_driven, 0.3, values))
    stated = shell.run("invert", PAIR + "protocol: {driven: false}")
    assert stated.summary["readings"] == 208
    assert_identical(stated, shell.run("invert", PAIR))
    assert "driven electrodes are unsound" in warnings_of(shell)
    trimmed = shell.run("invert", PAIR + "protocol: {neighbours: 1}")
    save_pair(whole, lambda values: np.where(protocol.near_driven(1), 0, values))
    assert_identical(trimmed, shell.run("invert", PAIR))
    assert trimmed.summary["readings"] == 176
    assert not warnings_of(shell)


def test_a_protocol_from_a_file_serves_simulations_and_vectors(shell):
    np.savetxt("list.txt", np.random.default_rng(0).permutation(skip_protocol(12))[:90] + 1, "%d")
    listed = "protocol: {file: list.txt}\nelectrodes: {first_angle: 90, direction: clockwise}\n"
    body = (
        "conductivity: {inclusions: [{shape: circle, center: [0.5, 0], radius: 0.2, value: 0.1}]}"
    )
    simulated = shell.run("forward", listed + body)
    np.testing.assert_array_equal(simulated["readings/electrodes"], np.loadtxt("list.txt"))
    np.save("target.npy", simulated["readings/voltage"])
    np.save("empty.npy", simulated["readings/empty"])
    assert_rod_at(shell.run("invert", PAIR + listed), 0)
    shell.write("spec.yaml", listed + body + "\nnoise: {level: 1%}\nsamples: 4")
    shell("montecarlo spec.yaml --shard 1/1 -o part.h5")
    (shell.folder / "list.txt").write_text("0 1 2 3\n")
    shell("merge part.h5 -o whole.h5")  # which needs no files
    assert "count from 1" in shell.refuses("forward", listed + body)


def test_a_protocol_that_confuses_two_places_says_so(shell):
    save_pair(devices.device(16, skip_protocol(16, 7, 7)))
    result = shell.run("invert", PAIR + "protocol: {drive_skip: 7, sense_skip: 7}")
    assert "cannot tell two places apart" in result.summary["warnings"]


def test_one_frame_as_people_save_it(shell):
    frame = FRAMES[1]
    np.save("frame.npy", frame)
    expected = shell.run("invert", "data: {format: eidors, file: frame.npy}")
    assert expected.summary["unit"] == "arbitrary"
    np.savetxt("rows.txt", frame.reshape(16, 13))
    np.savetxt("parts.txt", np.column_stack([frame, 0.1 * frame, np.ones(208)]), header="re im I")
    shell.write("pandas.csv", ",0\n" + "".join(f"{i},{float(v)!r}\n" for i, v in enumerate(frame)))
    savemat("complex.mat", {"vi": {"meas": frame * (1 + 0.2j), "name": "x", "time": 0.0}})
    for name in "rows.txt", "parts.txt", "pandas.csv", "complex.mat":
        assert_identical(expected, shell.run("invert", f"data: {{format: eidors, file: {name}}}"))
    other = shell.run("invert", "data: {format: eidors, file: complex.mat, part: imaginary}")
    assert other.summary["background"] == pytest.approx(5 * expected.summary["background"])
    spec = "data: {format: eidors, file: frame.npy, height: 0.05}"
    assert "data.current" in shell.refuses("invert", spec)


def test_two_wire_readings_are_not_taken_for_seven_electrodes(shell):
    device = devices.device(8, Scheme(two_wire=True).table(8))
    np.savetxt("pairs.txt", device.measure(rod(1, 0.5), 1e-4)[0])
    result = shell.run("invert", "data: {format: eidors, file: pairs.txt}")
    assert (result.summary["n"], result.settings["protocol"]) == (8, {"two_wire": True} | DRIVEN)


DRIVEN = {"driven": True, "neighbours": 0}


def test_a_sciospec_folder_with_a_file_cut_off(shell):
    model, pairs = ADJACENT.model, np.eye(16) - np.roll(np.eye(16), 1, axis=1)
    bodies = [lambda x, y: np.ones_like(x), rod(0), rod(1), rod(2)]
    for number, body in zip([1, 2, 10, 11], bodies, strict=True):
        response = response_matrix(model.solve(body(model.mesh.x, model.mesh.y)).data)
        potentials = 0.005 * pairs @ np.linalg.pinv(response, 1e-10) / (0.3 * 0.05)
        text = recordings.sciospec(potentials.clip(-1.26, 1.26))
        shell.write(f"run/frame_{number}.eit", text[:-500] if number == 11 else text)
    shell.write("run/frame.setUp", "settings")
    spec = (
        "data: {file: run, frames: 2-4, reference_frames: 1, height: 0.05}\nelectrodes: {width: 2}"
    )
    result = shell.run("invert", spec)
    assert result["frames/status"].tolist() == [0, 0, Status.BAD_DATA]
    assert_rod_at(result, 1, result["conductivity/frames"][1])
    assert result.summary["background"] == pytest.approx(0.3, rel=0.02)
    assert "frame_11.eit: is cut off" in warnings_of(shell)
    shell.write("old.eit", text.replace("18\n2\n", "9\n", 1))
    assert "could not be checked" in shell.refuses("invert", "data: {file: old.eit}")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "write"), [("a.eit", "draeger"), ("a.get", "goe_mf")])
def test_chest_monitors(shell, name, write):
    frames = np.vstack([ROTATING.acquisition.empty, rod_frames(ROTATING, [0, 2])])
    content = getattr(recordings, write)(frames)
    shell.write(name, content)
    result = shell.run("invert", f"data: {{file: {name}, frames: 2-3, reference_frames: 1}}")
    assert_rod_goes_round(result, [0, 2])
    assert (
        shell.run("invert", f"data: {{file: {name}}}").settings["data"]["reference_frames"] == "1-3"
    )
    shell.write(name, content[:-100])
    assert "cut off inside frame 3" in shell.refuses("invert", f"data: {{file: {name}}}")


def test_an_unchecked_version_of_draeger_is_named(shell):
    shell.write("a.eit", recordings.draeger(FRAMES, version=31))
    assert "version 31" in shell.refuses("invert", "data: {file: a.eit}")


def test_openeit_lines(shell):
    device = devices.device(16, skip_protocol(16, 7), first_angle=180)
    frames = np.abs([device.acquisition.empty, *rod_frames(device, [0, 1, 2])])
    shell.write("log.txt", recordings.openeit([frames[0], frames[1], frames[2][:50], frames[3]]))
    result = shell.run("invert", "data: {file: log.txt, frames: 2-4, reference_frames: 1}")
    assert result["frames/status"].tolist() == [0, Status.BAD_DATA, 0]
    assert_rod_at(result, 2, result["conductivity/frames"][2])


def centred_disk(k, background):
    """The Neumann-to-Dirichlet eigenvalues of a disk of radius ½ and twice the background."""
    shrink = 0.5 ** (2 * np.abs(k)) / 3
    return (1 - shrink) / (1 + shrink) / np.abs(k) / background


@pytest.mark.parametrize("form", ["NtoD", "DN", "patterns"])
def test_fourier_matrices_and_trigonometric_patterns(shell, form):
    k, spec = np.delete(np.arange(-8, 9), 8), "data: {file: m.mat}"
    if form == "patterns":
        turns, k = np.arange(1, 9)[:, None] * np.arange(1, 17) * np.pi / 8, np.r_[1:9, 1:8]
        currents = np.vstack([np.cos(turns), np.sin(turns[:-1])])
        np.savetxt("currents.txt", currents)
        np.savetxt("potentials.txt", centred_disk(k, 3)[:, None] * currents + 7)
        spec = "data: {file: potentials.txt, patterns: currents.txt}"
    elif form == "DN":
        savemat("m.mat", {"DN": np.diag(np.insert(1 / centred_disk(k, 3), 8, 0)), "Nvec": k})
    else:
        savemat("m.mat", {"NtoD": np.diag(centred_disk(k, 3) + 0j), "Nvec": k})
    result = shell.run("invert", spec)
    assert measures.mean_near(result, 0, 0, 0.35) == pytest.approx(6, rel=0.1)
    assert measures.mean_near(result, 0.8, 0, 0.15) == pytest.approx(3, rel=0.03)


def test_a_fourier_matrix_is_the_right_way_round(shell):
    model, k = ADJACENT.model, np.delete(np.arange(-8, 9), 8)
    mesh = type(model.mesh).uniform(128, 30)
    waves = np.exp(1j * np.outer(mesh.angles, k)) / np.sqrt(2 * np.pi)
    solver = type(model)(mesh, model.electrodes)
    maps = [
        np.linalg.inv(waves.conj().T @ solver.schur_complement(sigma) @ waves)
        for sigma in (rod(1)(mesh.x, mesh.y), np.ones(mesh.size))
    ]
    savemat("m.mat", {"NtoD": maps[0] - maps[1] + np.diag(1 / np.abs(k))})
    assert_rod_at(shell.run("invert", "data: {file: m.mat}"), 1)


@pytest.mark.slow
@measured
@pytest.mark.parametrize(
    ("name", "places"),
    [
        ("iirc", {9: 0.47 - 0.11j}),
        ("montreal-tank", {5: 0.17 + 0.43j, 28: -0.19 - 0.45j}),
        ("sciospec", {2: 0.17 + 0.37j, 3: 0.39 + 0.16j}),
    ],
)
def test_measured_rods(quietly, name, places):
    result = quietly(public_data.recording(name))
    assert (result.summary["verdict"], result.summary["bad_frames"]) == ("good", 0)
    for frame, place in places.items():
        found = place_of_insulator(result, result["conductivity/frames"][frame - 1])
        assert abs(found - place) < 0.06


@measured
def test_the_montreal_chest_has_two_lungs_and_no_false_conductor(quietly):
    result = quietly(public_data.recording("montreal-chest", frames=22))
    assert all(measures.mean_near(result, x, 0, 0.15) < 0.7 for x in (-0.45, 0.45))
    assert result.summary["maximum"] < 1.35


@measured
def test_a_measured_draeger_file_is_reciprocal(quietly):
    assert quietly(public_data.recording("draeger")).summary["reciprocity_error"] < 0.004


EIDORS = sorted((public_data.DATA.parent / "cases/eidors-vectors").glob("*-target.txt"))


@pytest.mark.slow
@pytest.mark.parametrize("path", EIDORS, ids=lambda path: path.stem)
def test_vectors_of_the_real_eidors(quietly, path):
    reference = str(path).replace("-target", "-empty")
    result = quietly({"data": {"format": "eidors", "file": str(path), "reference": reference}})
    assert (
        abs(place_of_insulator(result, 1 / result["conductivity/estimate"]) - 0.45 - 0.25j) < 0.03
    )


def test_an_openeit_line_that_lost_its_start_is_named(shell):
    frames = 1 + np.random.default_rng(0).random((3, 32))
    lines = [f"magnitudes : {', '.join(map(str, frame))}" for frame in frames]
    shell.write("log.txt", "\n".join([lines[0], lines[1][5:], lines[2], ""]))
    shell.write("spec.yaml", "data: {format: openeit, file: log.txt}")
    assert "1 lines of numbers lack" in shell("check spec.yaml").stderr
