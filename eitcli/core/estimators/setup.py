"""Everything about an inversion that is known before any data arrive."""

import copy
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from eitcli.core.arrays import Array, Sparse
from eitcli.core.estimators.grids import finite_volume_grid, layered_optimal_grid, optimal_grid
from eitcli.core.estimators.interpolation import hat_functions
from eitcli.core.estimators.reference import reference_conductances
from eitcli.core.estimators.topologies import TOPOLOGIES
from eitcli.core.forward.electrodes import CompleteElectrodes
from eitcli.core.forward.kernel_support import kernels_work
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.forward.prism import PrismModel
from eitcli.core.forward.solver import ForwardModel
from eitcli.core.networks.graphs import Graph
from eitcli.core.networks.response import NetworkSolver, log_sensitivities
from eitcli.errors import InputError

_MOST_TO_PEEL_A_DEVICE = 21  # beyond it, narrow electrodes leave the deep layers to rounding

_Part = TypeVar("_Part")


class Setup:
    """A forward model paired with the graph of its reduced model. Parts are made on first use.

    Args:
        model: the mesh and its n electrodes.
        graph: a network with n boundary nodes.
        symmetric: interpolate between points on one circle by a fan about its centre, and not by a
            Delaunay triangulation.
        supple: if the electrodes are uneven, let the resistors of one layer of γ⁽¹⁾ differ early in
            its fit. `fit_device` sets this.
    """

    def __init__(
        self, model: ForwardModel, graph: Graph, symmetric: bool = True, supple: bool = False
    ) -> None:
        if graph.n != model.electrodes.count:
            raise InputError(
                f"the graph has {graph.n} boundary nodes for {model.electrodes.count} electrodes"
            )
        self.model = model
        self.graph = graph
        self.network = NetworkSolver(graph)
        self._symmetric, self._supple = symmetric, supple
        self._shared: dict[Hashable, Any] = {}

    @classmethod
    def standard(cls, topology: str, n: int, mesh: PolarMesh | None = None) -> Self:
        """One of the paper's set-ups, with its continuum electrodes.

        Args:
            topology: `circular`, `pyramidal` or `two-sided`.
            n: the number of electrodes.
            mesh: by default one that resolves them.
        """
        if topology not in TOPOLOGIES:
            raise InputError(f"topology must be one of {list(TOPOLOGIES)}, not {topology!r}")
        kind = TOPOLOGIES[topology]
        mesh = mesh or PolarMesh.uniform(*kind.mesh_size(n))
        return cls(ForwardModel(mesh, kind.electrodes(n)), kind.graph(n))

    @classmethod
    def for_device(cls, electrodes: CompleteElectrodes, mesh: PolarMesh | None = None) -> Self:
        """The circular network for `electrodes` all round a body, by default on a fitted `mesh`."""
        kind, n = TOPOLOGIES["circular"], electrodes.count
        mesh = mesh or electrodes.fitted_mesh(*kind.device_mesh_size(n))
        return cls(ForwardModel(mesh, electrodes), kind.graph(n))

    def with_model(self, model: ForwardModel) -> Self:
        """This set-up, with the parts made so far, on a `model` that computes the same map."""
        other = copy.copy(self)
        other.model = model
        return other

    def for_many_solves(self) -> Self:
        """Return this set-up on the compiled kernels, which take half a second to load.

        If they do not work with the installed Numba, this warns once and returns the set-up itself.
        """
        if not kernels_work():
            return self
        from eitcli.core.estimators.compiled_network import CompiledNetworkSolver

        other = self.with_model(self.shared("compiled model", self.model.for_many_solves))
        other.network = self.shared("compiled network", lambda: CompiledNetworkSolver(self.graph))
        return other

    @cached_property
    def reference(self) -> Array:
        """The conductances γ⁽¹⁾, (edges,), of the network that has the response of σ = 1."""
        return self._reference_of(self.model.homogeneous.data)

    def reference_for(self, homogeneous: Array) -> Array:
        """γ⁽¹⁾, (edges,), for the F(1), (g,), that another mesh or a device gives."""
        if np.array_equal(homogeneous, self.model.homogeneous.data):
            return self.reference
        return self._reference_of(homogeneous)

    def _reference_of(self, homogeneous: Array) -> Array:
        thickness = self.model.thickness  # the fit starts from a flat body's network
        flat = reference_conductances(self.graph, homogeneous / thickness, self.peels, self._supple)
        return thickness * flat

    @property
    def peels(self) -> bool:
        """Whether γ⁽¹⁾ is peeled from F(1); otherwise it is fitted."""
        large = self.graph.layers is not None and self.graph.n > _MOST_TO_PEEL_A_DEVICE
        is_tall = self.graph.layers is not None and isinstance(self.model, PrismModel)
        return self.graph.critical and not (large and self._has_gaps) and not is_tall

    @property
    def has_exact_sensitivities(self) -> bool:
        """Whether D_σ ln γ is unique and stable, so that it needs no regularisation."""
        return self.graph.critical and not self._has_gaps

    def shared(self, key: Hashable, make: Callable[[], _Part]) -> _Part:
        """A part that several estimators may need, which `make` makes once for each `key`."""
        if key not in self._shared:
            self._shared[key] = make()
        return self._shared[key]

    def sensitivities(self) -> Array:
        """Equation (31): the densities of D_σ ln γ at σ = 1, (edges, cells), of integral one."""
        slope = log_sensitivities(self.graph, self.reference)
        densities: Array = slope @ self.model.homogeneous.jacobian()
        densities /= self.model.mesh.area
        return densities

    @cached_property
    def points(self) -> Array:
        """The optimal grid of equation (30), (edges, 2), in the body."""
        return self.model.electrodes.domain.to_body(self.disk_points)

    @cached_property
    def disk_points(self) -> Array:
        """The optimal grid on the disk, where it is found and where images are interpolated."""
        mesh, layers = self.model.mesh.disk, self.graph.layers
        if layers is None:
            densities = self.sensitivities() * (self.model.mesh.area / mesh.area)
            return optimal_grid(mesh, densities, self.model.electrodes.turn)
        centers = self.model.electrodes.centers
        if not self.peels and self._has_gaps:
            return finite_volume_grid(self.reference / self.model.thickness, layers, centers)
        slope = log_sensitivities(self.graph, self.reference)
        return layered_optimal_grid(mesh, slope, self.model.homogeneous.jacobian(), layers, centers)

    @cached_property
    def hat_functions(self) -> Sparse:
        """Linear interpolation from the optimal grid to the cells, (cells, edges)."""
        return self.hat_functions_on(self.disk_points)

    def hat_functions_on(self, points: Array) -> Sparse:
        """Linear interpolation from any `points` of the disk, (p, 2) → (cells, p)."""
        return hat_functions(points, self.model, self._symmetric)

    @cached_property
    def _has_gaps(self) -> bool:
        """Whether the boundary between the electrodes is insulated, and not grounded."""
        return self.model.electrodes.prescribed_potentials(self.model.mesh) is None
