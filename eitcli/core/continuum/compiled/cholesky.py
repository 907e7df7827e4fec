"""Sparse LDLᵀ factorisation and back-substitution, one sample in each lane."""

from eitcli.core.arrays import Array
from eitcli.core.continuum.compiled.lanes import kernel, load, splat, store
from eitcli.core.continuum.compiled.pattern import Pattern

BLOCK = 4  # right-hand sides held in registers


@kernel
def factorize(pattern: Pattern, sigma: Array, factor: Array, work: Array) -> None:
    """Left-looking elimination of the interior. `work` is zero on entry and on exit.

    An interior column of `factor` gets D and then L; an electrode column, the Schur complement.
    """
    start, rows = pattern.column_start, pattern.entry_row
    for j in range(len(start) - 1):
        for term in range(pattern.term_start[j], pattern.term_start[j + 1]):
            row = pattern.term_row[term]
            value = splat(pattern.term_weight[term]) * load(sigma, pattern.term_cell[term])
            store(work, row, load(work, row) + value)

        update, last = int(pattern.update_start[j]), int(pattern.update_start[j + 1])
        while update < last:
            k, entry = pattern.update_column[update], pattern.update_entry[update]
            length = start[k + 1] - entry
            a = load(factor, entry) * load(factor, start[k])
            # Four columns of one supernode share their rows, and so one pass over `work`.
            if pattern.update_fused[update]:
                second, third = pattern.update_entry[update + 1], pattern.update_entry[update + 2]
                fourth = pattern.update_entry[update + 3]
                b = load(factor, second) * load(factor, start[k + 1])
                c = load(factor, third) * load(factor, start[k + 2])
                d = load(factor, fourth) * load(factor, start[k + 3])
                for i in range(length):
                    row = rows[entry + i]
                    value = load(work, row) - a * load(factor, entry + i)
                    value = value - b * load(factor, second + i) - c * load(factor, third + i)
                    store(work, row, value - d * load(factor, fourth + i))
                update += 4
            else:
                for i in range(entry, start[k + 1]):
                    store(work, rows[i], load(work, rows[i]) - a * load(factor, i))
                update += 1

        pivot = load(work, j)
        scale = splat(1.0) / pivot if j < pattern.interior else splat(1.0)
        for entry in range(start[j], start[j + 1]):
            store(factor, entry, load(work, rows[entry]) * scale)
            store(work, rows[entry], splat(0.0))
        store(factor, start[j], pivot)


@kernel
def substitute(pattern: Pattern, factor: Array, unknowns: Array, potentials: Array) -> None:
    """Fill `potentials`, (nodes, n, lanes), from the factor.

    `unknowns` is (size, n rounded up to BLOCK, lanes), its electrode rows holding the identity.
    """
    start, rows, stride = pattern.column_start, pattern.entry_row, unknowns.shape[1]
    for j in range(pattern.interior - 1, -1, -1):
        for first in range(0, stride, BLOCK):
            a = b = c = d = splat(0.0)
            for entry in range(start[j] + 1, start[j + 1]):
                value, source = load(factor, entry), rows[entry] * stride + first
                a = a - value * load(unknowns, source)
                b = b - value * load(unknowns, source + 1)
                c = c - value * load(unknowns, source + 2)
                d = d - value * load(unknowns, source + 3)
            target = j * stride + first
            store(unknowns, target, a)
            store(unknowns, target + 1, b)
            store(unknowns, target + 2, c)
            store(unknowns, target + 3, d)

    nodes, n, _ = potentials.shape
    for node in range(nodes):
        weight, source = splat(pattern.node_weight[node]), pattern.node_unknown[node] * stride
        for i in range(n):
            store(potentials, node * n + i, weight * load(unknowns, source + i))
