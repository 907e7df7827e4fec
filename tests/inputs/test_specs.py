"""Specs as people type them."""

import json

import jsonschema
import numpy as np
import pytest
import yaml

from eitcli.files.yaml_text import parse_yaml
from eitcli.store import read_result
from tests.shell import NOISY, ROOT, SMALL, SMOOTH

CLEAN = """\
kind: montecarlo
network: {topology: two-sided, n: 10}
conductivity: {phantom: chest}
noise:
  model: additive
  level: 0.0001
estimator: {alpha: 0.000001, depth_weighting: false}
samples: 1000
"""
SHIPPED = sorted((ROOT / "configs").rglob("*.yaml"))


def resolved(shell, content, options=""):
    shell.write("spec.yaml", content)
    return shell(f"check spec.yaml {options}").stdout


@pytest.mark.parametrize(
    "typed",
    [
        CLEAN.replace("0.000001", "1e-6"),
        CLEAN.replace("0.000001", "'1.0E-6'"),
        CLEAN.replace("0.0001\n", "0.01 %\n"),
        CLEAN.replace("1000", "1e3"),
        CLEAN.replace("1000", "1.0e3"),
        CLEAN.replace("1000", "1_000"),
        CLEAN.replace("n: 10", "n: 010"),
        CLEAN.replace("false", "no"),
        CLEAN.replace("two-sided", "Two_Sided").replace("_weighting", "-weighting"),
        CLEAN.upper(),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(" ", "\u00a0"),
        CLEAN + "mesh:\n",
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        (CLEAN + "# café\n").encode("cp1252"),
    ],
)
def test_typed_specs_resolve_as_the_clean_one(shell, typed):
    assert resolved(shell, typed) == resolved(shell, CLEAN)


def bomb():
    lines = ["a0: &a0 [x, x, x, x, x, x, x, x, x]"]
    return "\n".join(lines + [f"a{i}: &a{i} [{f'*a{i - 1}, ' * 9}]" for i in range(1, 12)])


@pytest.mark.parametrize(
    ("kind", "spec", "phrases"),
    [
        ("invert", SMOOTH + "estimator:\n  alpah: 1\n", ["line 5", "estimator.alpah", "alpha?"]),
        ("invert", SMOOTH + "alpha: 1\n", ["did you mean estimator.alpha"]),
        ("invert", SMOOTH + "network.n: 9\n", ["nest"]),
        ("invert", SMOOTH + "network: {n: 9}\n", ["line 4", "duplicate", "line 1"]),
        ("invert", SMOOTH + "estimator: {alpha: .nan}\n", ["estimator.alpha", "finite"]),
        ("invert", SMOOTH + "estimator: {alpha: true}\n", ["estimator.alpha", "not true"]),
        ("invert", SMOOTH + "estimator:\n  alpha:\n", ["not nothing"]),
        ("invert", SMOOTH + "estimator:\n\talpha: 1\n", ["line 5", "tab"]),
        ("invert", SMOOTH + "noise: {level: 0,01}\n", ["decimal comma"]),
        ("invert", SMOOTH + "noise:\n  level: 0,01%\n", ["noise.level", "decimal point"]),
        ("invert", SMOOTH + "noise: {model: additive}\n", ["noise.level", "missing"]),
        ("invert", SMOOTH + "seed: 1:30:00\n", ["whole number"]),
        ("invert", SMOOTH + "seed: !!python/object:os.system x\n", ["tag"]),
        ("invert", SMALL + "conductivity: {phantom: chets}\n", ["did you mean chest"]),
        ("invert", SMALL + "conductivity: chest\n", ["section", "phantom"]),
        ("invert", SMALL, ["conductivity", "missing"]),
        ("invert", SMOOTH + "kind: grid\n", ["eitcli grid"]),
        ("run", SMOOTH, ["kind", "missing"]),
        ("invert", SMOOTH.replace("7", "8") + "estimator: {solver: layer-peeling}", ["odd n"]),
        ("invert", SMOOTH + "estimator: {solver: layer-peeling, alpha: 1}", ["cannot regularise"]),
        ("grid", "network: {topology: two-sided, n: 7}", ["network.n", "even"]),
        ("grid", SMALL.replace("7", "21"), ["mesh.angular", "too coarse", "at least"]),
        ("grid", "electrodes: {count: 16, width: 30}", ["electrodes.width", "touch"]),
        ("grid", "electrodes: {angles: [0, 180, 90, 270]}", ["in order"]),
        ("invert", "data: {file: absent.csv}", ["data.file", "no such file"]),
        ("invert", "data: {file: $EITCLI_NOT_SET/a.csv}", ["EITCLI_NOT_SET"]),
        ("montecarlo", SMOOTH, ["noise", "needs"]),
        ("invert", SMALL + "conductivity: {inclusions: [{shape: circle}]}", ["center", "missing"]),
        ("grid", "title: café".encode("cp1252"), ["title", "UTF-8"]),
        ("invert", "- a list", ["not a spec"]),
        ("invert", "", ["empty"]),
        ("grid", "network: {n: 1e6}", ["3 to 64"]),
        ("grid", "mesh: {angular: 1e9}", ["2,000"]),
        ("grid", "network: {n: 63}\nmesh: {angular: 2000, radial: 1000}", ["GiB"]),
        pytest.param("grid", "a: " + "[" * 5000, ["nested"], id="deep"),
        pytest.param("grid", "#" * 300_000, ["limit"], id="large"),
        pytest.param("grid", bomb(), ["aliases"], id="aliases"),
        ("grid", "a: &a [*a]", ["aliases"]),
    ],
)
def test_bad_specs_get_one_message_with_the_file_and_the_cause(shell, kind, spec, phrases):
    message = shell.refuses(kind, spec)
    for phrase in ["spec.yaml", *phrases]:
        assert phrase in message


@pytest.mark.parametrize(
    ("kind", "spec", "key"),
    [
        ("forward", SMOOTH + "samples: 10", "samples"),
        ("grid", SMOOTH, "conductivity"),
        ("grid", SMALL + "electrodes: {arc: 90}", "electrodes.arc"),
        ("invert", SMOOTH + "estimator: {solver: layer-peeling, tolerance: 1e-3}", "tolerance"),
    ],
)
def test_an_ignored_key_draws_a_warning_even_when_quiet(shell, kind, spec, key):
    shell.write("spec.yaml", spec)
    assert f"{key} is ignored" in shell(f"{kind} spec.yaml --quiet").stderr
    assert f"{key.split('.')[-1]}:" not in read_result("results/spec.h5").spec


def test_overrides(shell):
    text = resolved(shell, NOISY, "--set network.n=9 --set noise=null --set estimator.alpha=1e-3")
    spec = yaml.safe_load(text)
    assert (spec["network"]["n"], spec["estimator"]["alpha"], spec.get("noise")) == (9, 1e-3, None)
    assert "--set: mesh.radail" in shell("check spec.yaml --set mesh.radail=3", 2).stderr
    assert "key.path=value" in shell("check spec.yaml --set seed", 2).stderr


def test_paths_are_relative_to_the_spec_and_expand(shell, monkeypatch):
    folder = shell.write("far away/sigma.csv", "1.5,2\n3,4.5\n").parent
    monkeypatch.setenv("HOME", str(folder))
    monkeypatch.setenv("PHANTOMS", str(folder))
    for path in "sigma.csv", "~/sigma.csv", "$PHANTOMS/sigma.csv", "${PHANTOMS}/sigma.csv":
        shell.write("far away/spec.yaml", f"conductivity:\n  file: {path}\n")
        spec = yaml.safe_load(shell("check 'far away/spec.yaml'").stdout)
        assert spec["conductivity"]["file"] == str(folder / "sigma.csv")


def test_a_conductivity_file_may_hold_anything_outside_the_disk(shell):
    y, x = np.mgrid[1:-1:40j, -1:1:40j]
    np.save("sigma.npy", np.where(np.hypot(x, y) < 1, 2 + y, np.nan))
    result = shell.run("forward", SMALL + "conductivity: {file: sigma.npy}")
    np.testing.assert_allclose(result["conductivity/true"], 2 + result["mesh/y"], atol=0.06)
    np.save("sigma.npy", y)
    assert "positive" in shell.refuses("forward", SMALL + "conductivity: {file: sigma.npy}")


@pytest.fixture(scope="module")
def validator():
    schema = json.loads((ROOT / "configs/spec.schema.json").read_text())
    kind = jsonschema.validators.validator_for(schema)
    kind.check_schema(schema)
    return kind(schema)


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_shipped_specs_fit_the_schema_and_resolve_without_warnings(shell, validator, path):
    validator.validate(yaml.safe_load(path.read_text()))
    assert not validator.is_valid(yaml.safe_load(path.read_text()) | {"sample": 1})
    if path.parent.name != "measured":
        outcome = shell(f"check '{path}'")
        assert not outcome.stderr
        first = yaml.safe_dump(next(yaml.safe_load_all(outcome.stdout)))
        assert yaml.safe_load(resolved(shell, first)) == yaml.safe_load(first)


def test_a_mapping_inherits_from_a_list_as_in_pyyaml():
    text = "a: &a {x: 1, y: 1}\nb: &b {y: 2, z: 2, w: 2}\nc: {<<: [*a, *b], z: 3}\n"
    assert parse_yaml(text, "spec").data == yaml.safe_load(text)
