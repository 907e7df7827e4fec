"""The parts of the fit of a device, each against something independent."""

import numpy as np
import pytest
from scipy import optimize, stats

from eitcli import core
from eitcli.core.data.weighted_readings import WeightedReadings
from eitcli.core.device.geometry import outline_from
from eitcli.core.device.nominal import NominalDevice
from eitcli.core.device.posterior import LinearGaussianProblem, Posterior
from eitcli.core.device.random_errors import ErrorSizes, draw_device
from eitcli.core.device.state import FitState
from eitcli.core.device.unknowns import Group
from eitcli.core.device.wall import SlidingWall
from eitcli.core.forward.domain import DISK, MappedDomain
from eitcli.core.forward.outline import Outline
from eitcli.errors import InputError
from testbed import devices
from tests.core.derivatives import assert_derivative

RANDOM = np.random.default_rng(0)


def model_of(impedance=0.03, domain=DISK):
    centers = np.radians(10 - 45 * np.arange(8))
    electrodes = core.CompleteElectrodes(centers, 0.3, contact_impedance=impedance).mapped(domain)
    return core.ForwardModel(electrodes.fitted_mesh(48, 8), electrodes)


SIGMA = np.exp(0.5 * RANDOM.standard_normal(48 * 8))


@pytest.mark.parametrize("impedance", [0, 0.03])
def test_the_derivative_by_the_electrodes_edges(impedance):
    wall = SlidingWall(model_of(impedance))
    by_move = wall.by_move(wall.model.solve(SIGMA), SIGMA)
    together = np.tile(np.eye(8), (2, 1))  # so that each contact keeps its shape

    def response(shifts):
        return wall.moved(np.tile(shifts, (2, 1))).solve(SIGMA).data

    assert_derivative(response, by_move @ together, np.zeros(8))


def test_the_derivative_by_the_contact_impedances():
    model = model_of()
    by_contact = SlidingWall(model).by_contact(model.homogeneous)
    assert_derivative(lambda z: model_of(z).homogeneous.data, by_contact, np.full(8, 0.03))


def test_the_derivative_by_gains_and_offsets():
    model, readings = model_of(), core.Readings.from_electrodes(8, core.skip_protocol(8, 1))
    weighted = WeightedReadings(readings, model.homogeneous.data)
    device = NominalDevice(model, weighted.observation, readings.currents)
    state = FitState.uniform(device, weighted.uniform)
    kept = device.unknowns.of_kinds("gains", "offset")

    def values(part):
        x = np.eye(len(kept))[:, kept] @ part
        gains, offsets = np.exp(device.unknowns.gains @ x), device.offsets_of(weighted.uniform) @ x
        return gains * weighted.uniform + offsets

    assert_derivative(values, state.jacobian[:, kept], np.zeros(kept.sum()))


def test_the_variances_are_those_that_a_general_optimiser_finds():
    jacobian, root = RANDOM.standard_normal((2, 60, 20))
    field = root[:50] @ root[:50].T
    data = 2 * jacobian[:, :10] @ RANDOM.standard_normal(10) + 0.1 * RANDOM.standard_normal(60)
    data[:50] += 0.5 * root[:50] @ RANDOM.standard_normal(20) + 0.3 * RANDOM.standard_normal(50)
    linear = LinearGaussianProblem(data, jacobian, np.zeros(20), field[None], 0, 0.0, 1e-8, 1e-3)
    groups = [Group("needed", 0, 10), Group("needless", 10, 20)]
    found = Posterior.likeliest(linear, groups)

    def cost(logs):
        first, second, noise, error, smooth = np.exp(logs)
        covariance = (jacobian * np.repeat([first, second], 10)) @ jacobian.T + noise * np.eye(60)
        covariance[:50, :50] += error * np.eye(50) + smooth * field
        return -2 * stats.multivariate_normal(cov=covariance).logpdf(data) - 60 * np.log(2 * np.pi)

    ours = [*found.groups.values(), found.noise, found.model_error, *found.body_variances]
    assert found.cost == pytest.approx(cost(np.log(ours)))
    best = optimize.minimize(cost, np.zeros(5), bounds=[(-12, 4)] * 5)
    assert found.cost < best.fun + 1
    assert found.groups[groups[0]] == pytest.approx(np.exp(best.x[0]), rel=0.05)
    assert found.groups[groups[1]] < 1e-2


def test_allowing_for_errors_is_generalised_least_squares():
    device = devices.four_wire(8, (48, 8))
    readings, homogeneous = device.acquisition.protocol, device.model.homogeneous.data
    plain, m = WeightedReadings(readings, homogeneous).observation, len(readings.voltages)
    errors, values = RANDOM.standard_normal((5, m)), RANDOM.standard_normal(m)
    observation = plain.with_device_errors(errors)
    precision = np.linalg.inv(np.diag(plain.weights**-2) + errors.T @ errors)

    def costs(response):
        residual = values - readings.simulate(response)
        whitened = observation.whiten(values[None]) - observation.predict(response[None])
        return np.array([residual @ precision @ residual, np.sum(whitened**2)])

    exact, ours = costs(homogeneous) - costs(device.model.solve(SIGMA).data)
    assert ours == pytest.approx(exact)


@pytest.mark.parametrize("way", [1, -1])
def test_the_outline_converges_to_that_of_an_exact_map(way):
    """f(z) = z + 0.15z³ + 0.03z⁴, with electrodes even along its image."""
    angles = np.linspace(0, 2 * np.pi, 4001)
    wall = np.polyval([0.03, 0.15, 0, 1, 0], np.exp(1j * angles))
    along, true = np.append(0, np.cumsum(np.abs(np.diff(wall)))), Outline.through(wall[:-1])

    def error(n):
        even = along[-1] * (way * np.arange(n) / n % 1)
        outline, places = outline_from(np.interp(even, along, angles), np.zeros(1))
        assert outline.area == pytest.approx(np.pi)
        expected = (np.interp(even, along, wall) - true.center) * np.sqrt(np.pi / true.area)
        return np.abs(places - expected).max()

    assert 4 * error(32) < error(16) < 0.02


def test_drawn_errors_have_their_spreads_along_any_wall():
    model = model_of(domain=MappedDomain(Outline.ellipse((2, 1))))
    sound = core.Acquisition(model, core.Readings.from_electrodes(8, core.skip_protocol(8)))
    drawn = [draw_device(sound, ErrorSizes(0.03, 0.02, 0.5, 0.1), 7, i) for i in range(200)]
    along = model.electrodes.domain.along_at
    shifts = [along(d.model.electrodes.centers) - along(model.electrodes.centers) for d in drawn]
    assert np.std(shifts) == pytest.approx(0.03, rel=0.06)
    assert np.log([d.gains for d in drawn]).std() == pytest.approx(0.02 * np.sqrt(2), rel=0.06)
    impedances = np.log([d.model.electrodes.contact_impedance for d in drawn])
    assert (impedances.mean(), impedances.std()) == pytest.approx((np.log(0.03), 0.5), abs=0.04)
    alone = draw_device(sound, ErrorSizes(gains=0.02), 7, 3)
    np.testing.assert_array_equal(alone.gains, drawn[3].gains)


def test_what_fit_device_refuses():
    device = devices.four_wire(8, (48, 8))
    arguments = device.setup, device.acquisition.protocol
    with pytest.raises(InputError, match="wrong sign"):
        core.fit_device(*arguments, -device.acquisition.empty)
    with pytest.raises(InputError, match="kinds must be"):
        core.fit_device(*arguments, device.acquisition.empty, kinds="gains")
    with pytest.raises(InputError, match="complete electrodes"):
        core.fit_device(core.Setup.standard("circular", 7), core.WHOLE_RESPONSE, np.ones(21))
