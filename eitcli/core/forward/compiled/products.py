"""Products with the Jacobian J = D_σF, which is formed a few cells at a time and never stored.

The entry of J for the electrodes i < j and one cell is a sum over the cell's four sides,

    Σ weight·(drop of uᵢ)·(drop of uⱼ).

Every kernel takes `u`, the potentials, (nodes, n, lanes), and `sides`, the square roots of the
mesh's `side_weights`, (3, R, N).
"""

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.forward.compiled.cache import kernel
from eitcli.core.forward.compiled.lanes import WIDTH, load, splat, store

TILE = 12  # the rows of a Gram matrix are padded to whole 4 × 3 register tiles
_CELLS = 32  # the columns of J that are formed together: few, so that they stay in the cache


@kernel
def _columns(u: Array, sides: Array, first: int, out: Array, differences: Array) -> int:
    """Write the columns of J from cell `first` on into `out`, and return how many there were.

    `out` is (cells at once, at least g, lanes), and `differences` is work space, (4n, lanes).
    """
    n, angular = u.shape[1], sides.shape[2]
    count: int = min(len(out), sides[0].size - first)
    for offset in range(count):
        ring, sector = divmod(first + offset, angular)
        here = (ring * angular + sector) * n
        onward = (ring * angular + (sector + 1) % angular) * n
        radial = splat(sides[0, ring, sector])
        inner, outer = splat(sides[1, ring, sector]), splat(sides[2, ring, sector])
        for i in range(n):
            a, b = load(u, here + i), load(u, onward + i)
            c, d = load(u, here + angular * n + i), load(u, onward + angular * n + i)
            store(differences, 4 * i, radial * (c - a))
            store(differences, 4 * i + 1, radial * (d - b))
            store(differences, 4 * i + 2, inner * (b - a))
            store(differences, 4 * i + 3, outer * (d - c))
        target = offset * out.shape[1]
        for i in range(0, 4 * n, 4):
            a, b = load(differences, i), load(differences, i + 1)
            c, d = load(differences, i + 2), load(differences, i + 3)
            for j in range(i + 4, 4 * n, 4):
                total = a * load(differences, j) + b * load(differences, j + 1)
                total = total + c * load(differences, j + 2) + d * load(differences, j + 3)
                store(out, target, total)
                target += 1
    return count


@kernel
def gram(u: Array, sides: Array, scale: Array, out: Array) -> None:
    """Add the lower triangle of J·diag(scale²)·Jᵀ to `out`.

    `scale` is (cells, lanes). `out` is (G, G, lanes), where G is g rounded up to whole `TILE`s.
    """
    rows, g = len(out), u.shape[1] * (u.shape[1] - 1) // 2
    block, differences = np.zeros((_CELLS, rows, WIDTH)), np.empty((4 * u.shape[1], WIDTH))
    for first in range(0, len(scale), _CELLS):
        count = _columns(u, sides, first, block, differences)
        for offset in range(count):
            factor = load(scale, first + offset)
            for entry in range(offset * rows, offset * rows + g):
                store(block, entry, factor * load(block, entry))
        for i in range(0, g, 4):
            for j in range(0, min(i + 4, g), 3):
                a0 = a1 = a2 = b0 = b1 = b2 = c0 = c1 = c2 = d0 = d1 = d2 = splat(0.0)
                for at in range(0, count * rows, rows):
                    x, y = load(block, at + j), load(block, at + j + 1)
                    z, w = load(block, at + j + 2), load(block, at + i)
                    a0, a1, a2 = a0 + w * x, a1 + w * y, a2 + w * z
                    w = load(block, at + i + 1)
                    b0, b1, b2 = b0 + w * x, b1 + w * y, b2 + w * z
                    w = load(block, at + i + 2)
                    c0, c1, c2 = c0 + w * x, c1 + w * y, c2 + w * z
                    w = load(block, at + i + 3)
                    d0, d1, d2 = d0 + w * x, d1 + w * y, d2 + w * z
                at = i * rows + j
                for x, y, z in ((a0, a1, a2), (b0, b1, b2), (c0, c1, c2), (d0, d1, d2)):
                    store(out, at, load(out, at) + x)
                    store(out, at + 1, load(out, at + 1) + y)
                    store(out, at + 2, load(out, at + 2) + z)
                    at += rows


@kernel
def _drops(u: Array, cell: int, angular: int, out: Array) -> None:
    """Write each uᵢ's drops along a cell's first radial side and its outer side into `out`.

    Those are the two sides that the cell owns. `angular` is N, and `out` is (2n, lanes).
    """
    n, corner = u.shape[1], cell + angular
    onward = corner + 1 if (corner + 1) % angular else corner + 1 - angular
    for i in range(n):
        here = load(u, corner * n + i)
        store(out, 2 * i, here - load(u, cell * n + i))
        store(out, 2 * i + 1, load(u, onward * n + i) - here)


@kernel
def apply(u: Array, sides: Array, change: Array, out: Array) -> None:
    """Add J·change to `out`, (g, lanes), for a `change` of σ, (cells, lanes).

    Two cells share each side, so its products are formed once for both.
    """
    n, angular = u.shape[1], sides.shape[2]
    weights, drops = (sides**2).reshape(3, -1), np.empty((2 * n, WIDTH))
    for cell in range(len(change)):
        before, beyond = cell - 1 if cell % angular else cell - 1 + angular, cell + angular
        radial = splat(weights[0, cell]) * load(change, cell)
        radial = radial + splat(weights[0, before]) * load(change, before)
        outer = splat(weights[2, cell]) * load(change, cell)
        if beyond < len(change):
            outer = outer + splat(weights[1, beyond]) * load(change, beyond)
        _drops(u, cell, angular, drops)
        pair = 0
        for i in range(0, 2 * n, 2):
            a, b = radial * load(drops, i), outer * load(drops, i + 1)
            for j in range(i + 2, 2 * n, 2):
                store(out, pair, load(out, pair) + a * load(drops, j) + b * load(drops, j + 1))
                pair += 1


@kernel
def adjoint(u: Array, sides: Array, vector: Array, out: Array) -> None:
    """Add Jᵀ·vector to `out`, (cells, lanes), for a `vector` of data, (g, lanes)."""
    n, angular = u.shape[1], sides.shape[2]
    weights, drops = (sides**2).reshape(3, -1), np.empty((2 * n, WIDTH))
    for cell in range(len(out)):
        _drops(u, cell, angular, drops)
        radial, outer, pair = splat(0.0), splat(0.0), 0
        for i in range(0, 2 * n, 2):
            a = b = splat(0.0)
            for j in range(i + 2, 2 * n, 2):
                entry = load(vector, pair)
                a, b = a + entry * load(drops, j), b + entry * load(drops, j + 1)
                pair += 1
            radial, outer = radial + a * load(drops, i), outer + b * load(drops, i + 1)
        before, beyond = cell - 1 if cell % angular else cell - 1 + angular, cell + angular
        own = splat(weights[0, cell]) * radial + splat(weights[2, cell]) * outer
        store(out, cell, load(out, cell) + own)
        store(out, before, load(out, before) + splat(weights[0, before]) * radial)
        if beyond < len(out):
            store(out, beyond, load(out, beyond) + splat(weights[1, beyond]) * outer)


@kernel
def project(u: Array, sides: Array, basis: tuple[Array, Array, Array], out: Array) -> None:
    """Add (J·basis)ᵀ to `out`, (p, g, lanes).

    `basis` is the indptr, indices and data of a CSR matrix, (cells, p), which all lanes share.
    """
    start, functions, values = basis
    g = out.shape[1]
    block, differences = np.empty((_CELLS, g, WIDTH)), np.empty((4 * u.shape[1], WIDTH))
    for first in range(0, len(start) - 1, _CELLS):
        for offset in range(_columns(u, sides, first, block, differences)):
            for entry in range(start[first + offset], start[first + offset + 1]):
                value, target = splat(values[entry]), functions[entry] * g
                for pair in range(g):
                    term = value * load(block, offset * g + pair)
                    store(out, target + pair, load(out, target + pair) + term)
