"""A spec and a Python program take one path from readings to an image, in separate parts."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from eitcli import core
from eitcli.errors import InputError
from eitcli.spec.resolution import resolve
from eitcli.spec.source import Source

SETUP = core.Setup.for_device(core.CompleteElectrodes.around(16, width=np.radians(6)))
TABLE = core.skip_protocol(16)
READINGS = core.Readings.from_electrodes(16, TABLE)
DEVICE = core.Acquisition(SETUP.model, READINGS)
SPEC = "electrodes: {count: 16, width: 6}\ndata: {format: table, file: readings.csv}\n"


def voltages_of_a_rod():
    mesh = SETUP.model.mesh
    rod = np.where(np.hypot(mesh.x - 0.4, mesh.y) < 0.25, 3.0, 1.0)
    noise = 1e-3 * np.random.default_rng(0).standard_normal(len(TABLE))
    return DEVICE.measure(rod) * (1 + noise)


def with_a_dead_electrode(voltages):
    return np.where((np.asarray(TABLE) == 4).any(axis=1), 0.0, voltages)


def with_gains(voltages):
    gains = 1 + 0.03 * np.random.default_rng(1).standard_normal(16)
    return voltages * gains[np.asarray(TABLE)[:, 2]]


def shuffled_a_little(voltages):
    return voltages * (1 + 0.3 * np.random.default_rng(2).standard_normal(len(voltages)))


@pytest.mark.parametrize(
    ("fault", "verdict"),
    [
        (np.asarray, "good"),
        (np.negative, "good"),
        (with_a_dead_electrode, "good"),
        (with_gains, "good"),
        (shuffled_a_little, "doubtful"),
    ],
)
def test_a_program_gets_the_image_and_the_verdict_of_invert(shell, fault, verdict):
    voltages = fault(voltages_of_a_rod())
    rows = np.column_stack([np.asarray(TABLE) + 1, voltages])
    header = "source,sink,plus,minus,voltage"
    np.savetxt("readings.csv", rows, "%.17g", ",", header=header, comments="")
    mesh = "mesh: {{radial: {}, angular: {}}}\n".format(*SETUP.model.mesh.shape)
    result = shell.run("invert", SPEC + mesh)

    prepared = core.prepare(SETUP, READINGS, voltages)
    estimate = core.FieldEstimator(prepared.setup).estimate(prepared.data)
    judged = core.judge(prepared, estimate)

    np.testing.assert_allclose(estimate.image, result["conductivity/estimate"].ravel(), rtol=1e-6)
    assert result.summary["verdict"] == verdict
    assert judged.is_good == (verdict == "good")
    for concern in prepared.warnings + judged.doubts:
        assert concern.cause.removeprefix("values: ") in result.summary["warnings"]


def test_calibrate_warns_of_a_dead_electrode_and_leaves_it_out():
    voltages = with_a_dead_electrode(voltages_of_a_rod())
    with pytest.warns(UserWarning, match=r"dead electrodes: \[5\]"):
        data = core.calibrate(SETUP, READINGS, voltages)
    assert len(data.values) == np.count_nonzero(voltages)
    np.testing.assert_allclose(data.convert(voltages[None])[0], data.values)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"fit": None}, "fit must be auto, none"),
        ({"fit": "gains"}, "fit must be auto, none"),
        ({"variances": -np.ones(208)}, "negative"),
        ({"values": ["1"] * 208}, "real numbers"),
        ({"protocol": TABLE}, "Readings.from_electrodes"),
        ({"protocol": core.Readings.from_electrodes(8, core.skip_protocol(8))}, "8 electrodes"),
        ({"reference": DEVICE.empty}, "the target itself"),
    ],
)
def test_prepare_names_a_wrong_argument(change, cause):
    with pytest.raises(InputError, match=cause):
        core.prepare(**{"setup": SETUP, "protocol": READINGS, "values": DEVICE.empty} | change)


def test_judge_takes_a_bare_image_but_only_a_conductivity():
    prepared = core.prepare(SETUP, READINGS, voltages_of_a_rod(), fit="none")
    uniform = np.ones(prepared.model.mesh.size)
    assert [doubt.kind for doubt in core.judge(prepared, uniform).doubts] == ["misfit"]
    for wrong in np.nan * uniform, -uniform, uniform[1:]:
        with pytest.raises(InputError, match="the image must"):
            core.judge(prepared, wrong)


STUDY = {
    "electrodes": {"count": 8},
    "protocol": {"driven": False},
    "mesh": {"radial": 12, "angular": 64},
    "noise": {"level": 1e-3},
    "conductivity": {
        "inclusions": [{"shape": "circle", "center": [0.4, 0], "radius": 0.3, "value": 3}]
    },
}


def job_of(spec):
    return resolve(Source(Path("spec"), spec), "invert")


@pytest.mark.parametrize(
    ("part", "change"),
    [
        (
            "body",
            {
                "conductivity": {
                    "inclusions": [
                        {"shape": "circle", "center": [0, -0.5], "radius": 0.2, "value": 0.1}
                    ]
                }
            },
        ),
        ("device", {"electrodes": {"count": 12}, "mesh": {"radial": 12, "angular": 96}}),
        ("device", {"device": {"errors": {"gains": 0.02}}}),
        ("method", {"estimator": {"prior": "total-variation"}}),
    ],
)
def test_the_body_the_device_or_the_method_can_be_replaced_alone(quietly, part, change):
    job = job_of(STUDY)
    original = job.method.estimate(job.method.prepare(job.device, job.simulation.dataset()))
    parts = {"body": job.body, "device": job.device, "method": job.method}
    parts[part] = getattr(job_of(STUDY | change), part)

    simulation = replace(job.simulation, body=parts["body"], device=parts["device"])
    prepared = parts["method"].prepare(parts["device"], simulation.dataset())
    image = parts["method"].estimate(prepared).image

    expected = quietly(STUDY | change | {"kind": "invert"})["conductivity/estimate"]
    np.testing.assert_array_equal(image, expected.ravel())
    assert not np.array_equal(image, original.image)
