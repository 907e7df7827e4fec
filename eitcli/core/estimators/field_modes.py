"""The network as a forward model that needs no solve of the differential equation:

    F(κ) ≈ 𝔽(γ⁽¹⁾·exp(Sκ)).

The paper's insight is that the network's ln γ is almost linear in κ = ln σ, even at high contrast.
S, (edges, cells), is its derivative at σ = 1, where the conductances are γ⁽¹⁾. A Gaussian field κ
of covariance C then makes ln s = Sκ Gaussian too, with the covariance SCSᵀ.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg, sparse

from eitcli.core.arrays import Array, rough_product
from eitcli.core.estimators.gaussian_field import GaussianField
from eitcli.core.estimators.setup import Setup
from eitcli.core.networks.response import linearize_network, log_sensitivities

# The damping of the network's pseudo-inverse, relative to its largest singular value. It is a round
# figure: less would match the data's Jacobian better, with wilder sensitivities.
_DAMPING = 1e-4
# A mode is dropped if its variance is below this share of the largest. It is a round figure, far
# above the rounding of the eigenvalues, whose roots are divided by.
_LEAST_VARIANCE = 1e-9
# A limit on the cost of a fit, set by the judgement that no device's noise lets the data fix more.
_MOST_MODES = 420
# The wavenumber, in inverse radii for each boundary node, that a network is judged to resolve next
# to the wall.
_WAVENUMBER_PER_NODE = 2.0
# More nodes resolve no more: this is the largest circular network in `TOPOLOGIES`.
_MOST_RESOLVING_NODES = 29


@dataclass(frozen=True, eq=False)
class FieldModes:
    """The part of the field that a network can see, in p standard normal coordinates z.

    With SCSᵀ = LLᵀ, the network has ln s = Lz, and the field's mean given z is κ = Bz.

    Attributes:
        to_network: L, (edges, p), whose columns are orthogonal.
        to_image: Bᵀ = L⁺SC, (p, cells).
        from_image: L⁺S, (p, cells), which takes any κ to its z.
        remainder: R, (g, p), the part of the data's derivative by z that the network misses.
        unseen_variance: the variance of κ that is left once z is known, (cells,).
    """

    to_network: Array
    to_image: Array
    from_image: Array
    remainder: Array
    unseen_variance: Array

    @classmethod
    def of(cls, setup: Setup, correlation_length: float | None) -> Self:
        """Find the modes of a Gaussian field that the network of `setup` can see.

        Args:
            setup: the forward model and its network.
            correlation_length: the field's length in the body's unit, or None for the usual one.
        """
        model = setup.model
        field = GaussianField(
            model.mesh,
            correlation_length,
            turn=model.electrodes.turn,
            least_wavenumber=_WAVENUMBER_PER_NODE * min(setup.graph.n, _MOST_RESOLVING_NODES),
        )
        jacobian = model.homogeneous.jacobian()
        network_jacobian = linearize_network(setup.graph, setup.reference)[1] * setup.reference
        if setup.has_exact_sensitivities:
            sensitivities = log_sensitivities(setup.graph, setup.reference) @ jacobian
        else:
            sensitivities = _regularized_sensitivities(setup, jacobian, network_jacobian)

        root = field.analyze(sensitivities)  # SΦ, where C = ΦΦᵀ
        variances, vectors = _largest_eigenpairs(root @ root.T)
        count = min(np.sum(variances > _LEAST_VARIANCE * variances[-1]), _MOST_MODES)
        deviations = np.sqrt(variances[::-1][:count])
        vectors = vectors[:, ::-1][:, :count]
        to_network = vectors * deviations
        from_network = (vectors / deviations).T
        to_image = np.ascontiguousarray(field.synthesize(from_network @ root))
        from_image = rough_product(from_network, sensitivities)

        if setup.has_exact_sensitivities:
            remainder = np.zeros((len(jacobian), count))
        else:
            remainder = jacobian @ to_image.T - network_jacobian @ to_network
        unseen_variance = field.variance - np.einsum("pc,pc->c", to_image, to_image)
        return cls(to_network, to_image, from_image, remainder, unseen_variance.clip(0))

    @property
    def size(self) -> int:
        """The number of modes, p."""
        return len(self.to_image)

    @property
    def from_network(self) -> Array:
        """The pseudo-inverse L⁺, (p, edges), which takes ln s to z."""
        return (self.to_network / np.sum(self.to_network**2, axis=0)).T


def _largest_eigenpairs(matrix: Array) -> tuple[Array, Array]:
    """Return the largest `_MOST_MODES` eigenvalues or more, rising, and their eigenvectors."""
    size = len(matrix)
    if size < 3 * _MOST_MODES:
        return np.linalg.eigh(matrix)
    values, vectors = linalg.eigh(matrix, subset_by_index=(size - _MOST_MODES, size - 1))
    return values, vectors


def _regularized_sensitivities(setup: Setup, jacobian: Array, network_jacobian: Array) -> Array:
    """Return S = S₀ + Jₙ⁺(J − JₙS₀), (edges, cells), for a network whose data do not fix S.

    S₀ averages κ around each edge's point of the grid. The correction makes JₙS equal J, in
    relative terms, as far as the damping of Jₙ⁺ allows.

    Args:
        setup: the forward model and its network.
        jacobian: J, the derivative of the data by κ at σ = 1, (g, cells).
        network_jacobian: Jₙ, the derivative of the network's data by ln γ, (g, edges).
    """
    averages = setup.hat_functions.T * setup.model.mesh.area
    averages = sparse.diags_array(1 / np.maximum(averages.sum(axis=1), 1e-300)) @ averages
    scale = 1 / np.abs(setup.model.homogeneous.data)
    relative = scale[:, None] * network_jacobian
    gram = relative @ relative.T
    gram[np.diag_indices_from(gram)] += _DAMPING**2 * np.linalg.norm(gram, 1)
    inverse = linalg.cho_solve(linalg.cho_factor(gram), relative).T
    mismatch = jacobian - (averages.T @ network_jacobian.T).T
    sensitivities = rough_product(inverse * scale, mismatch)  # `remainder` takes up its rounding
    entries = averages.tocoo()
    sensitivities[entries.row, entries.col] += entries.data
    return sensitivities
