"""Sparse factorisation K = LDLᵀ and back-substitution, with one sample in each lane.

K is the Kirchhoff matrix of a circuit, whose `Pattern` says where every entry lies. In a shape,
`size` counts its unknowns and n its terminals.
"""

from eitcli.core.arrays import Array
from eitcli.core.forward.compiled.cache import kernel
from eitcli.core.forward.compiled.lanes import load, splat, store
from eitcli.core.forward.compiled.pattern import Pattern

BLOCK = 4  # the right-hand sides that `substitute` holds in registers, as a, b, c and d


@kernel
def factorize(pattern: Pattern, conductances: Array, factor: Array, work: Array) -> None:
    """Eliminate the interior unknowns, column by column, looking left.

    Reading the earlier columns takes longer than the arithmetic, so an even column also gathers
    what it can for the next, in the other half of `work`.

    Args:
        pattern: the sparsity of K and L.
        conductances: the conductance of each link, (links, lanes).
        factor: the output, (entries, lanes). An interior column gets D and then L, and a
            terminal's column gets the Schur complement.
        work: space that starts and ends as zeros, (size, 2, lanes).
    """
    start, rows, entries = pattern.column_start, pattern.entry_row, pattern.update_entry
    for j in range(len(start) - 1):
        half = j % 2
        for term in range(pattern.term_start[j], pattern.term_start[j + 1]):
            at = 2 * pattern.term_row[term] + half
            value = splat(pattern.term_weight[term]) * load(conductances, pattern.term_link[term])
            store(work, at, load(work, at) + value)

        update, last = int(pattern.update_start[j]), int(pattern.update_start[j + 1])
        while update < last:
            k, paired = pattern.update_column[update], pattern.update_paired[update]
            p, length = entries[update], start[k + 1] - entries[update]
            w = load(factor, start[k])
            a, a2 = w * load(factor, p), w * load(factor, p + 1)
            if not pattern.update_fused[update]:
                for i in range(length):
                    at, w = 2 * rows[p + i] + half, load(factor, p + i)
                    store(work, at, load(work, at) - a * w)
                    if paired:
                        store(work, at + 1, load(work, at + 1) - a2 * w)
                update += 1
                continue

            # Four columns of one supernode share their rows, and so one pass over `work`.
            q, r, s = entries[update + 1], entries[update + 2], entries[update + 3]
            x, y = load(factor, start[k + 1]), load(factor, start[k + 2])
            z = load(factor, start[k + 3])
            b, c, d = x * load(factor, q), y * load(factor, r), z * load(factor, s)
            b2, c2, d2 = x * load(factor, q + 1), y * load(factor, r + 1), z * load(factor, s + 1)
            for i in range(length):
                at, w, x = 2 * rows[p + i] + half, load(factor, p + i), load(factor, q + i)
                y, z = load(factor, r + i), load(factor, s + i)
                store(work, at, load(work, at) - a * w - b * x - c * y - d * z)
                if paired:
                    store(work, at + 1, load(work, at + 1) - a2 * w - b2 * x - c2 * y - d2 * z)
            update += 4

        pivot = load(work, 2 * j + half)
        scale = splat(1.0) / pivot if j < pattern.interior else splat(1.0)
        for entry in range(start[j], start[j + 1]):
            store(factor, entry, load(work, 2 * rows[entry] + half) * scale)
            store(work, 2 * rows[entry] + half, splat(0.0))
        store(factor, start[j], pivot)
        store(work, 2 * j + 1, splat(0.0))  # above the next column's diagonal


@kernel
def substitute(pattern: Pattern, factor: Array, unknowns: Array, potentials: Array) -> None:
    """Find the potentials of the nodes, for unit voltage on each terminal in turn.

    Args:
        pattern: the sparsity of L.
        factor: what `factorize` wrote, (entries, lanes).
        unknowns: work space, (size, n rounded up to `BLOCK`, lanes). The terminals' rows must hold
            the identity.
        potentials: the output, (nodes, n, lanes).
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


@kernel
def solve(pattern: Pattern, factor: Array, values: Array) -> None:
    """Overwrite currents with potentials in `values`, (size, lanes), if there are no terminals."""
    start, rows = pattern.column_start, pattern.entry_row
    for j in range(pattern.interior):
        known = load(values, j)
        for entry in range(start[j] + 1, start[j + 1]):
            store(values, rows[entry], load(values, rows[entry]) - known * load(factor, entry))
    for j in range(pattern.interior - 1, -1, -1):
        total = load(values, j) / load(factor, start[j])
        for entry in range(start[j + 1] - 1, start[j], -1):
            total = total - load(factor, entry) * load(values, rows[entry])
        store(values, j, total)


@kernel
def drive(
    pattern: Pattern,
    groups: Array,
    factor: Array,
    work: Array,
    unknowns: Array,
    admittances: Array,
    potentials: Array,
) -> None:
    """Factorise each of the `groups` of conductances, (groups, links, lanes), and solve it.

    `factor`, `work` and `unknowns` are the work space of `factorize` and `substitute`. The outputs
    are `admittances`, (groups, n, n, lanes), and `potentials`, (groups, nodes, n, lanes), which may
    have no nodes.
    """
    n = admittances.shape[1]
    for group in range(len(groups)):
        factorize(pattern, groups[group], factor, work)
        for i in range(n):
            for j in range(i, n):
                entry = load(factor, pattern.column_start[pattern.interior + i] + j - i)
                store(admittances, (group * n + i) * n + j, entry)
                store(admittances, (group * n + j) * n + i, entry)
        if potentials.size:
            substitute(pattern, factor, unknowns, potentials[group])
