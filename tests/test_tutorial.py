"""The tutorial and the page of symptoms show what they say that they do."""

import re
import subprocess

import numpy as np
import pytest
import yaml
from matplotlib.path import Path

from eitcli.files.trees import assign
from eitcli.store import read_result
from testbed import manual, public_data
from testbed.faults import error_of
from testbed.symptoms import BODY, SYMPTOMS
from tests.shell import ROOT

PAGE = ROOT / "docs/tutorial.md"
LEVELS, STUDY = ["0.1%", "1%"], {"kind": "montecarlo", "samples": 32}
pytestmark = pytest.mark.slow


def phantom(x, y):
    """The tutorial's, over its background of 0.4."""
    in_wedge = Path([(2, -7), (10, -3), (5, 3)]).contains_points(np.c_[x.ravel(), y.ravel()])
    return np.select([np.hypot(x + 6, y - 3) < 3.5, in_wedge.reshape(x.shape)], [2.5, 0.25], 1)


def error(result):
    """In ln σ and in the phantom's own unit. An image of the background alone has 1."""
    truth, area = np.log(phantom(result["mesh/x"], result["mesh/y"])), result["mesh/area"]
    wrong = np.log(result["conductivity/estimate"] / 0.4) - truth
    return np.sqrt(np.sum(area * wrong**2) / np.sum(area * truth**2))


def test_the_tutorial_diagnoses_and_corrects_its_device(shell):
    script = manual.shell_script(PAGE)
    done = subprocess.run(
        ["sh", "-ec", script], env=manual.ENVIRONMENT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    for line in "".join(manual.blocks(PAGE, "text")).splitlines():
        assert line in done.stderr
    assert done.stderr.count("warning") == 1

    names = "quickstart", "phantom", "built", "first", "tank", "unfitted", "objects"
    quick, sound, built, first, fitted, unfitted, objects = (
        read_result(f"results/{name}.h5") for name in names
    )
    misfits = [quick.summary[key] for key in ("image_misfit", "noise_misfit")]
    assert misfits == pytest.approx([0.005, 0.0007], rel=0.1)
    assert quick.summary["error"] < 0.15

    verdicts = [result.summary["verdict"] for result in (first, fitted, unfitted, objects)]
    assert verdicts == ["doubtful", "good", "good", "good"]
    assert error(sound) < 0.5 and error(fitted) < 1.2 * error(sound)
    assert error(unfitted) > 1.5 * error(fitted) > 1.5 * error(objects)
    assert objects["objects/value"] == pytest.approx([1, 0.1], rel=0.1)
    np.testing.assert_allclose(objects["objects/center"], [[-6, 3], [17 / 3, -7 / 3]], atol=0.5)
    shifts = np.genfromtxt("device.csv", delimiter=",", names=True)["shift_degrees"]
    assert np.corrcoef(shifts, built["device/true/positions"])[0, 1] > 0.85

    quiet, noisy = (read_result(f"results/study/level-{level}pct.h5") for level in ("0.1", "1"))
    assert quiet.summary["true_bias"] < 0.15
    # The page says "less than twice". The next two tests check that so slow a growth is right.
    assert 1.2 < noisy.summary["rel_std"] / quiet.summary["rel_std"] < 2
    assert noisy.summary["alpha"] / quiet.summary["alpha"] == pytest.approx(100, rel=0.3)
    assert noisy.summary["true_bias"] > quiet.summary["true_bias"]


def spec_at(level):
    """Return the spec of the tutorial's phantom, with this level of noise."""
    text = re.search(r"phantom.yaml <<END\n(.*?)END", manual.shell_script(PAGE), re.DOTALL)[1]
    return assign(yaml.safe_load(text), "noise.level", level)


def spread(result, std):
    return np.sqrt(np.sum(result["mesh/area"] * std**2))


@pytest.mark.parametrize("chosen_at", LEVELS)
def test_under_one_alpha_ten_times_the_noise_gives_ten_times_the_spread(quietly, chosen_at):
    """The law is exact for a linear estimator. Sharpening and ln σ make this one nearly linear."""
    alpha = quietly(spec_at(chosen_at)).summary["alpha"]
    keys = STUDY | {"estimator": {"prior": "field", "alpha": alpha}}
    quiet, noisy = (quietly(spec_at(level) | keys).summary["rel_std"] for level in LEVELS)
    assert noisy / quiet == pytest.approx(10, rel=0.2)


@pytest.mark.parametrize("level", LEVELS)
def test_the_spread_of_the_study_is_that_of_separate_inversions(quietly, level):
    """Each inversion has noise that the study did not draw, and chooses its own α."""
    study = quietly(spec_at(level) | STUDY)
    seeds = range(1, 1 + STUDY["samples"])
    images = [quietly(spec_at(level) | {"seed": seed})["conductivity/estimate"] for seed in seeds]
    expected = spread(study, np.std(images, axis=0, ddof=1))
    # Both spreads have about the study's sampling error.
    error_of_ratio = np.sqrt(2) * study.summary["rel_std_error"] / study.summary["rel_std"]
    found = spread(study, study["conductivity/std"])
    assert found == pytest.approx(expected, rel=3 * error_of_ratio)


@pytest.mark.parametrize("name", SYMPTOMS)
def test_each_symptom_has_its_verdict_and_goes_with_its_remedy(tmp_path, name):
    wrong, mended = SYMPTOMS[name].images(tmp_path)
    assert (wrong.summary["verdict"], mended.summary["verdict"]) == (SYMPTOMS[name].verdict, "good")
    assert error_of(mended, BODY) < min(0.5, error_of(wrong, BODY) / 1.5)


@pytest.mark.skipif(not public_data.DATA.is_dir(), reason="EITCLI_DATA names no measured data")
def test_the_advised_alpha_removes_most_of_the_false_conductor_from_a_chest(quietly):
    """Air only lowers σ, so any rise in the image of a breath is false."""
    (example,) = manual.blocks(ROOT / "docs/symptoms.md", "text")
    spec = yaml.safe_load(example)
    spec["data"]["file"] = str(public_data.DATA / "recordings" / spec["data"]["file"])
    result = quietly(spec)
    change = result["mesh/area"] * np.log(result["conductivity/estimate"])
    assert change[change > 0].sum() < 0.1 * np.abs(change).sum()
