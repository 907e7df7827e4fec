"""Adding up chunks in an order that does not depend on who computed them, or when."""

from collections.abc import Iterator
from functools import reduce
from typing import Self

from eitcli.core.arrays import Array
from eitcli.core.statistics.moments import Moments
from eitcli.experiments.tally import Tally
from eitcli.store import Result

_FIELDS = ["counts", "means", "squares"]


class PartialSums:
    """The finished nodes of one fixed binary tree over the chunks.

    A node covers an aligned run of 2^k chunks, and two siblings merge as soon as both are in.
    Every way of splitting the work therefore does the same additions, and holds O(log) nodes.
    """

    def __init__(self) -> None:
        self.nodes: dict[range, Tally] = {}

    def add(self, chunks: range, tally: Tally) -> None:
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
        return reduce(Tally.merge, (self.nodes[node] for node in self._in_order()))

    def to_arrays(self) -> dict[str, Array]:
        arrays: dict[str, Array] = {}
        for node, tally in self.nodes.items():
            group = f"sums/{node.start}-{node.stop}"
            arrays |= {f"{group}/failures/{name}": rows for name, rows in tally.failures.items()}
            for name, moments in tally.moments.items():
                arrays |= {f"{group}/moments/{name}/{f}": getattr(moments, f) for f in _FIELDS}
        return arrays

    @classmethod
    def from_result(cls, result: Result) -> Self:
        sums = cls()
        for node in result.members("sums"):
            moments, failures = (
                _below(result, f"sums/{node}/{g}/") for g in ["moments", "failures"]
            )
            names = {path.rpartition("/")[0] for path in moments}
            parts = {name: Moments(*(moments[f"{name}/{f}"] for f in _FIELDS)) for name in names}
            sums.nodes[range(*map(int, node.split("-")))] = Tally(parts, failures)
        return sums

    def _in_order(self) -> list[range]:
        return sorted(self.nodes, key=lambda node: node.start)


def _below(result: Result, prefix: str) -> dict[str, Array]:
    return {p.removeprefix(prefix): a for p, a in result.arrays.items() if p.startswith(prefix)}
