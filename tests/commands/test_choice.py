"""Which estimator runs is never a surprise, and advice works when it is followed."""

import re

import numpy as np
import pytest
import yaml

import eitcli
from eitcli import core
from eitcli.errors import ComputationError
from eitcli.files.trees import assign
from eitcli.plots import comparison
from eitcli.plots.catalog import result_figure
from eitcli.store import read_result
from tests.shell import NOISY, SMOOTH, assert_identical

DEVICE = "electrodes: {count: 8}\nprotocol: {driven: false}\nmesh: {angular: 48, radial: 10}\n"
BODY = "conductivity: {background: 0.4, inclusions: [{shape: circle, center: [0.4, 0], radius: 0.3, value: 1}]}\n"  # noqa: E501
TANK = DEVICE + BODY + "noise: {level: 0.1%}\n"
PAPERS = "gaussian-log-parameters"


def advised(message):
    """Each remedy of a message, as the keys that it sets."""
    remedies = (re.findall(r"`([\w.]+: [^`]+)`", part) for part in message.split(", or "))
    return [yaml.safe_load("\n".join(keys)) for keys in remedies if keys]


def followed(spec, remedy):
    spec = yaml.safe_load(spec)
    for key, value in remedy.items():
        spec = assign(spec, key, value)
    return yaml.safe_dump(spec)


def warnings_of(shell, spec):
    shell.write("spec.yaml", spec)
    return shell("check spec.yaml").stderr


@pytest.mark.parametrize(
    ("spec", "cause", "runs", "other"),
    [
        (TANK + "estimator: {alpha: 1e-4}", "estimator.alpha", PAPERS, "field"),
        (NOISY + "estimator: {alpha: auto}", "estimator.alpha", PAPERS, "field"),
        (SMOOTH + "estimator: {correlation_length: 0.4}", "correlation_length", "field", "no"),
        (TANK + "kind: lcurve\nsamples: 2\nalphas: [0.01]", "lcurve compares", PAPERS, "field"),
    ],
)
def test_a_key_that_implies_another_prior_says_so_and_how_to_get_either(
    shell, spec, cause, runs, other
):
    spec += "" if "kind" in spec else "\nkind: invert"
    warning = warnings_of(shell, spec)
    assert cause in warning
    assert f"the prior {runs}" in warning
    implied = shell.run("run", spec)
    assert implied.summary["estimator"].startswith(f"network, {runs} prior")
    assert not shell("check out.h5").stderr
    change, keep = (followed(spec, remedy) for remedy in advised(warning))
    assert not warnings_of(shell, keep)
    assert_identical(implied, shell.run("run", keep))
    assert shell.run("run", change).summary["estimator"].startswith(f"network, {other} prior")


def test_the_alpha_that_was_printed_gives_the_same_image_under_its_prior(shell):
    chosen = shell.run("invert", TANK)
    keys = f"estimator: {{prior: field, alpha: {chosen.summary['alpha']}}}"
    assert shell.run("invert", TANK + keys).summary["error"] == pytest.approx(
        chosen.summary["error"], 1e-3
    )


CHEST = "conductivity: {phantom: chest}\nmesh: {angular: 66, radial: 14}\n"


@pytest.mark.parametrize(
    "spec",
    [
        CHEST + "noise: {level: 1%}\nestimator: {alpha: 0}",
        CHEST + "noise: {level: 1%}\nestimator: {solver: layer-peeling}",
        CHEST + "noise: {level: 1%}\nestimator: {prior: paper, alpha: 1e-7}",
        TANK + "estimator: {prior: paper, alpha: 1e-3, max_iterations: 1}",
        TANK + "estimator: {prior: total-variation, steps: 1}",
        TANK + "estimator: {parametrization: level-set, alpha: 100}",
        TANK + "estimator: {parametrization: uniform-grid, alpha: 100}",
    ],
)
def test_every_remedy_is_accepted_and_used_and_one_of_them_cures(shell, quietly, spec):
    def trouble(text):
        try:
            return quietly(yaml.safe_load(text)).summary.get("warnings", "")
        except ComputationError as error:
            return str(error)

    remedies = [remedy for line in trouble(spec).splitlines() for remedy in advised(line)]
    assert all(not warnings_of(shell, followed(spec, remedy)) for remedy in remedies)
    assert any(not trouble(followed(spec, remedy)) for remedy in remedies)


@pytest.mark.parametrize("kind", ["invert", "montecarlo", "lcurve", "linearized-study"])
def test_the_summary_and_the_plot_name_the_estimator(shell, kind):
    keys = "estimator: {prior: total-variation}\nsamples: 2\nalphas: [0.01]"
    result = shell.run(kind, TANK + keys)
    assert result.summary["estimator"].startswith("network, total-variation prior, ")
    assert result.summary["estimator"] in result_figure(result).get_supxlabel()


def test_a_comparison_labels_each_estimator_in_the_unit_of_the_phantom(shell):
    sweep = "[{prior: field}, {prior: total-variation}, {parametrization: level-set}]"
    shell.write("s.yaml", TANK + f"sweep: {{estimator: {sweep}}}")
    shell("invert s.yaml")
    figure = comparison.images([read_result(path) for path in shell.folder.glob("results/s/*")])
    assert [text.get_text() for text in figure.legends[0].get_texts()] == [
        "1: level-set, field prior, gauss-newton solver",
        "2: network, field prior, gauss-newton solver",
        "3: network, total-variation prior, gauss-newton solver",
    ]
    assert "σ" in [axes.get_ylabel() for axes in figure.axes]


def test_a_stored_spec_is_known_by_its_version_and_not_by_its_shape(shell):
    spec = yaml.safe_load(shell.run("invert", SMOOTH).spec)
    assert spec["version"] == eitcli.__version__
    for key in "background", "triangulation":  # without which it looks like one of 0.1.0
        del spec["estimator"][key]
    for version, triangulation in (eitcli.__version__, "symmetric"), (None, "delaunay"):
        again = shell.run("invert", yaml.safe_dump(assign(spec, "version", version)))
        assert again.settings["estimator"]["triangulation"] == triangulation


@pytest.mark.parametrize("driven", [True, False])
def test_the_contact_impedance_has_one_meaning_at_any_background(quietly, driven):
    def summary(background):
        disk = {"shape": "circle", "center": [0.4, 0.2], "radius": 0.25, "value": 2 * background}
        spec = {
            "electrodes": {"count": 16, "contact_impedance": 0.1},
            "protocol": {"driven": driven},
            "conductivity": {"background": background, "inclusions": [disk]},
            "noise": {"level": 1e-3},
        }
        return quietly(spec).summary

    one, saline = summary(1), summary(0.2)
    assert saline["error"] == pytest.approx(one["error"], rel=1e-6)
    assert saline["error"] < 0.125  # a constant scores 0.23
    assert saline["background"] == pytest.approx(0.2, rel=0.02)


def test_a_stored_contact_impedance_simulates_the_same_device(shell):
    """0.2.0 took the key for z itself, as the core's forward model does."""
    body = "conductivity: {background: 3}\nelectrodes: {count: 8, contact_impedance: 0.1}\n"
    stored = shell.run("forward", "version: 0.2.0\n" + body)
    assert stored.settings["electrodes"]["contact_impedance"] == pytest.approx(0.3)
    electrodes = core.CompleteElectrodes(
        stored["electrodes/centers"], stored["electrodes/width"], contact_impedance=0.1
    )
    mesh = electrodes.fitted_mesh(**stored.settings["mesh"])
    response = core.ForwardModel(mesh, electrodes).solve(np.full(mesh.size, 3.0)).data
    readings = core.Readings.from_electrodes(8, stored["readings/electrodes"] - 1)
    np.testing.assert_allclose(stored["readings/voltage"], readings.simulate(response), rtol=1e-9)


def test_an_ignored_key_changes_nothing(shell):
    result = shell.run("invert", TANK + "estimator: {materials: [2]}")
    assert result.summary["estimator"].startswith("network, field prior")
