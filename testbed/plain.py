"""The textbook implementation: the yardstick for the product's speed and for its accuracy."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu


def plain_solve(sigma, chi):
    """Compute F(σ) and D_σF with plain SciPy. `sigma` has the shape (rings, angular)."""
    rings, angular = sigma.shape
    h, dr = 2 * np.pi / angular, 1 / rings
    ring, sector = np.divmod(np.arange(sigma.size), angular)

    def node(k, j):
        return np.where(k == 0, 0, 1 + (k - 1) * angular + j % angular)

    corners = [node(ring + k, sector + j) for k in (0, 1) for j in (0, 1)]
    radial = (ring + 0.5) * h / 2
    inner = np.where(ring > 0, 1 / (2 * np.maximum(ring, 1) * h), 0)
    outer = dr / (2 * (ring + 1) * dr * h)
    sides = [(0, 2, radial), (1, 3, radial), (0, 1, inner), (2, 3, outer)]

    tail = np.concatenate([corners[a] for a, _, _ in sides])
    head = np.concatenate([corners[b] for _, b, _ in sides])
    gamma = np.concatenate([weight * sigma.ravel() for _, _, weight in sides])
    rows, columns = np.r_[tail, head, tail, head], np.r_[tail, head, head, tail]
    matrix = sparse.csc_array((np.r_[gamma, gamma, -gamma, -gamma], (rows, columns)))

    free = matrix.shape[0] - angular
    u = np.vstack([splu(matrix[:free, :free]).solve(-matrix[:free, free:] @ chi), chi])
    i, j = np.triu_indices(chi.shape[1], 1)
    data = (chi.T @ (matrix @ u)[free:])[i, j]
    jacobian = 0
    for a, b, weight in sides:
        drop = u[corners[a]] - u[corners[b]]
        jacobian = jacobian + weight[:, None] * drop[:, i] * drop[:, j]
    return data, jacobian.T
