"""What a comparison concludes from each estimator's figures for each body."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.optimization.status import usable
from eitcli.core.statistics.paired import SampleMean, differences_from_the_best
from eitcli.experiments.layout import Summary

Columns: TypeAlias = dict[str, Array]  # each figure's value for each body, by the figure's name

RANKING_ERROR = "log_error"  # It suits every body, and metal does not swamp it.
_ERRORS = ("error", RANKING_ERROR, "overlap_error")
_AVERAGED = ("right_values", "labelled_area", "coverage", "object_coverage", "mean_uncertainty")


class Standings:
    """The means and the paired differences of some estimators, each with its `columns`.

    A failure must not improve a mean, so all means are over the bodies that every estimator imaged.
    An estimator that imaged none is left out, or nothing could be compared.

    Attributes:
        is_compared: which bodies those are, (bodies,).
    """

    def __init__(self, columns: dict[str, Columns]) -> None:
        self._columns = columns
        self._imaged = {name: usable(own["status"]) for name, own in columns.items()}
        self._entered = [name for name, imaged in self._imaged.items() if imaged.any()]
        masks = [self._imaged[name] for name in self._entered or columns]
        self.is_compared = np.all(masks, axis=0)
        if not self.is_compared.any():
            self._entered = []

    def summary(self) -> Summary:
        """The number of bodies compared, the conclusions in words, and each estimator's figures."""
        figures = {name: Summary() for name in self._columns}
        conclusions = []
        for error in _ERRORS if self._entered else ():
            errors = {name: self._compared(name, error) for name in self._entered}
            best, differences = differences_from_the_best(errors)
            for name, values in errors.items():
                figures[name] |= _with_standard_error(error, SampleMean.of(values))
                figures[name] |= _with_standard_error(f"{error}_difference", differences[name])
                figures[name][f"{error}_standing"] = _standing(name == best, differences[name])
            if len(errors) > 1:
                conclusions.append(self._conclusion(error, best, differences))
        for name, imaged in self._imaged.items():
            if name in self._entered:
                figures[name] |= dict(self._other_means(name))
            figures[name]["failed"] = int(np.sum(~imaged))
            if imaged.any():  # The median passes over the first image, which includes the set-up.
                figures[name]["seconds"] = float(np.median(self._columns[name]["seconds"][imaged]))

        summary: Summary = {"compared": int(self.is_compared.sum())}
        if not self._entered and any(imaged.any() for imaged in self._imaged.values()):
            conclusions = ["No body was imaged by all the estimators, so they cannot be compared."]
        if conclusions:
            summary["conclusions"] = "\n".join(conclusions)
        return summary | {"estimators": figures}

    def _compared(self, name: str, figure: str) -> Array:
        """An estimator's values of a `figure`, on those compared bodies to which it applies."""
        values = self._columns[name][figure][self.is_compared]
        return values[~np.isnan(values)]

    def _other_means(self, name: str) -> Iterator[tuple[str, float]]:
        wrong, good = self._compared(name, "wrong") > 0, self._compared(name, "good") > 0
        values = {
            "with_false_objects": self._compared(name, "false_objects") > 0,
            "with_missed_objects": self._compared(name, "missed_objects") > 0,
            **{figure: self._compared(name, figure) for figure in _AVERAGED},
            "wrong": wrong,
            "wrong_but_good": wrong & good,
            "doubtful": ~good,
        }
        for figure, each in values.items():
            if len(each):
                yield figure, float(np.mean(each))

    def _conclusion(self, error: str, best: str, differences: dict[str, SampleMean]) -> str:
        rivals = [
            name
            for name, difference in differences.items()
            if name != best and not difference.differs_from_zero
        ]
        if not rivals:
            return f"By {error}, {best} is the best."
        count = self.is_compared.sum()
        bodies = "one body" if count == 1 else f"these {count} bodies"
        return f"By {error}, {best} leads, but {bodies} cannot tell it from {' or '.join(rivals)}."


def _with_standard_error(name: str, mean: SampleMean) -> Summary:
    return {name: mean.value, f"{name}_se": mean.standard_error}


def _standing(is_best: bool, difference: SampleMean) -> str:
    if is_best:
        return "best"
    return "worse" if difference.differs_from_zero else "undecided"
