"""KTC2023's training and evaluation sets, and harder targets simulated for its device."""

import tempfile
from pathlib import Path

import numpy as np

import eitcli
from eitcli.api import run
from eitcli.files.arrays import read_array
from eitcli.plots.sheet import heading
from testbed import evaluation, ktc, measures, presets, public_data, targets
from tools.reports.pages import table
from tools.reports.pictures import picture

LEVELS = evaluation.LEVELS
UNSEEN_SEEDS = range(1000, 1035)  # constants are chosen on seeds below 100, and never on these
ESTIMATORS = {
    "Field prior": {"segment": True},
    "Total variation": presets.SHARP,
    "Level sets": presets.OUTLINED,
}


def measured(case, level, estimator):
    folder = public_data.DATA / "ktc2023"
    data = public_data.ktc2023(folder / f"data{case}.mat", folder / "ref.mat", level)
    return _scored(run({"data": data} | estimator), read_array(folder / f"true{case}.mat"))


def simulated(seed):
    labels = targets.hard_targets(seed)
    with tempfile.TemporaryDirectory() as folder:
        data = public_data.ktc2023(
            *ktc.write_challenge_tank(Path(folder), labels, seed), 1 + seed % 7
        )
        results = [run({"data": data} | keys) for keys in (presets.SHARP, presets.OUTLINED)]
    return [_scored(result, labels(*measures.pixel_centers())) for result in results]


def _scored(result, truth):
    return ktc.challenge_score(ktc.label_pixels(result), truth), result, truth


def _draw(name, rows, credit):
    runs = list(rows.values())

    def outline(axes, row, column):
        score, result, truth = runs[row][column]
        for labels, color in (truth, "white"), (ktc.label_pixels(result), "red"):
            axes.contour(*measures.pixel_centers(), labels > 0, [0.5], colors=color, linewidths=0.8)
        heading(axes, f"{score:.2f}")

    results = {label: [result for _, result, _ in row] for label, row in rows.items()}
    picture(name, results, [""] * len(runs[0]), f"White: truth. Red: found. {credit}", outline)


def training_set(pool):
    rows = []
    for name, keys in ESTIMATORS.items():
        futures = [[pool.submit(measured, c, level, keys) for c in range(1, 5)] for level in LEVELS]
        runs = [[future.result() for future in level] for level in futures]
        means = [np.mean([score for score, *_ in level]) for level in runs]
        rows.append([name, *(f"{value:.3f}" for value in [*means, np.mean(means)])])
    shown = {f"level {level}": runs[level - 1] for level in (1, 4, 7)}
    _draw("ktc2023", shown, "Data: KTC2023, University of Eastern Finland")
    return table(["Mean score at level", *LEVELS, "All levels"], rows)


def evaluation_set(pool):
    cases, rows = evaluation.cases_in(public_data.DATA), []
    for name, keys in ESTIMATORS.items():
        scores = evaluation.scores_by_level(cases, keys, pool.map)
        rows.append([name, *(f"{score:.2f}" for score in [*scores, scores.sum()])])
    return table([f"Version {eitcli.__version__}: score at level", *LEVELS, "Total, of 21"], rows)


def hard_targets(pool):
    runs = list(pool.map(simulated, UNSEEN_SEEDS))
    variation, level_sets = np.array([[score for score, *_ in pair] for pair in runs]).T
    by_level = sorted(range(7), key=lambda i: UNSEEN_SEEDS[i] % 7)
    shown = {name: [runs[i][k] for i in by_level] for k, name in enumerate(list(ESTIMATORS)[1:])}
    _draw("hard-targets", shown, "The first seven targets, at levels 1 to 7")
    gains = level_sets - variation
    row = [
        f"{variation.mean():.3f}",
        f"{level_sets.mean():.3f}",
        f"{gains.mean():+.3f} ± {gains.std(ddof=1) / np.sqrt(len(gains)):.3f}",
        f"{np.sum(gains < -0.1)} of {len(gains)}",
    ]
    return table(["Total variation", "Level sets", "Difference", "Worse by over 0.1"], [row])
