"""The Python interface: from readings to an image, and what it refuses."""

import numpy as np
import pytest

from eitcli import core
from eitcli.errors import InputError
from testbed import devices

DEVICE = devices.four_wire(8, (48, 10))
READINGS, MESH = DEVICE.acquisition.protocol, DEVICE.model.mesh
ROD = core.with_inclusions([core.Ellipse((0.4, 0.2), (0.3, 0.3), 0.9)], 0.3)
VOLTAGES = DEVICE.measure(ROD, 1e-3)[0]
DATA = core.calibrate(DEVICE.setup, READINGS, VOLTAGES)
KINDS = [name for name in core.__all__ if name.endswith("Estimator") and name != "Estimator"]


@pytest.mark.parametrize("kind", KINDS)
def test_every_estimator_takes_data_whole_and_answers_in_their_unit(kind):
    estimate, truth = getattr(core, kind)(DEVICE.setup).estimate(DATA), ROD(MESH.x, MESH.y)
    assert estimate.alpha > 0
    assert MESH.relative_error(estimate.image, truth) < 0.8 * MESH.relative_error(0.3, truth)
    tenfold = core.calibrate(DEVICE.setup, READINGS, VOLTAGES / 10)
    scaled = getattr(core, kind)(DEVICE.setup).estimate(tenfold)
    np.testing.assert_allclose(
        [scaled.image, scaled.std], 10 * np.array([estimate.image, estimate.std]), 1e-3
    )


@pytest.mark.parametrize("fit", ["none", "auto"])
def test_a_few_lines_give_the_image_of_the_command(shell, fit):
    np.savez("tank.npz", body=VOLTAGES, empty=DEVICE.acquisition.empty / 0.3)
    spec = "data: {format: eidors, file: tank.npz, variable: body, reference_variable: empty}\n"
    result = shell.run(
        "invert", spec + f"mesh: {{angular: 128, radial: 28}}\ndevice: {{fit: {fit}}}"
    )
    setup = core.Setup.for_device(core.CompleteElectrodes.around(8, np.radians(2), np.pi / 2, True))
    data = core.calibrate(setup, READINGS, VOLTAGES, DEVICE.acquisition.empty / 0.3)
    if fit == "auto":
        setup, data, *_ = core.fit_device(setup, READINGS, VOLTAGES, DEVICE.acquisition.empty / 0.3)
    estimate = core.FieldEstimator(setup).estimate(data)
    for name, image in {"estimate": estimate.image, "std": estimate.std}.items():
        np.testing.assert_allclose(image, result[f"conductivity/{name}"].ravel(), rtol=1e-6)


def test_fits_near_data_are_those_of_single_estimates():
    estimator = core.FieldEstimator(DEVICE.setup, alpha=1e-3)
    other = DATA.convert(DEVICE.measure(ROD, 1e-3, [1]))
    fits = estimator.near(DATA)
    image = fits.estimator.images(fits.fit(other - DATA.values).parameters)[0]
    np.testing.assert_allclose(image, estimator.for_data(DATA).estimate(other[0]).image, rtol=2e-3)


def test_the_design_is_sparse_at_any_size_as_in_0_2_0():
    response = DEVICE.model.homogeneous.data
    inverse = np.linalg.pinv(core.response_matrix(response), 1e-10)
    resistances = core.vec(np.diag(inverse)[:, None] + np.diag(inverse) - 2 * inverse)
    np.testing.assert_allclose(READINGS.design.toarray() @ resistances, READINGS.simulate(response))


def test_the_calibrators_of_0_2_0_give_the_same_data():
    target, homogeneous = READINGS.with_voltages(VOLTAGES), DEVICE.model.homogeneous.data
    calibrator = core.ReadingsCalibrator(target, None, homogeneous)
    data = calibrator.calibrate(core.estimate_background(DEVICE.setup, calibrator))
    np.testing.assert_allclose(data.values, DATA.values)
    assert calibrator.conductance * data.background == pytest.approx(0.3, rel=0.05)
    halved = core.ResponseCalibrator(2 * homogeneous, homogeneous).values_at(2)
    np.testing.assert_allclose(halved, homogeneous)


@pytest.mark.parametrize(
    ("kind", "settings", "cause"),
    [
        ("FieldEstimator", {"lower": 0.5}, "lower=0.5 cannot be honoured"),
        ("FieldEstimator", {"solver": "paper"}, "solver"),
        ("FieldEstimator", {"prior": "bounds"}, "prior"),
        ("FieldEstimator", {"alpha": 0}, "α > 0"),
        ("NetworkEstimator", {"prior": "total-variation"}, "TotalVariationEstimator"),
        ("NetworkEstimator", {"materials": (2,)}, "materials"),
        ("NetworkEstimator", {"solver": "layer-peeling"}, "critical"),
        ("NetworkEstimator", {"prior": "bounds", "alpha": 1}, "no weight"),
        ("NetworkEstimator", {"correlation_length": 0.3}, "prior='field'"),
        ("NetworkEstimator", {"parametrization": "level-set"}, "parametrization"),
        ("NetworkEstimator", {"alpha": -1}, "0 or more"),
        ("OptimalGridEstimator", {"solver": "layer-peeling"}, "network"),
        ("TotalVariationEstimator", {"alpha": 0}, "above 0"),
        ("TotalVariationEstimator", {"depth_weighting": True}, "depth_weighting"),
        ("LevelSetEstimator", {"upper": 3}, "upper"),
        ("LevelSetEstimator", {"materials": (-1,)}, "positive"),
    ],
)
def test_a_setting_that_cannot_be_honoured_is_refused(kind, settings, cause):
    with pytest.raises(InputError, match=cause):
        getattr(core, kind)(DEVICE.setup, **settings).estimate(DATA)
    with pytest.raises(InputError, match=cause):
        getattr(core, kind)(DEVICE.setup).with_settings(core.Settings(**settings)).estimate(DATA)


def test_the_settings_of_a_network_still_serve_a_grid():
    with pytest.warns(UserWarning, match="steps has no effect"):
        core.OptimalGridEstimator(DEVICE.setup, core.Settings(alpha=1e-3, steps=2))


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda: core.OptimalGridEstimator(DEVICE.setup, steps=2), "cannot be honoured"),
        (lambda: core.Settings(alpha="1e-3"), "alpha must be"),
        (lambda: core.Settings(steps=1.5), "steps must be"),
        (lambda: core.Settings(materials=2.0), "materials must be"),
        (lambda: core.Settings(depth_weighting="no"), "True or False"),
        (lambda: core.FieldEstimator(DEVICE.setup).estimate(DATA.values), "`calibrate` first"),
        (lambda: core.FieldEstimator(core.Setup.standard("circular", 5)).estimate(DATA), "5 elec"),
        (lambda: core.Readings.from_electrodes(8, core.skip_protocol(8) + 1), "count from 0"),
        (lambda: core.CompleteElectrodes.around(8, width=10), "in radians"),
    ],
)
@pytest.mark.filterwarnings("ignore:steps has no effect")
def test_a_slip_in_a_program_is_named(mistake, cause):
    with pytest.raises(InputError, match=cause):
        mistake()


@pytest.mark.parametrize(
    ("values", "cause"),
    [(VOLTAGES[1:], "40 real"), (VOLTAGES * np.nan, "finite"), (-VOLTAGES, "wrong sign")],
)
def test_values_that_cannot_be_calibrated_are_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        core.calibrate(DEVICE.setup, READINGS, values)


@pytest.mark.slow
def test_single_precision_from_46_electrodes_changes_no_image(monkeypatch):
    def image():
        device = devices.four_wire(46, (138, 6))
        data = core.calibrate(
            device.setup, device.acquisition.protocol, device.measure(ROD, 1e-3)[0]
        )
        return core.FieldEstimator(device.setup, steps=0).estimate(data).image

    single = image()
    monkeypatch.setattr("eitcli.core.arrays._SINGLE_FROM", np.inf)
    assert 0 < np.abs(single / image() - 1).max() < 2e-3
