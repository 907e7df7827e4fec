"""Where the electrodes sit, and how each model of them drives the wall. Angles are in radians.

The paper's *continuum* electrodes prescribe the potential on the whole wall (24):

    u = Σᵢ Uᵢχᵢ.

*Complete* electrodes are conductors at the voltages Uᵢ, behind a contact impedance z:

    u + zσ∂u/∂n = Uᵢ under electrode i,    σ∂u/∂n = 0 in the gaps.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from eitcli.core.arrays import Array, Indices, Mask, wrap_angle
from eitcli.core.forward.domain import DISK, Domain
from eitcli.core.forward.mesh import PolarMesh
from eitcli.errors import InputError

MIN_SUPPORT_NODES = 3  # the fewest nodes that can show a function χ rise, peak and fall
# The contact impedance, in radii, that a variant adds. It is a guess at what a real device has.
_TYPICAL_IMPEDANCE = 0.01
_ANGLE_SLACK = 1e-9  # a node on the very edge of an arc must not depend on rounding


class Terminals(NamedTuple):
    """How each of the N nodes of the wall is wired to an electrode.

    Attributes:
        electrode: the number of each node's electrode, (N,).
        resistance: the resistance between the two, (N,). It is 0 where the electrode holds the
            node's potential, and infinite in a gap.
        share: the share of the electrode's voltage that a held node has, (N,).
    """

    electrode: Indices
    resistance: Array
    share: Array


@dataclass(frozen=True, eq=False)
class Electrodes(ABC):
    """The places of n electrodes, in circular order. A subclass says how they drive the wall.

    Attributes:
        centers: the angle of each electrode, (n,).
        width: the angle that one electrode covers; or (n,), one for each.
        arcs: the start and length of each accessible arc; empty if the whole wall is accessible.
        domain: the body that they sit on. All the angles are those of its disk.
    """

    centers: Array
    width: Array | float
    arcs: tuple[tuple[float, float], ...] = ()
    domain: Domain = field(default=DISK, kw_only=True)

    @property
    def count(self) -> int:
        """The number of electrodes, n."""
        return len(self.centers)

    @property
    def widths(self) -> Array:
        """The angle that each electrode covers, (n,)."""
        return np.broadcast_to(self.width, self.count)

    def mapped(self, domain: Domain) -> Self:
        """Return these electrodes on another body, with the angles that they have on its disk.

        Args:
            domain: the body. The present angles are read as distances along its outline, of which
                2π is one round.
        """
        if domain is DISK:
            return self
        centers, width = domain.arcs_on_disk(self.centers, self.width)
        starts, lengths = np.reshape(self.arcs, (-1, 2)).T
        middles, spans = domain.arcs_on_disk(starts + lengths / 2, lengths)
        arcs = tuple(map(tuple, np.column_stack([middles - spans / 2, spans]).tolist()))
        return replace(self, centers=centers, width=width, arcs=arcs, domain=domain)

    def accessible(self, angles: Array) -> Mask:
        """Tell which of the `angles` lie on an accessible arc."""
        inside = np.full(angles.shape, not self.arcs)
        for start, length in self.arcs:
            inside |= (angles - start + _ANGLE_SLACK) % (2 * np.pi) < length
        return inside

    @property
    def turn(self) -> float:
        """The angle by which the device as a whole is turned from its usual place."""
        if self.arcs:
            start, length = self.arcs[0]
            return start + (length - np.pi) / 2
        return float(self.centers[0])

    @property
    def places(self) -> Array:
        """The middle x + iy of each electrode on the wall of the body, (n,)."""
        starts = self.domain.along_at(self.centers - 0.5 * self.widths)
        ends = self.domain.along_at(self.centers + 0.5 * self.widths)
        return self.domain.point_at((starts + ends) / 2)

    def fitted_mesh(self, angular: int, radial: int) -> PolarMesh:
        """Return a mesh of the body that suits the electrodes.

        Args:
            angular: N, the number of cells in each ring.
            radial: R, the number of rings.

        Raises:
            InputError: if the mesh is too coarse for the electrodes.
        """
        even = PolarMesh.uniform(angular, radial)
        return self.domain.mesh(even.radii, even.angles)

    def prescribed_potentials(self, mesh: PolarMesh) -> Array | None:
        """Return χ at the wall's nodes, (N, n), or None if the electrodes leave some nodes free."""
        return None

    def terminals(self, mesh: PolarMesh) -> Terminals | None:
        """Return how the wall is wired to the electrodes, which the compiled kernels need to know.

        It is None if the model is not just one wire from each node to one electrode.
        """
        chi = self.prescribed_potentials(mesh)
        if chi is None or np.count_nonzero(chi, axis=1).max() > 1:
            return None
        return Terminals(chi.argmax(axis=1), np.zeros(len(chi)), chi.max(axis=1))

    def variants(self) -> list[Self]:
        """Return other electrodes that a device with this description might really have."""
        return []

    def _distances(self, angles: Array) -> Array:
        """Return the distance of each of the `angles` from each centre, in half widths, (p, n)."""
        return np.abs(wrap_angle(angles[:, None] - self.centers)) / (self.width / 2)

    @abstractmethod
    def drive(self, mesh: PolarMesh, schur: Array) -> tuple[Array, Array]:
        """Drive each electrode in turn with unit voltage, the others grounded.

        Args:
            mesh: the mesh, with N nodes on the wall.
            schur: the matrix that takes potentials at those nodes to their currents, (N, N).

        Returns:
            The potentials of the wall, (N, n), and the response, (n, n), valid off its diagonal.
        """


@dataclass(frozen=True, eq=False)
class ContinuumElectrodes(Electrodes):
    """The paper's electrodes (24): functions χ that prescribe the potential, zero between them.

    Attributes:
        centers: the angle of each electrode in radians, (n,), in circular order.
        width: the angle that one covers; or (n,), one for each.
        arcs: the start and length of each arc that has electrodes; empty for the whole wall.
    """

    @classmethod
    def around(cls, n: int, fill: float = 0.9) -> Self:
        """Return electrodes that are evenly spaced round the disk, anticlockwise from angle 0.

        Args:
            n: the number of electrodes.
            fill: the share of the spacing that each covers.
        """
        return cls(2 * np.pi * np.arange(n) / n, fill * 2 * np.pi / n)

    @classmethod
    def on_arcs(cls, n: int, middles: list[float], length: float, fill: float = 0.9) -> Self:
        """Return electrodes that are evenly spaced on some arcs of the wall.

        Args:
            n: the number of electrodes, which the arcs share equally.
            middles: the angle of the middle of each arc.
            length: the angle that each arc spans.
            fill: the share of the spacing that each electrode covers.
        """
        per_arc = n // len(middles)
        starts = np.array(middles) - length / 2
        centers = starts[:, None] + (np.arange(per_arc) + 0.5) * length / per_arc
        arcs = tuple((float(start), length) for start in starts)
        return cls(centers.ravel(), fill * length / per_arc, arcs)

    def functions(self, mesh: PolarMesh) -> Array:
        """Return χ at the wall's nodes, (N, n): boxes of integral one, whose outer halves taper.

        Raises:
            InputError: if an electrode holds too few nodes of the `mesh`.
        """
        taper = np.clip(2 * (1 - self._distances(mesh.angles)), 0, 1)
        chi = np.where(taper > _ANGLE_SLACK, np.sin(np.pi / 2 * taper) ** 2, 0)
        fewest = np.count_nonzero(chi, axis=0).min()
        if fewest < MIN_SUPPORT_NODES:
            needed = int(2 * np.pi * MIN_SUPPORT_NODES / self.widths.min()) + 1
            raise InputError(
                f"the mesh is too coarse for its electrodes: one holds {fewest} boundary nodes "
                f"and each needs {MIN_SUPPORT_NODES}; use at least {needed} angular nodes, "
                "or a smaller n"
            )
        return chi / (mesh.angle_steps @ chi)

    def fitted_mesh(self, angular: int, radial: int) -> PolarMesh:
        mesh = super().fitted_mesh(angular, radial)
        self.functions(mesh)
        return mesh

    def prescribed_potentials(self, mesh: PolarMesh) -> Array:
        return self.functions(mesh)

    def drive(self, mesh: PolarMesh, schur: Array) -> tuple[Array, Array]:
        chi = self.functions(mesh)
        return chi, chi.T @ schur @ chi


@dataclass(frozen=True, eq=False)
class CompleteElectrodes(Electrodes):
    """Conductors with insulated gaps (Somersalo, Cheney and Isaacson, SIAM J. Appl. Math. 52).

    Attributes:
        centers: the angle of each electrode in radians, (n,), in circular order.
        width: the angle that one covers; or (n,), one for each.
        arcs: the start and length of each arc that has electrodes; empty for the whole wall.
        contact_impedance: z in u + zσ∂u/∂n = U; or (n,). It may be 0. Estimators solve for σ over
            the background, so to them it is z times the background, in the body's lengths.
    """

    contact_impedance: Array | float = 0.0

    @classmethod
    def around(cls, n: int, width: float, first_angle: float = 0, clockwise: bool = False) -> Self:
        """Return equal electrodes that are evenly spaced round the disk.

        Args:
            n: the number of electrodes.
            width: the angle that each covers, in radians.
            first_angle: the angle of the first one's centre, in radians anticlockwise from +x.
            clockwise: whether they are numbered clockwise.
        """
        if not 0 < n * width < 2 * np.pi:
            raise InputError(f"width is in radians, between 0 and {2 * np.pi / n:.3g}, not {width}")
        full_turn = -2 * np.pi if clockwise else 2 * np.pi
        return cls(first_angle + full_turn * np.arange(n) / n, width)

    def fitted_mesh(self, angular: int, radial: int) -> PolarMesh:
        """Return a mesh with a node on every electrode's edges, and thinner rings at the wall.

        Args:
            angular: N, the number of cells in each ring, which must be at least 2n.
            radial: R, the number of rings.
        """
        if angular < 2 * self.count:
            raise InputError(
                f"the mesh is too coarse for its electrodes: {self.count} of them need at least "
                f"{2 * self.count} angular nodes"
            )
        angles = self._node_angles(angular)
        t = np.linspace(0, 1, radial + 1)
        # The fields vary fastest beside the electrodes, so the last ring has half the even width.
        radii = self.domain.graded(t + 0.25 * t * (1 - t**2))
        return self.domain.mesh(radii, angles)

    def _node_angles(self, count: int) -> Array:
        """Return the angles of `count` nodes: one on each edge, and the rest as even as can be."""
        order = np.argsort(self.centers % (2 * np.pi))
        centers = self.centers[order] % (2 * np.pi)
        widths = self.widths[order]
        edges = (centers[:, None] + np.outer(widths, [-0.5, 0.5])).ravel()
        # The wall is cut into arcs: the even ones are electrodes, and the odd ones are gaps.
        starts = self.domain.spread(edges)
        lengths = np.diff(starts, append=starts[0] + 2 * np.pi)
        stretches = np.round(lengths[::2] / widths, 9)  # equal electrodes must stay equal
        cells = np.ones(len(starts), dtype=int)
        cells[::2] = np.round(widths * stretches * count / (2 * np.pi)).clip(1)
        while cells.sum() > count:
            cells[cells > 1] -= 1
        for _ in range(count - cells.sum()):
            coarsest_gap = np.argmax(np.round(lengths / cells, 9)[1::2])
            cells[1::2][coarsest_gap] += 1
        arcs = zip(starts, lengths, cells, strict=True)
        nodes = [start + length * np.arange(parts) / parts for start, length, parts in arcs]
        return self.domain.unspread(np.concatenate(nodes))

    def variants(self) -> list[Self]:
        """Return these electrodes with more contact impedance, and these electrodes narrower."""
        impedance = 2 * self.contact_impedance + _TYPICAL_IMPEDANCE * self.domain.radius
        return [replace(self, contact_impedance=impedance), replace(self, width=0.7 * self.width)]

    def contact_lengths(self, mesh: PolarMesh) -> Array:
        """Return the length of each electrode that each node of the wall stands for, (N, n).

        Raises:
            InputError: if the `mesh` misses an electrode, or has a node that touches two.
        """
        covered = (self._distances(mesh.cell_angles) < 1) * mesh.wall_lengths[:, None]
        lengths: Array = (covered + np.roll(covered, 1, axis=0)) / 2
        if not lengths.any(axis=0).all() or np.count_nonzero(lengths, axis=1).max() > 1:
            raise InputError("the mesh does not separate the electrodes; use their fitted_mesh")
        return lengths

    def terminals(self, mesh: PolarMesh) -> Terminals | None:
        if type(self).drive is not CompleteElectrodes.drive:  # a subclass with its own model
            return None
        lengths = self.contact_lengths(mesh)
        electrode = lengths.argmax(axis=1)
        contact = lengths.sum(axis=1)
        impedances = np.broadcast_to(self.contact_impedance, self.count)[electrode]
        resistance = np.divide(
            impedances, contact, np.full(len(contact), np.inf), where=contact > 0
        )
        return Terminals(electrode, resistance, np.ones(len(contact)))

    def drive(self, mesh: PolarMesh, schur: Array) -> tuple[Array, Array]:
        # Kirchhoff's law at a contact node is multiplied through by z, so z = 0 needs no own case.
        lengths = self.contact_lengths(mesh)
        contact = lengths.sum(axis=1)
        impedances = (lengths > 0) @ np.broadcast_to(self.contact_impedance, self.count)
        scale = np.where(contact > 0, impedances, 1.0)
        potentials = np.linalg.solve(scale[:, None] * schur + np.diag(contact), lengths)
        return potentials, (lengths > 0).T @ schur @ potentials
