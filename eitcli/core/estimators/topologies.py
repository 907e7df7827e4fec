"""The paper's set-ups: each pairs a family of graphs with a placing of the electrodes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eitcli.core.forward.electrodes import ContinuumElectrodes
from eitcli.core.networks.graphs import Graph, circular_graph, pyramidal_graph, two_sided_graph


@dataclass(frozen=True)
class Topology:
    """A family of graphs, with the part of the wall that its electrodes cover.

    Attributes:
        graph: the function that makes the graph for n electrodes.
        sizes: the values of n whose graphs are critical and within reach of double precision.
        arcs: the number of accessible arcs, which are evenly spaced; 0 for the whole boundary.
        arc: the default length of one arc, in degrees.
    """

    graph: Callable[[int], Graph]
    sizes: range
    arcs: int = 0
    arc: float = 360.0

    def electrodes(
        self, n: int, fill: float = 0.9, arc: float | None = None, arc_center: float = 90.0
    ) -> ContinuumElectrodes:
        """Place the paper's continuum electrodes.

        Args:
            n: the number of electrodes.
            fill: the share of the spacing that each one covers.
            arc: the length of each accessible arc in degrees, or None for the default.
            arc_center: the middle of the first arc, in degrees.
        """
        if not self.arcs:
            return ContinuumElectrodes.around(n, fill)
        middles = np.radians(arc_center + 360 * np.arange(self.arcs) / self.arcs)
        return ContinuumElectrodes.on_arcs(n, list(middles), np.radians(arc or self.arc), fill)

    def mesh_size(self, n: int) -> tuple[int, int]:
        """Return the numbers of angular nodes and of rings that resolve n continuum electrodes."""
        if self.arcs:
            angular = max(200, 25 * n)
            radial = 50 if n <= 10 else 100
        else:
            angular = 100 if n <= 12 else 10 * n
            radial = 50 if n <= 15 else 100
        return angular, radial

    def device_mesh_size(self, n: int) -> tuple[int, int]:
        """Return the numbers of angular nodes and of rings for n complete electrodes.

        The mesh is near 128 × 28. A whole number of cells for each electrode keeps it symmetric.
        """
        fewest_per_electrode = 12 if self.arcs else 4
        return n * max(fewest_per_electrode, round(128 / n)), 28


# With 200 nodes round the wall, the arcs hold 83 and 104 of them in all, as in the paper.
TOPOLOGIES = {
    "circular": Topology(circular_graph, range(3, 30, 2)),
    "pyramidal": Topology(pyramidal_graph, range(3, 17), arcs=1, arc=149.4),
    "two-sided": Topology(two_sided_graph, range(4, 17, 2), arcs=2, arc=93.6),
}
