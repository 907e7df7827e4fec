"""The body of an experiment: its true conductivity, as far as that is known."""

from dataclasses import dataclass
from typing import Literal, Self, TypeAlias

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.estimators.background import wall_level
from eitcli.core.forward.conductivity import Conductivity, Drawing
from eitcli.core.forward.domain import Domain
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.forward.mixing import (
    POINTS_FOR_ANY_SHAPES,
    POINTS_FOR_RANDOM_SHAPES,
    Sampling,
    crossed_cells,
    effective_conductivity,
    mean_conductivity,
)
from eitcli.core.forward.solver import ForwardModel
from eitcli.core.images.segmentation import background_level
from eitcli.core.populations.objects import RandomObject
from eitcli.spec.bodies import build_conductivity, build_phase
from eitcli.spec.body_models import ConductivitySection

# The cells that are simulated with the share of each material. Any other has σ at its centre.
MixedCells: TypeAlias = Literal["none", "on outlines", "all"]


@dataclass(frozen=True, eq=False)
class Body:
    """What is in the tank. It knows nothing of the device that reads it.

    Attributes:
        conductivity: σ(x, y); None if it is not known. Such a body is simulated as σ = 1.
        drawing: the shapes by which σ was stated, if there were any.
        phase: φ(x, y) of its admittivity, if it has one.
        background: the conductivity that was stated for the liquid round its objects, if any was.
        wall: the σ that touches the electrodes, if that is not to be found from `conductivity`.
        mixed_cells: which cells an edge may cross.
        means: the mean σ of the cell at (x, y), for a body that is known only on some cells.
        objects: the random objects that were drawn for it, if it is of such a population.
    """

    conductivity: Conductivity | None = None
    drawing: Drawing | None = None
    phase: Conductivity | None = None
    background: float | None = None
    wall: float | None = None
    mixed_cells: MixedCells = "none"
    means: Conductivity | None = None
    objects: list[RandomObject] | None = None

    @classmethod
    def of(cls, keys: ConductivitySection, pixels: Array | None, domain: Domain) -> Self:
        """The body of a spec's `conductivity` section, whose file holds the `pixels`."""
        phantom = build_conductivity(keys, pixels, domain)
        drawing = phantom.drawing
        mixed_cells: MixedCells = "none"
        if keys.edges == "shares":
            mixed_cells = "all" if keys.file else "on outlines"
        return cls(
            conductivity=phantom,
            drawing=drawing if drawing and drawing.outlines else None,
            phase=build_phase(keys),
            background=keys.background,
            wall=1.0 if keys.phantom else None,  # The built-in phantoms are relative to their wall.
            mixed_cells=mixed_cells,
        )

    def at_centers(self, mesh: PolarMesh) -> Array:
        """σ at the centre of each cell of a `mesh`, (cells,), where no two materials are mixed."""
        return self.conductivity(mesh.x, mesh.y) if self.conductivity else np.ones(mesh.size)

    def on(self, mesh: PolarMesh) -> Array:
        """The mean of σ over each cell of a `mesh`, (cells,). Images are held against this.

        Only the outlines of shapes are averaged over, so that a picture's labels keep their values.
        """
        if self.means:
            return self.means(mesh.x, mesh.y)
        if not self.conductivity:
            return np.ones(mesh.size)
        return mean_conductivity(self._sampling(mesh, is_everywhere=False), self.conductivity)

    def effective_on(self, mesh: PolarMesh, with_phase: bool = False) -> Array:
        """The σ on the cells of a `mesh` that conducts as this body does, (cells,).

        Args:
            with_phase: whether to give the complex admittivity of a body that has a phase.
        """
        if not self.conductivity:
            return np.ones(mesh.size)
        values = self._admittivity if with_phase and self.phase else self.conductivity
        sampling = self._sampling(mesh, is_everywhere=self.mixed_cells == "all")
        if not len(sampling.crossed):
            return values(mesh.x, mesh.y)
        background = self.background or background_level(mesh, self.at_centers(mesh))
        return effective_conductivity(sampling, values, background)

    def wall_conductivity(self, model: ForwardModel) -> float:
        """The σ that touches the electrodes of the `model`."""
        return self.wall or wall_level(model, self.at_centers(model.mesh))

    def _admittivity(self, x: Array, y: Array) -> Array:
        assert self.conductivity and self.phase
        return np.exp(1j * self.phase(x, y)) * self.conductivity(x, y)

    def _sampling(self, mesh: PolarMesh, is_everywhere: bool) -> Sampling:
        """The cells that are sampled at many points: all of them, or those on the outlines."""
        if is_everywhere:
            crossed = np.arange(mesh.size)
        else:
            outlines = self.drawing.outlines if self.drawing else []
            crossed = crossed_cells(mesh, [] if self.mixed_cells == "none" else outlines)
        point_count = POINTS_FOR_RANDOM_SHAPES if self.objects else POINTS_FOR_ANY_SHAPES
        return Sampling(mesh, crossed, point_count)
