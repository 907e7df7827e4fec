"""`make gallery`: the pictures of docs/tutorial.md and docs/symptoms.md."""

import subprocess
import tempfile
from pathlib import Path

from eitcli.plots import body
from eitcli.plots.output import save
from eitcli.plots.sheet import Scale, sheet
from eitcli.store import read_result
from testbed import manual
from testbed.measures import pixel_centers
from testbed.symptoms import BODY, SYMPTOMS
from tools.reports.pages import DOCS
from tools.reports.pictures import picture

STEPS = {
    "built": "the phantom",
    "first": "first try: doubtful",
    "unfitted": "with the height, but\nno fit of the device",
    "tank": "with both",
    "objects": "by level sets",
}


def tutorial(folder):
    script = manual.shell_script(DOCS / "tutorial.md")
    subprocess.run(["sh", "-ec", script], cwd=folder, env=manual.ENVIRONMENT, check=True)
    results = [read_result(folder / f"results/{name}.h5") for name in STEPS]

    def draw():
        figure, (panels,) = sheet(1, len(STEPS), 2.5, 2.3)
        shown = [(results[0], results[0]["conductivity/true"], STEPS["built"])]
        for result, text in list(zip(results, STEPS.values(), strict=True))[1:]:
            shown.append((result, result["conductivity/estimate"], text))
        body.images(
            panels, shown, Scale(0.01, 1.2, logarithmic=True), "σ (S/m); first try: σ × height (S)"
        )
        return figure

    save(draw, [], DOCS / "images/tutorial.png", dpi=100)


def symptoms(folder):
    wrong, mended = zip(*(symptom.images(folder) for symptom in SYMPTOMS.values()), strict=True)

    def outline(axes, *_):
        x, y = pixel_centers()
        axes.contour(x, y, BODY(x, y) != 1, [0.5], colors="white", linewidths=0.8)

    rows = {"the symptom": wrong, "after the remedy": mended}
    picture("symptoms", rows, list(SYMPTOMS), "White: the two true objects", outline, limit=3)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        tutorial(Path(scratch))
        symptoms(Path(scratch))
