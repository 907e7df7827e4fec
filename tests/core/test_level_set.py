"""Level sets: their derivatives, and what the search finds on bodies that it was not tuned on."""

from dataclasses import replace

import numpy as np
import pytest

from eitcli.api import run
from eitcli.core import LevelSetEstimator, PolarMesh
from eitcli.core.estimators.level_set.fitting import ShapeFit
from eitcli.core.estimators.level_set.shapes import Shapes, leading_modes
from eitcli.core.estimators.variation import Variation
from eitcli.store import read_result
from tests import devices, tanks
from tests.core.derivatives import assert_derivative
from tests.shell import assert_identical

DEVICE = {"electrodes": {"count": 16}, "protocol": {"driven": False}, "noise": {"level": "0.2%"}}
SMALL = {"mesh": {"angular": 80, "radial": 18}, "data_mesh": {"angular": 160, "radial": 40}}


def rods(*rows):
    shapes = [{"shape": "circle", "center": [x, y], "radius": r, "value": v} for x, y, r, v in rows]
    return {"conductivity": {"inclusions": shapes}}


def test_the_jacobian_of_three_materials_is_that_of_finite_differences():
    device, random = devices.four_wire(8, (48, 10)), np.random.default_rng(1)
    estimator, data = device.estimator(LevelSetEstimator, device.measure(lambda x, y: 1 + x**2)[0])
    modes = leading_modes(device.model.mesh, 0.3, 0)
    shapes = Shapes(
        modes, random.standard_normal((2, len(modes))), np.array([-0.6, -0.3, 0.5]), 0.1, 0.3
    )
    observed = data.observation.whiten(data.values[None])[0]
    fit = ShapeFit(estimator, observed, np.zeros((0, len(observed))), None, True)

    def residual(x):
        return fit.trial(shapes.moved(x[:-4].reshape(2, -1), 0.06 * x[-4:-1], x[-1])).residual

    jacobian = fit.jacobian(fit.trial(shapes))
    assert_derivative(residual, jacobian, np.zeros(jacobian.shape[1]), tolerance=0.01)  # banded
    assert replace(shapes, width=0.01).masks.sum(axis=0).max() == 1


def test_the_variation_of_a_disk_is_its_perimeter_and_has_the_stated_gradient():
    mesh = PolarMesh.uniform(200, 100)
    disk = 1 / (1 + np.exp((np.hypot(mesh.x - 0.2, mesh.y) - 0.4) / 0.02))
    assert Variation(mesh, disk).total == pytest.approx(2 * np.pi * 0.4, rel=0.02)
    bumpy = disk + mesh.x
    gradient = Variation(mesh, bumpy).gradient()[None]
    assert_derivative(lambda k: Variation(mesh, k).total, gradient, bumpy, 1e-7, 1e-4)


def test_metal_and_plastic_are_found_with_probabilities_that_mean_something():
    result = run(
        DEVICE | SMALL | rods((0.4, 0.3, 0.2, 100), (-0.3, -0.3, 0.3, 0.01)) | tanks.OUTLINED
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
    summary = run(DEVICE | SMALL | rods() | tanks.OUTLINED).summary
    assert summary["resistive_objects"] == summary["conductive_objects"] == 0


def test_agar_is_estimated_and_stated_materials_are_kept():
    spec = DEVICE | SMALL | rods((0.4, 0.3, 0.3, 2), (-0.35, -0.3, 0.3, 0.4))
    assert run(spec | tanks.OUTLINED).summary["materials"] == pytest.approx([0.4, 2], rel=0.2)
    stated = run(spec | {"estimator": {"parametrization": "level-set", "materials": [2, 0.4]}})
    assert stated.summary["materials"] == pytest.approx([0.4, 2], rel=0.02)
    assert stated.summary["overlap_error"] < 0.15


def test_an_object_beside_missing_electrodes_is_found(tmp_path):
    def labels(x, y):
        return 2 * (np.hypot(x + 0.45, y - 0.35) < 0.22) + (np.hypot(x - 0.3, y + 0.4) < 0.3)

    data = tanks.ktc2023(*tanks.write_challenge_tank(tmp_path, labels, 0), level=7)
    found = tanks.label_pixels(run({"data": data} | tanks.OUTLINED))
    assert tanks.challenge_score(found, labels(*tanks.pixel_centers())) > 0.8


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


@pytest.mark.skipif(not tanks.DATA.is_dir(), reason="EITCLI_DATA names no measured data")
@pytest.mark.parametrize("case", ["2_1", "3_1", "4_4"])
def test_kit4_has_the_right_number_and_kind_of_objects(case):
    summary = run({"data": tanks.kit4(case)} | tanks.OUTLINED).summary
    metal = [conducts for *_, conducts in tanks.KIT4_OBJECTS[case]]
    assert summary["conductive_objects"] == sum(metal)
    assert summary["resistive_objects"] == len(metal) - sum(metal)
