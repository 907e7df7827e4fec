"""The graphs of the paper's three set-ups: circular, pyramidal and two-sided.

A graph with n boundary nodes is *critical* if it has as many edges as there are data,
g = n(n − 1)/2. The response of such a network determines its conductances.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.errors import InputError


@dataclass(frozen=True, eq=False)
class Graph:
    """A circular planar graph whose nodes 0 … n−1 are the boundary, in circular order.

    Attributes:
        n: the number of boundary nodes.
        edges: the two nodes of each edge, (edges, 2).
        positions: the place of each node in a plane drawing, for diagrams, (nodes, 2).
        layers: the layer of each edge, (edges,), if the graph has rotational symmetry. Edge k of a
            layer then lies on the ray of boundary node k, or between that ray and the next.
    """

    n: int
    edges: Indices
    positions: Array
    layers: Indices | None = None

    @property
    def critical(self) -> bool:
        """Whether there are as many edges as data, so that the data fix the conductances."""
        return len(self.edges) == self.n * (self.n - 1) // 2

    @cached_property
    def incidence(self) -> Array:
        """The matrix that takes the nodes' potentials to each edge's drop, (edges, nodes)."""
        nodes = np.eye(len(self.positions))
        return nodes[self.edges[:, 0]] - nodes[self.edges[:, 1]]


@cache
def circular_graph(n: int) -> Graph:
    """Return the paper's graph C(⌊n/2⌋, n), for electrodes all round the body.

    From the centre outward, its layers are a star, a ring, radial edges, a ring, and so on.

    Args:
        n: the number of electrodes, at least 3. The graph is critical if n is odd.
    """
    if n < 3:
        raise InputError("a circular network needs n of at least 3")
    layer_count = n // 2
    ring_count = (layer_count + 1) // 2
    rings = np.arange(ring_count * n).reshape(ring_count, n)[::-1]  # from the centre outward
    edges = []
    for layer in range(layer_count):
        ring = rings[layer // 2]
        if layer % 2:
            edges.append([ring, np.roll(ring, -1)])
        else:
            edges.append([rings[layer // 2 - 1] if layer else np.full(n, rings.size), ring])
    radii = np.arange(ring_count, 0, -1) / ring_count
    points = np.append(np.outer(radii, np.exp(2j * np.pi * np.arange(n) / n)), 0)
    return Graph(
        n,
        edges=np.concatenate(edges, axis=1).T,
        positions=np.column_stack([points.real, points.imag]),
        layers=np.repeat(np.arange(layer_count), n),
    )


@cache
def pyramidal_graph(n: int) -> Graph:
    """Return the paper's critical graph Γₙ, for electrodes on one arc.

    It is the part of a square lattice whose row r holds the columns r … n−1−r.

    Args:
        n: the number of electrodes, at least 3.
    """
    if n < 3:
        raise InputError("a pyramidal network needs n of at least 3")
    sites = [(row, column) for row in range((n + 1) // 2) for column in range(row, n - row)]
    boundary = [(min(column, n - 1 - column), column) for column in range(n)]
    return _lattice(sites, boundary, first_joined_row=0, mirror=(-1, 1))


@cache
def two_sided_graph(n: int) -> Graph:
    """Return the paper's critical graph Tₙ, for electrodes on two opposite arcs.

    It is a square lattice with n/2 columns and n/2 + 1 rows.

    Args:
        n: the number of electrodes, which must be even and at least 4.
    """
    if n < 4 or n % 2:
        raise InputError("a two-sided network needs an even n of at least 4")
    m = n // 2
    sites = [(row, column) for row in range(m + 1) for column in range(m)]
    boundary = sites[:m] + sites[: -m - 1 : -1]
    return _lattice(sites, boundary, first_joined_row=1, mirror=(-1, -1))


def _lattice(
    sites: list[tuple[int, int]],
    boundary: list[tuple[int, int]],
    first_joined_row: int,
    mirror: tuple[int, int],
) -> Graph:
    """Return the graph that joins the neighbours among some sites of a square lattice.

    Args:
        sites: the row and column of each node.
        boundary: the sites that are boundary nodes, in circular order.
        first_joined_row: the rows before this one have no edges along them.
        mirror: the signs of x and y that make the drawing face the default electrodes.
    """
    nodes = boundary + sorted(set(sites) - set(boundary))
    number = {site: index for index, site in enumerate(nodes)}
    edges = [
        (number[row, column], number[neighbour])
        for row, column in sites
        for neighbour in [(row, column + 1), (row + 1, column)]
        if neighbour in number and neighbour[0] >= first_joined_row
    ]
    positions = np.array(nodes, dtype=float)[:, ::-1] * mirror
    return Graph(len(boundary), np.array(edges), positions)
