"""A comparison's summary as text: a column for each estimator, and then its conclusions."""

import math
from typing import Any

from eitcli.cli.console import columns

_STANDARD_ERROR = "_se"  # the ending of the key of another figure's standard error
_DIFFERENCE = "_difference"
_STANDING = "_standing"
# The figures that are shares, and are printed as percentages.
_SHARES = {
    "with_false_objects",
    "with_missed_objects",
    "right_values",
    "coverage",
    "object_coverage",
    "wrong",
    "wrong_but_good",
    "doubtful",
}


def without_standings(summary: dict[str, Any]) -> dict[str, Any]:
    """The items of a `summary` that `standings_text` does not print."""
    return {
        key: value for key, value in summary.items() if key not in ("estimators", "conclusions")
    }


def standings_text(summary: dict[str, Any]) -> str:
    """The lines to append to the rest of a `summary`; empty unless it is of a comparison."""
    estimators = summary.get("estimators")
    if not estimators:
        return ""
    # The estimator with the most figures has them all in their order.
    fullest_first = sorted(estimators.values(), key=len, reverse=True)
    keys = dict.fromkeys(key for figures in fullest_first for key in figures)
    without_a_row: tuple[str, ...] = _STANDARD_ERROR, _STANDING
    if len(estimators) == 1:
        without_a_row += (_DIFFERENCE,)
    rows = [["", *estimators]]
    for key in keys:
        if key != "estimator" and not key.endswith(without_a_row):
            label = "  above the best" if key.endswith(_DIFFERENCE) else key
            rows.append([label, *(_cell(figures, key) for figures in estimators.values())])
    width = max(len(label) for label, *_ in rows)
    lines = ["", columns([[label.ljust(width), *cells] for label, *cells in rows])]
    if "conclusions" in summary:
        lines += ["", *(f"  {line}" for line in summary["conclusions"].splitlines())]
    return "\n" + "\n".join(lines)


def _cell(figures: dict[str, Any], key: str) -> str:
    if key not in figures:
        return "-"
    value = figures[key]
    standing = figures.get(key.removesuffix(_DIFFERENCE) + _STANDING)
    if key.endswith(_DIFFERENCE) and standing == "best":
        return "best"
    if key + _STANDARD_ERROR in figures:
        text = _with_error(value, figures[key + _STANDARD_ERROR])
        return f"({text})" if key.endswith(_DIFFERENCE) and standing == "undecided" else text
    if key in _SHARES:
        return f"{100 * value:.3g} %"
    return str(value) if isinstance(value, int) else f"{value:.3g}"


def _with_error(value: float, error: float) -> str:
    """A `value` ± its standard `error`, to as many places as give that error two digits."""
    if not error > 0 or not math.isfinite(error):
        return f"{value:.3g}"
    places = 1 - math.floor(math.log10(error))
    if not 0 <= places <= 6:  # The digits would fill the line.
        return f"{value:.3g} ± {error:.2g}"
    return f"{value:.{places}f} ± {error:.{places}f}"
