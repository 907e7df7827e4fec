"""The sparsity of the finite-volume system and of its factor, shared by every sample.

The unknowns are the interior nodes, in a fill-reducing order, and then the n electrode
voltages. Eliminating the interior leaves M_n(Λ) in the last n columns.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from eitcli.core.arrays import Array, Sparse
from eitcli.core.forward.mesh import PolarMesh


class Pattern(NamedTuple):
    """Index arrays for the kernels. Each `*_start` delimits the entries of one column or row."""

    interior: int
    # The potential at a node is its unknown times its weight, which is χ on the boundary.
    node_unknown: Array
    node_weight: Array
    # The lower triangle of the matrix is a sum of terms weight·σ[cell].
    term_start: Array
    term_row: Array
    term_cell: Array
    term_weight: Array
    # The factor L by columns, the diagonal first.
    column_start: Array
    entry_row: Array
    # The interior columns that reach each row of L, and the entry at which they do.
    update_start: Array
    update_column: Array
    update_entry: Array
    # Whether this update and the next three come from one supernode.
    update_fused: Array
    # Whether this update of an even row serves the next row too, which then does not list it.
    update_paired: Array


def analyze(mesh: PolarMesh, chi: Array) -> Pattern:
    """The pattern for electrode functions `chi`, (N, n), with disjoint supports."""
    rings, angular = mesh.shape
    interior = 1 + (rings - 1) * angular
    size = interior + chi.shape[1]
    unknown = np.concatenate(
        [np.zeros(angular, int), np.arange(1, interior), interior + chi.argmax(axis=1)]
    )
    weight = np.concatenate([np.ones(rings * angular), chi.max(axis=1)])

    graph = _surrogate(*_terms(mesh, unknown, weight)[:2], size)
    order = _factorize(graph[:interior, :interior], "MMD_AT_PLUS_A").perm_c
    unknown = np.concatenate([order, np.arange(interior, size)])[unknown]

    row, column, cell, value = _terms(mesh, unknown, weight)
    terms = sparse.csr_array((value, (column, row * mesh.size + cell)), (size, size * mesh.size))
    factor = _factor_pattern(_surrogate(row, column, size))
    numbered = sparse.csc_array((np.arange(factor.nnz), factor.indices, factor.indptr))
    updates, paired = _pair_up(sparse.tril(numbered[:, :interior], -1, format="coo"), factor)

    def unsigned(indices: Array) -> Array:
        return indices.astype(np.uint32)  # spares the kernels Python's negative indexing

    return Pattern(
        interior,
        unsigned(unknown),
        weight,
        unsigned(terms.indptr),
        unsigned(terms.indices // mesh.size),
        unsigned(terms.indices % mesh.size),
        terms.data,
        unsigned(factor.indptr),
        unsigned(factor.indices),
        unsigned(updates.indptr),
        unsigned(updates.indices),
        unsigned(updates.data),
        _fused(factor, updates),
        paired,
    )


def _terms(mesh: PolarMesh, unknown: Array, weight: Array) -> tuple[Array, Array, Array, Array]:
    """Row, column, cell and weight of each term on or below the diagonal."""
    cell = np.arange(mesh.size)
    angular = mesh.shape[1]
    onward = np.roll(cell.reshape(mesh.shape), -1, axis=1).ravel()
    radial, inner, outer = (side.ravel() for side in mesh.side_weights)
    tail = np.concatenate([cell, onward, cell, cell + angular])
    head = np.concatenate([cell + angular, onward + angular, onward, onward + angular])
    side = np.concatenate([radial, radial, inner, outer])
    first = np.concatenate([tail, head, tail, head])
    second = np.concatenate([tail, head, head, tail])
    value = np.concatenate([side, side, -side, -side]) * weight[first] * weight[second]
    kept = (unknown[first] >= unknown[second]) & (value != 0)
    return unknown[first][kept], unknown[second][kept], np.tile(cell, 16)[kept], value[kept]


def _surrogate(row: Array, column: Array, size: int) -> Sparse:
    """An M-matrix of the same sparsity: nothing cancels in its factor, so no fill is missed."""
    lower = sparse.csc_array((np.ones(len(row)), (row, column)), (size, size))
    links = lower + lower.T
    return sparse.csc_array(sparse.diags_array(links.sum(axis=0) * (1 + 1e-9)) - links)


def _factorize(matrix: Sparse, ordering: str) -> Sparse:
    return splu(matrix, ordering, diag_pivot_thresh=0, options={"SymmetricMode": True})


def _factor_pattern(matrix: Sparse) -> Sparse:
    factor = _factorize(matrix, "NATURAL").L
    factor.eliminate_zeros()
    factor.sort_indices()
    return factor


def _pair_up(updates: Sparse, factor: Sparse) -> tuple[Sparse, Array]:
    """`updates` holds the number of each entry of `factor` that is below the diagonal."""
    rows, paired = factor.indices, np.zeros(factor.nnz, dtype=bool)
    paired[:-1] = (rows[:-1] % 2 == 0) & (rows[1:] == rows[:-1] + 1)
    paired[factor.indptr[:-1]] = paired[factor.indptr[1:] - 1] = False
    kept = ~paired[updates.data - 1]
    entries = updates.data[kept], (updates.row[kept], updates.col[kept])
    remaining = sparse.csr_array(entries, updates.shape)
    return remaining, paired[remaining.data]


def _fused(factor: Sparse, updates: Sparse) -> Array:
    # Column k + 1 continues the supernode of k if it is k's parent and has one entry fewer.
    counts = np.diff(factor.indptr)
    parent = factor.indices[factor.indptr[:-2] + 1]
    continues = (parent == np.arange(1, len(counts))) & (counts[:-1] == counts[1:] + 1)
    supernode = np.cumsum(np.concatenate([[0], ~continues]))[updates.indices]
    row = np.repeat(np.arange(updates.shape[0]), np.diff(updates.indptr))
    fused = np.zeros(updates.nnz, dtype=bool)
    fused[:-3] = (supernode[:-3] == supernode[3:]) & (row[:-3] == row[3:])
    return fused
