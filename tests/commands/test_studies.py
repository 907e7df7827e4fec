"""The three studies."""

import os
import subprocess

import numpy as np
import pytest

from eitcli.core import PHANTOMS, AdditiveNoise, NetworkEstimator, PolarMesh, Settings, Setup
from eitcli.core.data.observation import ResponseObservation
from eitcli.core.estimators.interpolation import hat_functions
from eitcli.store import read_result
from testbed.plain import plain_solve
from tests.shell import EITCLI, NOISY, ROOT, SMALL, SMOOTH


@pytest.mark.parametrize("phantom", ["smooth", "chest"])
def test_layer_peeling_attains_the_bound_on_every_edge(shell, phantom):
    spec = (ROOT / "configs/cramer-rao.yaml").read_text()
    result = shell.run("run", spec, f"--set conductivity.phantom={phantom} --set bias_factor=no")
    ratios = result["parameters/variance"] / result["parameters/cramer_rao"]
    assert np.abs(ratios - 1).max() < 3.5 * np.sqrt(2 / 999)
    assert (np.abs(result["parameters/bias"]) < 4 * result["parameters/mean_error"]).all()


@pytest.mark.parametrize("estimator", ["{solver: layer-peeling}", "{alpha: 1e-2}"])
def test_bias_factor_by_differences_matches_the_linearised_one(shell, estimator):
    spec = SMALL + "conductivity: {phantom: chest}\nnoise: {model: multiplicative, level: 0.1%}\n"
    spec += f"estimator: {estimator}\nimages: false\nsamples: 300\n"
    linearised = shell.run("montecarlo", spec)["parameters/cramer_rao"]
    result = shell.run("montecarlo", spec + "bias_factor: true")
    np.testing.assert_allclose(result["parameters/cramer_rao"], linearised, rtol=0.05)
    np.testing.assert_allclose(result["parameters/variance"], linearised, rtol=0.3)
    assert (result.summary["bias_factor_deviation"] < 0.01) == ("peeling" in estimator)


def test_the_tuned_study_agrees_with_a_plain_loop(shell):
    result = shell.run(
        "montecarlo", NOISY + "estimator: {alpha: 1e-4}\nsamples: 40\nrealisations: 2"
    )
    setup = Setup.standard("circular", 7, PolarMesh.uniform(42, 12))
    model, mesh = setup.model, setup.model.mesh
    noise = AdditiveNoise(mesh, model.electrodes, 1e-3)
    observation = ResponseObservation.with_variances(noise.variances)
    estimator = NetworkEstimator(
        setup, Settings(alpha=1e-4, tolerance=1e-10), observation=observation
    )
    clean = model.solve(PHANTOMS["smooth"](mesh.x, mesh.y)).data
    fits = [estimator.fit(clean + noise.draw(3, [i])).parameters for i in range(40)]
    images = np.array([estimator.images(s)[0].reshape(mesh.shape) for s in fits])
    np.testing.assert_allclose(result["conductivity/realisations"], images[:2], rtol=1e-5)
    np.testing.assert_allclose(result["conductivity/mean"], images.mean(axis=0), rtol=1e-5)
    np.testing.assert_allclose(result["conductivity/std"], images.std(axis=0, ddof=1), rtol=1e-3)


@pytest.mark.parametrize(
    "keys",
    [
        "estimator: {solver: layer-peeling}",
        "estimator: {alpha: 1e-4, interpolation: log, depth_weighting: true}",
        "estimator: {alpha: 1e-4, parametrization: optimal-grid}",
        "estimator: {alpha: 1e-4, steps: 0}\nnetwork: {topology: pyramidal, n: 5}",
        "estimator: {alpha: 1e-4}\nnetwork: {topology: two-sided, n: 4}",
    ],
)
def test_propagated_std_matches_monte_carlo(shell, keys):
    spec = NOISY.replace("network: {n: 7}\n", "" if "network" in keys else "network: {n: 7}\n")
    spec = spec.replace("additive", "multiplicative").replace("42", "48") + keys
    propagated = shell.run("invert", spec)["conductivity/std"]
    sampled = shell.run("montecarlo", spec + "\nsamples: 600")["conductivity/std"]
    assert np.linalg.norm(propagated - sampled) < 0.1 * np.linalg.norm(sampled)


def test_failed_draws_are_counted_and_too_many_fail_the_run(shell):
    spec = NOISY.replace("0.1%", "1.5%") + "estimator: {solver: layer-peeling}\nsamples: 100\n"
    message = shell.refuses("montecarlo", spec + "max_failures: 1%", status=1)
    kept = read_result("refused.failed.h5")
    failed = kept.summary["failed"]
    assert 1 < failed == len(kept["failures/samples"]) == len(kept["failures/status"]) < 90
    assert f"{failed} of 100 draws failed" in message
    shell.write("lenient.yaml", spec + "max_failures: 90%")
    assert f"warning: {failed} of 100" in shell("montecarlo lenient.yaml -q -j 1").stderr
    shell.refuses("montecarlo", spec.replace("1.5%", "100%").replace("n: 7", "n: 9"), status=1)


@pytest.mark.parametrize(("triangulation", "share"), [("symmetric", 0.229), ("delaunay", 0.375)])
def test_the_share_of_active_bounds_is_that_of_plain_solves(shell, triangulation, share):
    """A lopsided triangulation of the innermost ring makes its points harder to tell apart."""
    options = f"--set condition_sizes=[] --set estimator.triangulation={triangulation}"
    result = shell.run("run", (ROOT / "configs/linearized-full.yaml").read_text(), options)
    model = Setup.standard("circular", 11).model
    jacobian = plain_solve(np.ones(model.mesh.shape), result["electrodes/functions"])[1]
    noise = AdditiveNoise(model.mesh, model.electrodes, 1e-4).draw(1, range(1000))
    for name in "optimal-grid", "uniform-grid":
        group = f"parametrizations/{name}"
        basis = hat_functions(result[f"{group}/points"], model, triangulation == "symmetric")
        negative = (1 + np.linalg.solve(jacobian @ basis, noise.T)).min(axis=0) < 0
        assert result[f"{group}/active_share"] == pytest.approx(negative.mean(), abs=0.001)
    assert result.summary["optimal_grid_active_share"] == pytest.approx(share, abs=0.005)


def test_linearized_study_at_the_papers_size(shell):
    spec = (ROOT / "configs/linearized-full.yaml").read_text()
    result = shell.run("run", spec, "--set samples=400 --set condition_sizes=[7,11]")
    summary, network = result.summary, "parametrizations/network"
    assert summary["network_active_share"] == 0
    np.testing.assert_allclose(
        result[f"{network}/std"], result[f"{network}/unconstrained_std"], rtol=0.2
    )
    for name, expected in {"network": 3e3, "optimal-grid": 4e4, "uniform-grid": 5e4}.items():
        assert result[f"condition/{name}"][1] == pytest.approx(expected, rel=0.2)


@pytest.mark.parametrize("side", ["one", "two"])
def test_linearized_study_survives_the_conditioning_of_partial_data(shell, side):
    spec = (ROOT / f"configs/linearized-{side}-sided.yaml").read_text()
    result = shell.run(
        "run", spec, "--set samples=40 --set condition_sizes=[6] --set mesh.radial=30"
    )
    assert result.summary["failed"] == 0
    assert result["parametrizations/optimal-grid/mean"].min() > -1e-6
    assert result.summary["network_max_std"] < result.summary["optimal_grid_max_std"]


def test_each_point_of_an_l_curve_is_a_monte_carlo_study(shell):
    spec = NOISY + "samples: 24\n"
    curves = shell.run("lcurve", spec + "alphas: [1e-4, 1, 1e-2]")
    for name in curves.members("parametrizations"):
        alpha, bias, spread = (
            curves[f"parametrizations/{name}/{column}"]
            for column in ["alpha", "true_bias", "rel_std"]
        )
        assert alpha.tolist() == [1, 1e-2, 1e-4]
        assert (np.diff(bias) < 0).all()
        assert (np.diff(spread) > 0).all()
        single = shell.run(
            "montecarlo", spec + f"estimator: {{alpha: 1e-2, parametrization: {name}}}"
        )
        expected = [single.summary["true_bias"], single.summary["rel_std"]]
        np.testing.assert_allclose([bias[1], spread[1]], expected, rtol=2e-3)


@pytest.mark.slow
def test_the_bias_falls_to_zero_with_the_noise(shell):
    spec = SMOOTH + "estimator: {prior: paper, alpha: 1e-3}\nsamples: 32\nnoise: {level: %s}\n"
    for level in "1e-3", "1e-5", "1e-8":
        result = shell.run("montecarlo", spec % level)
        # The mean of 32 samples is itself off by a standard deviation over √32.
        assert np.abs(result["conductivity/bias"]).max() < result["conductivity/std"].max()
        assert np.abs(result["conductivity/paper_bias"]).max() > 0.05  # the pull of the prior


def test_a_study_of_two_samples_has_finite_errors(shell):
    result = shell.run("montecarlo", NOISY + "estimator: {prior: paper, alpha: 1e-3}\nsamples: 2\n")
    numbers = [value for value in result.summary.values() if isinstance(value, float)]
    assert np.isfinite(numbers).all()
    assert all(np.isfinite(array).all() for array in result.arrays.values())
    assert 0.3 < result.summary["rel_std_error"] / result.summary["rel_std"] < 1


def test_a_linearized_study_says_what_stands_in_for_level_sets(shell):
    spec = "electrodes: {count: 8}\nprotocol: {driven: false}\nnoise: {level: 0.1%}\nsamples: 4\n"
    result = shell.run("linearized-study", spec + "parametrizations: [level-set]\n")
    assert "the field prior, which stands in for them" in result.summary["warnings"]
    assert "field prior" in result.summary["estimator"]


def test_a_terminal_shows_a_progress_bar(shell):
    shell.write("spec.yaml", NOISY + "images: false")
    ours, theirs = os.openpty()
    environment = os.environ | {"TERM": "xterm"}
    subprocess.run([*EITCLI, "montecarlo", "spec.yaml"], stderr=theirs, env=environment, check=True)
    assert b"/1000" in os.read(ours, 2**16)
