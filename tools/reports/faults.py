"""`make faults`: how often a faulty device gives a wrong image, and whether the verdict says so."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from testbed.faults import FAULTS, WRONG, Trial, advice_of
from tools.reports.pages import table, update

UNSEEN_SEEDS = range(1323, 1620)  # choices are made on lower seeds, and never on these
AS_DESCRIBED = {"device": {"fit": "none"}}
NAMES = {
    "none": "Sound",
    "misplaced": "Electrodes 1 to 3° out of place",
    "moved": "Electrodes moved since the reference",
    "gains": "Gains uneven by 1 to 5 %",
    "loose": "One electrode 10 to 40 % low",
    "contacts": "Contact impedances of 0.02 to 0.2, and uneven",
    "offset": "An offset of 5 to 50 %",
    "outline": "An oval taken for a disk",
    "height": "A tank 0.6 to 3 radii tall, taken for flat",
    "several": "Two faults at once",
}


class Outcome(NamedTuple):
    """Errors are over that of the sound device, taken as described."""

    fault: str
    unfitted: float
    unfitted_is_good: bool
    fitted: float
    is_good: bool
    advised: float


def outcome(seed):
    trial = Trial.drawn(seed)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sound = trial.error(trial.image("sound", folder, **AS_DESCRIBED))
        unfitted, fitted = (trial.image("faulty", folder, **keys) for keys in (AS_DESCRIBED, {}))
        keys = advice_of(fitted)
        advised = trial.image("faulty", folder, **keys) if keys else fitted
    errors = [trial.error(result) / sound for result in (unfitted, fitted, advised)]
    good = [result.summary["verdict"] == "good" for result in (unfitted, fitted)]
    return Outcome(trial.fault, errors[0], good[0], errors[1], good[1], errors[2])


def row(name, outcomes):
    return [
        name,
        len(outcomes),
        sum(one.unfitted > WRONG and one.unfitted_is_good for one in outcomes),
        sum(one.fitted > WRONG and one.is_good for one in outcomes),
        sum(not one.is_good for one in outcomes),
        sum(one.advised <= WRONG for one in outcomes),
        f"{np.mean([one.advised for one in outcomes]):.3f}",
        f"{max(one.advised for one in outcomes):.2f}",
    ]


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(outcome, UNSEEN_SEEDS))
    groups = {NAMES[k]: [one for one in outcomes if one.fault == k] for k in ["none", *FAULTS]}
    groups["**All faulty**"] = [one for one in outcomes if one.fault != "none"]
    header = ["Device", "Trials", "Wrong and `good`, with `fit: none`"]
    header += ["Wrong and `good` by default"]
    header += ["`doubtful`", "Right in the end", "Mean error ratio", "Largest"]
    update("devices.md", faults=table(header, [row(*group) for group in groups.items()]))
