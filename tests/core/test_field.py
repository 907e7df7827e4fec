"""The Gaussian field, the network as its forward model, and the paper's solver."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares

from eitcli.core import (
    PHANTOMS,
    AdditiveNoise,
    FieldEstimator,
    NetworkEstimator,
    PolarMesh,
    Settings,
    Setup,
    Status,
)
from eitcli.core.estimators.gaussian_field import GaussianField, covariance_at
from eitcli.core.estimators.total_variation.variation import Variation
from eitcli.core.forward.rings import RingSweep
from eitcli.core.optimization.fixed_point import FixedPoint
from testbed import devices
from tests.core.derivatives import assert_derivative


def test_the_field_has_the_matern_covariance():
    mesh = PolarMesh.uniform(24, 8)
    field = GaussianField(mesh, 0.3, turn=0.4)
    root = field.analyze(np.eye(mesh.size))
    np.testing.assert_allclose(field.synthesize(np.eye(field.size)), root.T, atol=1e-12)
    expected = covariance_at(mesh, np.column_stack([mesh.x, mesh.y]), 0.3)
    np.testing.assert_allclose(root @ root.T, expected, atol=0.01)
    np.testing.assert_allclose(field.variance, np.diag(expected), rtol=0.02)


def test_the_network_is_exact_to_first_order_and_better_than_that_beyond():
    device = devices.four_wire(16)
    estimator, _ = device.estimator(FieldEstimator, device.acquisition.empty)
    problem, predict = estimator.problem, estimator.observation.predict
    zero = np.zeros((1, problem.modes.size))
    (uniform,), (jacobian,) = problem.observe(zero)

    def by_the_pde(z):
        return predict(device.model.responses(problem.images(z[None])))[0]

    assert_derivative(by_the_pde, jacobian, zero[0])
    z = 0.5 * np.random.default_rng(0).standard_normal(problem.modes.size)
    assert_derivative(lambda x: problem.observe(x[None])[0][0], problem.observe(z[None])[1][0], z)
    network, linear = problem.observe(z[None])[0][0], uniform + jacobian @ z
    assert np.linalg.norm(network - by_the_pde(z)) < 0.4 * np.linalg.norm(linear - by_the_pde(z))


def test_the_fit_is_the_minimiser_and_frozen_jacobians_come_close_to_it():
    device = devices.four_wire(8, (48, 10))
    raw = device.measure(PHANTOMS["chest"], 1e-3, range(4))
    settings = Settings(alpha=1e-5, steps=0, tolerance=1e-8)
    estimator, data = device.estimator(FieldEstimator, raw[0], settings)
    problem, values = estimator.problem, data.convert(raw)
    fit = estimator.fit(values)

    def residual(z):
        misfit = problem.observe(z[None])[0][0] - data.observation.whiten(values[:1])[0]
        return np.append(misfit, np.sqrt(settings.alpha) * z)

    best = least_squares(residual, np.zeros(problem.modes.size), xtol=1e-12, ftol=1e-14).x
    np.testing.assert_allclose(fit.parameters[0], problem.parameters(best), rtol=1e-4)
    nearby = estimator.near(values[0]).fit(values - values[0])
    spread = np.abs(fit.parameters - fit.parameters[0]).max()
    np.testing.assert_allclose(nearby.parameters, fit.parameters, atol=0.01 * spread)


@pytest.mark.parametrize(
    ("topology", "n", "smooth", "chest"),
    [
        ("circular", 11, 0.012, 0.199),
        ("pyramidal", 16, 0.08, 0.319),
        ("two-sided", 16, 0.025, 0.388),
    ],
)
def test_noiseless_errors_and_that_steps_do_no_harm(topology, n, smooth, chest):
    """The limits for the chest are the errors of the paper's method."""
    setup = Setup.standard(topology, n, PolarMesh.uniform(100 if n == 11 else 400, 40))
    mesh = setup.model.mesh
    for phantom, limit in ("smooth", smooth), ("chest", chest):
        truth = PHANTOMS[phantom](mesh.x, mesh.y)
        data, estimator = setup.model.solve(truth).data, FieldEstimator(setup, Settings(steps=2))
        estimate = estimator.estimate(data)
        images = estimate.initial, estimate.image
        before, after = (mesh.relative_error(image, truth) for image in images)
        assert after < min(limit, 1.02 * before)
        before, after = (estimator.misfit(estimator.response_of(image), data) for image in images)
        assert after < before


@pytest.mark.slow
def test_the_uncertainty_covers_bodies_that_are_drawn_from_the_prior():
    assert devices.coverage_on_the_prior(draws=30) == pytest.approx(0.95, abs=0.03)


def test_the_papers_solver_is_the_plain_damped_iteration():
    setup = Setup.standard("circular", 7, PolarMesh.uniform(42, 10))
    mesh = setup.model.mesh
    data = setup.model.solve(PHANTOMS["chest"](mesh.x, mesh.y)).data
    data = data + AdditiveNoise(mesh, setup.model.electrodes, 1e-4).draw(0, [0])[0]
    estimator = NetworkEstimator(setup, Settings(solver="paper", alpha=1e-7))
    kappa, norms = np.zeros(21), []
    while True:
        (predicted,), (jacobian,) = estimator.linearize(np.exp(kappa)[None])
        jacobian = jacobian * np.exp(kappa)
        gradient = jacobian.T @ (predicted - data) + 1e-7 * kappa
        norms.append(np.linalg.norm(gradient))
        if norms[-1] <= 1e-4 * norms[0]:
            break
        kappa -= np.linalg.solve(jacobian.T @ jacobian + (1e-7 + 1e-4) * np.eye(21), gradient)
    fit = estimator.fit(data)
    assert (fit.status[0], fit.iterations[0]) == (Status.OK, len(norms) - 1)
    np.testing.assert_allclose(np.log(fit.parameters[0]), kappa, atol=1e-9)
    converged = estimator.with_settings(replace(estimator.settings, solver="gauss-newton"))
    assert np.abs(np.log(converged.fit(data).parameters[0]) - kappa).max() > 0.01


def test_anderson_mixing_solves_what_plain_iteration_cannot():
    matrix, targets = np.diag([0.05, 1, 2.5]), np.array([[1.0, 1, 1], [0, -1, 2]])
    found = FixedPoint(lambda x, i: (targets[i] - x) @ matrix, 1e-10, 20).solve(np.zeros((2, 3)))
    np.testing.assert_allclose(found.x, targets, atol=1e-8)


def test_the_curvature_of_the_total_variation_is_the_derivative_of_its_gradient():
    mesh = PolarMesh.uniform(12, 5)
    kappa = np.random.default_rng(0).standard_normal(mesh.size)
    majorant = Variation(mesh, kappa).curvature(lag=1)
    solved = RingSweep(*Variation(mesh, kappa).majorant(0 * kappa)).solve(
        (majorant @ kappa).reshape(1, 5, 12)
    )
    np.testing.assert_allclose(solved.ravel(), kappa)
    hessian = Variation(mesh, kappa).curvature(lag=0)
    assert_derivative(lambda k: Variation(mesh, k).curvature(lag=1) @ k, hessian, kappa, 1e-6)


def test_the_total_variation_of_a_disk_is_its_perimeter():
    mesh = PolarMesh.uniform(192, 96)
    kappa = 3 * (1 - np.tanh((np.hypot(mesh.x - 0.3, mesh.y) - 0.4) / 0.04)) / 2
    # At the κ that it was made for, the quadratic form touches the variation.
    variation = kappa @ Variation(mesh, kappa).curvature(lag=1) @ kappa
    assert variation == pytest.approx(3 * 2 * np.pi * 0.4, rel=0.01)
