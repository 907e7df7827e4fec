"""The tutorial and the page of symptoms show what they say that they do."""

import subprocess

import numpy as np
import pytest
from matplotlib.path import Path

from eitcli.store import read_result
from testbed import manual
from testbed.faults import error_of
from testbed.symptoms import BODY, SYMPTOMS
from tests.shell import ROOT

PAGE = ROOT / "docs/tutorial.md"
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
    assert 1.2 < noisy.summary["rel_std"] / quiet.summary["rel_std"] < 2
    assert noisy.summary["alpha"] / quiet.summary["alpha"] == pytest.approx(100, rel=0.3)
    assert noisy.summary["true_bias"] > quiet.summary["true_bias"]


@pytest.mark.parametrize("name", SYMPTOMS)
def test_each_symptom_has_its_verdict_and_goes_with_its_remedy(tmp_path, name):
    wrong, mended = SYMPTOMS[name].images(tmp_path)
    assert (wrong.summary["verdict"], mended.summary["verdict"]) == (SYMPTOMS[name].verdict, "good")
    assert error_of(mended, BODY) < min(0.5, error_of(wrong, BODY) / 1.5)
