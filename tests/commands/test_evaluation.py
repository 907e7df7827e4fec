"""The score of KTC2023's evaluation set, on simulated files in its layout."""

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from eitcli.errors import InputError
from testbed import evaluation, ktc, measures

QUICK = {
    "mesh": {"angular": 64, "radial": 12},
    "device": {"fit": "none"},
    "estimator": {"steps": 0},
    "segment": True,
}


def rod(target):
    """One of three, at places that every level can see."""
    place = 0.5 * np.exp(1j * np.radians(-100 + 60 * target))
    return lambda x, y: (1 + target % 2) * (np.abs(x + 1j * y - place) < 0.27)


def write_set(folder):
    """Each level has the three rods in another order, and NaN for the readings that it drops."""
    frames = {}
    for target in evaluation.TARGETS:
        data, reference = ktc.write_challenge_tank(folder, rod(target), target, (128, 24))
        frames[target] = {name: loadmat(data)[name] for name in ("Inj", "Mpat", "Uel")}
    for level in evaluation.LEVELS:
        readings = folder / f"EvaluationData/evaluation_datasets/level{level}"
        truths = folder / f"EvaluationData/GroundTruths/level_{level}"
        readings.mkdir(parents=True), truths.mkdir(parents=True)
        (readings / "ref.mat").write_bytes(reference.read_bytes())
        for target in evaluation.TARGETS:
            frame = frames[shown := 1 + (target + level) % 3]
            drives, senses = (frame[name][: 2 * level - 2].any(axis=0) for name in ("Inj", "Mpat"))
            lost = np.logical_or.outer(drives, senses).reshape(-1, 1)
            voltages = np.where(lost, np.nan, frame["Uel"])
            savemat(readings / f"data{target}.mat", frame | {"Uel": voltages})
            savemat(truths / f"{target}_true.mat", {"truth": rod(shown)(*measures.pixel_centers())})


@pytest.mark.slow
def test_each_target_is_scored_against_its_own_truth(tmp_path):
    write_set(tmp_path)
    scores = evaluation.scores_by_level(evaluation.cases_in(tmp_path), QUICK)
    masks = [rod(target)(*measures.pixel_centers()) for target in evaluation.TARGETS]
    of_blank_images = sum(ktc.challenge_score(0 * mask, mask) for mask in masks)
    assert scores.shape == (7,) and of_blank_images < 1.7
    assert ((scores > 2.5) & (scores < 3)).all()


def test_an_absent_set_is_passed_over_and_a_partial_one_is_refused(tmp_path):
    assert evaluation.cases_in(tmp_path) == []
    (tmp_path / "evaluation_datasets/level1").mkdir(parents=True)
    with pytest.raises(InputError, match=r"level1/data1\.mat: is missing"):
        evaluation.cases_in(tmp_path)
