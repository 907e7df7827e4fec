"""A study's samples and a recording's frames take short cuts. Each must give what `invert` does."""

from pathlib import Path

import numpy as np
import pytest

from eitcli.core import Status
from eitcli.core.optimization import conjugate_gradients
from eitcli.spec.resolution import resolve
from eitcli.spec.source import Source
from testbed import objects
from testbed.measures import mesh_of
from tests.shell import assert_identical

CHEST = objects.DEVICE | {"conductivity": {"phantom": "chest"}}
COARSE = {"mesh": {"angular": 64, "radial": 12}}
FIELD, SHARP, OUTLINED = (
    {"prior": "field"},
    {"prior": "total-variation"},
    {"parametrization": "level-set"},
)
TWO = objects.DEVICE | objects.circles((0.4, 0.1, 0.25, 3), (-0.4, -0.1, 0.25, 0.4))


def plain_loop(spec, count):
    """The estimates of whole runs of `invert`, on the draws that a study has."""
    job = resolve(Source(Path("spec"), spec | {"kind": "invert"}))
    datasets = [job.simulation.dataset(sample) for sample in range(count)]
    return [job.method.estimate(job.method.prepare(job.device, one)) for one in datasets]


def assert_same_statistics(mesh, mean, std, images):
    assert mesh.relative_error(mean.ravel(), np.mean(images, axis=0)) < 0.01
    assert mesh.relative_error(std.ravel(), np.std(images, axis=0, ddof=1)) < 0.05


def assert_is_a_plain_loop(result, estimates):
    statistics = result["conductivity/mean"], result["conductivity/std"]
    assert_same_statistics(mesh_of(result), *statistics, [one.image for one in estimates])


def test_the_default_study_is_a_plain_loop(quietly):
    result = quietly(CHEST | {"kind": "montecarlo", "samples": 32})
    same = {"estimator": FIELD | {"alpha": result.summary["alpha"]}}
    assert_is_a_plain_loop(result, plain_loop(CHEST | same, 32))


@pytest.mark.parametrize(
    "keys",
    [
        {"estimator": SHARP},
        {"estimator": SHARP | {"lower": 0.4, "upper": 1.5, "steps": 6}, "noise": {"level": "1%"}},
        {"estimator": SHARP | {"steps": 3}, "domain": {"height": 1.5}},
        {"estimator": FIELD, "domain": {"shape": "chest"}, "noise": {"level": "1%"}},
        {"estimator": FIELD | {"background": 1}} | objects.circles((0.5, 0.1, 0.25, 0.01)),
        {"estimator": FIELD | {"background": 1}} | objects.circles((0.5, 0.1, 0.25, 1000)),
    ],
    ids=[
        "total variation",
        "with bounds",
        "in a prism",
        "the field on an outline",
        "plastic",
        "metal",
    ],
)
def test_a_study_is_a_plain_loop_at_its_alpha(quietly, keys):
    spec = CHEST | COARSE | keys
    result = quietly(spec | {"kind": "montecarlo", "samples": 5})
    spec["estimator"] = keys["estimator"] | {"alpha": result.summary["alpha"]}
    assert_is_a_plain_loop(result, plain_loop(spec, 5))


def test_draws_that_conjugate_gradients_leave_are_fitted_afresh(quietly, monkeypatch):
    spec = CHEST | COARSE | {"estimator": SHARP | {"alpha": 1e-4, "steps": 3}}
    monkeypatch.setattr(conjugate_gradients, "_MOST_ITERATIONS", 1)
    result = quietly(spec | {"kind": "montecarlo", "samples": 2, "realisations": 2})
    for drawn, plain in zip(result["conductivity/realisations"], plain_loop(spec, 2), strict=True):
        np.testing.assert_allclose(drawn.ravel(), plain.image, rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "is_short"),
    [(TWO, True), (TWO | objects.circles((0, 0, 0.1, 1.5)), False)],
    ids=["clear objects", "one that is barely seen"],
)
def test_level_sets_search_less_only_where_the_objects_are_certain(quietly, body, is_short):
    spec = body | COARSE | {"estimator": OUTLINED}
    result = quietly(spec | {"kind": "montecarlo", "samples": 3})
    estimates = plain_loop(spec | {"estimator": OUTLINED | {"alpha": result.summary["alpha"]}}, 3)
    assert_is_a_plain_loop(result, estimates)
    share = result.summary["iterations"] / np.mean([one.iterations for one in estimates])
    assert share < 0.5 if is_short else share > 0.9


@pytest.mark.parametrize(
    ("estimator", "samples"), [("{prior: field}", 40), ("{prior: total-variation, steps: 3}", 10)]
)
def test_shards_of_a_devices_study_give_the_same_bits(shell, estimator, samples):
    spec = f"{TWO | COARSE}"[:-1] + f", estimator: {estimator}, samples: {samples}}}"
    whole = shell.run("montecarlo", spec)
    for shard in 2, 1:
        shell(f"montecarlo spec.yaml --shard {shard}/2 -o part-{shard}.h5 --jobs 1")
    shell("merge part-1.h5 part-2.h5 -o merged.h5")
    assert_identical(whole, "merged.h5")


@pytest.mark.slow
@pytest.mark.parametrize("copies", [1, 100], ids=["short", "long enough for the kernels"])
def test_frames_are_a_plain_loop_though_the_body_is_far_from_uniform(quietly, tmp_path, copies):
    made = quietly(CHEST | {"kind": "forward", "noise": None})
    noise = 1e-3 * np.random.default_rng(0).standard_normal((10, 208))
    frames, file = made["readings/voltage"] * (1 + noise), tmp_path / "run.npz"
    np.savez(file, v=np.tile(frames, (copies, 1)), empty=made["readings/empty"])
    data = {"format": "pyeit", "file": str(file), "variable": "v", "reference_variable": "empty"}
    spec = {"protocol": {"driven": False}, "device": {"fit": "none"}}
    result = quietly(spec | {"data": data, "estimator": {"background": 1}})
    assert (result["frames/status"] == Status.OK).all()
    same = result.settings["estimator"] | {"alpha": result.summary["alpha"], "tolerance": 1e-4}
    alone = [
        quietly(spec | {"data": data | {"frames": 1 + i}, "estimator": same}) for i in range(10)
    ]
    images = result["conductivity/frames"][:10]
    statistics = images.mean(axis=0), images.std(axis=0, ddof=1)
    assert_same_statistics(
        mesh_of(result), *statistics, [one["conductivity/estimate"].ravel() for one in alone]
    )
