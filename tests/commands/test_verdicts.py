"""No wrong image passes for a good one, and the defaults give a sensible one."""

import numpy as np
import pytest

from eitcli.api import run
from eitcli.store import read_result
from tests.commands.test_tanks import COARSE, DEVICE, TABLES, TANK, edit_table, export
from tests.shell import NOISY, SMALL

DISK = {"shape": "circle", "center": [0.3, 0.2], "radius": 0.25}
FOUR_WIRE = {"electrodes": {"count": 16, "width": 10}, "protocol": {"driven": False}}


def body(background, contrast=2):
    disk = DISK | {"value": contrast * background}
    return {"conductivity": {"background": background, "inclusions": [disk]}}


def doubt(result):
    assert result.summary["verdict"] == "doubtful"
    return result.summary["warnings"]


@pytest.mark.parametrize(
    ("keys", "limit"),
    [
        ({"network": {"topology": "pyramidal", "n": 8}}, 0.21),
        ({"estimator": {"alpha": 1e-6}}, 0.12),
        (FOUR_WIRE | {"noise": {"model": "multiplicative", "level": 1e-3}}, 0.105),
    ],
)
def test_any_background_is_found(quietly, keys, limit):
    summary = quietly(body(0.2) | keys).summary
    assert summary["prior_background"] == pytest.approx(0.2, rel=0.01)
    assert summary["error"] < limit


def test_a_matrix_in_any_unit(shell):
    response = shell.run("forward", "conductivity: {phantom: smooth}")["data/response"]
    np.savetxt("m.csv", 0.01 * response)
    summary = shell.run("invert", "data: {file: m.csv}\nestimator: {alpha: 1e-4}").summary
    assert (summary["minimum"], summary["maximum"]) == pytest.approx((0.0092, 0.016), rel=0.05)
    assert summary["verdict"] == "good"


@pytest.mark.parametrize(("level", "verdict"), [(0, "good"), (5e-4, "doubtful")])
def test_noise_in_a_matrix_is_noticed_though_nobody_states_it(shell, level, verdict):
    spec = f"conductivity: {{phantom: smooth}}\nnoise: {{level: {level}}}"
    np.savetxt("m.csv", shell.run("forward", spec)["data/response"])
    summary = shell.run("invert", "data: {file: m.csv}\nestimator: {alpha: 1e-12}").summary
    assert summary["verdict"] == verdict


def test_a_wrong_stated_background_is_named(quietly):
    result = quietly(body(0.2) | FOUR_WIRE | {"estimator": {"background": 1}})
    assert "estimator.background: auto" in doubt(result)


@pytest.mark.slow
def test_a_reference_with_a_height_or_a_background_gives_siemens_per_metre(shell):
    export(shell, DEVICE + TANK + COARSE)
    for name in "tank.csv", "empty.csv":
        edit_table(name, lambda rows: rows[:, 5].__itruediv__(0.2 * 0.05))
    relative = shell.run("invert", DEVICE + COARSE + TABLES)
    for keys in TABLES.replace("}", ", height: 0.05}"), TABLES + "estimator: {background: 0.2}":
        result = shell.run("invert", DEVICE + COARSE + keys)
        assert (result.summary["unit"], result.summary["verdict"]) == ("S/m", "good")
        expected = 0.2 * relative["conductivity/estimate"]
        np.testing.assert_allclose(result["conductivity/estimate"], expected, rtol=0.05)


@pytest.mark.slow
def test_data_of_another_device_are_doubtful_everywhere(shell):
    export(shell, DEVICE + TANK + COARSE)
    spec = "data: {format: table, file: tank.csv}\nelectrodes: {count: 32, width: 5}\n" + COARSE
    assert "not round" in doubt(shell.run("invert", spec))
    assert "does not explain" in doubt(shell.run("invert", spec + "device: {fit: none}"))
    shell.run("invert", spec)
    printed = shell("invert spec.yaml --quiet").stderr
    assert ("warning: doubtful image" in printed, "no electrode above 16" in printed) == (
        True,
        True,
    )
    with pytest.warns(UserWarning, match="no electrode"), pytest.warns(match="doubtful image"):
        run("spec.yaml")
    shell("plot out.h5 --format svg")
    assert "verdict: doubtful" in (shell.folder / "out.svg").read_text()


def test_a_target_in_other_units_than_its_reference(shell):
    export(shell, DEVICE + TANK + COARSE)
    edit_table("tank.csv", lambda rows: rows[:, 5].__imul__(1000))
    assert "same units" in doubt(shell.run("invert", DEVICE + COARSE + TABLES))


def test_readings_that_are_out_of_step_or_hold_no_body(shell):
    spec = DEVICE + TANK + COARSE + "protocol: {driven: false, order: rotating}"
    simulated = shell.run("forward", spec)
    vectors = "data: {format: eidors, file: voltage.npy, reference: empty.npy}\n"
    vectors += COARSE + "protocol: {order: rotating%s}"
    for name in "voltage", "empty":
        np.save(name, np.roll(simulated[f"readings/{name}"], 1))
    assert "several ways" in shell.refuses("invert", vectors % "")
    vectors %= ", drive_skip: 0, sense_skip: 0"
    assert "reciprocity" in doubt(shell.run("invert", vectors))
    for seed, name in enumerate(["voltage", "empty"]):
        np.save(name, np.random.default_rng(seed).choice([170.0, 241.0], 208))
    assert "resemble no tank" in shell.refuses("invert", vectors)


def test_an_image_step_raises_no_spike_beside_an_insulator_at_the_wall(quietly):
    disk = {"shape": "circle", "center": [0.8, 0], "radius": 0.25, "value": 0.01}
    spec = {"conductivity": {"inclusions": [disk]}, "noise": {"level": 1e-4}}
    before, after = (quietly(spec | {"estimator": {"alpha": "auto", "steps": k}}) for k in (0, 1))
    assert after.summary["image_misfit"] <= before.summary["image_misfit"]
    assert after.summary["error"] <= before.summary["error"]
    assert "does not explain" in doubt(after)


@pytest.mark.parametrize(
    "keys",
    [
        FOUR_WIRE | {"estimator": {"prior": "total-variation", "steps": 2}},
        {"estimator": {"alpha": 0, "steps": "converge"}},
        {"estimator": {"solver": "paper", "alpha": 1e-8, "max_iterations": 2}},
    ],
)
def test_an_iteration_that_stops_early_says_so(quietly, monkeypatch, keys):
    monkeypatch.setattr("eitcli.core.estimators.image_step._MAX_STEPS", 2)
    spec = body(1, 5) | {"mesh": {"angular": 64, "radial": 12}, "noise": {"level": 1e-5}}
    assert "stopped before it converged" in doubt(quietly(spec | keys))


@pytest.mark.parametrize(
    ("phantom", "level", "keys", "limit"),
    [
        ("chest", 1e-3, {}, 0.19),
        ("chest", 1e-2, {}, 0.26),  # a constant scores 0.393
        ("smooth", 1e-2, {"estimator": {"alpha": "auto"}}, 0.10),  # and 0.185
        ("smooth", 1e-3, {"network": {"n": "auto"}}, 0.05),
    ],
)
def test_the_defaults_cope_with_noise(quietly, phantom, level, keys, limit):
    summary = quietly(
        {"conductivity": {"phantom": phantom}, "noise": {"level": level}} | keys
    ).summary
    assert summary["error"] < limit
    assert summary["verdict"] == "good"


def test_a_prior_on_the_conductivity_has_a_weight(shell):
    spec = NOISY + "estimator: {prior: gaussian-conductivity}"
    assert shell.run("invert", spec).summary["alpha"] > 0
    shell.write("spec.yaml", spec.replace("ty}", "ty, alpha: 0}"))
    assert "estimator.prior is ignored" in shell("check spec.yaml").stderr


def test_total_variation_keeps_its_bounds(quietly):
    spec = FOUR_WIRE | {"conductivity": {"phantom": "chest"}, "mesh": {"angular": 64, "radial": 12}}
    keys = {"prior": "total-variation", "alpha": 1e-5}
    free, bounded = (
        quietly(spec | {"estimator": keys | more}) for more in ({}, {"lower": 0.5, "upper": 1.3})
    )
    assert (bounded.summary["minimum"], bounded.summary["maximum"]) == pytest.approx((0.5, 1.3))
    assert "widening `estimator.lower`" in bounded.summary["warnings"]
    # Within its bounds it refits the data, and does not just cut the free image off.
    clipped = np.clip(free["conductivity/estimate"], 0.5, 1.3)
    assert np.mean(bounded["conductivity/estimate"] < 0.51) > 1.15 * np.mean(clipped < 0.51)


@pytest.mark.parametrize("stated", ["", "noise: {model: multiplicative, level: 1%}"])
def test_std_without_reciprocal_pairs(shell, stated):
    spec = DEVICE + TANK.replace("0.1%", "1%") + COARSE + "protocol: {driven: false}\n"
    export(shell, spec)
    for name in "tank.csv", "empty.csv":
        rows = np.loadtxt(name, delimiter=",", skiprows=1)
        header = "source,sink,plus,minus,current,voltage"
        np.savetxt(name, rows[rows[:, 0] < rows[:, 3]], delimiter=",", header=header)
    result = shell.run("invert", DEVICE + COARSE + TABLES + stated)
    assert result.summary["readings"] == 104
    # Half the readings of the simulated device have twice its variance.
    keys = f"estimator: {{prior: field, alpha: {result.summary['alpha']}}}\nsamples: 40"
    sampled = shell.run("montecarlo", spec.replace("1%", "1.41%") + keys)["conductivity/std"]
    ratio = np.linalg.norm(result["conductivity/std"]) / np.linalg.norm(sampled)
    assert 0.6 < ratio < 1.4


def test_spare_edges_have_no_unbiased_bound(shell):
    result = shell.run("montecarlo", NOISY.replace("n: 7", "n: 8") + "images: false\nsamples: 400")
    assert np.linalg.matrix_rank(result["parameters/fisher"]) == 28
    assert np.isinf(result["parameters/cramer_rao_unbiased"]).sum() > 16
    assert result.summary["variance_over_bound"] == pytest.approx(1, abs=0.15)
    shell("plot out.h5")


def test_the_fingerprint_covers_the_readers_and_the_spec_code(tmp_path, monkeypatch):
    from eitcli.store import provenance

    monkeypatch.setattr(provenance, "_PACKAGE", tmp_path)
    digests = []
    for package in "core", "formats", "spec", "files", "plots":
        (tmp_path / package).mkdir()
        (tmp_path / package / "module.py").write_text(package)
        digests.append(provenance.source_digest.__wrapped__())
    assert len(set(digests)) == 4
    assert digests[-1] == digests[-2]


def test_a_mirror_symmetric_body_has_a_mirror_symmetric_image(shell):
    disk = "{shape: circle, center: [0.15, 0], radius: 0.3, value: 3}"
    spec = SMALL + f"conductivity: {{inclusions: [{disk}]}}\nestimator: {{background: 1}}"
    shell.run("invert", spec)
    image = read_result("out.h5")["conductivity/initial"]
    np.testing.assert_allclose(image, image[:, ::-1], rtol=1e-3)
