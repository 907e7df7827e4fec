"""An estimator that inherits nothing from ours, and has only `estimate`, works in every command."""

import numpy as np
import pytest

from eitcli.errors import InputError
from eitcli.spec.estimators.plain import keys_of
from eitcli.spec.estimators.section import ESTIMATORS
from testbed import devices
from testbed.recordings import rod_frames

DEVICE = """\
electrodes: {count: 8}
protocol: {driven: false}
mesh: {radial: 12, angular: 64}
noise: {level: 0.1%}
"""
BODY = "conductivity: {inclusions: [{shape: circle, center: [0.5, 0], radius: 0.3, value: 2}]}\n"
ONE_STEP = "estimator: {parametrization: one-step}\n"
SPEC = DEVICE + BODY + ONE_STEP


class OneStep:
    """Tikhonov's image of ln σ, linearised about the background."""

    def __init__(self, setup, alpha=1e-2):
        self.model = setup.model
        self.alpha = alpha

    def estimate(self, data):
        uniform = self.model.homogeneous
        predicted = data.observation.predict(data.empty_response(self.model)[None])[0]
        jacobian = data.observation.chain(uniform.data[None], uniform.jacobian()[None])[0]
        smoothed = jacobian / self.model.mesh.area
        gram = smoothed @ jacobian.T
        damping = self.alpha * np.trace(gram) / len(gram) * np.eye(len(gram))
        change = np.linalg.solve(gram + damping, data.whitened - predicted)
        return data.scale * np.exp(change @ smoothed)


@pytest.fixture(autouse=True)
def one_step(monkeypatch):
    monkeypatch.setitem(ESTIMATORS, "one-step", keys_of(OneStep, "one-step"))


def place_of_the_maximum(result, image):
    cell = np.argmax(image)
    return complex(result["mesh/x"].flat[cell], result["mesh/y"].flat[cell])


def draws_and_exports(shell):
    shell("plot out.h5 -o figures")
    shell("export out.h5 -o table.csv")
    return any((shell.folder / "figures").iterdir()) and (shell.folder / "table.csv").exists()


def test_it_images_a_body(shell):
    result = shell.run("invert", SPEC + "segment: true\nregions: quadrants\n")
    assert abs(place_of_the_maximum(result, result["conductivity/estimate"]) - 0.5) < 0.3
    assert result.summary["image_misfit"] < 0.3 * result.summary["uniform_misfit"]
    assert draws_and_exports(shell)


def test_it_images_a_recording(shell):
    device, angles = devices.four_wire(8), np.radians([45, 135, 225, 315])
    np.save("run.npy", np.vstack([device.acquisition.empty, rod_frames(device, angles)]))
    data = "data: {format: eidors, file: run.npy, reference_frames: 1, frames: 2-5}\n"
    result = shell.run("invert", data + ONE_STEP)
    contrasts = np.abs(np.log(result["conductivity/frames"]))
    places = np.array([place_of_the_maximum(result, contrast) for contrast in contrasts])
    assert np.abs(np.angle(places / np.exp(1j * angles))).max() < 0.3
    assert draws_and_exports(shell)


def test_its_noise_by_sampling_is_that_of_its_derivative(shell):
    sampled = shell.run(
        "montecarlo", DEVICE + ONE_STEP + "conductivity: {background: 1}\nsamples: 400\n"
    )
    assert draws_and_exports(shell)
    linear = shell.run("linearized-study", DEVICE + "parametrizations: [one-step]\nsamples: 400\n")
    assert linear.summary["one_step_max_std"] == pytest.approx(sampled.summary["max_std"], rel=0.1)
    shell("plot out.h5 -o linear")


def test_it_is_studied_under_a_devices_errors(shell):
    sound = shell.run("montecarlo", SPEC + "samples: 6\n")
    faulty = shell.run(
        "montecarlo", SPEC + "samples: 6\ndevice: {errors: {gains: 5%}, fit: none}\n"
    )
    assert faulty.summary["failed"] == 0
    assert faulty.summary["max_std"] > 5 * sound.summary["max_std"]
    assert draws_and_exports(shell)


def test_its_noise_grows_along_its_l_curve(shell):
    curve = "parametrizations: [one-step]\nsamples: 8\nalphas: [1, 1e-2, 1e-4]\n"
    result = shell.run("lcurve", DEVICE + BODY + curve)
    assert (np.diff(result["parametrizations/one-step/rel_std"]) > 0).all()
    assert draws_and_exports(shell)


def test_its_arguments_are_keys_and_a_stored_spec_runs_again(shell):
    firm = shell.run("invert", DEVICE + BODY + "estimator: {parametrization: one-step, alpha: 1}\n")
    again = shell.run("invert", firm.spec)
    np.testing.assert_array_equal(again["conductivity/estimate"], firm["conductivity/estimate"])
    assert firm.summary["maximum"] < shell.run("invert", SPEC).summary["maximum"]


class Unregularised:
    def __init__(self, setup, floor=0.5):
        self.estimate = lambda data: OneStep(setup).estimate(data).clip(min=floor)


def test_it_needs_no_alpha(shell, monkeypatch):
    monkeypatch.setitem(ESTIMATORS, "floor", keys_of(Unregularised, "floor"))
    spec = DEVICE + BODY + "estimator: {parametrization: floor, floor: 1.1}\n"
    assert shell.run("invert", spec).summary["minimum"] == 1.1
    curve = shell.run("lcurve", spec + "samples: 4\nparametrizations: [floor]\n")
    assert curve["parametrizations/floor/corner_mean"].min() == pytest.approx(1.1)
    assert draws_and_exports(shell)


def test_its_default_alpha_is_imposed_on_no_other_method(shell):
    spec = DEVICE + "samples: 8\nparametrizations: "
    lists = "[network]", "[one-step]", "[network, one-step]", "[one-step, network]"
    network, ours, *both = (shell.run("linearized-study", spec + one).summary for one in lists)
    assert "alpha" not in ours
    for summary in both:
        assert summary["network_max_std"] == pytest.approx(network["network_max_std"])
        assert summary["one_step_max_std"] == pytest.approx(ours["one_step_max_std"])


@pytest.mark.parametrize("command", ["invert", "montecarlo"])
def test_an_image_of_the_wrong_shape_is_refused(shell, monkeypatch, command):
    monkeypatch.setattr(OneStep, "estimate", lambda self, data: np.ones(3))
    assert "shape (3,)" in shell.refuses(command, SPEC)


@pytest.mark.parametrize("value", [np.nan, -1])
def test_an_image_that_is_no_conductivity_fails(shell, monkeypatch, value):
    monkeypatch.setattr(OneStep, "estimate", lambda self, data: np.full(768, value))
    assert "not positive and finite" in shell.refuses("invert", SPEC, status=1)


@pytest.mark.parametrize(
    "make",
    [
        lambda setup, nIter=3: None,
        lambda setup, weights="even": None,
        lambda setup, ceiling=np.inf: None,
        lambda setup, tolerance=5.0: None,
    ],
)
def test_an_argument_that_cannot_be_a_key_is_refused(make):
    with pytest.raises(InputError, match="of the estimator odd"):
        keys_of(make, "odd")
