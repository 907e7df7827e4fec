"""Everything about an inversion that is known before any data arrive."""

from functools import cached_property
from typing import Self

from eitcli.core.arrays import Array, Sparse
from eitcli.core.continuum.electrodes import CompleteElectrodes
from eitcli.core.continuum.forward import ForwardModel
from eitcli.core.continuum.mesh import PolarMesh
from eitcli.core.inversion.grids import finite_volume_grid, layered_optimal_grid, optimal_grid
from eitcli.core.inversion.interpolation import hat_functions
from eitcli.core.inversion.reference import reference_conductances
from eitcli.core.inversion.topologies import TOPOLOGIES
from eitcli.core.networks.graphs import Graph
from eitcli.core.networks.response import log_sensitivities
from eitcli.errors import InputError


class Setup:
    """A forward model paired with the graph of its reduced model. Parts are made on first use."""

    def __init__(self, model: ForwardModel, graph: Graph) -> None:
        if graph.n != model.electrodes.count:
            raise InputError(
                f"the graph has {graph.n} boundary nodes for {model.electrodes.count} electrodes"
            )
        self.model = model
        self.graph = graph

    @classmethod
    def standard(cls, topology: str, n: int, mesh: PolarMesh | None = None) -> Self:
        """One of the paper's set-ups, with the default electrodes and, unless given, mesh."""
        if topology not in TOPOLOGIES:
            raise InputError(f"topology must be one of {list(TOPOLOGIES)}, not {topology!r}")
        kind = TOPOLOGIES[topology]
        mesh = mesh or PolarMesh.uniform(*kind.mesh_size(n))
        return cls(ForwardModel(mesh, kind.electrodes(n)), kind.graph(n))

    @cached_property
    def reference(self) -> Array:
        """γ⁽¹⁾, (edges,)."""
        return reference_conductances(self.graph, self.model.homogeneous.data)

    def sensitivities(self) -> Array:
        """The densities of D_σ ln γ at σ = 1, (edges, cells). Each integrates to one."""
        slope = log_sensitivities(self.graph, self.reference)
        densities: Array = slope @ self.model.homogeneous.jacobian()
        densities /= self.model.mesh.area
        return densities

    @cached_property
    def points(self) -> Array:
        """The optimal grid, (edges, 2)."""
        mesh, layers = self.model.mesh, self.graph.layers
        if layers is None:
            return optimal_grid(mesh, self.sensitivities())
        centers = self.model.electrodes.centers
        if not self.graph.critical and isinstance(self.model.electrodes, CompleteElectrodes):
            return finite_volume_grid(self.reference, layers, centers)
        slope = log_sensitivities(self.graph, self.reference)
        return layered_optimal_grid(mesh, slope, self.model.homogeneous.jacobian(), layers, centers)

    @cached_property
    def hat_functions(self) -> Sparse:
        """Linear interpolation from the optimal grid to the cells, (cells, edges)."""
        return hat_functions(self.points, self.model)
