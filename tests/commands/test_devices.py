"""Devices that are not as their specs say, simulated by independent finite elements."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import yaml

from eitcli.api import run
from eitcli.files.trees import assign
from testbed import faults, measures, public_data
from testbed.faults import WATER, Device, advice_of, body_of, error_of
from tests.commands.test_tanks import measured
from tests.shell import assert_identical

BODY = body_of([(0.4 + 0.3j, 0.25, 0.25, 0, 0.3), (-0.3 - 0.35j, 0.3, 0.2, 1, 2.5)])
CORE = body_of([(0, 0.35, 0.35, 0, 0.3)])
SOUND = Device()
NORMAL = np.random.default_rng(5).standard_normal((4, 16))
FIFTH = np.arange(16) == 4
SQUARE = np.array([1 - 0.75j, 1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) * np.sqrt(np.pi) / 2
OVAL = faults.random_outline(np.random.default_rng(4))


def noisy(device, body, seed=0):
    clean = device.read(body)
    return clean * (1 + 1e-3 * np.random.default_rng(seed).standard_normal(len(clean)))


@cache
def sound_readings(body):
    return noisy(SOUND, body, seed=body is WATER)


@pytest.fixture
def image(quietly, tmp_path_factory):
    def image(target, reference=None, device=SOUND, **keys):
        data = faults.write_tables(tmp_path_factory.mktemp("tables"), device, target, reference)
        return quietly(device.keys() | {"data": data} | keys)

    return image


def assert_as_good_as(result, sound):
    """Compare the default images, which are sharpened, and are what a user sees."""
    assert error_of(result, BODY) < 1.1 * error_of(sound, BODY)


def assert_smooth_image_as_good_as(result, sound):
    """Compare the images without sharpening, and check that sharpening does not undo that."""
    smooth = [error_of(unsharpened(one), BODY) for one in (result, sound)]
    assert result.summary["verdict"] == "good"
    assert max(error_of(result, BODY), smooth[0]) < 1.1 * smooth[1]


def unsharpened(result):
    with warnings.catch_warnings(action="ignore"):
        return run(assign(result.settings, "estimator.sharpen", False))


def assert_as_good_as_sound(result, image):
    """Compare a faulty device's images with those of a sound device.

    A reference adds noise of its own, which shows in a sharpened image. So for the default image,
    the sound device has a reference if the faulty one has.
    """
    sound = image(sound_readings(BODY))
    assert_smooth_image_as_good_as(result, sound)
    if "reference" in result.settings["data"]:
        sound = image(sound_readings(BODY), sound_readings(WATER))
    assert_as_good_as(result, sound)


@pytest.mark.parametrize("with_reference", [False, True])
def test_a_sound_device_is_left_alone(quietly, image, with_reference):
    result = image(sound_readings(BODY), sound_readings(WATER) if with_reference else None)
    described = quietly(result.settings | {"device": {"fit": "none"}})
    assert (result.summary["device_errors"], result.summary["verdict"]) == ("none", "good")
    assert "device_errors" not in described.summary
    np.testing.assert_array_equal(result["mesh/x"], described["mesh/x"])
    assert error_of(result, BODY) < 1.03 * error_of(described, BODY)


@pytest.mark.slow
@pytest.mark.parametrize(
    "estimator",
    [{}, {"prior": "total-variation"}, {"parametrization": "level-set"}, {"prior": "paper"}],
)
def test_misplaced_electrodes_are_put_right_for_every_estimator(quietly, image, estimator):
    result = image(noisy(replace(SOUND, shifts=2.5 * NORMAL[0]), BODY), estimator=estimator)
    described = quietly(result.settings | {"device": {"fit": "none"}})
    assert error_of(result, BODY) < min(0.5, 0.7 * error_of(described, BODY))
    assert result.summary["device_errors"] == "positions"
    # No reading shows a turn of the disk, or a shift of its centre.
    true, found = (
        np.fft.rfft(s)[2:] for s in (2.5 * NORMAL[0], np.degrees(result["device/positions"]))
    )
    assert np.linalg.norm(found - true) < 0.25 * np.linalg.norm(true)


def test_uneven_gains_are_measured(quietly, image):
    drive, sense = np.exp(0.04 * NORMAL[1:3])
    result = image(noisy(replace(SOUND, drive_gains=drive, sense_gains=sense), BODY))
    assert_as_good_as_sound(result, image)
    assert result.summary["device_findings"].startswith("the channels' gains differ by about")
    # Reciprocity shows each drive's gain over that of its sense. Here that goes by `plus`.
    found = np.divide(*result["device/gains"].reshape(2, 16)) / (drive / np.roll(sense, -1))
    assert np.log(found).std() < 0.001
    unlisted = quietly(result.settings | {"device": {"fit": ["positions"]}})
    assert advice_of(unlisted) == {"device": {"fit": ["positions", "gains"]}}


@pytest.mark.parametrize("with_reference", [False, True])
def test_a_loose_electrode_is_named(image, with_reference):
    target = noisy(replace(SOUND, electrode_gains=1 - 0.3 * FIFTH), BODY)
    result = image(target, sound_readings(WATER) if with_reference else None)
    assert_as_good_as_sound(result, image)
    assert result.summary["suspect_electrodes"] == [5]
    assert result.summary["device_findings"].startswith("electrode 5 reads")
    assert result["device/electrode_gains"] == pytest.approx(1 - 0.3 * FIFTH, abs=0.03)


def test_an_electrode_that_moves_after_the_reference(image):
    result = image(noisy(replace(SOUND, shifts=-4.0 * FIFTH), BODY), sound_readings(WATER))
    assert_as_good_as_sound(result, image)
    words = result.summary["device_findings"].split()
    assert words[:4] + words[5:] == [
        "electrode",
        "5",
        "has",
        "moved",
        "clockwise",
        "since",
        "the",
        "reference",
    ]
    assert np.degrees(result["device/positions"][4]) == pytest.approx(-4, abs=0.4)


def test_what_stays_unknown_of_the_device_is_in_the_uncertainty(image):
    sound, shifted = (
        image(noisy(replace(SOUND, shifts=size * NORMAL[0]), BODY)) for size in (0, 2.5)
    )
    at_wall = [np.mean(r["conductivity/uncertainty"][-2:]) for r in (sound, shifted)]
    assert at_wall[1] > 1.1 * at_wall[0]


def test_large_contact_impedances_are_measured_on_driven_electrodes(image):
    device = replace(SOUND, driven=True)
    contacts = np.exp(0.3 * NORMAL[3])
    result = image(noisy(replace(device, contacts=contacts), BODY), device=device)
    assert_as_good_as_sound(result, image)
    assert result.summary["device_errors"] == "contacts"
    ratios = result["device/contacts"] / contacts
    assert ratios.std() < 0.01
    assert ratios.mean() == pytest.approx(1, abs=0.2)  # σ right at the wall is known no better


def test_an_offset_is_named_and_removed_only_when_asked(quietly, image):
    result = image(noisy(replace(SOUND, offset=0.5), WATER))
    assert "an offset of 50 % of a usual reading, or an object" in result.summary["warnings"]
    assert result.summary["minimum"] < 0.6
    for keys in advice_of(result), {"device": {"fit": ["offset"]}}:
        summary = quietly(result.settings | keys).summary
        assert (summary["minimum"], summary["maximum"]) == pytest.approx((1, 1), abs=0.02)
        assert summary["verdict"] == "good"


def test_a_reference_shows_an_offset_for_what_it_is(image):
    device = replace(SOUND, offset=0.5)
    result = image(noisy(device, BODY), noisy(device, WATER, 1))
    assert_as_good_as_sound(result, image)
    assert result["device/offset"] == pytest.approx(0.5, rel=0.03)


def test_an_offset_that_arises_after_the_reference(quietly, image):
    result = image(noisy(replace(SOUND, offset=0.3), BODY), sound_readings(WATER))
    assert "since the reference, or an object" in result.summary["warnings"]
    assert_as_good_as_sound(quietly(result.settings | advice_of(result)), image)


def test_one_bad_channel_is_corrected_and_no_electrode_is_blamed(image):
    result = image(noisy(replace(SOUND, drive_gains=1 + 0.15 * FIFTH), BODY))
    assert_as_good_as_sound(result, image)
    assert (result.summary["suspect_electrodes"], "warnings" in result.summary) == ([], False)


@pytest.mark.parametrize("fit", ["auto", ["offset"]])
def test_a_central_object_is_no_offset(quietly, image, fit):
    result = quietly(image(sound_readings(CORE)).settings | {"device": {"fit": fit}})
    assert (result.summary["verdict"], result.summary["device_errors"]) == ("good", "none")
    assert measures.mean_near(result, 0, 0, 0.25) == pytest.approx(0.3, abs=0.08)


def test_a_plastic_rod_is_good(image):
    result = image(noisy(SOUND, body_of([(0.4 + 0.3j, 0.25, 0.25, 0, 1e-3)])))
    assert (result.summary["verdict"], result.summary["device_errors"]) == ("good", "none")


@pytest.mark.parametrize("mistake", ["protocol", "cables"])
def test_readings_with_the_wrong_labels_are_doubtful_despite_a_reference(image, mistake):
    skipping = replace(SOUND, drive_skip=4, sense_skip=4)
    if mistake == "protocol":
        frames = [noisy(skipping, body) for body in (BODY, WATER)]
    else:
        swapped = np.array([0, 1, 3, 2, *range(4, 16)])[SOUND.table]
        frames = [SOUND.tank().readings(b, np.full(16, 0.01), swapped) for b in (BODY, WATER)]
    assert "a sign that no plausible device gives" in image(*frames).summary["warnings"]


def with_stated_outline(image, outline, with_reference):
    """Image a body of this outline, with the outline and the electrodes' places stated.

    Returns that result, the spec that takes the same readings for a disk's, and the true places.
    """
    device = replace(SOUND, outline=outline, width=3)
    frames = noisy(device, BODY), noisy(device, WATER, 1) if with_reference else None
    places = device.tank().positions
    keys = {"electrodes": device.keys()["electrodes"] | {"positions": places.tolist()}}
    stated = image(*frames, device=device, **keys)
    bearing = {"first_angle": float(np.angle(outline[0], deg=True))}
    as_disk = {"data": stated.settings["data"], "electrodes": device.keys()["electrodes"] | bearing}
    return stated, as_disk, places


@pytest.mark.slow
@pytest.mark.parametrize("with_reference", [False, True])
@pytest.mark.parametrize("outline", [SQUARE, OVAL], ids=["square", "oval"])
def test_an_outline_is_found_from_the_readings(quietly, image, outline, with_reference):
    stated, as_disk, places = with_stated_outline(image, outline, with_reference)
    on_disk = quietly(as_disk)
    assert "this body is not round" in on_disk.summary["warnings"]
    found = quietly(as_disk | advice_of(on_disk))
    assert (found.summary["verdict"], found.settings["domain"]) == ("good", {"shape": "auto"})
    ours, true = found["electrodes/positions"] @ [1, 1j], places @ [1, 1j]
    turn = np.angle(np.vdot(ours, true))  # which only the bearing of electrode 1 fixes
    assert abs(turn) < 0.03
    assert np.abs(ours * np.exp(1j * turn) - true).max() < 0.05
    assert_smooth_image_as_good_as(found, stated)
    assert found["mesh/area"].sum() == pytest.approx(np.pi, rel=1e-3)


def spoilt_by_round_corners(found, stated):
    reason = (
        f"the error is {found} on the found outline and {stated} on the true one: a square is "
        "found with rounded corners, and the sharpened image is sensitive to that"
    )
    return pytest.mark.xfail(strict=True, raises=AssertionError, reason=reason)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("outline", "with_reference"),
    [
        pytest.param(SQUARE, False, id="square", marks=spoilt_by_round_corners(0.343, 0.292)),
        pytest.param(
            SQUARE, True, id="square-reference", marks=spoilt_by_round_corners(0.326, 0.241)
        ),
        pytest.param(OVAL, False, id="oval"),
        pytest.param(OVAL, True, id="oval-reference"),
    ],
)
def test_the_default_image_is_as_good_on_a_found_outline(quietly, image, outline, with_reference):
    stated, as_disk, _ = with_stated_outline(image, outline, with_reference)
    assert_as_good_as(quietly(as_disk | {"domain": {"shape": "auto"}}), stated)


def test_a_recording_whose_electrodes_move_with_it(quietly, tmp_path):
    """As a chest's do. Their places are wrong from the start, too."""
    breath = 1.5 * np.sin(2 * np.arange(16) * np.pi / 8)
    frames = [
        noisy(replace(SOUND, shifts=2 * NORMAL[0] + k * breath), BODY if k else WATER, seed)
        for seed, k in enumerate([0, 0.3, 0.6, 1])
    ]
    np.save(tmp_path / "run.npy", frames)
    data = {"format": "pyeit", "file": str(tmp_path / "run.npy"), "reference_frames": 1}
    electrodes = SOUND.keys()["electrodes"] | {"first_angle": 0, "direction": "anticlockwise"}
    spec = {"data": data, "electrodes": electrodes}
    fitted, described = (quietly(spec | {"device": {"fit": fit}}) for fit in ("auto", "none"))
    assert "have moved" in fitted.summary["device_findings"]

    def errors(result):
        images = result["conductivity/frames"][1:]
        return [error_of(result.arrays | {"conductivity/estimate": one}, BODY) for one in images]

    assert max(errors(fitted)) < min(0.5, 0.9 * max(errors(described)))
    assert np.abs(np.log(fitted["conductivity/frames"][0])).max() < 0.05


def test_an_electrode_that_comes_loose_in_a_recording(quietly, tmp_path):
    """The rod moves on and fades, so the readings of that electrode keep changing."""
    rods = [
        body_of([(0.5 * np.exp(0.1j * k), 0.25, 0.25, 0, value)])
        for k, value in enumerate([1, 0.2, 0.2, 0.2, 0.2, 0.7])
    ]
    frames = np.array([noisy(SOUND, rod, seed) for seed, rod in enumerate(rods)])
    frames[3:, (SOUND.table == 8).any(axis=1)] *= 0.7
    np.save(tmp_path / "run.npy", frames)
    data = {"format": "pyeit", "file": str(tmp_path / "run.npy"), "reference_frames": 1}
    electrodes = SOUND.keys()["electrodes"] | {"first_angle": 0, "direction": "anticlockwise"}
    result = quietly({"data": data, "electrodes": electrodes})
    assert result.summary["suspect_electrodes"] == [9]
    beside = (result["mesh/x"] < -0.6) & (np.abs(result["mesh/y"]) < 0.4)
    assert np.abs(np.log(result["conductivity/frames"][:, beside])).max() < 0.12


SIMULATED = """\
electrodes: {count: 12, width: 8}
protocol: {driven: false}
mesh: {angular: 60, radial: 12}
conductivity: {phantom: chest}
noise: {model: multiplicative, level: 0.1%}
"""


def test_a_simulated_device_is_the_one_that_the_result_describes(shell):
    spec = SIMULATED.replace("60, radial: 12", "240, radial: 50").replace(
        "{phantom: chest}", "{background: 1}"
    )
    result = shell.run("forward", spec + "device: {errors: {positions: 2, gains: 3%}}")
    device = Device(12, shifts=np.degrees(result["device/true/positions"]), contacts=1e-4)
    drives, senses = result["device/true/gains"].reshape(2, 12)
    device = replace(device, drive_gains=drives, sense_gains=np.roll(senses, 1))
    np.testing.assert_allclose(result["readings/clean"], device.read(WATER), rtol=0.01)
    assert np.log(drives).std() > 0.015
    np.testing.assert_array_equal(result["readings/clean"], result["readings/empty"])
    shell.write("again.yaml", "data: {file: out.h5}")
    assert yaml.safe_load(shell("check again.yaml").stdout)["device"] == {"fit": "auto"}


@pytest.mark.slow
def test_a_study_of_devices_is_a_loop_of_inversions(shell):
    spec = SIMULATED + "device: {errors: {positions: 3, in_reference: false}}\n"
    once = shell.run("invert", spec)
    assert "positions" in once.summary["device_errors"]
    fitted = shell.run("montecarlo", spec + "samples: 6\nrealisations: 1")
    first = fitted["conductivity/realisations"][0]
    assert np.mean(np.abs(first / once["conductivity/estimate"] - 1)) < 0.05
    shell("montecarlo spec.yaml -o split.h5 --jobs 2")
    assert_identical(fitted, "split.h5")
    described = shell.run("montecarlo", spec + "samples: 6", "--set device.fit=none")
    assert described.summary["rel_std"] > 2 * fitted.summary["rel_std"]
    assert described.summary["true_distance"] > 1.2 * fitted.summary["true_distance"]


def test_the_findings_are_printed_and_drawn(shell):
    shell.write("spec.yaml", SIMULATED + "device: {errors: {gains: 5%}}")
    printed = shell("invert spec.yaml -o out.h5").stderr
    assert "gains differ by about" in printed
    assert "estimated_noise" not in printed
    assert "estimated_noise" in shell("show out.h5").stdout
    shell("export out.h5 --what device -o device.csv")
    assert len((shell.folder / "device.csv").read_text().splitlines()) == 13
    shell("plot out.h5 --format svg")
    assert "gains differ by about" in (shell.folder / "out.svg").read_text()


@pytest.mark.parametrize(
    ("kind", "keys", "cause"),
    [
        ("invert", "device: {fit: [gain]}", "did you mean gains"),
        ("invert", "device: {errors: {positions: 20}}", "run into each other"),
        ("invert", "device: {errors: {contacts: 0.5}}", "contact_impedance, which is 0"),
        ("invert", "domain: {shape: auto}", "auto needs `data`"),
        ("montecarlo", "device: {errors: {gains: 1%}}\nimages: false", "only images compare"),
    ],
)
def test_what_cannot_be_meant_is_refused(shell, kind, keys, cause):
    assert cause in shell.refuses(kind, SIMULATED + keys)


def test_a_spec_that_0_2_0_stored_takes_the_device_as_described(quietly, image):
    stored = image(sound_readings(BODY)).settings
    old = {key: value for key, value in stored.items() if key not in ("device", "version")}
    for spec in old, old | {"version": "0.2.0"}:
        assert quietly(spec).settings["device"] == {"fit": "none"}


@measured
def test_the_newborn_has_no_speckle(quietly):
    def roughness(fit):
        result = quietly(public_data.recording("newborn", frames=45) | {"device": {"fit": fit}})
        rim = np.log(result["conductivity/estimate"][-1])
        return np.abs(rim - np.roll(rim, 3)).mean()

    assert roughness("auto") < 0.2 * roughness("none")


@measured
def test_a_real_empty_tank_is_uniform_without_a_reference(quietly):
    data = {key: value for key, value in public_data.kit4("1_0").items() if key != "reference"}
    summary = quietly({"data": data}).summary
    assert summary["maximum"] < 1.1 * summary["minimum"]  # as described, 1.3 times


@pytest.mark.parametrize("background", [0.1, 1, 10])
def test_a_drawn_offset_is_a_share_of_the_median_reading(quietly, background):
    spec = {"kind": "forward", "electrodes": {"count": 16}, "protocol": {"driven": False}}
    spec["conductivity"] = {"background": background}
    clean = quietly(spec)["readings/voltage"]
    faulty = quietly(spec | {"device": {"errors": {"offset": "5%"}}})
    added = (faulty["readings/voltage"] - clean) * np.sign(clean)
    np.testing.assert_allclose(added / np.median(np.abs(clean)), faulty["device/true/offset"][0])


ROD_IN_A_LIQUID = """\
electrodes: {{count: 12}}
protocol: {{driven: false}}
mesh: {{radial: 20, angular: 96}}
noise: {{model: multiplicative, level: {noise}}}
conductivity:
  background: {liquid}
  inclusions: [{{shape: circle, center: [0.4, 0.3], radius: 0.3, value: {rod}}}]
"""


@pytest.mark.parametrize("fit", ["auto", "none"])
def test_an_image_with_a_drawn_offset_scales_with_its_liquid(shell, fit):
    device = f"device: {{errors: {{offset: 20%}}, fit: {fit}}}\n"
    images = []
    for liquid in 1, 0.03, 5:
        spec = ROD_IN_A_LIQUID.format(noise=3e-3, liquid=liquid, rod=2 * liquid) + device
        result = shell.run("invert", spec)
        assert result.summary["verdict"] == "good"
        images.append(result["conductivity/estimate"] / liquid)
    np.testing.assert_allclose(images[1:], [images[0]] * 2, rtol=1e-3)

    shell("forward spec.yaml -o data.h5")
    through_a_file = shell.run("invert", f"data: {{file: data.h5}}\ndevice: {{fit: {fit}}}\n")
    np.testing.assert_allclose(through_a_file["conductivity/estimate"] / 5, images[0], rtol=1e-3)


def test_the_bias_of_a_study_of_devices_falls_with_the_errors_and_the_noise(shell):
    spec = ROD_IN_A_LIQUID.format(noise=1e-6, liquid=1, rod=2)
    spec += "device: {errors: {gains: 1e-6}}\nestimator: {prior: field, alpha: 1e-3}\nsamples: 4\n"
    result = shell.run("montecarlo", spec)
    assert np.abs(result["conductivity/bias"]).max() < 2 * result["conductivity/std"].max()
