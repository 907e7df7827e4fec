"""`compare`: its scores, its standings, its failures and its outputs."""

import csv
import json

import numpy as np
import pytest
from scipy import stats

from eitcli.api import run
from eitcli.plots import populations
from eitcli.store import read_result
from tests.shell import assert_identical

DEVICE = "electrodes: {count: 8}\nprotocol: {driven: false}\nnoise: {level: 0.1%}\n"
SMALL = DEVICE + "mesh: {angular: 48, radial: 10}\n"
BODIES = "population: {count: [1, 2], size: [0.2, 0.3]}\nsamples: 10\n"
METHODS = """
import numpy as np

def blank(problem):
    return np.ones(len(problem.x))

def disks(problem, rows, uncertainty=None):
    sigma = blank(problem)
    for x, y, radius, value in rows:
        sigma[np.hypot(problem.x - x, problem.y - y) < radius] = value
    return sigma if uncertainty is None else (sigma, np.full(len(sigma), uncertainty))

def picky(problem):
    if problem.voltages.sum() < problem.reference.sum():
        raise ValueError("too conductive")
    return blank(problem)

def broken(problem):
    return 1 / 0
"""


def function(name, **options):
    return json.dumps({"function": f"methods.py:{name}", "options": options})


def compare(shell, spec, options="", **estimators):
    shell.write("methods.py", METHODS)
    lines = "".join(f"  {name}: {keys}\n" for name, keys in estimators.items())
    return shell.run("compare", f"{spec}estimators:\n{lines}", options)


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_the_errors_are_those_against_the_data_set_of_the_same_seed(shell):
    made = shell.run("forward", SMALL + BODIES)
    result = compare(shell, SMALL + BODIES, blank=function("blank"))
    truths, area = made["bodies/conductivity"].astype(float), made["mesh/area"]

    def norms(images):
        return np.sqrt(np.sum(images**2 * area, axis=(1, 2)))

    assert result["estimators/blank/error"] == pytest.approx(
        norms(truths - 1) / norms(truths), 1e-5
    )
    assert result["estimators/blank/log_error"] == pytest.approx(
        norms(np.log(truths)) / np.sqrt(np.pi), 1e-5
    )
    assert result["estimators/blank/overlap_error"].tolist() == [1] * 10
    assert (
        result["estimators/blank/missed_objects"].tolist() == made["bodies/objects/count"].tolist()
    )
    figures = result.summary["estimators"]["blank"]
    assert (figures["wrong"], figures["with_false_objects"], figures["failed"]) == (1, 0, 0)
    assert "coverage" not in figures


def test_false_and_missed_objects_values_and_coverage(shell):
    left, right = [-0.4, 0, 0.25, 0.3], [0.4, 0, 0.25, 3]
    shapes = [
        {"shape": "circle", "center": row[:2], "radius": row[2], "value": row[3]}
        for row in (left, right)
    ]
    spec = DEVICE + f"conductivity: {json.dumps({'inclusions': shapes})}\nsamples: 2\n"
    result = compare(
        shell,
        spec,
        right=function("disks", rows=[left, right], uncertainty=1.1),
        faint=function("disks", rows=[left, [0.4, 0, 0.25, 1.8]], uncertainty=0.01),
        missing=function("disks", rows=[right]),
        extra=function("disks", rows=[left, right, [0, 0.6, 0.2, 3]]),
        swapped=function("disks", rows=[[-0.4, 0, 0.25, 3], [0.4, 0, 0.25, 0.3]]),
    )
    found = {
        name: [
            result[f"estimators/{name}/{key}"][0]
            for key in ("false_objects", "missed_objects", "right_values", "wrong")
        ]
        for name in result.members("estimators")
    }
    assert found == {
        "right": [0, 0, 1, 0],
        "faint": [0, 0, 0.5, 0],
        "missing": [0, 1, 0.5, 1],
        "extra": [1, 0, 1, 1],
        "swapped": [2, 2, 0, 1],
    }
    figures = result.summary["estimators"]
    assert figures["right"]["overlap_error"] == 0
    assert figures["missing"]["overlap_error"] == pytest.approx(0.5, abs=0.01)
    assert figures["extra"]["labelled_area"] == pytest.approx(1 + 0.2**2 / (2 * 0.25**2), rel=0.05)
    assert (figures["right"]["coverage"], figures["right"]["object_coverage"]) == (1, 1)
    assert figures["right"]["mean_uncertainty"] == pytest.approx(1.1)
    assert 0.3 < figures["faint"]["object_coverage"] < 0.5  # the left one, less its edge
    assert (figures["swapped"]["doubtful"], figures["swapped"]["wrong_but_good"]) == (1, 0)
    assert (figures["right"]["doubtful"], figures["faint"]["wrong_but_good"]) == (0, 0)


def test_the_standings_are_paired_and_say_what_cannot_be_told(shell):
    result = compare(shell, SMALL + BODIES, blank=function("blank"), field={}, twin={})
    figures = result.summary["estimators"]
    assert list(figures) == ["blank", "field", "twin"]
    blank, field, twin = (result[f"estimators/{name}/log_error"] for name in figures)
    np.testing.assert_array_equal(field, twin)
    assert figures["blank"]["log_error_se"] == pytest.approx(stats.sem(blank))
    assert figures["blank"]["log_error_difference"] == pytest.approx(np.mean(blank - field))
    assert figures["blank"]["log_error_difference_se"] == pytest.approx(stats.sem(blank - field))
    assert [one["log_error_standing"] for one in figures.values()] == ["worse", "best", "undecided"]
    assert (
        "By log_error, field leads, but these 10 bodies cannot tell it from twin."
        in shell("show out.h5").stdout
    )

    ranks = np.argsort(field)[[0, 4, 9]]
    assert result["estimators/field/examples/body"].tolist() == ranks.tolist()
    truths, images = (result[f"estimators/field/examples/{name}"] for name in ("true", "estimate"))
    errors = np.sqrt(
        np.sum(np.log(images / truths) ** 2 * result["mesh/area"], axis=(1, 2)) / np.pi
    )
    assert errors == pytest.approx(field[ranks], rel=1e-5)


def test_a_failure_improves_no_mean_and_shows_its_traceback(shell):
    estimators = {name: function(name) for name in ("blank", "picky", "broken")}
    result = compare(shell, SMALL + BODIES, **estimators)
    failed = result["estimators/picky/status"] == 7
    assert 0 < failed.sum() < 9
    np.testing.assert_array_equal(np.isnan(result["estimators/picky/error"]), failed)
    np.testing.assert_array_equal(result["bodies/compared"], ~failed)
    figures = result.summary["estimators"]
    assert figures["picky"]["error"] == figures["blank"]["error"]
    assert figures["blank"]["error"] == pytest.approx(
        result["estimators/blank/error"][~failed].mean()
    )
    assert [one["failed"] for one in figures.values()] == [0, failed.sum(), 10]
    assert "error" not in figures["broken"]

    picky, broken = result.warnings
    assert picky.startswith(
        f"picky failed on {failed.sum()} of 10 bodies. On the first, body {failed.argmax()},"
    )
    assert 'raise ValueError("too conductive")' in picky
    assert "ZeroDivisionError" in broken
    assert "eitcli" not in broken.replace(str(shell.folder), "")
    shell("plot out.h5")
    assert (
        "max_failures"
        in shell("compare spec.yaml -o strict.h5 -j 1 --set max_failures=0.95", 1).stderr
    )
    alone = "--set estimators.blank=null --set estimators.picky=null"
    assert "ZeroDivisionError" in shell(f"compare spec.yaml -o none.h5 -j 1 {alone}", 1).stderr
    assert not (shell.folder / "none.h5").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        "population: {}",
        "population: {smooth: {}, background: 0.2}\n"
        "domain: {shape: rectangle, size: [30, 20], height: 15}",
        "population: {}\ndevice: {errors: {positions: 2, gains: 3%}}",
        "conductivity: {phantom: chest}",
    ],
    ids=["objects", "smooth-prism", "faulty", "one-body"],
)
def test_invert_repeats_one_body_on_each_estimators_own_defaults(shell, keys):
    estimators = {"field": {}, "edges": {"prior": "total-variation"}, "Mine 1.0": function("blank")}
    result = compare(shell, f"{DEVICE}{keys}\nsamples: 3\n", **estimators)
    for name, source in zip(estimators, ["out.h5", "spec.yaml", "out.h5"], strict=True):
        said = shell(f"invert {source} --body 2 --estimator '{name}' --allow-code").stderr
        assert "ignored" not in said
        stem = f"{source.partition('.')[0]}.body-2.{name.replace(' ', '-')}"
        alone = read_result(f"results/{stem}.h5")
        for error in "error", "log_error", "overlap_error":
            assert alone.summary[error] == pytest.approx(
                result[f"estimators/{name}/{error}"][2], 1e-4
            )
        assert (alone.summary["verdict"] == "good") == result[f"estimators/{name}/good"][2]
        assert alone["mesh/x"].shape == ((28, 128) if name == "edges" else (20, 96))
    shell("run results/spec.body-2.edges.h5 -o again.h5")
    assert_identical("results/spec.body-2.edges.h5", "again.h5")


def test_an_estimator_does_not_depend_on_its_rivals_or_on_how_many_bodies_follow(shell):
    spec = DEVICE + "population: {}\n"
    alone = compare(shell, spec, "--set samples=9", field={})
    rival = {"prior": "paper", "mesh": {"radial": 12}}
    beside = compare(shell, spec, "--set samples=2", rival=rival, field={})
    np.testing.assert_array_equal(
        alone["estimators/field/error"][:2], beside["estimators/field/error"]
    )
    assert beside.settings["estimators"]["rival"]["mesh"] == {"angular": 128, "radial": 12}
    plain = run(
        {
            "electrodes": {"count": 8},
            "protocol": {"driven": False},
            "noise": {"level": 1e-3},
            "population": {},
            "body": 1,
        }
    )
    assert plain.summary["error"] == pytest.approx(alone["estimators/field/error"][1], 1e-6)
    shell("run out.h5 -o again.h5 -j 1")
    assert_identical(beside, "again.h5")


def test_names_stay_text_in_tables_and_pictures(shell):
    names = ["=1+1", "$x^$ Tv-0.1", "größe"]
    result = compare(
        shell,
        SMALL + BODIES,
        **{json.dumps(name, ensure_ascii=False): function("blank") for name in names},
    )
    shell("export out.h5 -o table.csv")
    rows = table(shell.folder / "table.csv")
    assert [row["name"] for row in rows] == ["'=1+1", *names[1:]]
    assert float(rows[1]["error"]) == pytest.approx(result[f"estimators/{names[1]}/error"].mean())
    assert float(rows[0]["seconds"]) > 0
    shell("export out.h5 --what scores -o scores.csv")
    scores = [row for row in table(shell.folder / "scores.csv") if row["name"] == "größe"]
    assert [float(row["error"]) for row in scores] == result["estimators/größe/error"].tolist()
    shell(f"export out.h5 --what 'estimators/{names[1]}/error' -o one.csv")
    shell("plot out.h5 -o out.svg")
    labels = populations.comparison(result).axes[0].get_yticklabels()
    assert [label.get_text() for label in labels] == names
    assert list(json.loads(shell("show out.h5 --json").stdout)["summary"]["estimators"]) == names


def test_a_sweep_of_an_option_gives_one_table_and_one_picture(shell):
    shell.write(
        "methods.py", METHODS + "def level(problem, Value):\n    return Value * blank(problem)"
    )
    estimators = "estimators: {My-Level: {function: 'methods.py:level'}}\n"
    shell.write(
        "s.yaml", SMALL + BODIES + estimators + "sweep: {estimators.My-Level.options.Value: [4, 1]}"
    )
    shell("compare s.yaml -j 1")
    shell("export results/s -o table.csv")
    rows = table(shell.folder / "table.csv")
    assert [row["estimators.My-Level.options.Value"] for row in rows] == ["1", "4"]
    assert float(rows[0]["log_error"]) < 0.5 * float(rows[1]["log_error"])
    shell("export results/s --what scores -o scores.csv")
    scores = table(shell.folder / "scores.csv")
    assert [row["estimators.My-Level.options.Value"] for row in scores] == ["1"] * 10 + ["4"] * 10
    shell("plot results/s")
    assert (shell.folder / "results/s/compare-comparison.png").exists()
    figure = populations.comparisons([read_result(row["file"]) for row in rows[::-1]])
    assert list(figure.axes[0].lines[0].get_ydata()) == [float(row["error"]) for row in rows]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("estimators: {a/b: {}}", "cannot be stored"),
        ("estimators: [field]", "must map 1 to 20 names"),
        ("estimators: {a: total-variation}", "estimators.a: must be a section"),
        (
            "estimators: {a.1: {prio: field}}",
            "estimators.a.1.prio: unknown key; did you mean prior?",
        ),
        ("estimators: {a: {prior: field, alpha: 0}}", "estimators.a.alpha: this prior needs auto"),
        (
            "estimators: {a: {mesh: {angular: 9}}}",
            "estimators.a.mesh.angular: the mesh is too coarse",
        ),
        ("estimators: {a: {mesh: {rings: 9}}}", "estimators.a.mesh.rings: unknown key"),
        ("estimators: {a: {function: 'none.py:f'}}", "estimators.a.function: no such file"),
    ],
)
def test_a_bad_estimator_is_named(shell, keys, cause):
    message = shell.refuses("compare", SMALL + BODIES + keys)
    assert cause in message
    assert "line 7" in message


def test_a_name_that_promises_another_method_draws_a_warning(shell):
    shell.write("spec.yaml", "kind: compare\n" + SMALL + BODIES)
    assert "warning" not in shell("check spec.yaml").stderr
    names = "{field: {}, Level_Set: {}, total-variation: {}}"
    said = shell(f"check spec.yaml --set 'estimators={names}'").stderr
    assert said.count("a name is only a label") == 2
    assert "{parametrization: level-set}" in said
    assert "{prior: total-variation}" in said


def test_an_image_that_is_worse_than_a_blank_one_is_wrong_though_it_covers_the_object(shell):
    rod = "conductivity: {inclusions: [{shape: circle, center: [0, 0], radius: 0.2, value: 2}]}\n"
    swollen = function("disks", rows=[[0, 0, 0.7, 3]])
    figures = compare(shell, SMALL + rod + "samples: 2\n", swollen=swollen).summary["estimators"]
    mistakes = (figures["swollen"][key] for key in ("with_false_objects", "with_missed_objects"))
    assert (*mistakes, figures["swollen"]["wrong"]) == (0, 0, 1)


def test_other_commands_point_to_the_right_one(shell):
    assert "use compare" in shell.refuses("montecarlo", SMALL + BODIES)
    assert "--body 0" in shell.refuses("invert", SMALL + BODIES)
    assert "population: is missing" in shell.refuses("compare", SMALL)
    shell.write(
        "spec.yaml",
        SMALL + BODIES + "estimators: {edges: {prior: total-variation, sharpen: false}}",
    )
    assert "line 7: estimators.edges.sharpen is ignored" in shell("check spec.yaml").stderr
    assert "its estimators are edges" in shell("invert spec.yaml --body 0 --estimator x", 2).stderr
