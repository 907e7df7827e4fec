"""KTC2023's training and evaluation sets."""

import numpy as np

import eitcli
from eitcli.api import run
from eitcli.files.arrays import read_array
from eitcli.plots.sheet import heading
from testbed import evaluation, ktc, measures, presets, public_data
from tools.reports.pages import table
from tools.reports.pictures import picture

LEVELS = evaluation.LEVELS
ESTIMATORS = {
    "Field prior": {"segment": True},
    "Total variation": presets.SHARP,
    "Level sets": presets.OUTLINED,
}


def measured(case, level, estimator):
    folder = public_data.DATA / "ktc2023"
    data = public_data.ktc2023(folder / f"data{case}.mat", folder / "ref.mat", level)
    return _scored(run({"data": data} | estimator), read_array(folder / f"true{case}.mat"))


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
