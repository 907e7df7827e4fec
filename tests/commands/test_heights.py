"""Imaging bodies that are taller than their electrodes."""

from functools import cache

import numpy as np
import pytest

from testbed import empty_tanks, faults, measures, public_data
from testbed.faults import WATER, Device, advice_of, body_of, error_of
from testbed.prisms import Tank3D, cylinder, four_wire
from testbed.recordings import place_of_insulator
from tests.commands.test_tanks import measured

BODY = body_of([(0.4 + 0.3j, 0.25, 0.25, 0, 0.3), (-0.3 - 0.35j, 0.25, 0.25, 0, 2)])
TALL = Device(width=22.5 / 4, height=1.5)
ELECTRODES = {"electrodes": {"count": 16, "width": TALL.width}}
SIMULATED = """\
electrodes: {count: 11, width: 6}
protocol: {driven: false}
mesh: {angular: 55, radial: 12}
conductivity: {phantom: chest}
noise: {level: 0.1%}
"""


def noisy(clean, seed=0):
    return clean * (1 + 1e-3 * np.random.default_rng(seed).standard_normal(len(clean)))


@cache
def readings_of(body):
    return noisy(TALL.read(body), seed=body is WATER)


def water(height):
    return noisy(
        four_wire(cylinder(np.arange(16) * np.pi / 8, 0.098, height, 0.05, height / 2), TALL.table)
    )


def test_uniform_water_asks_for_a_height_and_is_uniform_with_it(quietly, tmp_path):
    spec = ELECTRODES | {"data": faults.write_tables(tmp_path, TALL, water(2))}
    flat = quietly(spec)
    assert "taller than its electrodes" in flat.summary["warnings"]
    assert flat.summary["maximum"] > 3 * flat.summary["minimum"]
    summary = quietly(spec | advice_of(flat)).summary
    assert (summary["verdict"], summary["height"]) == ("good", pytest.approx(2, rel=0.05))
    assert (summary["minimum"], summary["maximum"]) == pytest.approx((1, 1), abs=0.04)
    assert "found from the target alone" in summary["warnings"]
    assert quietly(spec | {"domain": {"height": 1}}).summary["height"] == 1


@pytest.mark.parametrize("height", [0.8, 1.5])
def test_a_height_is_named_beside_misplaced_electrodes_and_uneven_gains(quietly, tmp_path, height):
    random = np.random.default_rng(1)
    angles = np.radians(22.5 * np.arange(16) + 2 * random.standard_normal(16))
    drive_gains, sense_gains = np.exp(0.03 * random.standard_normal((2, 16)))
    voltages = four_wire(cylinder(angles, 0.098, height, 0.05, height / 2), TALL.table)
    voltages *= drive_gains[TALL.table[:, 0]] * sense_gains[TALL.table[:, 2]]
    result = quietly(ELECTRODES | {"data": faults.write_tables(tmp_path, TALL, noisy(voltages))})
    assert result.summary["verdict"] == "doubtful"
    assert result["device/height"] == pytest.approx(height, rel=0.15)


@pytest.mark.parametrize("stated", [{}, {"domain": {"height": 1.2}}])
def test_a_reference_shows_the_height_of_a_shallow_tank_with_wide_electrodes(shell, stated):
    """Wider or taller electrodes give nearly the readings of a shallower tank."""
    device = {"electrodes": {"count": 16, "width": 14}, "protocol": {"driven": False}}
    body = {"domain": {"height": 0.6}, "conductivity": {"phantom": "smooth"}}
    made = shell.run("forward", str(device | body | {"mesh": {"angular": 256, "radial": 50}}))
    frames = noisy(made["readings/voltage"]), noisy(made["readings/empty"], 1)
    data = faults.write_tables(shell.folder, TALL, *frames)
    result = shell.run("invert", str(device | stated | {"data": data}))
    assert result["device/height"] == pytest.approx(0.6, rel=0.15)


def test_a_flat_tank_asks_for_none(quietly, tmp_path):
    ring = body_of([(0, 0.6, 0.6, 0, 2)])  # which is much like a height
    device = Device()
    spec = device.keys() | {"data": faults.write_tables(tmp_path, device, noisy(device.read(ring)))}
    assert "height" not in quietly(spec).summary["device_errors"]


def test_a_flat_oval_asks_only_for_its_outline(tmp_path):
    """On a disk, a prism explains these readings better than a flat body."""
    trial = faults.Trial.drawn(1207)
    assert advice_of(trial.image("faulty", tmp_path)) == {"domain": {"shape": "auto"}}


@pytest.mark.slow
def test_a_tall_oval_asks_for_its_outline_and_then_for_its_height(shell, quietly):
    outline = faults.random_outline(np.random.default_rng(1))
    domain = {"points": np.column_stack([outline.real, outline.imag]).tolist(), "height": 0.8}
    body = {"domain": domain, "conductivity": {"phantom": "smooth"}}
    made = shell.run("forward", str(ELECTRODES | body | {"protocol": {"driven": False}}))
    data = faults.write_tables(shell.folder, TALL, noisy(made["readings/voltage"]))
    spec = ELECTRODES | {"data": data}
    keys = advice_of(quietly(spec))
    assert keys == {"domain": {"shape": "auto"}}
    assert quietly(spec | keys)["device/height"] == pytest.approx(0.8, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    "estimator",
    [
        {},
        {"prior": "total-variation"},
        {"parametrization": "level-set"},
        {"prior": "paper"},
        {"parametrization": "optimal-grid"},
    ],
)
def test_every_estimator_images_a_prism_about_as_well_as_a_flat_body(quietly, tmp_path, estimator):
    def error(device, frames):
        data = faults.write_tables(tmp_path, device, *frames)
        return error_of(quietly(device.keys() | {"data": data, "estimator": estimator}), BODY)

    flat = Device(width=TALL.width)
    frames = noisy(flat.read(BODY)), noisy(flat.read(WATER), 1)
    tall = error(TALL, map(readings_of, (BODY, WATER)))
    assert tall < faults.WRONG * error(flat, frames)


@pytest.mark.slow
@pytest.mark.parametrize("with_reference", [False, True])
def test_a_height_is_found_beside_objects(quietly, tmp_path, with_reference):
    frames = readings_of(BODY), readings_of(WATER) if with_reference else None
    spec = ELECTRODES | {"data": faults.write_tables(tmp_path, TALL, *frames)}
    result = quietly(spec | {"domain": {"height": "auto"}})
    assert result.summary["height"] == pytest.approx(1.5, rel=0.12)
    assert error_of(result, BODY) < 0.55
    assert result.settings["domain"] == {"shape": "disk", "height": "auto"}


@pytest.mark.parametrize(
    ("domain", "data", "unit", "factor"),
    [
        ({"radius": 14, "height": 28, "unit": "cm"}, {}, "S/m", 1),
        ({"radius": 14, "height": 28}, {"height": 0.28}, "S/m", 1),
        ({"height": 2}, {"height": 0.28}, "S/m", 1),
        ({"radius": 14, "height": 28}, {}, "S/length", 0.01),
    ],
)
def test_the_conductivity_is_in_siemens_per_metre(quietly, tmp_path, domain, data, unit, factor):
    """Water of 0.3 S/m and radius 14 cm, under 2 mA."""
    tables = faults.write_tables(tmp_path, TALL, 2e-3 * water(2) / (0.3 * 0.14))
    summary = quietly(
        ELECTRODES | {"data": tables | data | {"current": 2e-3}, "domain": domain}
    ).summary
    assert (summary["unit"], summary["background"]) == (unit, pytest.approx(0.3 * factor, rel=0.02))


def test_a_height_in_metres_wins_over_auto(quietly, tmp_path):
    data = faults.write_tables(tmp_path, TALL, water(2)) | {"current": 1, "height": 0.3}
    domain = {"radius": 14, "height": "auto", "unit": "cm"}
    summary = quietly(ELECTRODES | {"data": data, "domain": domain}).summary
    assert summary["height"] == pytest.approx(30)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("domain", "metres", "finding"),
    [
        ({"height": 0.6}, 0.06, "the reference shows a height of about 1.5"),
        ({}, 0.15, "with a height of about 1.5"),
        ({"height": 1.5}, 0.15, None),
    ],
)
def test_a_ratio_does_not_hide_a_wrong_height_in_the_unit(
    quietly, tmp_path, domain, metres, finding
):
    data = faults.write_tables(tmp_path, TALL, readings_of(BODY), readings_of(WATER))
    spec = ELECTRODES | {"data": data | {"current": 1, "height": metres}, "domain": domain}
    summary = quietly(spec).summary
    if finding:
        assert (summary["verdict"], finding in summary["warnings"]) == ("doubtful", True)
    else:
        assert (summary["verdict"], summary["background"]) == ("good", pytest.approx(10, rel=0.03))


@pytest.mark.slow
def test_siemens_per_metre_come_back_from_a_simulation(shell):
    body = "domain: {radius: 14, height: 20, unit: cm}\nelectrodes: {count: 16, length: 1.1}\n"
    shell.run("forward", body + "protocol: {driven: false}\nconductivity: {background: 0.05}")
    shell("export out.h5 -o tank.csv")
    (shell.folder / "out.h5").rename("made.h5")
    for spec in body + "data: {file: tank.csv}", "data: {file: made.h5}":
        assert shell.run("invert", spec).summary["background"] == pytest.approx(0.05, rel=0.01)


@pytest.mark.slow
def test_a_ball_comes_out_faint(quietly, tmp_path):
    """The manual gives this figure."""
    tank = Tank3D(16, 1.5)

    def contrast(sigma):
        frames = (
            noisy(four_wire(tank.resistances(s), TALL.table))
            for s in (sigma, lambda x, y, z: 1 + 0 * x)
        )
        result = quietly(TALL.keys() | {"data": faults.write_tables(tmp_path, TALL, *frames)})
        return np.log(measures.mean_near(result, 0.4, 0, 0.2))

    rod = contrast(lambda x, y, z: np.where(np.hypot(x - 0.4, y) < 0.25, 0.2, 1))
    ball = contrast(lambda x, y, z: np.where(np.hypot(np.hypot(x - 0.4, y), z) < 0.25, 0.2, 1))
    assert ball / rod == pytest.approx(0.2, abs=0.03)


def test_a_recording_of_a_tall_tank(quietly, tmp_path):
    rods = [body_of([(z, 0.25, 0.25, 0, 0.2)]) for z in (0.5, 0.5j)]
    np.save(tmp_path / "run.npy", [readings_of(WATER), *(noisy(TALL.read(rod)) for rod in rods)])
    data = {"format": "pyeit", "file": str(tmp_path / "run.npy"), "reference_frames": 1}
    electrodes = ELECTRODES["electrodes"] | {"first_angle": 0, "direction": "anticlockwise"}
    result = quietly({"data": data, "electrodes": electrodes, "domain": {"height": "auto"}})
    assert result.summary["verdict"] == "good"
    for image, place in zip(result["conductivity/frames"][1:], [0.5, 0.5j], strict=True):
        assert abs(place_of_insulator(result, image) - place) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    "domain", ["{height: infinite}", "{shape: chest, height: 1.2}", "{radius: 1.1, height: 0.4}"]
)
def test_simulations_and_studies(shell, domain):
    spec = SIMULATED + f"domain: {domain}\n"
    once = shell.run("invert", spec)
    assert (once.summary["verdict"], once.summary["error"] < 0.25) == ("good", True)
    study = shell.run("montecarlo", spec + "samples: 24")
    ratio = np.linalg.norm(study["conductivity/std"]) / np.linalg.norm(once["conductivity/std"])
    assert 0.6 < ratio < 1.4
    shell.run("forward", spec)
    shell("plot out.h5")
    (shell.folder / "out.h5").rename("made.h5")
    again = shell.run("invert", "data: {file: made.h5}")
    np.testing.assert_allclose(
        again["conductivity/estimate"], once["conductivity/estimate"], rtol=1e-3
    )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("domain: {height: auto}", "auto needs `data`"),
        ("domain: {height: 20, unit: cm}", "needs a body of a stated size"),
        ("domain: {height: tall}", "infinite, or auto"),
        ("domain: {height: 1}\nelectrodes: {height: 2}", "more than domain.height"),
        ("domain: {height: 1}\nelectrodes: {elevation: 1}", "beyond the body"),
        ("domain: {height: 1}\nelectrodes: {model: continuum}", "needs complete electrodes"),
    ],
)
def test_what_cannot_be_meant_is_refused(shell, keys, cause):
    assert cause in shell.refuses("forward", "conductivity: {phantom: chest}\n" + keys)


def test_the_two_heights_must_agree(shell):
    faults.write_tables(shell.folder, TALL, water(2))
    spec = "data: {file: file.csv, current: 1, height: 0.2}\n"
    spec += "domain: {radius: 14, height: 28, unit: cm}"
    assert "disagree" in shell.refuses("invert", spec)


@pytest.mark.slow
@measured
@pytest.mark.parametrize(("name", "limit"), [("pail", 0.08), ("sciospec", 0.04), ("iirc", 0.04)])
def test_real_empty_tanks_fit_with_a_height(quietly, name, limit):
    spec = public_data.without_reference(name, **public_data.EMPTY_TANKS[name]) | {
        "domain": {"height": "auto"}
    }
    height, misfit = empty_tanks.best_height(name)
    assert misfit < limit < empty_tanks.misfit_of_empty(name)
    assert 1 / 1.6 < quietly(spec).summary["height"] / height < 1.6


@measured
@pytest.mark.parametrize("frame", [1, 5, 6])
def test_a_real_tall_tank_asks_for_a_height_with_or_without_a_rod(quietly, frame):
    result = quietly(public_data.without_reference("sciospec", frames=frame))
    assert advice_of(result) == {"domain": {"height": "auto"}}


@measured
@pytest.mark.parametrize(
    ("name", "frame", "place"), [("iirc", 9, 0.47 - 0.11j), ("sciospec", 5, 0.17 + 0.37j)]
)
def test_real_rods_show_without_a_reference_or_a_ring(quietly, name, frame, place):
    result = quietly(
        public_data.without_reference(name, frames=frame) | {"domain": {"height": "auto"}}
    )
    image = result["conductivity/estimate"]
    assert abs(place_of_insulator(result, image) - place) < 0.1
    assert np.mean(image[-1]) == pytest.approx(np.median(image), rel=0.1)
