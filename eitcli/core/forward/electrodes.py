"""Where the electrodes sit, and how each model of them drives the boundary. Angles in radians."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from eitcli.core.arrays import Array, Indices, Mask, wrap_angle
from eitcli.core.forward.domain import DISK, Domain
from eitcli.core.forward.mesh import PolarMesh
from eitcli.errors import InputError

MIN_SUPPORT_NODES = 3
_TYPICAL_IMPEDANCE = 0.01
_ANGLE_SLACK = 1e-9  # a node on the very edge of an arc must not depend on rounding


class Terminals(NamedTuple):
    """How each of the N nodes of the wall is wired to an electrode.

    Attributes:
        electrode: its number, (N,).
        resistance: between the two, (N,): 0 where the node is held, and infinite in a gap.
        share: of the electrode's voltage that a held node has, (N,).
    """

    electrode: Indices
    resistance: Array
    share: Array


@dataclass(frozen=True, eq=False)
class Electrodes(ABC):
    """n electrodes in circular order.

    Attributes:
        centers: (n,) angle of each electrode.
        width: the angle that one electrode covers; or (n,), one for each.
        arcs: (start, length) of each accessible arc; empty if the whole boundary is accessible.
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
        """These electrodes on `domain`, if their angles say how far along its outline they lie."""
        if domain is DISK:
            return self
        centers, width = domain.arcs_on_disk(self.centers, self.width)
        starts, lengths = np.reshape(self.arcs, (-1, 2)).T
        middles, spans = domain.arcs_on_disk(starts + lengths / 2, lengths)
        arcs = tuple(map(tuple, np.column_stack([middles - spans / 2, spans]).tolist()))
        return replace(self, centers=centers, width=width, arcs=arcs, domain=domain)

    def accessible(self, angles: Array) -> Mask:
        """Which of `angles` lie on an accessible arc."""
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

    def fitted_mesh(self, angular: int, radial: int) -> PolarMesh:
        """A mesh of `radial` rings, each of `angular` nodes, that suits the electrodes.

        Raises:
            InputError: if it is too coarse for them.
        """
        even = PolarMesh.uniform(angular, radial)
        return self.domain.mesh(even.radii, even.angles)

    def prescribed_potentials(self, mesh: PolarMesh) -> Array | None:
        """χ, (N, n), if the electrodes fix the potential on the whole boundary."""
        return None

    def terminals(self, mesh: PolarMesh) -> Terminals | None:
        """How the wall is wired to the electrodes, for the compiled kernels; None if it is not."""
        chi = self.prescribed_potentials(mesh)
        if chi is None or np.count_nonzero(chi, axis=1).max() > 1:
            return None
        return Terminals(chi.argmax(axis=1), np.zeros(len(chi)), chi.max(axis=1))

    def variants(self) -> list[Self]:
        """Other electrodes that a device described like this might really have."""
        return []

    def _distances(self, angles: Array) -> Array:
        """(angles, n): the distance from each centre, in half widths."""
        return np.abs(wrap_angle(angles[:, None] - self.centers)) / (self.width / 2)

    @abstractmethod
    def drive(self, mesh: PolarMesh, schur: Array) -> tuple[Array, Array]:
        """Drive each electrode in turn with unit voltage, the others grounded.

        Args:
            schur: S, (N, N), which takes boundary potentials to boundary currents.

        Returns:
            The boundary potentials (N, n), and the response (n, n), valid off its diagonal.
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
        """n electrodes, anticlockwise from angle 0. Each covers the share `fill` of the spacing."""
        return cls(2 * np.pi * np.arange(n) / n, fill * 2 * np.pi / n)

    @classmethod
    def on_arcs(cls, n: int, middles: list[float], length: float, fill: float = 0.9) -> Self:
        """n electrodes, shared among arcs of one `length` that are centred on `middles`."""
        per_arc = n // len(middles)
        starts = np.array(middles) - length / 2
        centers = starts[:, None] + (np.arange(per_arc) + 0.5) * length / per_arc
        arcs = tuple((float(start), length) for start in starts)
        return cls(centers.ravel(), fill * length / per_arc, arcs)

    def functions(self, mesh: PolarMesh) -> Array:
        """χ on `mesh`, (N, n): a box whose outer halves taper as sin², of integral one."""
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
        """n electrodes of one `width`, evenly round the disk from the first at `first_angle`."""
        if not 0 < n * width < 2 * np.pi:
            raise InputError(f"width is in radians, between 0 and {2 * np.pi / n:.3g}, not {width}")
        return cls(first_angle + (-2 if clockwise else 2) * np.pi * np.arange(n) / n, width)

    def fitted_mesh(self, angular: int, radial: int) -> PolarMesh:
        """A mesh with a node on every electrode edge, its rings closing up towards the rim."""
        if angular < 2 * self.count:
            raise InputError(
                f"the mesh is too coarse for its electrodes: {self.count} of them need at least "
                f"{2 * self.count} angular nodes"
            )
        order = np.argsort(self.centers % (2 * np.pi))
        centers, widths = self.centers[order] % (2 * np.pi), self.widths[order]
        starts = self.domain.spread((centers[:, None] + np.outer(widths, [-0.5, 0.5])).ravel())
        lengths = np.diff(starts, append=starts[0] + 2 * np.pi)  # an electrode, a gap, and so on
        stretches = np.round(lengths[::2] / widths, 9)  # equal electrodes must stay equal
        cells = np.ones(len(starts), dtype=int)
        cells[::2] = np.round(widths * stretches * angular / (2 * np.pi)).clip(1)
        while cells.sum() > angular:
            cells[cells > 1] -= 1
        for _ in range(angular - cells.sum()):
            cells[1::2][np.argmax(np.round(lengths / cells, 9)[1::2])] += 1
        pieces = zip(starts, lengths, cells, strict=True)
        nodes = [start + length * np.arange(count) / count for start, length, count in pieces]
        t = np.linspace(0, 1, radial + 1)
        radii = self.domain.graded(t + 0.25 * t * (1 - t**2))
        return self.domain.mesh(radii, self.domain.unspread(np.concatenate(nodes)))

    def variants(self) -> list[Self]:
        """These electrodes with more contact impedance, and narrower."""
        impedance = 2 * self.contact_impedance + _TYPICAL_IMPEDANCE * self.domain.radius
        return [replace(self, contact_impedance=impedance), replace(self, width=0.7 * self.width)]

    def contact_lengths(self, mesh: PolarMesh) -> Array:
        """The length of each electrode that each boundary node stands for, (N, n)."""
        covered = (self._distances(mesh.cell_angles) < 1) * mesh.wall_lengths[:, None]
        lengths: Array = (covered + np.roll(covered, 1, axis=0)) / 2
        if not lengths.any(axis=0).all() or np.count_nonzero(lengths, axis=1).max() > 1:
            raise InputError("the mesh does not separate the electrodes; use their fitted_mesh")
        return lengths

    def terminals(self, mesh: PolarMesh) -> Terminals | None:
        if type(self).drive is not CompleteElectrodes.drive:  # a subclass with its own model
            return None
        lengths = self.contact_lengths(mesh)
        electrode, contact = lengths.argmax(axis=1), lengths.sum(axis=1)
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
