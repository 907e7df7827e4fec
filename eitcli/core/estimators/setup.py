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

# With more complete electrodes than this, their narrowness leaves the deep layers to rounding.
_MOST_TO_PEEL_A_DEVICE = 21

_Part = TypeVar("_Part")


class Setup:
    """A forward model paired with the graph of its reduced model. Parts are made on first use.

    Args:
        model: the forward model, with its mesh and its n electrodes.
        graph: the graph of a network with n boundary nodes.
        symmetric: whether to interpolate between points on one circle by a fan about its centre,
            and not by a Delaunay triangulation, which is lopsided.
        supple: whether, if the electrodes are uneven, the resistors of one layer of γ⁽¹⁾ may differ
            from early in its fit. Uniform layers that are pressed to fit such electrodes can
            diverge. `fit_device` sets this.

    Attributes:
        network: the solver of the network's forward map 𝔽.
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
        self._symmetric = symmetric
        self._supple = supple
        self._shared: dict[Hashable, Any] = {}

    @classmethod
    def standard(cls, topology: str, n: int, mesh: PolarMesh | None = None) -> Self:
        """Make one of the paper's set-ups, with its continuum electrodes.

        Args:
            topology: `circular`, `pyramidal` or `two-sided`.
            n: the number of electrodes.
            mesh: the mesh to solve on. The default is one that resolves the electrodes.
        """
        if topology not in TOPOLOGIES:
            raise InputError(f"topology must be one of {list(TOPOLOGIES)}, not {topology!r}")
        kind = TOPOLOGIES[topology]
        mesh = mesh or PolarMesh.uniform(*kind.mesh_size(n))
        return cls(ForwardModel(mesh, kind.electrodes(n)), kind.graph(n))

    @classmethod
    def for_device(cls, electrodes: CompleteElectrodes, mesh: PolarMesh | None = None) -> Self:
        """Make the set-up of a real device, with a circular network.

        Args:
            electrodes: the device's electrodes, which go all round the body.
            mesh: the mesh to solve on. The default is one that is fitted to the electrodes.
        """
        circular = TOPOLOGIES["circular"]
        mesh = mesh or electrodes.fitted_mesh(*circular.device_mesh_size(electrodes.count))
        return cls(ForwardModel(mesh, electrodes), circular.graph(electrodes.count))

    def with_model(self, model: ForwardModel) -> Self:
        """Return a copy, with the parts made so far, on a `model` that computes the same map."""
        other = copy.copy(self)
        other.model = model
        return other

    def for_fitted(self, model: ForwardModel) -> Self:
        """Return the set-up for a `model` whose electrodes or body were fitted to readings."""
        if model is self.model and self._supple:
            return self
        return type(self)(model, self.graph, self._symmetric, supple=True)

    def with_compiled_model(self) -> Self:
        """Return this set-up with only its model on the compiled kernels, for single images."""
        return self.shared(
            "with a compiled model",
            lambda: self.with_model(self.shared("compiled model", self.model.for_many_solves)),
        )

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
        """Return γ⁽¹⁾, (edges,), for the response F(1), (g,), of another mesh or of a device."""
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
        if not self.graph.critical:
            return False
        if self.graph.layers is None:  # only a circular graph can be fitted
            return True
        is_large_device = self.graph.n > _MOST_TO_PEEL_A_DEVICE and self._has_gaps
        return not is_large_device and not isinstance(self.model, PrismModel)

    @property
    def has_exact_sensitivities(self) -> bool:
        """Whether D_σ ln γ is unique and stable, so that it needs no regularisation."""
        return self.graph.critical and not self._has_gaps

    def shared(self, key: Hashable, make: Callable[[], _Part]) -> _Part:
        """Return a part that several estimators may need, making it only once.

        Args:
            key: the name under which the part is kept.
            make: the function that makes it, if nothing is kept under `key` yet.
        """
        if key not in self._shared:
            self._shared[key] = make()
        return self._shared[key]

    def sensitivities(self) -> Array:
        """Return the densities (31) of D_σ ln γ at σ = 1, (edges, cells), each of integral one."""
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
        mesh = self.model.mesh.disk
        layers = self.graph.layers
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
        """The matrix that interpolates from the optimal grid to the cells, (cells, edges)."""
        return self.hat_functions_on(self.disk_points)

    def hat_functions_on(self, points: Array) -> Sparse:
        """Return the matrix, (cells, p), that interpolates from `points` of the disk, (p, 2)."""
        return hat_functions(points, self.model, self._symmetric)

    @cached_property
    def _has_gaps(self) -> bool:
        """Whether the boundary between the electrodes is insulated, and not grounded."""
        return self.model.electrodes.prescribed_potentials(self.model.mesh) is None
