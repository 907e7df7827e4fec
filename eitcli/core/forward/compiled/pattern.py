"""The sparsity of a circuit's equations and of their factor, shared by every sample.

The unknowns are the free potentials, in a fill-reducing order, and then the voltages of the
terminals. Eliminating the first leaves the terminals' admittance in the last columns.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from eitcli.core.arrays import Array, Indices, Sparse


class Pattern(NamedTuple):
    """Index arrays for the kernels. Each `*_start` delimits the entries of one column or row."""

    # The number of unknowns that are not terminals.
    interior: int
    # The potential at a node is its unknown times its weight, which is χ on the boundary.
    node_unknown: Array
    node_weight: Array
    # The lower triangle of the matrix is a sum of terms weight·conductance[link].
    term_start: Array
    term_row: Array
    term_link: Array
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


def analyze(links: Indices, unknown: Indices, weight: Array, terminals: int) -> Pattern:
    """Order a circuit's unknowns and factorise it symbolically. The arguments are a `Circuit`'s."""
    size = unknown.max() + 1
    count = links.shape[1]
    interior = size - terminals
    graph = _surrogate(*_terms(links, unknown, weight)[:2], size)
    order = _factorize(graph[:interior, :interior], "MMD_AT_PLUS_A").perm_c
    unknown = np.concatenate([order, np.arange(interior, size)])[unknown]

    row, column, link, value = _terms(links, unknown, weight)
    terms = sparse.csr_array((value, (column, row * count + link)), (size, size * count))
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
        unsigned(terms.indices // count),
        unsigned(terms.indices % count),
        terms.data,
        unsigned(factor.indptr),
        unsigned(factor.indices),
        unsigned(updates.indptr),
        unsigned(updates.indices),
        unsigned(updates.data),
        _fused(factor, updates),
        paired,
    )


def _terms(links: Indices, unknown: Indices, weight: Array) -> tuple[Array, Array, Array, Array]:
    """Return the row, column, link and weight of each term on or below the matrix's diagonal."""
    tail, head = links
    first = np.concatenate([tail, head, tail, head])
    second = np.concatenate([tail, head, head, tail])
    value = np.repeat([1, 1, -1, -1], len(tail)) * weight[first] * weight[second]
    kept = (unknown[first] >= unknown[second]) & (value != 0)
    link = np.tile(np.arange(len(tail)), 4)
    return unknown[first][kept], unknown[second][kept], link[kept], value[kept]


def _surrogate(row: Array, column: Array, size: int) -> Sparse:
    """Return an M-matrix of this sparsity. Nothing cancels in its factor, so no fill is missed."""
    lower = sparse.csc_array((np.ones(len(row)), (row, column)), (size, size))
    links = lower + lower.T
    return sparse.csc_array(sparse.diags_array(links.sum(axis=0) * (1 + 1e-9)) - links)


def _factorize(matrix: Sparse, ordering: str) -> Sparse:
    return splu(matrix, ordering, diag_pivot_thresh=0, options={"SymmetricMode": True})


def _factor_pattern(matrix: Sparse) -> Sparse:
    """Return the lower factor of a `matrix` in its present order, with sorted rows."""
    factor = _factorize(matrix, "NATURAL").L
    factor.eliminate_zeros()
    factor.sort_indices()
    return factor


def _pair_up(updates: Sparse, factor: Sparse) -> tuple[Sparse, Array]:
    """Let the update of an even row serve the next row too, where a column reaches both.

    Args:
        updates: the number of each entry of the factor's interior columns, below the diagonal.
        factor: the pattern of L.

    Returns:
        The updates that remain, by rows, and whether each serves two rows.
    """
    rows = factor.indices
    paired = np.zeros(factor.nnz, dtype=bool)
    paired[:-1] = (rows[:-1] % 2 == 0) & (rows[1:] == rows[:-1] + 1)
    paired[factor.indptr[:-1]] = paired[factor.indptr[1:] - 1] = False
    kept = ~paired[updates.data - 1]
    entries = updates.data[kept], (updates.row[kept], updates.col[kept])
    remaining = sparse.csr_array(entries, updates.shape)
    return remaining, paired[remaining.data]


def _fused(factor: Sparse, updates: Sparse) -> Array:
    """Tell which `updates` start a run of four in one row from one supernode of the `factor`."""
    # Column k + 1 continues the supernode of k if it is k's parent and has one entry fewer.
    counts = np.diff(factor.indptr)
    parent = factor.indices[factor.indptr[:-2] + 1]
    continues = (parent == np.arange(1, len(counts))) & (counts[:-1] == counts[1:] + 1)
    supernode = np.cumsum(np.concatenate([[0], ~continues]))[updates.indices]
    row = np.repeat(np.arange(updates.shape[0]), np.diff(updates.indptr))
    fused = np.zeros(updates.nnz, dtype=bool)
    fused[:-3] = (supernode[:-3] == supernode[3:]) & (row[:-3] == row[3:])
    return fused
