"""Level sets: their derivatives, and what the search finds on bodies that it was not tuned on."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import ncx2

from eitcli.api import run
from eitcli.core import LevelSetEstimator, PolarMesh
from eitcli.core.estimators.level_set.curves import ORDERS, Canvas, Curve
from eitcli.core.estimators.level_set.fitting import ShapeFit
from eitcli.core.estimators.level_set.residual_model import ResidualModel
from eitcli.core.estimators.level_set.shapes import Piece, Shapes
from eitcli.store import read_result
from testbed import bodies, devices, ktc, measures, objects, presets, public_data
from testbed.objects import circles as rods
from tests.core.derivatives import assert_derivative
from tests.shell import assert_identical

DEVICE = {"electrodes": {"count": 16}, "protocol": {"driven": False}, "noise": {"level": "0.2%"}}
SMALL = {"mesh": {"angular": 80, "radial": 18}, "data_mesh": {"angular": 160, "radial": 40}}


def curve(canvas, center, radius, wiggle=0.0):
    detail = wiggle * np.cos(np.arange(len(ORDERS) - 2)) / ORDERS[2:] ** 2
    return Curve(canvas, np.array([center, radius, *detail], dtype=complex))


def test_a_circle_covers_each_cell_as_a_blurred_disk_does():
    canvas = Canvas(PolarMesh.uniform(100, 30))
    distances = np.abs(canvas.centers - (0.3 + 0.2j)) / canvas.blur
    expected = ncx2.cdf((0.25 / canvas.blur) ** 2, 2, distances**2)
    np.testing.assert_allclose(curve(canvas, 0.3 + 0.2j, 0.25).cover, expected, atol=2e-3)


@pytest.mark.parametrize("stated", [False, True])
def test_the_derivatives_of_overlapping_objects_are_those_of_finite_differences(stated):
    device = devices.four_wire(8, (48, 10))
    estimator, data = device.estimator(LevelSetEstimator, device.measure(lambda x, y: 1 + x**2)[0])
    canvas, m = Canvas(device.model.mesh), data.whitened.size
    places = [(0.2, 0.4, 0.05), (0.5 + 0.3j, 0.2, 0.03), (-0.6, 0.1, 0.01)]
    pieces = tuple(Piece(curve(canvas, *place), k % 2) for k, place in enumerate(places))
    shapes = Shapes(canvas, 0.3, np.array([-0.6, 0.5]), stated, pieces, log_background=0.1)
    fit = ShapeFit(estimator, data.whitened, ResidualModel(np.eye(m), np.eye(m), (1, 1), 1))
    jacobian = fit.jacobian(fit.trial(shapes))
    assert_derivative(
        lambda x: fit.trial(shapes.at(x)).residual, jacobian, shapes.x, tolerance=5e-3
    )
    gradient = shapes.penalty_gradient()[None]
    assert_derivative(lambda x: shapes.at(x).penalty, gradient, shapes.x, tolerance=5e-3)
    assert set(replace(shapes, pieces=pieces[:2]).materials) == {-1, 0, 1}


def test_the_residual_model_finds_the_sizes_of_its_noise_and_its_field():
    random = np.random.default_rng(0)
    jacobian = random.standard_normal((600, 300)) * np.geomspace(1, 1e-3, 300)
    model = ResidualModel(jacobian, np.eye(300), (1e-12, np.inf), 1.0)
    residual = jacobian @ random.normal(0, 0.05, 300) + random.normal(0, 0.01, 600)
    found = model.likeliest((residual @ model.basis) ** 2)
    assert np.sqrt([found.noise, found.field]) == pytest.approx([0.01, 0.05], rel=0.15)


@pytest.mark.slow
def test_nine_values_in_ten_are_within_a_factor_of_one_and_a_half():
    estimators = {"outlines": {"parametrization": "level-set"}}
    spec = bodies.comparison("objects", estimators=estimators, samples=16, seed=500)
    assert run(spec).summary["estimators"]["outlines"]["right_values"] >= 0.9


@pytest.mark.slow
def test_the_probabilities_and_the_uncertainty_hold():
    sharp_bodies = [run(bodies.one_body("objects", i) | presets.OUTLINED) for i in range(500, 515)]
    stated, true = objects.calibration(sharp_bodies)
    assert true == pytest.approx(stated, abs=0.15)
    of_body, of_objects = objects.coverage(sharp_bodies)
    assert of_body > 0.93
    assert of_objects > 0.8


def test_ordinary_objects_are_not_taken_for_metal_and_plastic():
    spec = objects.DEVICE | rods((0.45, 0.1, 0.23, 0.3), (-0.35, -0.3, 0.23, 3))
    summary = run(spec | presets.OUTLINED).summary
    assert summary["materials"] == pytest.approx([0.3, 3], rel=0.1)
    assert summary["error"] < summary["initial_error"]


def test_the_water_beside_plastic_is_about_as_uncertain_as_it_is_wrong():
    result = run(objects.DEVICE | rods((0.4, 0.2, 0.25, 0.01)) | presets.OUTLINED)
    water = result["conductivity/true"] == 1
    error = np.abs(result["conductivity/estimate"][water] - 1).mean()
    assert error / 3 < result["conductivity/uncertainty"][water].mean() < 3 * error


def test_two_objects_of_one_kind_may_differ_and_eight_electrodes_find_objects():
    spec = objects.DEVICE | rods((0.45, 0.2, 0.25, 1.8), (-0.4, -0.3, 0.25, 6))
    assert run(spec | presets.OUTLINED).summary["materials"] == pytest.approx([1.8, 6], rel=0.15)
    few = rods((0.45, 0.2, 0.25, 0.3), (-0.4, -0.3, 0.25, 3)) | {"electrodes": {"count": 8}}
    assert run(objects.DEVICE | few | presets.OUTLINED).summary["overlap_error"] < 0.25


def test_metal_and_plastic_are_found_with_probabilities_that_mean_something():
    result = run(
        DEVICE | SMALL | rods((0.4, 0.3, 0.2, 100), (-0.3, -0.3, 0.3, 0.01)) | presets.OUTLINED
    )
    summary, chances = result.summary, result["conductivity/probabilities"]
    assert (summary["resistive_objects"], summary["conductive_objects"]) == (1, 1)
    assert summary["position_error"] < 0.03
    assert summary["overlap_error"] < 0.2
    assert chances.sum(axis=0) == pytest.approx(1)
    truth = result["conductivity/true"]
    for label, cells in enumerate([truth == 1, truth < 1, truth > 1]):
        assert cells[chances[label] > 0.95].mean() > 0.95


def test_an_empty_tank_has_no_objects():
    summary = run(DEVICE | SMALL | rods() | presets.OUTLINED).summary
    assert summary["resistive_objects"] == summary["conductive_objects"] == 0


def test_agar_is_estimated_and_stated_materials_are_kept():
    spec = DEVICE | SMALL | rods((0.4, 0.3, 0.3, 2), (-0.35, -0.3, 0.3, 0.4))
    assert run(spec | presets.OUTLINED).summary["materials"] == pytest.approx([0.4, 2], rel=0.2)
    stated = run(spec | {"estimator": {"parametrization": "level-set", "materials": [2, 0.4]}})
    assert stated.summary["materials"] == pytest.approx([0.4, 2])
    assert stated.summary["overlap_error"] < 0.15


@pytest.mark.slow
def test_an_object_beside_missing_electrodes_is_found(tmp_path):
    def labels(x, y):
        return 2 * (np.hypot(x + 0.45, y - 0.35) < 0.22) + (np.hypot(x - 0.3, y + 0.4) < 0.3)

    data = public_data.ktc2023(*ktc.write_challenge_tank(tmp_path, labels, 0), level=7)
    found = ktc.label_pixels(run({"data": data} | presets.OUTLINED))
    assert ktc.challenge_score(found, labels(*measures.pixel_centers())) > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["montecarlo", "lcurve", "linearized-study"])
@pytest.mark.parametrize("device", ["electrodes: {count: 8}", "network: {n: 7}"])
def test_every_study_takes_level_sets(shell, kind, device):
    spec = f"{device}\nmesh: {{angular: 48, radial: 10}}\nnoise: {{level: 0.1%}}\nsamples: 4\n"
    spec += str(rods((0.4, 0.3, 0.3, 3)))[1:-1]
    if kind == "montecarlo":
        result = shell.run(kind, spec + "\nestimator: {parametrization: level-set, materials: 3}")
        assert 0 < result.summary["rel_std"] < result.summary["true_bias"] < 0.3
        shell("run out.h5 -o two.h5 --jobs 2")
        assert_identical(result, read_result("two.h5"))
    else:
        result = shell.run(kind, spec + "\nparametrizations: [level-set]\nalphas: [1e-4, 1e-6]")
        spread = result[f"parametrizations/level-set/{'rel_std' if kind == 'lcurve' else 'std'}"]
        assert 0 < spread.max() < 1
    shell("plot out.h5")


@pytest.mark.slow
@pytest.mark.skipif(not public_data.DATA.is_dir(), reason="EITCLI_DATA names no measured data")
@pytest.mark.parametrize("case", ["2_1", "3_1", "4_4"])
def test_kit4_has_the_right_number_and_kind_of_objects(case):
    summary = run({"data": public_data.kit4(case)} | presets.OUTLINED).summary
    metal = [conducts for *_, conducts in public_data.KIT4_OBJECTS[case]]
    assert summary["conductive_objects"] == sum(metal)
    assert summary["resistive_objects"] == len(metal) - sum(metal)
