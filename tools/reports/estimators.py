"""`make estimators`: the tables of docs/estimators.md, from simulations alone."""

import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress

import numpy as np

from eitcli.api import run
from eitcli.errors import ComputationError
from testbed import objects, targets
from tools.reports.pages import table, update

UNSEEN_SEEDS, UNSEEN_BODIES = range(1000, 1008), range(1000, 1036)
ESTIMATORS = {
    "The network, with the paper's prior": {"prior": "gaussian-log-parameters"},
    "The optimal grid, with the paper's prior": {"parametrization": "optimal-grid"},
    "The network, with the field prior": {},
    "The same, with `sharpen: false`": {"sharpen": False},
    "Total variation": {"prior": "total-variation"},
    "Level sets": {"parametrization": "level-set"},
}


def row(name):
    warnings.simplefilter("ignore")

    def summary(seed, **keys):
        return run(targets.soft_targets(seed) | {"estimator": ESTIMATORS[name]} | keys).summary

    def solid(seed):
        shapes = targets.soft_targets(seed)["conductivity"]["inclusions"]
        return {"inclusions": [s | {"value": 100 if s["value"] > 1 else 0.01} for s in shapes]}

    smooth = summary(0, conductivity={"phantom": "smooth"})["error"]
    began = time.process_time()
    agar = np.mean([summary(seed)["error"] for seed in UNSEEN_SEEDS])
    seconds = (time.process_time() - began) / len(UNSEEN_SEEDS)
    overlaps = []
    for seed in UNSEEN_SEEDS:
        with suppress(ComputationError):
            overlaps.append(summary(seed, conductivity=solid(seed))["overlap_error"])
    rods = f"{np.mean(overlaps):.2f}"
    if failed := len(UNSEEN_SEEDS) - len(overlaps):
        rods += f" ({failed} did not converge)"
    return [name, f"{smooth:.3f}", f"{agar:.3f}", rods], seconds


def _result(spec):
    warnings.simplefilter("ignore")
    return run(spec | {"segment": True})


def sharp_bodies(pool, estimator, **keys):
    specs = [objects.sharp_body(seed) | {"estimator": estimator} | keys for seed in UNSEEN_BODIES]
    return list(pool.map(_result, specs))


def account(name, results):
    ratios = [ratio for result in results for ratio in objects.value_ratios(result)]
    return [
        name,
        *(f"{share:.0%}" for share in objects.coverage(results)),
        f"{objects.width(results):.3f}",
        f"{objects.labelled_area(results):.2f}",
        f"{np.mean(np.abs(np.log(ratios)) < np.log(1.5)):.0%}",
    ]


def trust(pool):
    outlined = sharp_bodies(pool, ESTIMATORS["Level sets"])
    noisy, few = {"noise": {"level": "1%"}}, {"electrodes": {"count": 8}}
    rows = {
        "Field prior, `sharpen: false`": sharp_bodies(pool, {"sharpen": False}),
        "Field prior": sharp_bodies(pool, {}),
        "Total variation": sharp_bodies(pool, ESTIMATORS["Total variation"]),
        "Level sets": outlined,
        "Field prior, 1 % noise": sharp_bodies(pool, {}, **noisy),
        "Level sets, 1 % noise": sharp_bodies(pool, ESTIMATORS["Level sets"], **noisy),
        "Field prior, 8 electrodes": sharp_bodies(pool, {}, **few),
        "Level sets, 8 electrodes": sharp_bodies(pool, ESTIMATORS["Level sets"], **few),
    }
    header = ["Estimator", "Body covered", "Objects covered", "Mean `uncertainty`"]
    header += ["Labelled area over true", "Values within a factor of 1.5"]
    stated, true = ([f"{share:.2f}" for share in row] for row in objects.calibration(outlined))
    return {
        "coverage": table(header, [account(name, results) for name, results in rows.items()]),
        "calibration": table(["Mean probability", *stated], [["Share in an object", *true]]),
    }


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        rows, trusted = list(pool.map(row, ESTIMATORS)), trust(pool)
    header = ["Estimator", "Smooth body", "Agar", "Metal and plastic", "Relative time"]
    update(
        "estimators.md",
        choice=table(header, [[*cells, f"{seconds / rows[2][1]:.1f}"] for cells, seconds in rows]),
        **trusted,
    )
