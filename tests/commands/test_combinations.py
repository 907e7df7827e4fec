"""Properties of every allowed combination of device, estimator and command."""

import itertools

import numpy as np
import pytest

from eitcli.files.trees import assign, flatten, overlay

DEVICES = {
    "circular": {"network": {"n": 7}, "mesh": {"angular": 56, "radial": 8}},
    "even": {"network": {"n": 8}, "mesh": {"angular": 56, "radial": 8}},
    "pyramidal": {
        "network": {"topology": "pyramidal", "n": 5},
        "mesh": {"angular": 56, "radial": 8},
    },
    "two-sided": {
        "network": {"topology": "two-sided", "n": 6},
        "mesh": {"angular": 56, "radial": 8},
    },
    "continuum-readings": {
        "network": {"n": 7},
        "protocol": {"drive_skip": 1},
        "mesh": {"angular": 56, "radial": 8},
    },
    "complete": {"electrodes": {"count": 7}, "mesh": {"angular": 42, "radial": 8}},
    "four-wire": {
        "electrodes": {"count": 8, "contact_impedance": 0},
        "protocol": {"driven": False},
        "mesh": {"angular": 48, "radial": 8},
    },
    "complete-on-an-arc": {
        "network": {"topology": "pyramidal"},
        "electrodes": {"count": 6, "arc": 240},
        "mesh": {"angular": 48, "radial": 8},
    },
}
ESTIMATORS = {
    "ln-s": {"prior": "gaussian-log-parameters"},
    "sigma": {"prior": "gaussian-conductivity"},
    "field": {"prior": "field"},
    "total-variation": {"prior": "total-variation", "steps": 4},
    "paper": {"solver": "paper", "alpha": 1e-4},
    "optimal-grid": {"parametrization": "optimal-grid"},
    "grid-field": {"parametrization": "optimal-grid", "prior": "field"},
    "uniform-grid": {"parametrization": "uniform-grid"},
    "level-set": {"parametrization": "level-set"},
}
# The most error in ln σ, over the object's own: with electrodes all round, and on arcs.
ERRORS = dict.fromkeys(ESTIMATORS, (0.8, 0.9))
ERRORS |= dict.fromkeys(["ln-s", "sigma", "paper"], (0.55, 0.8))
ERRORS |= dict.fromkeys(["field", "total-variation", "level-set"], (0.5, 0.5))
# A combination's place in this list is the seed of its body, so new combinations go at the end.
COMBINATIONS = list(itertools.product(DEVICES, [e for e in ESTIMATORS if e != "level-set"]))
COMBINATIONS += itertools.product(DEVICES, ["level-set"])
every_combination = pytest.mark.parametrize(
    ("device", "estimator"),
    [
        pytest.param(device, estimator, marks=pytest.mark.slow if estimator == "level-set" else ())
        for device, estimator in COMBINATIONS
    ],
)


def spec_of(device, estimator, scale=1.0, turn=0.0):
    """A body drawn at random for this combination, scaled and turned by `turn` degrees."""
    random = np.random.default_rng(COMBINATIONS.index((device, estimator)))
    place = random.uniform(0.5, 0.55) * np.exp(1j * np.radians(random.uniform(60, 120) + turn))
    disk = {"shape": "circle", "center": [place.real, place.imag], "radius": 0.33}
    disk["value"] = scale * random.choice([0.5, 2])
    return DEVICES[device] | {
        "conductivity": {"background": scale, "inclusions": [disk]},
        "noise": {"model": str(random.choice(["additive", "multiplicative"])), "level": 1e-4},
        "estimator": ESTIMATORS[estimator],
    }


def study_of(kind, spec):
    spec = spec | {"kind": kind, "samples": 3}
    if kind == "montecarlo":
        return spec
    keys = dict(spec["estimator"])
    spec["parametrizations"] = [keys.pop("parametrization", "network")]
    if kind == "lcurve":
        return spec | {"estimator": keys, "alphas": [1e-2, 1e-4]}
    return assign(spec | {"estimator": keys, "condition_sizes": []}, "conductivity", None)


@every_combination
def test_the_image_finds_the_object(quietly, request, device, estimator):
    if (device, estimator) == ("pyramidal", "grid-field"):
        reason = (
            "the optimal grid of an arc cannot fit a round disk: its error is 0.917 where 0.9 is "
            "allowed, and 1.0, a blank image's, on data from a far finer mesh"
        )
        request.applymarker(pytest.mark.xfail(strict=True, raises=AssertionError, reason=reason))
    one = quietly(spec_of(device, estimator))
    found, true = (np.log(one[f"conductivity/{name}"]) for name in ("estimate", "at_centers"))
    area, places = one["mesh/area"], one["mesh/x"] + 1j * one["mesh/y"]
    on_arcs = "topology" in DEVICES[device].get("network", {})
    error = np.sqrt(np.sum(area * (found - true) ** 2) / np.sum(area * true**2))
    contrast = np.sign(true.sum()) * found
    core, disk = contrast > contrast.max() / 2, true != 0
    centers = [np.average(places[cells], weights=area[cells]) for cells in (core, disk)]
    assert np.corrcoef(found.ravel(), true.ravel())[0, 1] > 0.3
    if not (on_arcs and estimator == "optimal-grid"):  # which can be worse there than no image
        assert error < ERRORS[estimator][on_arcs]  # a blank image has 1
        assert abs(centers[0] - centers[1]) < (0.2 if on_arcs else 0.16)  # its radius is 0.33


@every_combination
def test_the_image_scales_with_the_conductivity(quietly, device, estimator):
    one, scaled = (quietly(spec_of(device, estimator, scale)) for scale in (1, 0.037))
    for name in "estimate", "initial", "std":
        expected = 0.037 * one[f"conductivity/{name}"]
        np.testing.assert_allclose(scaled[f"conductivity/{name}"], expected, 1e-4, 1e-8)
    for figure in "alpha", "image_misfit", "error":
        assert scaled.summary[figure] == pytest.approx(one.summary[figure], rel=1e-4)
    assert scaled.summary["verdict"] == one.summary["verdict"]


@pytest.mark.slow
@every_combination
def test_every_study_runs_and_scales_with_the_conductivity(quietly, device, estimator):
    for kind, figure in ("montecarlo", "true_bias"), ("lcurve", "corner_rel_std"):
        one, scaled = (quietly(study_of(kind, spec_of(device, estimator, s))) for s in (1, 40))
        (key,) = (key for key in one.summary if key.endswith(figure))
        assert 0 < scaled.summary[key] == pytest.approx(one.summary[key], rel=1e-3)
        assert not one.summary["failed"]
    # For level sets this study runs the field prior instead, and it may warn of that.
    linear = quietly(study_of("linearized-study", spec_of(device, estimator)))
    (name,) = linear.members("parametrizations")
    sampled, exact = (linear[f"parametrizations/{name}/{k}"] for k in ("std", "unconstrained_std"))
    assert 0.2 < np.linalg.norm(sampled) / np.linalg.norm(exact) < 3  # of three draws


@pytest.mark.slow
@every_combination
def test_the_image_turns_with_the_body(quietly, device, estimator):
    """The device turns too, by whole cells; the paper's circular one by an electrode."""
    spec = assign(spec_of(device, estimator), "noise", None)
    spec = overlay({"estimator": {"alpha": 1e-4}}, spec)
    turn, keys = 360 / 7, {}
    if "topology" in spec.get("network", {}):
        keys = {"arc_center": 90 + turn}
    if "electrodes" in spec:
        keys = keys or {"first_angle": turn}  # their mesh turns with them
    if device == "even":
        # The uniform grid has 7 points a ring for 8 electrodes, so no turn maps both to themselves.
        turn = 360 if estimator == "uniform-grid" else 45
    turned = spec | {"conductivity": spec_of(device, estimator, turn=turn)["conductivity"]}
    before, after = quietly(spec), quietly(overlay(turned, {"electrodes": keys}))
    places = [(r["mesh/x"] + 1j * r["mesh/y"])[-1] for r in (before, after)]
    cells = np.abs(places[1] - places[0][0] * np.exp(1j * np.radians(turn))).argmin()
    expected = np.roll(before["conductivity/estimate"], cells, axis=1)
    # The field's box of sine waves is round only to this.
    np.testing.assert_allclose(after["conductivity/estimate"], expected, rtol=0.01)


OTHER_VALUES = {
    "estimator.alpha": 0.03,
    "estimator.background": 1.3,
    "estimator.correlation_length": 0.5,
    "estimator.lower": 0.99,
    "estimator.upper": 1.01,
    "estimator.tolerance": 0.1,
    "estimator.max_iterations": 1,
    "estimator.steps": 0,
    "estimator.interpolation": {"log": "linear", "linear": "log"},
    "estimator.depth_weighting": {True: False, False: True},
    "estimator.triangulation": "delaunay",
    "estimator.weights": "size",
    "estimator.solver": {"gauss-newton": "paper", "paper": "gauss-newton"},
    "estimator.prior": "gaussian-log-parameters",
    "electrodes.fill": 0.6,
    "electrodes.width": 9,
    "electrodes.first_angle": 20,
    "electrodes.direction": "clockwise",
    "electrodes.contact_impedance": 0.1,
    "protocol.drive_skip": 2,
    "protocol.sense_skip": 1,
    "protocol.order": "rotating",
    "protocol.driven": True,
    "protocol.neighbours": 1,
    "protocol.reciprocal": False,
    "protocol.two_wire": True,
    "noise.model": {"additive": "multiplicative", "multiplicative": "additive"},
    "noise.level": 1e-3,
    "device.fit": "auto",
    "seed": 1,
}
NAME_THE_EXPERIMENT = {"kind", "version", "segment", "network", "mesh", "conductivity"}


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("device", ["circular", "four-wire"])
def test_every_key_that_is_stored_has_an_effect(quietly, device, estimator):
    base = quietly(spec_of(device, estimator))
    stored = {k: v for k, v in base.settings.items() if k not in NAME_THE_EXPERIMENT}
    for key, value in flatten(stored).items():
        if key in ("electrodes.model", "electrodes.count", "estimator.parametrization"):
            continue
        if key == "estimator.sharpen":  # so few electrodes never show an edge; see test_objects.py
            continue
        other = OTHER_VALUES[key]
        other = other[value] if isinstance(other, dict) else other
        other = "gaussian-conductivity" if other == value else other
        changed = assign(base.settings, key, other)
        if key == "estimator.lower":  # one of the two bounds holds, whichever the object is
            changed = assign(changed, "estimator.upper", OTHER_VALUES["estimator.upper"])
        try:
            image = quietly(changed)["conductivity/estimate"]
        except RuntimeError as failure:
            assert key == "estimator.max_iterations", failure
        else:
            assert not np.array_equal(image, base["conductivity/estimate"]), key
