"""What a study has learnt from some of its samples."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.core.optimization.status import usable
from eitcli.core.statistics.moments import Moments

IMAGE_GROUPS = 8  # for sampling errors; each group of an image costs two images of memory
PARAMETER_GROUPS = 32


@dataclass(frozen=True, eq=False)
class Tally:
    """Running moments by name, and for each estimator the rows (sample, status) that failed.

    Attributes:
        images: one for each sample, (S, cells), for a study that keeps them all. The runner moves
            them to disk, so merging leaves them out.
    """

    moments: dict[str, Moments]
    failures: dict[str, Array]
    images: Array | None = None

    def merge(self, later: Self) -> Self:
        return type(self)(
            {name: part.merge(later.moments[name]) for name, part in self.moments.items()},
            {name: np.vstack([rows, later.failures[name]]) for name, rows in self.failures.items()},
        )


def failed_rows(samples: Indices, status: Array) -> Array:
    failed = ~usable(status)
    return np.column_stack([samples[failed], status[failed]])
