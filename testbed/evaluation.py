"""KTC2023's evaluation set: where its files lie, and its score."""

from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eitcli.api import run
from eitcli.errors import InputError
from eitcli.files.arrays import read_array
from testbed import ktc, public_data

LEVELS, TARGETS = range(1, 8), range(1, 4)


class Case(NamedTuple):
    level: int
    data: Path
    reference: Path
    truth: Path


def cases_in(folder):
    """Return all 21 cases, or none if the set is not under `folder`. Refuse an incomplete set."""
    readings, truths = (
        min(folder.rglob(name), default=None) for name in ("evaluation_datasets", "GroundTruths")
    )
    if readings is None:
        return []
    truths = truths or readings.with_name("GroundTruths")
    cases = [
        Case(
            level,
            readings / f"level{level}/data{target}.mat",
            readings / f"level{level}/ref.mat",
            truths / f"level_{level}/{target}_true.mat",
        )
        for level, target in product(LEVELS, TARGETS)
    ]
    for path in (path for case in cases for path in case[1:]):
        if not path.is_file():
            raise InputError(f"{path}: is missing from the evaluation set")
    return cases


def scores_by_level(cases, keys, mapper=map):
    """Return each level's total score under the spec `keys`. The challenge adds all seven."""
    scores = list(mapper(partial(_score, keys), cases))
    return np.reshape(scores, (len(LEVELS), len(TARGETS))).sum(axis=1)


def _score(keys, case):
    result = run({"data": public_data.ktc2023(case.data, case.reference, case.level)} | keys)
    return ktc.challenge_score(ktc.label_pixels(result), read_array(case.truth))
