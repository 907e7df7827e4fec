"""Rows of images for the docs."""

from eitcli.plots import body
from eitcli.plots.output import save
from eitcli.plots.sheet import Scale, color_bar, heading, row_label, sheet
from tools.reports.pages import DOCS


def _relative(result):
    """An image without a reference is set against its own background."""
    is_absolute = result.summary["unit"] not in ("relative", "phantom")
    return result["conductivity/estimate"] / (result.summary["background"] if is_absolute else 1)


def picture(name, rows, columns, credit, decorate=None, limit=10.0):
    """`rows` maps a label to its results; `decorate` adds to the panel at (row, column)."""

    def draw():
        figure, axes = sheet(len(rows), len(columns), 1.75 + 2 / len(columns) ** 1.5, 1.95)
        scale = Scale(1 / limit, limit, logarithmic=True)
        for i, (label, results) in enumerate(rows.items()):
            row_label(axes[i, 0], label)
            for j, result in enumerate(results):
                body.image(axes[i, j], result, _relative(result), scale)
                heading(axes[i, j], columns[j] if i == 0 else "")
                if decorate:
                    decorate(axes[i, j], i, j)
        shown = [_relative(result) for results in rows.values() for result in results]
        color_bar(axes, scale, "relative σ", shown)
        figure.supxlabel(credit, size=8)
        return figure

    save(draw, [], DOCS / "images" / f"{name}.png", dpi=90)
