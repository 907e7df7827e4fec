"""A user's function: what it is given, how it may fail, and when its code may run."""

import hashlib
import pickle
import shutil

import numpy as np
import pytest

from eitcli.api import forward_model, run
from eitcli.errors import InputError
from eitcli.store import read_result
from testbed import devices, recordings
from tests.core.derivatives import assert_derivative
from tests.shell import ROOT, assert_identical

DEVICE = (
    "electrodes: {count: 8, width: 9}\nprotocol: {driven: false}\nmesh: {angular: 48, radial: 10}\n"
)
ROD = "conductivity: {inclusions: [{shape: circle, center: [0.4, 0.2], radius: 0.3, value: 2}]}\n"
NOISY = DEVICE + ROD + "noise: {level: 0.1%}\n"
MINE = "estimator: {function: 'method.py:reconstruct'}\n"
# It leaves a mark when it is imported, keeps what it was given, and then spoils its arguments.
SPY = """
import pathlib, pickle
import numpy as np

pathlib.Path("imported").touch()

def reconstruct(problem, level=1, Also=None):
    seen = {name: value for name, value in vars(problem).items() if name[0] != "_"}
    seen |= {"uniform": problem.forward(level), "options": Also}
    with open("seen.pickle", "ab") as file:
        pickle.dump(seen, file)
    print("called")
    image = np.full(len(problem.x), level)
    for array in problem.voltages, problem.x, problem.area, problem.quadruples, problem.drive:
        array *= 0
    if Also:
        Also.clear()
    return image
"""
LINEAR = ROOT / "configs/methods/linear.py"


def calls(shell):
    seen = []
    with (shell.folder / "seen.pickle").open("rb") as file:
        while file.peek(1):
            seen.append(pickle.load(file))
    return seen


def peak_of(result, path="conductivity/estimate"):
    return (result["mesh/x"] + 1j * result["mesh/y"]).flat[result[path].argmax()]


def test_it_gets_the_readings_of_the_data_set_and_nothing_of_the_truth(shell):
    shell.write("method.py", SPY)
    spec = (
        DEVICE + "noise: {level: 1%}\npopulation: {}\nsamples: 3\ndevice: {errors: {gains: 5%}}\n"
    )
    made = shell.run("forward", spec)
    options = "options: {Also: {My-Key: [1, no]}}"
    shell.run(
        "compare", spec + f"estimators: {{mine: {{function: 'method.py:reconstruct', {options}}}}}"
    )
    for body, seen in enumerate(calls(shell)):
        np.testing.assert_array_equal(seen["voltages"], made["bodies/voltage"][body])
        np.testing.assert_array_equal(seen["reference"], made["bodies/empty"][body])
        np.testing.assert_array_equal(seen["quadruples"] + 1, made["readings/electrodes"])
        np.testing.assert_array_equal(seen["x"], made["mesh/x"].ravel())
        assert seen["noise"] == pytest.approx(0.01 * np.sqrt(np.mean(seen["voltages"] ** 2)), 0.1)
        assert seen["options"] == {"My-Key": [1, "no"]}
    assert body == 2
    geometry = {"x", "y", "area", "electrodes", "quadruples", "drive", "sense"}
    assert seen.keys() == {
        "voltages",
        "reference",
        "noise",
        "cache",
        "uniform",
        "options",
        *geometry,
    }


@pytest.mark.parametrize("errors", ["", "device: {errors: {offset: 1%}}"], ids=["sound", "offset"])
def test_a_simulated_reference_is_the_tank_with_its_own_liquid(shell, errors):
    shutil.copy(LINEAR, "method.py")
    in_water = shell.run("invert", NOISY + MINE + errors)
    weaker = "--set conductivity.background=0.2 --set conductivity.inclusions.0.value=0.4"
    in_weaker_liquid = shell.run("invert", NOISY + MINE + errors, weaker)
    expected = 0.2 * in_water["conductivity/estimate"]
    np.testing.assert_allclose(in_weaker_liquid["conductivity/estimate"], expected, 1e-8)
    assert in_weaker_liquid.summary["verdict"] == in_water.summary["verdict"]

    shell.run("forward", NOISY + errors, f"{weaker} --set mesh.angular=96 --set mesh.radial=20")
    shutil.copy("out.h5", "data.h5")
    from_the_file = shell.run("invert", "data: {file: data.h5}\n" + MINE)
    assert np.median(from_the_file["conductivity/estimate"]) == pytest.approx(0.2, rel=0.05)


def test_its_model_of_the_empty_tank_is_the_reference_in_any_liquid(shell):
    shell.write("method.py", SPY)
    spec = DEVICE + "population: {background: 0.2}\nsamples: 2\n"
    made = shell.run("forward", spec)
    shell.run("compare", spec + "estimators: {mine: {function: 'method.py:reconstruct'}}")
    seen = calls(shell)[0]
    np.testing.assert_allclose(seen["reference"], 5 * made["readings/empty"], 1e-12)
    np.testing.assert_array_equal(seen["reference"], made["bodies/empty"][0])
    np.testing.assert_allclose(seen["uniform"], seen["reference"], 0.03)


def test_the_linear_example_finds_the_background_without_a_reference(shell):
    shutil.copy(LINEAR, "method.py")
    made = shell.run("forward", NOISY)
    np.save("tank.npy", made["readings/voltage"] / 0.3)
    result = shell.run("invert", DEVICE + "data: {format: eidors, file: tank.npy}\n" + MINE)
    assert np.median(result["conductivity/estimate"]) == pytest.approx(0.3, rel=0.1)
    assert abs(peak_of(result) - (0.4 + 0.2j)) < 0.3


@pytest.mark.parametrize("has_reference", [True, False])
def test_its_model_is_in_the_units_of_measured_readings(shell, has_reference):
    """The liquid has 0.02 S, and the current is 5 mA."""
    shell.write("method.py", SPY)
    made = shell.run("forward", DEVICE + "conductivity: {background: 0.02}")
    volts = 5e-3 * made["readings/voltage"]
    np.savez("tank.npz", target=volts / 1.2, empty=volts)
    reference = ", reference_variable: empty" if has_reference else ""
    level = 1.2 if has_reference else 0.024
    spec = (
        DEVICE
        + f"data: {{format: eidors, file: tank.npz, variable: target, current: 5e-3{reference}}}\n"
    )
    result = shell.run("invert", spec + MINE, f"--set estimator.options.level={level}")
    (seen,) = calls(shell)
    np.testing.assert_allclose(seen["voltages"], made["readings/voltage"] / 1.2)
    np.testing.assert_allclose(seen["uniform"], seen["voltages"])
    assert (seen["reference"] is not None, seen["noise"]) == (has_reference, None)
    assert result["conductivity/estimate"] == pytest.approx(level)
    assert result.summary["verdict"] == "good"
    in_siemens_per_metre = shell.run(
        "invert", spec + MINE, f"--set estimator.options.level={level} --set data.height=0.1"
    )
    assert in_siemens_per_metre["conductivity/estimate"] == pytest.approx(0.24)


def test_it_gets_each_frame_of_a_recording(shell):
    device = devices.four_wire(8, (48, 10))
    frames = recordings.rod_frames(device, np.linspace(0, 6, 12))
    np.savez("run.npz", frames=frames, empty=device.acquisition.empty)
    shell.write(
        "method.py",
        SPY.replace(
            "    print(",
            f"    assert abs(problem.voltages[0] / {frames[5, 0]} - 1) > 1e-9, 'sixth'\n    print(",
        ),
    )
    spec = "data: {format: eidors, file: run.npz, variable: frames, reference_variable: empty}\n"
    result = shell.run("invert", spec + MINE)
    given = np.array([seen["voltages"] for seen in calls(shell)])
    for frame in frames:
        assert np.abs(given / frame - 1).max(axis=1).min() < 1e-9
    assert result["frames/status"].tolist() == [0] * 5 + [7] + [0] * 6
    assert any(
        "on frame 6" in warning and "AssertionError: sixth" in warning
        for warning in result.warnings
    )
    shell("invert spec.yaml --shard 1/1 -o part.h5 -j 1")
    assert "--allow-code" in shell("merge part.h5 -o merged.h5", 2).stderr
    shell("merge part.h5 -o merged.h5 --allow-code")
    assert_identical(result, "merged.h5")


def test_a_recording_survives_a_failure_on_the_frame_that_it_would_show(shell):
    device = devices.four_wire(8, (48, 10))
    frames = recordings.rod_frames(device, np.linspace(0, 6, 12))
    np.savez("run.npz", frames=frames, empty=device.acquisition.empty)
    spec = "data: {format: eidors, file: run.npz, variable: frames, reference_variable: empty}\n"
    shutil.copy(LINEAR, "method.py")
    shown = shell.run("invert", spec + MINE).summary["frame"]
    refusal = f"assert not np.allclose(problem.voltages, {frames[shown - 1].tolist()}, 1e-9, 0)"
    first_line = '    if "inverse" not in'
    shell.write("method.py", LINEAR.read_text().replace(first_line, f"    {refusal}\n{first_line}"))
    result = shell.run("invert", spec + MINE)
    assert np.flatnonzero(result["frames/status"]).tolist() == [shown - 1]
    assert result.summary["frame"] != shown


@pytest.mark.parametrize(
    "domain", [None, {"shape": "rectangle", "size": [30, 20], "height": 12}], ids=["disk", "prism"]
)
def test_the_forward_model_of_a_spec_is_that_of_forward(domain):
    spec = {
        "domain": domain,
        "electrodes": {"count": 8, "contact_impedance": 0.02, "first_angle": 90},
    }
    spec |= {"kind": "forward", "conductivity": {"phantom": "chest"}, "protocol": {"drive_skip": 1}}
    model, made = forward_model(spec), run(spec)
    sigma = made["conductivity/true"].ravel()
    np.testing.assert_allclose(model.forward(sigma), made["readings/clean"], 1e-9)
    np.testing.assert_array_equal(model.quadruples + 1, made["readings/electrodes"])
    assert model.area.sum() == pytest.approx(600 if domain else np.pi, 1e-3)
    assert model.electrodes[0] == pytest.approx([0, 10 if domain else 1], abs=1e-6)
    assert_derivative(model.forward, model.jacobian(sigma), sigma, step=1e-4)
    assert not hasattr(model, "voltages")
    with pytest.raises(InputError, match="positive"):
        model.forward(sigma - 1)
    with pytest.raises(InputError, match="no readings"):
        forward_model({"network": {"n": 7}})


@pytest.mark.parametrize("example", ["linear", "pyeit_jac"])
@pytest.mark.parametrize("numbering", ["first_angle: 0", "first_angle: 90, direction: clockwise"])
def test_the_shipped_examples_find_a_rod(shell, example, numbering):
    spec = f"electrodes: {{count: 16, width: 4, {numbering}}}\nprotocol: {{driven: false}}\n{ROD}"
    method = ROOT / f"configs/methods/{example}.py"
    result = shell.run("invert", spec + f"estimator: {{function: '{method}:reconstruct'}}")
    assert abs(peak_of(result) - (0.4 + 0.2j)) < 0.15
    assert 1.4 < result.summary["maximum"] < 4
    assert result.summary["estimator"] == f"{example}.py:reconstruct"


def test_its_noise_study_has_the_spread_that_linear_algebra_gives(shell):
    shutil.copy(LINEAR, "method.py")
    result = shell.run("montecarlo", NOISY + MINE + "samples: 200\nrealisations: 3")
    made = shell.run("forward", NOISY)
    namespace = {}
    exec(LINEAR.read_text(), namespace)
    inverse = namespace["regularised_inverse"](forward_model("spec.yaml"), 0.03)
    noiseless = np.exp(inverse @ np.log(made["readings/clean"] / made["readings/empty"]))
    np.testing.assert_allclose(result["conductivity/noiseless"].ravel(), noiseless, 1e-9)
    spread = noiseless * np.sqrt(
        inverse**2 @ (made["data/variances"] / made["readings/clean"] ** 2)
    )
    assert np.median(result["conductivity/std"].ravel() / spread) == pytest.approx(1, abs=0.08)
    first = shell.run("invert", NOISY + MINE)["conductivity/estimate"]
    np.testing.assert_allclose(result["conductivity/realisations"][0], first, 1e-12)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("raise KeyError('mine')", "line 3, in reconstruct\n      raise KeyError('mine')"),
        ("raise SystemExit(0)", "SystemExit"),
        ("return problem.forward(-1)", "sigma must be positive"),
        ("return np.full(len(problem.x), np.nan)", "NaN or infinite in 480 of 480 cells"),
        ("return np.ones((10, 48))", "the shape (480,), and it returned the shape (10, 48)"),
        ("np.ones(len(problem.x))", "it returned NoneType"),
        ("return np.exp(300 * problem.x)", "times the background"),
        ("return problem.area + 1j", "it returned complex128"),
        ("return [[1], [1, 2]]", "cannot convert"),
        ("return problem.area, -problem.area", "an uncertainty that is negative"),
    ],
)
def test_what_it_does_wrong_is_shown(shell, body, cause):
    shell.write("method.py", f"import numpy as np\ndef reconstruct(problem):\n    {body}\n")
    assert cause in shell.refuses("invert", NOISY + MINE, status=1).replace("Error: ", "Error ")
    shell.write("spec.yaml", NOISY + MINE + "samples: 3")
    said = shell("montecarlo spec.yaml -j 1", 1).stderr
    assert "3 of 3 draws failed" in said
    assert cause in said


def test_a_negative_conductivity_is_raised_and_reported(shell):
    shell.write("method.py", "def reconstruct(problem):\n    return 1 - 2 * (problem.x > 0)\n")
    result = shell.run("invert", NOISY + MINE)
    assert np.unique(result["conductivity/estimate"]) == pytest.approx([0.01, 1], rel=0.2)
    assert "σ ≤ 0 in 50.0% of the body" in result.warnings[0]
    study = shell.run("montecarlo", NOISY + MINE + "samples: 3")
    assert "σ ≤ 0 in parts of 3 of 3 images" in study.warnings[0]


@pytest.mark.parametrize(
    ("source", "keys", "cause"),
    [
        ("def reconstruct(problem:", MINE, "is not valid Python"),
        ("import no_such_package", MINE, "No module named 'no_such_package'"),
        ("def reconstruction(problem): ...", MINE, "did you mean reconstruction?"),
        ("def reconstruct(problem, weight): ...", MINE, "missing a required argument: 'weight'"),
        (
            "def reconstruct(problem, weight): ...",
            MINE.replace("}", ", options: {wieght: 1}}"),
            "unexpected keyword argument 'wieght'",
        ),
        ("", MINE.replace("}", ", weight: 1}"), "go under options"),
        ("", "estimator: {function: method.py}", "as in method.py:reconstruct"),
        ("", "estimator: {function: 'nowhere:reconstruct'}", "write its name with .py"),
        ("pass", MINE.replace("}", ", prior: field}"), "takes the place of prior"),
        ("", MINE.replace("}", ", parametrization: level-set}"), "takes the place of"),
    ],
)
def test_a_function_that_cannot_run_is_bad_input(shell, source, keys, cause):
    shell.write("method.py", source)
    shell.write("spec.yaml", NOISY + keys)
    assert cause in shell("invert spec.yaml", 2).stderr


def test_it_needs_readings_and_a_command_that_can_run_it(shell):
    shell.write("method.py", SPY)
    assert "whole response" in shell.refuses("invert", ROD + MINE)
    assert "use compare or montecarlo" in shell.refuses("lcurve", NOISY + MINE)


@pytest.mark.parametrize("kind", ["invert", "montecarlo", "compare"])
def test_only_a_run_that_is_allowed_imports_the_function_of_a_result(shell, kind):
    shell.write("method.py", SPY)
    keys = (
        "estimators: {mine: {function: 'method.py:reconstruct'}}\n" if kind == "compare" else MINE
    )
    shell.write(
        "spec.yaml", f"kind: {kind}\n" + NOISY + keys + ("" if kind == "invert" else "samples: 2")
    )
    shell("run spec.yaml -o out.h5 -j 1")
    commands = [
        "show out.h5",
        "plot out.h5",
        "export out.h5 -o out.csv",
        "check out.h5",
        "check spec.yaml",
    ]
    if kind != "invert":
        shell("run spec.yaml --shard 1/1 -o part.h5 -j 1")
        commands.append("merge part.h5 -o merged.h5")
    result = read_result("out.h5")
    digest = hashlib.sha256(SPY.encode()).hexdigest()
    assert result.provenance["inputs"] == {str(shell.folder / "method.py"): digest}

    (shell.folder / "imported").unlink()
    shell.write("method.py", SPY + "# changed, so that this process would import it again")
    for command in commands:
        shell(command)
    forward_model("out.h5")
    for command in "run out.h5 -o again.h5", "submit out.h5 --dry-run", "invert out.h5 --body 0":
        if kind != "montecarlo" or "--body" not in command:
            assert "--allow-code" in shell(command, 2).stderr
    with pytest.raises(InputError, match="allow_code=True"):
        run("out.h5")
    assert not (shell.folder / "imported").exists()

    assert "method.py has changed since" in shell("run out.h5 -o again.h5 --allow-code -j 1").stderr
    assert (shell.folder / "imported").exists()
    assert_identical(result, "again.h5")
    assert read_result("again.h5").provenance["fingerprint"] != result.provenance["fingerprint"]


def test_a_module_is_found_without_importing_its_package(shell, monkeypatch):
    shell.write("site/lab_methods/__init__.py", "open('package imported', 'w').close()")
    module = shell.write("site/lab_methods/steps.py", LINEAR.read_text())
    monkeypatch.syspath_prepend(shell.folder / "site")
    shell.write("spec.yaml", NOISY + "estimator: {function: 'lab_methods.steps:reconstruct'}")
    shell("check spec.yaml")
    assert not (shell.folder / "package imported").exists()
    shell("invert spec.yaml -o out.h5")
    result = read_result("out.h5")
    assert list(result.provenance["inputs"]) == [str(module)]
    assert abs(peak_of(result) - (0.4 + 0.2j)) < 0.3


def test_a_file_imports_those_beside_it_and_moves_with_its_result(shell):
    shell.write("lab/beside_the_method.py", LINEAR.read_text())
    shell.write("lab/method.py", "from beside_the_method import reconstruct\r\n".encode("utf-16"))
    shell.write("lab/spec.yaml", NOISY + MINE)
    shell("invert lab/spec.yaml -o lab/out.h5")
    (shell.folder / "lab").rename("moved")
    assert "has changed" not in shell("run moved/out.h5 -o again.h5 --allow-code").stderr
    assert_identical("moved/out.h5", "again.h5")
