"""Objects, labels, error bars and their scores, as a user gets them."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from eitcli.api import run
from eitcli.core import PolarMesh, segment
from eitcli.core.images import scores
from eitcli.plots.catalog import COMPARISONS, result_figure
from testbed import bodies, objects, presets
from testbed.objects import DEVICE, circles

SMOOTH_IMAGE = {"estimator": {"sharpen": False}}
TWO = DEVICE | circles((0.4, 0.3, 0.3, 2), (-0.4, -0.3, 0.22, 0.4)) | {"segment": True}


def titles(figure):
    return [axes.get_title() for axes in figure.axes]


@pytest.mark.slow
def test_the_default_image_has_honest_error_bars_and_labels():
    estimators = {"sharp": {}, "smooth": {"sharpen": False}}
    spec = bodies.comparison("objects", estimators=estimators, samples=24, seed=500)
    sharp, smooth = run(spec).summary["estimators"].values()
    assert sharp["coverage"] > 0.93
    assert sharp["object_coverage"] > 0.8
    assert sharp["mean_uncertainty"] < 1.5 * smooth["mean_uncertainty"]
    assert sharp["labelled_area"] == pytest.approx(1, abs=0.2)


@pytest.mark.slow
def test_total_variation_has_honest_error_bars():
    estimators = {"edges": {"prior": "total-variation"}}
    spec = bodies.comparison("objects", estimators=estimators, samples=8, seed=500)
    figures = run(spec).summary["estimators"]["edges"]
    assert figures["coverage"] > 0.93
    assert figures["object_coverage"] > 0.8


def test_sharpening_stops_the_ringing_and_spares_a_smooth_body():
    rod = DEVICE | circles((0.4, 0.3, 0.25, 2))
    sharp, smooth = (run(rod | keys).summary for keys in ({}, SMOOTH_IMAGE))
    assert sharp["greit_ringing"] < smooth["greit_ringing"] / 2
    assert sharp["error"] < 0.7 * smooth["error"]
    ridges = DEVICE | {"conductivity": {"phantom": "smooth"}}
    sharp, smooth = (run(ridges | keys).summary for keys in ({}, SMOOTH_IMAGE))
    assert sharp["error"] < 1.15 * smooth["error"]


def test_sharpening_makes_no_object_of_the_noise():
    spec = DEVICE | circles((0.8, 0, 0.15, 2)) | {"protocol": {"driven": False, "drive_skip": 4}}
    assert run(spec | {"segment": True})["objects/label"].tolist() == [2]


def test_a_rod_that_is_too_small_to_resolve_has_wide_error_bars():
    assert objects.coverage([run(DEVICE | circles((0.4, 0, 0.15, 2)))])[1] > 0.5


def test_greits_amplitude_is_of_the_target_that_gave_the_data():
    spec = DEVICE | circles((0, 0, 0.1, 2))
    coarse = run(spec).summary["greit_amplitude"]
    fine = run(spec | {"data_mesh": {"angular": 128, "radial": 100}}).summary["greit_amplitude"]
    assert fine == pytest.approx(coarse, rel=0.15)


def test_no_steps_no_sharpening():
    spec = TWO | {"estimator": {"prior": "field", "steps": 0}}
    result = run(spec)
    np.testing.assert_allclose(result["conductivity/estimate"], result["conductivity/initial"])


def test_the_lungs_of_a_chest_are_not_its_background():
    summary = run(DEVICE | {"conductivity": {"phantom": "chest"}}).summary
    assert summary["background"] == pytest.approx(1, abs=0.03)
    assert summary["overlap_error"] < 0.2
    assert summary["position_error"] < 0.03


@pytest.mark.parametrize("driven", [False, True])
def test_a_large_object_is_not_the_background_nor_an_error_of_the_device(driven):
    keys = {"protocol": {"driven": driven}, "device": {"fit": "auto"}, "segment": True}
    result = run(DEVICE | circles((0.1, 0, 0.5, 0.01)) | keys)
    assert result.summary["background"] == pytest.approx(1, abs=0.1)
    assert result["objects/label"].tolist() == [1]


def test_an_object_that_is_missed_counts_against_the_labels():
    summary = run(DEVICE | circles((0.4, 0.2, 0.25, 0.01), (-0.4, -0.3, 0.25, 1.05))).summary
    assert "position_error" not in summary
    assert summary["overlap_error"] > 0.5


def test_segment_takes_the_background_from_the_wall():
    mesh = PolarMesh.uniform(60, 30)
    ripples = 1 + 0.02 * np.sin(40 * mesh.x)
    np.testing.assert_array_equal(segment(mesh, np.where(mesh.r < 0.8, 0.1, ripples)), mesh.r < 0.8)


@pytest.mark.parametrize("keys", [{}, presets.OUTLINED], ids=["segment", "level-set"])
def test_objects_are_in_the_bodys_lengths_and_unit(keys):
    body = circles((5.6, 4.2, 4.2, 6), (-5.6, -4.2, 3.1, 1.2))["conductivity"] | {"background": 3}
    result = run(TWO | keys | {"domain": {"radius": 14}, "conductivity": body})
    assert result["objects/label"].tolist() == [2, 1]
    assert result["objects/center"] == pytest.approx(np.array([[5.6, 4.2], [-5.6, -4.2]]), abs=0.3)
    assert result["objects/area"] == pytest.approx(np.pi * np.array([4.2, 3.1]) ** 2, rel=0.2)
    assert result["objects/value"] == pytest.approx([6, 1.2], rel=0.2)


def test_objects_are_printed_shown_and_exported(shell):
    shell.write("two.yaml", json.dumps(TWO))
    assert "1  conductive" in shell("invert two.yaml -o two.h5").stderr
    shown = json.loads(shell("show two.h5 --json").stdout)["objects"]
    shell("export two.h5 --what objects -o two.csv")
    rows = list(csv.DictReader(Path("two.csv").read_text().splitlines()))
    assert [row["kind"] for row in rows] == ["conductive", "resistive"]
    assert [float(row["value"]) for row in rows] == [one["value"] for one in shown]
    shell("invert two.yaml -o none.h5 --set conductivity.inclusions=[]")
    shell("export two.h5 none.h5 --what objects -o both.csv")
    assert [line[:6] for line in Path("both.csv").read_text().splitlines()[1:]] == ["two.h5"] * 2
    shell("invert two.yaml -o plain.h5 --set segment=false")
    assert "segment: true" in shell("export plain.h5 --what objects -o no.csv", status=2).stderr


@pytest.mark.parametrize("sign", [1, -1])
def test_greits_figures_of_an_ellipse_in_a_ring_are_the_exact_ones(sign):
    mesh = PolarMesh.uniform(800, 400)
    ellipse = np.hypot((mesh.x - 0.4) / 0.4, mesh.y / 0.1) < 1
    figures = scores.figures_of_merit(
        mesh, sign * (0.5 * ellipse - 0.01 * (mesh.r > 0.9)), 0.5j, sign * np.pi * 0.01
    )
    ring = 0.01 * (1 - 0.9**2)
    assert figures == pytest.approx(
        {
            "amplitude": (0.5 * 0.04 - ring) / 0.01,
            "position_error": 0.1,
            "resolution": 0.2,
            "shape_deformation": 1 - 4 / np.pi * np.arctan(0.5),
            "ringing": ring / (0.5 * 0.04),
        },
        rel=0.01,
    )


def test_a_sweep_of_one_target_draws_greits_figures():
    results = [run(DEVICE | circles((x, 0, 0.1, 2))) for x in (0.1, 0.7)]
    deep, shallow = (result.summary["greit_resolution"] for result in results)
    assert shallow < deep
    assert "GREIT ringing" in titles(COMPARISONS["invert"](results))
    assert "greit_ringing" not in run(TWO).summary


def test_a_sweep_is_drawn_along_the_key_with_most_values_and_never_along_a_switch():
    specs = [
        DEVICE | circles((x, 0, 0.25, 2)) | {"protocol": {"drive_skip": skip}, "segment": skip > 0}
        for skip in (0, 2)
        for x in (0.1, 0.3, 0.5)
    ]
    labels = {axes.get_xlabel() for axes in COMPARISONS["invert"]([*map(run, specs)]).axes}
    assert labels == {"", "conductivity.inclusions.0.center.0"}


def test_the_scale_holds_an_overshoot():
    result = run(DEVICE | circles((0.4, 0.3, 0.25, 2)) | SMOOTH_IMAGE)
    overshoot = np.quantile(result["conductivity/estimate"], 0.99)
    assert result_figure(result).axes[2].collections[0].norm.vmax > overshoot > 2.1


def test_a_high_contrast_is_judged_in_the_logarithm():
    result = run(DEVICE | circles((0.4, 0.3, 0.25, 100)))
    figure = result_figure(result)
    assert f"estimate (ln σ off by {result.summary['log_error']:.2f})" in titles(figure)
    assert "in ln σ" in [axes.get_ylabel() for axes in figure.axes]


def test_a_stated_phantom_is_drawn_by_its_outlines_also_from_a_forward_result(shell):
    shell.run("forward", json.dumps(DEVICE | circles((0.4, 0.3, 0.25, 2))))
    result = run({"data": {"file": "out.h5"}})
    (outline,) = result_figure(result).axes[0].collections[1].get_paths()
    assert np.abs(outline.vertices @ [1, 1j] - (0.4 + 0.3j)) == pytest.approx(0.25)


def test_a_built_in_phantom_fits_its_body_unless_an_old_release_stored_it():
    chest = {"kind": "forward", "conductivity": {"phantom": "chest"}}
    unit, large = run(chest), run(chest | {"domain": {"radius": 14}})
    assert np.mean(unit["conductivity/true"] != large["conductivity/true"]) < 0.01
    assert large["phantom/outlines"] == pytest.approx(14 * unit["phantom/outlines"])
    old = run(chest | {"domain": {"shape": "ellipse", "axes": [3, 2]}, "version": "0.2.0"})
    assert old["phantom/outlines"] == pytest.approx(unit["phantom/outlines"])
