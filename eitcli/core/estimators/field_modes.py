"""The network as a forward model that needs no PDE solve: F(κ) ≈ 𝔽(γ⁽¹⁾·exp(Sκ)).

The paper's insight is that ln γ is almost linear in κ = ln σ, even at high contrast. S is its
derivative at σ = 1. A Gaussian field κ = Φc then makes ln s = SΦc Gaussian too.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg, sparse

from eitcli.core.arrays import Array, rough_product
from eitcli.core.estimators.gaussian_field import GaussianField
from eitcli.core.estimators.setup import Setup
from eitcli.core.networks.response import linearize_network, log_sensitivities

_DAMPING = 1e-4  # of the network's pseudo-inverse, relative to its largest singular value
_LEAST_VARIANCE = 1e-9  # of a mode that is kept, relative to the largest
_MOST_MODES = 420  # no device's noise lets the data fix more
_WAVENUMBER_PER_NODE = 2.0  # a network resolves this much next to the wall


@dataclass(frozen=True, eq=False)
class FieldModes:
    """The part of the field that a network can see, in p standard normal coordinates z.

    With SCSᵀ = LLᵀ, the network has ln s = Lz, and the field's mean given that is κ = Bz.

    Attributes:
        to_network: L, (edges, p), whose columns are orthogonal.
        to_image: Bᵀ = L⁺SC, (p, cells).
        from_image: L⁺S, (p, cells), the z of any κ.
        remainder: (g, p), what the network leaves of the data's derivative by z.
        unseen_variance: of κ given z, (cells,).
    """

    to_network: Array
    to_image: Array
    from_image: Array
    remainder: Array
    unseen_variance: Array

    @classmethod
    def of(cls, setup: Setup, correlation_length: float | None) -> Self:
        model, graph = setup.model, setup.graph
        field = GaussianField(
            model.mesh,
            correlation_length,
            turn=model.electrodes.turn,
            least_wavenumber=_WAVENUMBER_PER_NODE * min(graph.n, 29),
        )
        jacobian = model.homogeneous.jacobian()
        network_jacobian = linearize_network(graph, setup.reference)[1] * setup.reference
        if setup.has_exact_sensitivities:
            sensitivities = log_sensitivities(graph, setup.reference) @ jacobian
        else:
            sensitivities = _settled_sensitivities(setup, jacobian, network_jacobian)
        root = field.analyze(sensitivities)
        variances, vectors = _largest_eigenpairs(root @ root.T)
        count = min(np.sum(variances > _LEAST_VARIANCE * variances[-1]), _MOST_MODES)
        spreads, vectors = np.sqrt(variances[::-1][:count]), vectors[:, ::-1][:, :count]
        to_network = vectors * spreads
        to_image = np.ascontiguousarray(field.synthesize((vectors / spreads).T @ root))
        remainder = np.zeros((len(jacobian), count))
        if not setup.has_exact_sensitivities:
            remainder = jacobian @ to_image.T - network_jacobian @ to_network
        unseen = field.variance - np.einsum("pc,pc->c", to_image, to_image)
        from_image = rough_product((vectors / spreads).T, sensitivities)
        return cls(to_network, to_image, from_image, remainder, unseen.clip(0))

    @property
    def size(self) -> int:
        return len(self.to_image)

    @property
    def from_network(self) -> Array:
        """L⁺, (p, edges)."""
        return (self.to_network / np.sum(self.to_network**2, axis=0)).T


def _largest_eigenpairs(matrix: Array) -> tuple[Array, Array]:
    """At least `_MOST_MODES` of them, by rising eigenvalue."""
    size = len(matrix)
    if size < 3 * _MOST_MODES:
        return np.linalg.eigh(matrix)
    values, vectors = linalg.eigh(matrix, subset_by_index=(size - _MOST_MODES, size - 1))
    return values, vectors


def _settled_sensitivities(setup: Setup, jacobian: Array, network_jacobian: Array) -> Array:
    """S, (edges, cells), where the data leave it open: S₀ + Jₙ⁺(J − JₙS₀).

    S₀ averages κ around each edge's point of the grid. The correction makes JₙS equal J, in
    relative terms, as far as that takes no wild S.
    """
    averages = setup.hat_functions.T * setup.model.mesh.area
    averages = sparse.diags_array(1 / np.maximum(averages.sum(axis=1), 1e-300)) @ averages
    scale = 1 / np.abs(setup.model.homogeneous.data)
    relative = scale[:, None] * network_jacobian
    gram = relative @ relative.T
    gram[np.diag_indices_from(gram)] += _DAMPING**2 * np.linalg.norm(gram, 1)
    inverse = linalg.cho_solve(linalg.cho_factor(gram), relative).T
    gap = jacobian - (averages.T @ network_jacobian.T).T
    sensitivities = rough_product(inverse * scale, gap)  # `remainder` takes up its rounding
    rows, columns = (entries := averages.tocoo()).coords
    sensitivities[rows, columns] += entries.data
    return sensitivities
