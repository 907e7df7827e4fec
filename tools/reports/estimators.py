"""`make estimators`: the tables of docs/estimators.md, from the comparisons in configs/evidence."""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from eitcli.api import run
from eitcli.store import read_result
from testbed import bodies, objects, presets
from tools.reports.pages import table, update

TITLES = {
    "paper": "The network, with the paper's prior",
    "optimal-grid": "The optimal grid, with the paper's prior",
    "field": "Field prior",
    "unsharpened": "Field prior, `sharpen: false`",
    "total-variation": "Total variation",
    "level-set": "Level sets",
}
CALIBRATED_BODIES = range(36)


def figures_of(path):
    """Return each estimator's figures in the comparison at `path`, by its name."""
    return read_result(path).summary["estimators"]


def mean(figures, error, places=3):
    """Write a mean error, in bold if it is the best or cannot be told from the best."""
    text = f"{figures[error]:.{places}f}"
    if figures[f"{error}_standing"] != "worse":
        text = f"**{text}**"
    return f"{text} ({figures['failed']} failed)" if figures["failed"] else text


def choice(folder):
    smooth, agar, rods = (figures_of(folder / f"{name}.h5") for name in ("smooth", "agar", "rods"))
    rows = [
        [
            title,
            mean(smooth[name], "error"),
            mean(agar[name], "error"),
            mean(rods[name], "overlap_error", places=2),
            f"{rods[name]['with_false_objects']:.0%}",
            f"{rods[name]['wrong_but_good']:.0%}",
            f"{agar[name]['seconds'] / agar['field']['seconds']:.1f}",
        ]
        for name, title in TITLES.items()
    ]
    header = ["Estimator", "Smooth", "Agar", "Rods", "Rods: with a false object"]
    return table([*header, "Rods: wrong, and `good`", "Relative time"], rows)


def coverage(folder):
    devices = {"objects": "", "objects.noisy": ", 1 % noise", "objects.few": ", 8 electrodes"}
    rows = [
        [
            TITLES[name] + device,
            f"{figures['coverage']:.0%}",
            f"{figures['object_coverage']:.0%}",
            f"{figures['mean_uncertainty']:.3f}",
            f"{figures['labelled_area']:.2f}",
            f"{figures['right_values']:.0%}",
        ]
        for stem, device in devices.items()
        for name, figures in figures_of(folder / f"{stem}.h5").items()
    ]
    header = ["Estimator", "Body covered", "Objects covered", "Mean `uncertainty`"]
    return table([*header, "Labelled area over true", "Values within a factor of 1.5"], rows)


def hard_targets(folder):
    results = [read_result(path) for path in (folder / "hard-targets").glob("*.h5")]
    by_dropped = {len(one.settings["protocol"]["drop_electrodes"]): one for one in results}
    rows = []
    for dropped, result in sorted(by_dropped.items()):
        estimators = result.summary["estimators"]
        cells = [
            f"{mean(figures, 'overlap_error', places=2)}; {figures['wrong']:.0%} wrong"
            for figures in estimators.values()
        ]
        rows.append([dropped, *cells])
    return table(["Electrodes missing", *(TITLES[name] for name in estimators)], rows)


def outlined(number):
    warnings.simplefilter("ignore")
    return run(bodies.one_body("objects", number) | presets.OUTLINED)


def calibration():
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(outlined, CALIBRATED_BODIES))
    stated, true = ([f"{share:.2f}" for share in row] for row in objects.calibration(results))
    return table(["Mean probability", *stated], [["Share in an object", *true]])


if __name__ == "__main__":
    evidence = Path(sys.argv[1])
    update(
        "estimators.md",
        choice=choice(evidence),
        coverage=coverage(evidence),
        hard_targets=hard_targets(evidence),
        calibration=calibration(),
    )
