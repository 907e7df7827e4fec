import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.spatial.distance import pdist

from eitcli.core import (
    PHANTOMS,
    AdditiveNoise,
    ForwardModel,
    NetworkEstimator,
    PolarMesh,
    Settings,
    Setup,
    Status,
    peel,
)
from eitcli.core.estimators.evidence import Evidence
from eitcli.errors import ComputationError
from eitcli.spec.estimators.section import ESTIMATORS
from tests.core.derivatives import assert_derivative

PENALIZED = ["network", "optimal-grid", "uniform-grid"]
TOPOLOGIES = [("circular", 7), ("pyramidal", 6), ("two-sided", 6)]


def problem(topology="circular", n=7, phantom="smooth", size=(70, 16)):
    setup = Setup.standard(topology, n, PolarMesh.uniform(*size))
    truth = PHANTOMS[phantom](setup.model.mesh.x, setup.model.mesh.y)
    return setup, truth, setup.model.solve(truth).data


@pytest.mark.slow
@pytest.mark.parametrize(
    ("topology", "n", "size", "smooth", "chest"),
    [
        ("circular", 11, (220, 80), (0.046, 0.025), (0.218, 0.196)),
        ("circular", 21, (210, 80), (0.018, 0.007), (0.157, 0.139)),
        ("circular", 29, (290, 100), (0.011, 0.005), (0.133, 0.112)),
        ("pyramidal", 16, (400, 100), (0.166, 0.141), (0.369, 0.323)),
        ("two-sided", 16, (400, 100), (0.082, 0.061), (0.503, 0.411)),
    ],
)
def test_noiseless_errors_match_an_independent_prototype(topology, n, size, smooth, chest):
    setup = Setup.standard(topology, n, PolarMesh.uniform(*size))
    mesh, estimator = setup.model.mesh, NetworkEstimator(setup)
    for phantom, limits in ("smooth", smooth), ("chest", chest):
        truth = PHANTOMS[phantom](mesh.x, mesh.y)
        s = estimator.fit(setup.model.solve(truth).data).parameters
        images = estimator.initial_images(s)[0], estimator.images(s)[0]
        for image, limit in zip(images, limits, strict=True):
            assert mesh.relative_error(image, truth) <= 1.15 * limit
            # With partial data a constant meets some of those limits too, but has no such likeness.
            covariance = np.cov(np.log(image), np.log(truth), aweights=mesh.area)
            assert covariance[0, 1] > np.sqrt(covariance[0, 0] * covariance[1, 1]) / 4 > 0


@pytest.mark.parametrize(("topology", "n"), TOPOLOGIES)
def test_peeling_and_the_unregularised_fit_agree(topology, n):
    setup, _, data = problem(topology, n)
    iterated = NetworkEstimator(setup, Settings(tolerance=1e-10)).fit(data, start=np.ones(1))
    assert iterated.iterations[0] > 1
    peeled = peel(setup.graph, data) / setup.reference
    np.testing.assert_allclose(iterated.parameters[0], peeled, rtol=1e-8)


@pytest.mark.parametrize(("topology", "n"), TOPOLOGIES)
def test_sensitivities_and_grid(topology, n):
    setup = problem(topology, n)[0]
    model, sensitivities = setup.model, setup.sensitivities() * setup.model.mesh.area

    def log_conductances(sigma):
        return np.log(peel(setup.graph, model.solve(sigma).data))

    assert_derivative(log_conductances, sensitivities, np.ones(model.mesh.size), step=1e-3)
    np.testing.assert_allclose(sensitivities.sum(axis=1), 1, rtol=1e-9)
    assert pdist(setup.points).min() > 0.03
    assert np.hypot(*setup.points.T).max() < 1


@pytest.mark.parametrize("name", PENALIZED)
def test_linearization_and_penalty_of_each_parametrization(name):
    estimator = ESTIMATORS[name].estimator(problem()[0])
    s = np.exp(0.1 * np.random.default_rng(0).standard_normal(estimator.size))
    for function in estimator.linearize, estimator.penalty:
        assert_derivative(lambda x, f=function: f(x[None])[0][0], function(s[None])[1][0], s)
    np.testing.assert_allclose(estimator.images(np.ones(estimator.size)), 1, atol=1e-9)
    ones = np.ones(estimator.size)
    jacobian = estimator.image_jacobian(ones, estimator.images(ones)[0])
    assert_derivative(lambda x: estimator.images(x)[0], jacobian, ones)


@pytest.mark.parametrize("name", PENALIZED)
@pytest.mark.parametrize("prior", ["bounds", "gaussian-conductivity", "gaussian-log-parameters"])
def test_each_estimate_minimises_its_objective_within_its_bounds(name, prior):
    setup, _, data = problem(n=5, phantom="chest", size=(30, 8))
    alpha = 0 if prior == "bounds" else 1e-4
    settings = Settings(alpha=alpha, prior=prior, lower=0.7, upper=1.1, tolerance=1e-8)
    estimator = ESTIMATORS[name].estimator(setup, settings)
    (s,), (status,), _ = estimator.fit(data)

    def residual(x):
        misfit = estimator.linearize(x[None])[0][0] - data
        return np.append(misfit, np.sqrt(alpha) * estimator.penalty(x[None])[0][0])

    best = least_squares(residual, np.ones(len(s)), bounds=(0.7, 1.1), ftol=1e-14, gtol=1e-14)
    assert status == Status.OK
    assert s.min() == pytest.approx(0.7)
    assert s.max() <= 1.1 + 1e-12
    assert np.sum(residual(s) ** 2) / 2 == pytest.approx(best.cost, rel=1e-5)


def test_gaussian_prior_on_the_conductivity_is_its_l2_norm():
    setup = problem()[0]
    estimator = ESTIMATORS["optimal-grid"].estimator(setup)
    s = 1 + np.random.default_rng(0).random((1, estimator.size))
    expected = setup.model.mesh.norm(estimator.images(s) - 1)
    np.testing.assert_allclose(np.linalg.norm(estimator.penalty(s)[0]), expected)


def test_the_converged_image_has_the_datas_network():
    setup, _, data = problem(phantom="chest")
    estimator = NetworkEstimator(setup, Settings(steps=None))
    image = estimator.images(estimator.fit(data).parameters)[0]
    np.testing.assert_allclose(setup.model.solve(image).data, data, rtol=1e-7)


def test_calibration_cancels_the_error_of_a_coarse_mesh():
    setup, truth, _ = problem(n=11, size=(44, 12))
    fine = ForwardModel(PolarMesh.uniform(220, 60), setup.model.electrodes)
    data = fine.solve(PHANTOMS["smooth"](fine.mesh.x, fine.mesh.y)).data
    errors = []
    for calibration in fine.homogeneous.data, None:
        estimator = NetworkEstimator(setup, calibration=calibration)
        image = estimator.images(estimator.fit(data).parameters)[0]
        errors.append(setup.model.mesh.relative_error(image, truth))
    assert errors[0] < 0.025 < errors[1]


def test_warm_starts_reach_the_cold_minimiser_and_the_gain_is_its_derivative():
    setup, _, data = problem(phantom="chest")
    estimator = NetworkEstimator(setup, Settings(alpha=1e-3, tolerance=1e-10))
    noise = AdditiveNoise(setup.model.mesh, setup.model.electrodes, 0.01).draw(0, range(8))
    nearby, cold = estimator.near(data), estimator.fit(data + noise)
    warm = nearby.fit(noise)
    np.testing.assert_allclose(warm.parameters, cold.parameters, rtol=1e-6)
    assert warm.iterations.sum() < cold.iterations.sum()
    assert_derivative(lambda d: estimator.fit(d).parameters[0], nearby.gain, data, 1e-4, 1e-3)


@pytest.mark.parametrize("alpha", [1e-1, 1e-6])
def test_a_tolerance_finer_than_rounding_allows_still_gives_the_minimiser(alpha):
    setup, _, data = problem(phantom="chest")
    noisy = data + AdditiveNoise(setup.model.mesh, setup.model.electrodes, 0.01).draw(0, range(20))
    finest = NetworkEstimator(setup, alpha=alpha, tolerance=1e-12).fit(noisy)
    attainable = NetworkEstimator(setup, alpha=alpha, tolerance=1e-7).fit(noisy)
    assert (finest.status == Status.OK).all()
    np.testing.assert_allclose(finest.parameters, attainable.parameters, rtol=1e-5)


def test_most_likely_alpha_finds_the_ratio_of_noise_to_prior_variance():
    eigenvalues = np.geomspace(1, 1e-10, 3000)
    data = np.sqrt(4 * eigenvalues + 4e-5) * np.random.default_rng(0).standard_normal(3000)
    assert Evidence(eigenvalues, data).most_likely_alpha() == pytest.approx(1e-5, rel=0.2)


def test_a_network_beyond_double_precision_is_refused():
    with pytest.raises(ComputationError, match="smaller n"):
        _ = Setup.standard("circular", 45, PolarMesh.uniform(180, 30)).reference
