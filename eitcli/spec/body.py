"""The body of an experiment: its true conductivity, as far as that is known."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.estimators.background import wall_level
from eitcli.core.forward.conductivity import Conductivity, Drawing
from eitcli.core.forward.domain import Domain
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.forward.solver import ForwardModel
from eitcli.spec.bodies import build_conductivity, build_phase
from eitcli.spec.body_models import ConductivitySection


@dataclass(frozen=True, eq=False)
class Body:
    """What is in the tank. It knows nothing of the device that reads it.

    Attributes:
        conductivity: σ(x, y); None if it is not known. Such a body is simulated as σ = 1.
        drawing: the shapes by which σ was stated, if there were any.
        phase: φ(x, y) of its admittivity, if it has one.
        background: the conductivity that was stated for the liquid round its objects, if any was.
        is_relative: whether σ is relative to a wall of 1, as the built-in phantoms are.
    """

    conductivity: Conductivity | None = None
    drawing: Drawing | None = None
    phase: Conductivity | None = None
    background: float | None = None
    is_relative: bool = False

    @classmethod
    def of(cls, keys: ConductivitySection, pixels: Array | None, domain: Domain) -> Self:
        """The body of a spec's `conductivity` section, whose file holds the `pixels`."""
        phantom = build_conductivity(keys, pixels, domain)
        drawing = phantom.drawing
        return cls(
            conductivity=phantom,
            drawing=drawing if drawing and drawing.outlines else None,
            phase=build_phase(keys),
            background=keys.background,
            is_relative=bool(keys.phantom),
        )

    def on(self, mesh: PolarMesh) -> Array:
        """σ on the cells of a `mesh`, (cells,)."""
        return self.conductivity(mesh.x, mesh.y) if self.conductivity else np.ones(mesh.size)

    def wall_conductivity(self, model: ForwardModel) -> float:
        """The σ that touches the electrodes of the `model`."""
        if self.is_relative or not self.conductivity:
            return 1.0
        return wall_level(model, self.on(model.mesh))
