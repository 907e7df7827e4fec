"""Bodies with a height, against a Bessel series and three-dimensional finite elements."""

import numpy as np
import pytest

from eitcli import core
from eitcli.core.forward.domain import MappedDomain
from eitcli.core.forward.outline import Outline
from testbed.prisms import Tank3D, cylinder, four_wire
from tests.core.derivatives import assert_derivative

TABLE = core.skip_protocol(16)
READINGS = core.Readings.from_electrodes(16, TABLE)


def prism(height, width=2, mesh=(96, 20)):
    electrodes = core.CompleteElectrodes.around(16, np.radians(width))
    return core.PrismModel(electrodes.fitted_mesh(*mesh), electrodes, core.Height(*height))


@pytest.mark.parametrize(
    "height", [(0.5, 0.05, 0.25), (2, 0.05, 1), (1.5, 0.2, 0.3), (np.inf, 0.05)]
)
def test_a_uniform_cylinder_has_its_bessel_series(height):
    model = prism(height)
    finite = (12, 0.05, 6) if np.isinf(height[0]) else height
    exact = four_wire(cylinder(model.electrodes.centers, np.radians(2), *finite), TABLE)
    np.testing.assert_allclose(READINGS.simulate(model.homogeneous.data), exact, rtol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("peak", [0.1, 8])
def test_an_object_off_the_axis_against_finite_elements(peak):
    def sigma(x, y, _=0):
        return peak ** np.exp(-((np.hypot(x - 0.4, y - 0.2) / 0.3) ** 2))

    model = prism((1.6, 0.1), width=22.5 / 4, mesh=(320, 70))
    ours = READINGS.simulate(model.solve(sigma(model.mesh.x, model.mesh.y)).data)
    theirs = four_wire(Tank3D(16, 1.6, fineness=2).resistances(sigma), TABLE)
    assert np.abs(theirs / READINGS.simulate(model.homogeneous.data) - 1).max() > 0.3
    np.testing.assert_allclose(ours, theirs, rtol=0.03)


def small(height):
    domain = MappedDomain(Outline.ellipse((3, 2)))
    electrodes = core.CompleteElectrodes(np.arange(6.0), 0.3, contact_impedance=0.1).mapped(domain)
    return core.PrismModel(electrodes.fitted_mesh(36, 6), electrodes, height)


SIGMA = np.exp(0.5 * np.random.default_rng(0).standard_normal(36 * 6))


def test_the_jacobian():
    model = small(core.Height(4, 0.3, 1))
    assert_derivative(lambda s: model.responses(s[None])[0], model.solve(SIGMA).jacobian(), SIGMA)


def test_electrodes_of_the_whole_height_make_it_flat():
    model = small(core.Height(4, 4))
    flat = core.ForwardModel(model.mesh, model.electrodes).solve(SIGMA).data
    np.testing.assert_allclose(model.solve(SIGMA).data, 4 * flat, rtol=1e-4)


def test_a_complex_body_is_the_continuation_of_a_real_one():
    for model in (
        small(core.Height(4, 0.3)),
        core.Setup.standard("circular", 5, core.PolarMesh.uniform(36, 6)).model,
    ):
        solution, direction = model.solve(SIGMA), np.cos(np.arange(len(SIGMA)))
        response = model.responses((SIGMA + 1e-6j * direction)[None])[0]
        np.testing.assert_allclose(response.real, solution.data, rtol=1e-7)
        np.testing.assert_allclose(response.imag / 1e-6, solution.jacobian() @ direction, rtol=1e-4)
