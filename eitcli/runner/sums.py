"""Adding up chunks in an order that does not depend on who computed them, or when."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from itertools import product
from typing import Self

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.statistics.moments import Moments
from eitcli.experiments.tally import Tally
from eitcli.files.spool import Spool
from eitcli.store import Result

_FIELDS = ["counts", "means", "squares"]


class PartialSums:
    """The finished nodes of one fixed binary tree over the chunks.

    A node covers an aligned run of 2^k chunks, and two siblings merge as soon as both are in.
    Every way of splitting the work therefore does the same additions, and holds O(log) nodes.

    Args:
        first_sample: where the images of a study that keeps them all start, on disk.
    """

    def __init__(self, first_sample: int = 0) -> None:
        self.nodes: dict[range, Tally] = {}
        self.first_sample = first_sample
        self._images: Spool | None = None

    def keep(self, sample: int, images: Array | None) -> None:
        """Put aside the `images` of the samples from this one on, before their chunks are added."""
        if images is not None:
            self._images = self._images or Spool()
            self._images.write(sample - self.first_sample, images)

    @property
    def images(self) -> Array | None:
        return self._images.array() if self._images else None

    def add(self, chunks: range, tally: Tally) -> None:
        tally = replace(tally, images=None)
        # An interruption between these lines may lose a node, but never counts one twice.
        while True:
            size = len(chunks)
            sibling = range(chunks.start ^ size, (chunks.start ^ size) + size)
            if sibling not in self.nodes:
                break
            other = self.nodes[sibling]
            tally = other.merge(tally) if sibling.start < chunks.start else tally.merge(other)
            del self.nodes[sibling]
            chunks = range(chunks.start & ~size, (chunks.start & ~size) + 2 * size)
        self.nodes[chunks] = tally

    def missing(self, wanted: range) -> Iterator[int]:
        """The chunks of `wanted` that are not in yet, as of this call."""
        done = self._in_order()
        starts = [wanted.start, *(node.stop for node in done)]
        stops = [*(node.start for node in done), wanted.stop]
        return (chunk for gap in map(range, starts, stops) for chunk in gap)

    def total(self) -> Tally:
        merged = reduce(Tally.merge, (self.nodes[node] for node in self._in_order()))
        return replace(merged, images=self.images)

    def to_arrays(self) -> dict[str, Array]:
        """All the numbers in one array, and an index: HDF5 is slow to open many small ones."""
        arrays: dict[tuple[int, int, str, str], Array] = {}
        for node, tally in self.nodes.items():
            for name, rows in tally.failures.items():
                arrays[node.start, node.stop, "failures", name] = rows
            for (name, moments), field in product(tally.moments.items(), _FIELDS):
                arrays[node.start, node.stop, field, name] = getattr(moments, field)
        index = json.dumps([[*key, a.shape, a.dtype.name] for key, a in arrays.items()])
        kept = {} if (images := self.images) is None else {"sums/images": images}
        return kept | {
            "sums/index": np.frombuffer(index.encode(), np.uint8),
            "sums/values": np.concatenate([np.empty(0), *arrays.values()], axis=None),
        }

    @classmethod
    def from_result(cls, result: Result, first_sample: int) -> Self:
        sums = cls(first_sample)
        if not result.members("sums"):
            return sums
        sums.keep(first_sample, result.arrays.get("sums/images"))
        values, used = result["sums/values"], 0
        found: dict[range, dict[str, dict[str, Array]]] = defaultdict(lambda: defaultdict(dict))
        for start, stop, field, name, shape, dtype in json.loads(result["sums/index"].tobytes()):
            array = values[used : used + math.prod(shape)].reshape(shape).astype(dtype, copy=False)
            found[range(start, stop)][field][name], used = array, used + array.size
        for node, fields in found.items():
            moments = {n: Moments(*(fields[f][n] for f in _FIELDS)) for n in fields["counts"]}
            sums.nodes[node] = Tally(moments, fields["failures"])
        return sums

    def _in_order(self) -> list[range]:
        return sorted(self.nodes, key=lambda node: node.start)
