"""The graphs of the paper's three set-ups."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.errors import InputError


@dataclass(frozen=True, eq=False)
class Graph:
    """A circular planar graph whose nodes 0 … n−1 are the boundary, in circular order.

    Attributes:
        edges: (edges, 2) node numbers.
        positions: (nodes, 2) a plane drawing, for diagrams.
        layers: (edges,) for a graph with rotational symmetry, the layer of each edge. Edge k of a
            layer then lies on the ray of boundary node k, or between it and the next.
    """

    n: int
    edges: Indices
    positions: Array
    layers: Indices | None = None

    @property
    def critical(self) -> bool:
        """Whether the response determines the conductances: no edge is spare."""
        return len(self.edges) == self.n * (self.n - 1) // 2

    @cached_property
    def incidence(self) -> Array:
        """(edges, nodes): takes node potentials to the drop along each edge."""
        nodes = np.eye(len(self.positions))
        return nodes[self.edges[:, 0]] - nodes[self.edges[:, 1]]


@cache
def circular_graph(n: int) -> Graph:
    """The paper's graph C(⌊n/2⌋, n) for `n` electrodes all round the body. Critical for odd n.

    From the centre outward: a star, a ring, radial edges, a ring, and so on.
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
    """The paper's graph Γₙ for `n` electrodes on one arc. Row r holds the columns r … n−1−r."""
    if n < 3:
        raise InputError("a pyramidal network needs n of at least 3")
    sites = [(row, column) for row in range((n + 1) // 2) for column in range(row, n - row)]
    boundary = [(min(column, n - 1 - column), column) for column in range(n)]
    return _lattice(sites, boundary, first_joined_row=0, mirror=(-1, 1))


@cache
def two_sided_graph(n: int) -> Graph:
    """The paper's graph Tₙ for `n` = 2m electrodes on two arcs: m columns of m + 1 rows."""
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
    """Join lattice neighbours. `mirror` turns the drawing to face the default electrodes."""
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
