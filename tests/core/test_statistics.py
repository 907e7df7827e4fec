import numpy as np
import pytest

from eitcli.core import AdditiveNoise, MultiplicativeNoise, PolarMesh, Setup
from eitcli.core.statistics.cramer_rao import cramer_rao_bound, fisher_matrix
from eitcli.core.statistics.lcurve import corner
from eitcli.core.statistics.moments import Moments

MODEL = Setup.standard("circular", 11).model
STEP = 2 * np.pi / 100


def test_operator_norm_agrees_with_a_dense_eigensolver():
    noise = AdditiveNoise(MODEL.mesh, MODEL.electrodes, 1)
    values, vectors = np.linalg.eigh(MODEL.schur_complement(np.ones(5000)) / STEP)
    weight = vectors * (1 + values**2) ** -0.25 @ vectors.T
    upper = np.triu(np.random.default_rng(0).standard_normal((60, 100, 100)))
    etas = upper + np.triu(upper, 1).mT
    expected = STEP * np.linalg.norm(weight @ etas @ weight, 2, axis=(1, 2))
    np.testing.assert_allclose(noise.norm(etas), expected, rtol=1e-8)
    assert expected.mean() == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize("kind", [AdditiveNoise, MultiplicativeNoise])
def test_draws_have_the_stated_variances(kind):
    noise = kind(MODEL.mesh, MODEL.electrodes, 1e-3)
    ratios = noise.draw(5, range(2000)).var(axis=0) / noise.variances
    assert np.abs(ratios - 1).max() < 4.5 * np.sqrt(2 / 2000)
    assert ratios.mean() == pytest.approx(1, abs=0.03)
    if kind is AdditiveNoise:
        assert np.sqrt(noise.variances.mean()) == pytest.approx(0.60e-3, rel=0.03)


def test_a_draw_depends_on_its_seed_and_number_alone():
    model = Setup.standard("pyramidal", 5, PolarMesh.uniform(60, 8)).model
    noise = AdditiveNoise(model.mesh, model.electrodes, 1)
    many = noise.draw(7, range(40))
    np.testing.assert_allclose(noise.draw(7, [33, 2]), many[[33, 2]], rtol=1e-12)
    assert not np.allclose(noise.draw(8, [2]), many[2])


def test_two_samples_have_the_errors_of_normal_ones():
    values = np.random.default_rng(0).standard_normal((2, 20_000))
    moments = Moments.of(values, np.arange(2), 8)
    means, errors = moments.estimate(lambda mean, variance: mean)
    assert np.mean(errors**2) == pytest.approx(np.var(means), rel=0.05)
    variances, errors = moments.estimate(lambda mean, variance: variance)
    assert np.mean(errors) == pytest.approx(np.std(variances), rel=0.05)


def test_merged_moments_match_numpy_despite_a_large_mean():
    values, samples = 1e8 + np.random.default_rng(0).standard_normal((101, 3)), np.arange(101)
    parts = [Moments.of(values[s], samples[s], 8) for s in np.split(samples, [0, 3, 60])]
    moments = parts[0].merge(parts[1]).merge(parts[2].merge(parts[3]))
    np.testing.assert_allclose(moments.mean, values.mean(axis=0), rtol=1e-15)
    np.testing.assert_allclose(moments.variance, values.var(axis=0, ddof=1), rtol=1e-6)


def test_sampling_errors_match_theory():
    moments = Moments.of(np.random.default_rng(0).standard_normal((800, 500)), np.arange(800), 8)
    for statistic, variance in (lambda m, v: m, 1 / 800), (lambda m, v: v, 2 / 800):
        assert np.mean(moments.estimate(statistic)[1] ** 2) == pytest.approx(variance, rel=0.1)


def test_cramer_rao_bound_is_the_variance_of_a_linear_estimator():
    random = np.random.default_rng(0)
    jacobian, variances = random.standard_normal((9, 4)), 1 + random.random(9)
    fisher = fisher_matrix(jacobian, variances)
    gain = np.linalg.solve(fisher + 2 * np.eye(4), jacobian.T / variances)
    np.testing.assert_allclose(
        cramer_rao_bound(jacobian, variances), np.diag(np.linalg.inv(fisher))
    )
    bound = cramer_rao_bound(jacobian, variances, (gain @ jacobian).T)
    np.testing.assert_allclose(bound, gain**2 @ variances)


def test_corner_of_a_hyperbola():
    bias = np.append(np.geomspace(0.01, 1, 9), np.nan)
    assert corner(bias, 0.01 / bias) == 4
