"""Adding up chunks in an order that does not depend on who computed them, or when."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from typing import Self

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.statistics.moments import Moments
from eitcli.experiments.tally import Tally
from eitcli.files.spool import Spool
from eitcli.store import Result

_MOMENT_FIELDS = ["counts", "means", "squares"]  # in the order of the arguments of `Moments`
_ROWS = "sums/rows/"  # the group of a part's file that holds the rows


class PartialSums:
    """The finished nodes of one fixed binary tree over the chunks.

    A node covers an aligned run of 2^k chunks, and two siblings merge as soon as both are in.
    Every way of splitting the work therefore does the same additions, and holds O(log) nodes.

    Args:
        first_sample: the number of the sample whose row is stored first, in a study that keeps
            rows for every sample.

    Attributes:
        nodes: the tally of each finished node, by the range of its chunks.
    """

    def __init__(self, first_sample: int = 0) -> None:
        self.nodes: dict[range, Tally] = {}
        self.first_sample = first_sample
        self._spools: dict[str, Spool] = {}

    def store_rows(self, sample: int, rows: dict[str, Array]) -> None:
        """Put the `rows` of the samples from number `sample` on in temporary files.

        Call this before `add`, so that no chunk counts as done without its rows.
        """
        for name, array in rows.items():
            if name not in self._spools:
                self._spools[name] = Spool(array.dtype)
            self._spools[name].write(sample - self.first_sample, array)

    @property
    def rows(self) -> dict[str, Array]:
        """The stored arrays by name, each with a row for each sample from `first_sample` on."""
        return {name: spool.array() for name, spool in self._spools.items() if len(spool)}

    def add(self, chunks: range, tally: Tally) -> None:
        """Add the `tally` of one node, and merge it with its siblings as far up as they are in.

        Args:
            chunks: the node, which is an aligned run of 2^k chunks.
        """
        tally = replace(tally, rows={})
        # An interruption between these lines may lose a node, but never counts one twice.
        while True:
            size = len(chunks)
            # Siblings start at multiples of their size that differ only in that bit.
            sibling_start = chunks.start ^ size
            sibling = range(sibling_start, sibling_start + size)
            if sibling not in self.nodes:
                break
            # The earlier one always goes first, since the order affects the rounding.
            if sibling.start < chunks.start:
                tally = self.nodes[sibling].merge(tally)
                chunks = range(sibling.start, chunks.stop)
            else:
                tally = tally.merge(self.nodes[sibling])
                chunks = range(chunks.start, sibling.stop)
            del self.nodes[sibling]
        self.nodes[chunks] = tally

    def missing(self, wanted: range) -> Iterator[int]:
        """The chunks of `wanted` that are not in yet, as of this call."""
        done = self._in_order()
        gap_starts = [wanted.start, *(node.stop for node in done)]
        gap_stops = [*(node.start for node in done), wanted.stop]
        gaps = map(range, gap_starts, gap_stops)
        return (chunk for gap in gaps for chunk in gap)

    def total(self) -> Tally:
        """The tally of all the nodes together, with the stored rows."""
        merged = reduce(Tally.merge, (self.nodes[node] for node in self._in_order()))
        return replace(merged, rows=self.rows)

    def to_arrays(self) -> dict[str, Array]:
        """The sums as the arrays of a part's file.

        HDF5 is slow to open many small arrays, so all the numbers go end to end in `sums/values`.
        `sums/index` is JSON with a row for each piece: its node's start and stop, its field, its
        name, its shape and its type.
        """
        pieces: dict[tuple[int, int, str, str], Array] = {}
        for node, tally in self.nodes.items():
            pieces[node.start, node.stop, "done", ""] = np.empty(0)  # It may have only rows.
            for name, rows in tally.failures.items():
                pieces[node.start, node.stop, "failures", name] = rows
            for name, array in tally.firsts.items():
                pieces[node.start, node.stop, "firsts", name] = array
            for name, moments in tally.moments.items():
                for field in _MOMENT_FIELDS:
                    pieces[node.start, node.stop, field, name] = getattr(moments, field)
        index = [[*key, piece.shape, piece.dtype.name] for key, piece in pieces.items()]
        arrays = {f"{_ROWS}{name}": rows for name, rows in self.rows.items()}
        arrays["sums/index"] = np.frombuffer(json.dumps(index).encode(), np.uint8)
        arrays["sums/values"] = np.concatenate([np.empty(0), *pieces.values()], axis=None)
        return arrays

    @classmethod
    def from_result(cls, result: Result, first_sample: int) -> Self:
        """Read the sums back from a `result` that holds the arrays of `to_arrays`."""
        sums = cls(first_sample)
        if not result.members("sums"):
            return sums
        paths = [path for path in result.arrays if path.startswith(_ROWS)]
        sums.store_rows(first_sample, {path.removeprefix(_ROWS): result[path] for path in paths})
        values = result["sums/values"]
        index = json.loads(result["sums/index"].tobytes())
        # The pieces by node, then by field, then by name.
        pieces: dict[range, dict[str, dict[str, Array]]] = defaultdict(lambda: defaultdict(dict))
        offset = 0
        for start, stop, field, name, shape, dtype in index:
            piece = values[offset : offset + math.prod(shape)].reshape(shape)
            pieces[range(start, stop)][field][name] = piece.astype(dtype, copy=False)
            offset += piece.size
        for node, fields in pieces.items():
            moments = {}
            for name in fields["counts"]:
                moments[name] = Moments(*(fields[field][name] for field in _MOMENT_FIELDS))
            sums.nodes[node] = Tally(moments, fields["failures"], firsts=fields["firsts"])
        return sums

    def _in_order(self) -> list[range]:
        return sorted(self.nodes, key=lambda node: node.start)
