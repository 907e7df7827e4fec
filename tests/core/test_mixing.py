"""Cells that an edge crosses: a small object keeps its area and its signal wherever it stands."""

import numpy as np
import pytest

from eitcli.api import run
from eitcli.core import skip_protocol
from eitcli.store import read_result
from testbed.finite_elements import Tank

DEVICE = {"kind": "forward", "electrodes": {"count": 16}, "protocol": {"driven": False}}
PLACES = [(0.65, 0), (0.7, 0), (0, 0), (-0.31, 0.47)]


def rod(center, radius=0.05, value=2):
    return {"inclusions": [{"shape": "circle", "center": center, "radius": radius, "value": value}]}


def area_of(result, value=2):
    return np.sum(result["mesh/area"] * (result["conductivity/true"] - 1)) / (value - 1)


def signal_of(result):
    return np.linalg.norm(result["readings/clean"] - result["readings/empty"])


@pytest.mark.parametrize("domain", [None, {"shape": "rectangle", "size": [2.4, 1.6]}])
@pytest.mark.parametrize("radius", [0.015, 0.05, 0.25])
def test_a_rod_has_its_area(domain, radius):
    for center in PLACES:
        result = run(DEVICE | {"domain": domain, "conductivity": rod(center, radius)})
        assert area_of(result) == pytest.approx(np.pi * radius**2, rel=0.03)


def test_a_thin_bar_has_its_area():
    corners = [[-0.5, 0.3], [0.6, 0.1], [0.6, 0.11], [-0.5, 0.31]]
    bar = {"inclusions": [{"shape": "polygon", "points": corners, "value": 2}]}
    assert area_of(run(DEVICE | {"conductivity": bar})) == pytest.approx(0.011, rel=0.03)


def test_a_spot_in_a_picture_has_the_signal_of_that_square(tmp_path):
    for column in 160, 163, 166:
        pixels = np.ones((200, 200))
        pixels[95:103, column : column + 8] = 2
        np.save(tmp_path / "spot.npy", pixels)
        result = run(DEVICE | {"conductivity": {"file": str(tmp_path / "spot.npy")}})
        left, right = column / 100 - 1, column / 100 - 0.92
        corners = [[left, -0.03], [right, -0.03], [right, 0.05], [left, 0.05]]
        square = {"inclusions": [{"shape": "polygon", "points": corners, "value": 2}]}
        stated = run(DEVICE | {"conductivity": square})
        assert signal_of(result) == pytest.approx(signal_of(stated), rel=0.06)


@pytest.mark.slow
@pytest.mark.parametrize(("value", "tolerance"), [(2, 0.04), (0.5, 0.08), (0.01, 0.1), (100, 0.17)])
def test_a_small_rod_has_the_signal_that_a_fine_mesh_gives(value, tolerance):
    fine = {"mesh": {"angular": 512, "radial": 200}}
    for center in PLACES[:2]:
        spec = DEVICE | {"conductivity": rod(center, value=value)}
        assert signal_of(run(spec)) == pytest.approx(signal_of(run(spec | fine)), rel=tolerance)


@pytest.mark.slow
def test_the_signal_of_a_small_rod_is_that_of_finite_elements():
    wall = np.exp(2j * np.pi * np.arange(360) / 360)
    perimeter = np.abs(wall - np.roll(wall, 1)).sum()
    middles, lengths = perimeter * np.arange(16) / 16, np.full(16, perimeter / 32)
    tank = Tank(np.column_stack([wall.real, wall.imag]), middles, lengths, step=0.015)
    with_rod, empty = (
        tank.readings(
            lambda x, y, value=value: np.where(np.hypot(x - 0.7, y) < 0.05, value, 1.0),
            np.full(16, 0.02),
            skip_protocol(16),
        )
        for value in (2, 1)
    )
    electrodes = {"electrodes": {"count": 16, "contact_impedance": 0.02}}
    result = run(DEVICE | electrodes | {"conductivity": rod((0.7, 0))})
    assert signal_of(result) == pytest.approx(np.linalg.norm(with_rod - empty), rel=0.04)


def test_a_spec_that_an_earlier_release_stored_keeps_whole_cells():
    spec = DEVICE | {"conductivity": rod((0.7, 0)), "version": "0.3.0"}
    assert np.unique(run(spec)["conductivity/true"]).tolist() == [1, 2]


def test_data_from_a_file_are_scored_as_the_same_simulation_is(tmp_path):
    spec = DEVICE | {"conductivity": rod((0.4, 0.1), 0.2, 3), "noise": {"level": "0.1%"}}
    spec["mesh"] = {"angular": 96, "radial": 20}
    run(spec, tmp_path / "data.h5")
    direct = run(spec | {"kind": "invert"})
    from_file = run({"data": {"file": str(tmp_path / "data.h5")}})
    truth = read_result(tmp_path / "data.h5")["conductivity/true"]
    np.testing.assert_array_equal(from_file["conductivity/true"], truth)
    for key in "error", "overlap_error", "position_error", "greit_amplitude":
        assert from_file.summary[key] == pytest.approx(direct.summary[key], rel=1e-3)
