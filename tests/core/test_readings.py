import numpy as np
import pytest

from eitcli.core import (
    CompleteElectrodes,
    Ellipse,
    ForwardModel,
    ReadingsCalibrator,
    response_matrix,
    with_inclusions,
)
from eitcli.core.data.diagnosis import diagnose, silent_electrodes
from eitcli.core.data.readings import Readings
from eitcli.core.data.readings_observation import ReadingsObservation
from eitcli.core.data.schemes import skip_protocol
from eitcli.core.forward.rings import RingSweep
from eitcli.core.images.segmentation import segment
from tests.core.derivatives import assert_derivative

ELECTRODES = CompleteElectrodes(2 * np.pi * np.arange(16) / 16, 0.2)
MODEL = ForwardModel(ELECTRODES.fitted_mesh(64, 16), ELECTRODES)
SHAPES = [Ellipse((0.4, 0), (0.25, 0.25), 5), Ellipse((-0.4, 0.1), (0.3, 0.3), 0.2)]
SIGMA = with_inclusions(SHAPES)(MODEL.mesh.x, MODEL.mesh.y)
RESPONSE, HOMOGENEOUS = MODEL.solve(SIGMA).data, MODEL.homogeneous.data


def readings(driven=False, noise=0.0):
    table = skip_protocol(16, driven=driven)
    blank = Readings.from_electrodes(16, table, np.full(len(table), 2.0), np.zeros(len(table)))
    factors = 1 + noise * np.random.default_rng(0).standard_normal(len(table))
    return blank.with_voltages(blank.simulate(RESPONSE) * factors)


def test_simulated_readings_obey_ohms_law():
    taken = readings(driven=True)
    potentials = np.linalg.lstsq(response_matrix(RESPONSE), taken.drive.T, rcond=1e-12)[0].T
    np.testing.assert_allclose(taken.voltages, np.vecdot(taken.sense, potentials), atol=1e-12)
    np.testing.assert_allclose(
        taken.implied_response(HOMOGENEOUS, taken.voltages), RESPONSE, atol=1e-10
    )


@pytest.mark.parametrize(("driven", "free", "size"), [(0, 0, 104), (1, 0, 120), (1, 1, 104)])
def test_observation_keeps_the_independent_numbers(driven, free, size):
    taken = readings(bool(driven))
    observation = ReadingsObservation(taken, np.ones(len(taken.voltages)), free)
    assert observation.size == size
    np.testing.assert_allclose(
        observation.predict(RESPONSE[None])[0], observation.whiten(taken.voltages), atol=1e-9
    )
    jacobian = observation.chain(RESPONSE[None], np.eye(120)[None])[0]
    assert_derivative(lambda d: observation.predict(d[None])[0], jacobian, RESPONSE, 1e-6)
    residual = np.random.default_rng(0).standard_normal((1, size))
    pulled = observation.with_adjoint(RESPONSE[None])[1](residual)
    np.testing.assert_allclose(pulled, residual @ jacobian, atol=1e-10)
    assert_derivative(taken.simulate, taken.derivative(RESPONSE, np.eye(120)), RESPONSE, 1e-6)


def test_calibration_cancels_systematic_error_and_finds_the_background():
    clean = readings()
    offsets = 0.01 * np.random.default_rng(1).standard_normal(208) * np.abs(clean.voltages).min()
    empty = (clean.simulate(HOMOGENEOUS) + offsets) / 7
    target = clean.with_voltages((clean.voltages + offsets) / 7)
    calibrator = ReadingsCalibrator(target, empty, HOMOGENEOUS)
    assert calibrator.conductance == pytest.approx(7, rel=1e-3)
    np.testing.assert_allclose(calibrator.calibrate().values, clean.voltages / 2, rtol=1e-3)


def test_healthy_readings_have_their_noise_as_reciprocity_error_and_no_suspects():
    diagnosis = diagnose(readings(noise=0.01), HOMOGENEOUS)
    assert diagnosis.reciprocity_error == pytest.approx(0.01, rel=0.25)
    assert diagnosis.suspects == []


@pytest.mark.parametrize("fault", ["noisy", "half gain"])
@pytest.mark.parametrize("driven", [False, True])
def test_a_faulty_electrode_is_named(fault, driven):
    taken = readings(driven, noise=1e-3)
    voltages, sensed = taken.voltages.copy(), taken.sense[:, 4] != 0
    if fault == "noisy":
        voltages[sensed] *= 1 + 0.3 * np.random.default_rng(2).standard_normal(sensed.sum())
    else:
        voltages[sensed] /= 2
    assert diagnose(taken.with_voltages(voltages), HOMOGENEOUS).suspects == [4]


@pytest.mark.parametrize("dead", [[], [4], [4, 5], [0, 9]])
@pytest.mark.parametrize("driven", [False, True])
def test_dead_electrodes_are_told_from_their_neighbours(dead, driven):
    taken = readings(driven)
    damaged = taken.with_voltages(taken.voltages * taken.avoiding(dead))
    assert silent_electrodes(damaged, HOMOGENEOUS) == dead


def test_segmentation_labels_objects_at_any_scale_and_leaves_an_empty_tank_empty():
    expected = 1 * (SIGMA < 1) + 2 * (SIGMA > 1)
    np.testing.assert_array_equal(segment(MODEL.mesh, 40 * SIGMA), expected)
    assert not segment(MODEL.mesh, 1 + 0.01 * np.sin(9 * MODEL.mesh.x)).any()


def test_ring_sweep_solves_the_five_point_equations():
    random = np.random.default_rng(0)
    around, across, leak = random.random((4, 6)), random.random((3, 6)), random.random((4, 6))
    u = random.standard_normal((4, 6))
    onward, outward = around * (u - np.roll(u, -1, axis=1)), across * (u[:-1] - u[1:])
    sources = leak * u + onward - np.roll(onward, 1, axis=1)
    sources[:-1] += outward
    sources[1:] -= outward
    solved = RingSweep(around, across, np.zeros((6, 6)), leak).solve(sources[None])
    np.testing.assert_allclose(solved[0], u)
