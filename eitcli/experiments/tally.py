"""What a study has learnt from some of its samples."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.core.optimization.status import usable
from eitcli.core.statistics.moments import Moments

# The groups of samples whose scatter gives a sampling error. That error is itself uncertain by
# 1/√(2·(groups − 1)). Images get few groups, since each one costs two images of memory.
IMAGE_GROUPS = 8
PARAMETER_GROUPS = 32


@dataclass(frozen=True, eq=False)
class Tally:
    """The running sums of some samples.

    Attributes:
        moments: the moments of each random array, by its name.
        failures: for each estimator, a row (sample, status) for each sample that failed.
        rows: arrays with a row for each sample, (S, ...), by name. The runner moves them to disk,
            so `merge` leaves them out.
        firsts: arrays that only some samples give, by name. The earliest sample's is kept.
    """

    moments: dict[str, Moments]
    failures: dict[str, Array]
    rows: dict[str, Array] = field(default_factory=dict)
    firsts: dict[str, Array] = field(default_factory=dict)

    def merge(self, later: Self) -> Self:
        """The tally of these samples and of the `later` ones."""
        return type(self)(
            {name: part.merge(later.moments[name]) for name, part in self.moments.items()},
            {name: np.vstack([rows, later.failures[name]]) for name, rows in self.failures.items()},
            firsts=later.firsts | self.firsts,
        )


def as_array(text: str) -> Array:
    """The bytes of a `text`, so that a tally can hold it."""
    return np.frombuffer(text.encode(errors="backslashreplace"), np.uint8)


def as_text(array: Array) -> str:
    """The text that `as_array` was given."""
    return array.tobytes().decode(errors="replace")


def failed_rows(samples: Indices, status: Array) -> Array:
    """A row (sample, status) for each of the `samples` whose `status` gives no image."""
    failed = ~usable(status)
    return np.column_stack([samples[failed], status[failed]])
