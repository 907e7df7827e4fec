"""The paper's set-ups: each pairs a family of graphs with a placing of the electrodes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eitcli.core.forward.electrodes import ContinuumElectrodes
from eitcli.core.networks.graphs import Graph, circular_graph, pyramidal_graph, two_sided_graph


@dataclass(frozen=True)
class Topology:
    """Angles here are in degrees.

    Attributes:
        sizes: the n whose graphs are critical and within reach of double precision.
        arcs: how many accessible arcs there are, evenly spaced; none for the whole boundary.
        arc: the default length of one.
    """

    graph: Callable[[int], Graph]
    sizes: range
    arcs: int = 0
    arc: float = 360.0

    def electrodes(
        self, n: int, fill: float = 0.9, arc: float | None = None, arc_center: float = 90.0
    ) -> ContinuumElectrodes:
        if not self.arcs:
            return ContinuumElectrodes.around(n, fill)
        middles = np.radians(arc_center + 360 * np.arange(self.arcs) / self.arcs)
        return ContinuumElectrodes.on_arcs(n, list(middles), np.radians(arc or self.arc), fill)

    def mesh_size(self, n: int) -> tuple[int, int]:
        """Angular nodes and rings that resolve n electrodes."""
        if self.arcs:
            return max(200, 25 * n), 50 if n <= 10 else 100
        return 100 if n <= 12 else 10 * n, 50 if n <= 15 else 100

    def device_mesh_size(self, n: int) -> tuple[int, int]:
        """`mesh_size` for complete electrodes. Whole cells for each keep a device symmetric."""
        return n * max(12 if self.arcs else 4, round(128 / n)), 28


TOPOLOGIES = {
    "circular": Topology(circular_graph, range(3, 30, 2)),
    "pyramidal": Topology(pyramidal_graph, range(3, 17), arcs=1, arc=149.4),
    "two-sided": Topology(two_sided_graph, range(4, 17, 2), arcs=2, arc=93.6),
}
