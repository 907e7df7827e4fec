"""Other sets of objects that are worth a try, which no descent could reach."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np
import shapely

from eitcli.core.arrays import Array, Mask
from eitcli.core.estimators.level_set.curves import ORDERS, Canvas, Curve
from eitcli.core.estimators.level_set.shapes import EXTREME, Piece, Shapes
from eitcli.core.images.segmentation import regions

_VISIBLE = 0.3  # of an image's peak
_GAP = 0.08  # that is cut or bridged, in radii; nothing thinner is kept
_MOST_PIECES = 8
_ROUND = 0.1  # |a₋₁/a₁|, below which a piece is not worth splitting
_STRONG = 0.9  # the contrast that a new material starts from at most


class Blob(NamedTuple):
    """A part of an image: its `cells`, their integrated contrast, and their signed `peak`."""

    cells: Mask
    strength: float
    peak: float


def blobs(canvas: Canvas, kappa: Array, edge: float) -> list[Blob]:
    """The peaks of ln σ, seen at levels that fall by the factor `edge`; the strongest first."""
    found, contrast = [], np.tanh(kappa / 2)
    faintest = 2 * np.arctanh(_VISIBLE * np.abs(contrast).max())
    for sign in -1, 1:
        level, taken = (sign * kappa).max(), np.zeros(len(kappa), dtype=bool)
        while level > faintest:
            level *= edge
            for cells in regions(canvas.mesh, sign * kappa > level):
                peak = np.abs(contrast[cells]).max()
                if not taken[cells].any() and np.abs(kappa[cells]).max() > faintest:
                    strength = abs(float(contrast[cells] @ canvas.area[cells]))
                    found.append(Blob(cells, strength, sign * peak))
            taken = sign * kappa > level
    return sorted(found, key=lambda blob: -blob.strength)[:_MOST_PIECES]


def seen_in(blank: Shapes, kappa: Array, edge: float, alike: bool) -> Shapes:
    """An ellipse for each of the `blobs`. If they are `alike`, each sign has one material."""
    found, shapes = blobs(blank.canvas, kappa, edge), blank
    for blob in found:
        if blob.strength > _VISIBLE**3 * found[0].strength:
            shapes = _with_ellipse(shapes, blob, np.clip(blob.peak, -_STRONG, _STRONG), alike)
    return shapes


def added(shapes: Shapes, blob: Blob) -> Shapes:
    """With a small, strong object for a faint blob."""
    return _with_ellipse(shapes, blob, np.copysign(_STRONG, blob.peak), alike=True, shrunk=True)


def _with_ellipse(
    shapes: Shapes, blob: Blob, contrast: float, alike: bool, shrunk: bool = False
) -> Shapes:
    """It is of the nearest material on its side, if it is to be `alike` and there is one."""
    contrasts, has_one = shapes.contrasts, (shapes.contrasts * contrast > 0).any()
    if len(shapes.pieces) >= _MOST_PIECES or (shapes.are_stated and not has_one):
        return shapes
    if not (shapes.are_stated or (alike and has_one)):
        contrasts = np.append(contrasts, contrast)
    gaps = np.where(contrasts * contrast > 0, np.abs(contrasts - contrast), np.inf)
    material = int(gaps.argmin())
    area = float(shapes.canvas.area @ blob.cells)
    if shrunk:
        area = min(area, 1.5 * blob.strength / abs(contrasts[material]))
    piece = Piece(Curve.ellipse(shapes.canvas, blob.cells, max(area, _GAP**2)), material)
    return shapes.holding([*shapes.pieces, piece], contrasts)


def untangled(shapes: Shapes) -> Iterator[Shapes]:
    """What shows of each material, outlined afresh, if curves cross or cover each other."""
    is_simple = all(piece.curve.polygon.is_valid for piece in shapes.pieces)
    if is_simple and not any(_overlap(*pair) for pair in combinations(shapes.pieces, 2)):
        return
    shown: dict[int, shapely.Geometry] = {}
    for piece in shapes.pieces:
        inside = _inside(piece)
        shown = {material: part - inside for material, part in shown.items()}
        shown[piece.material] = shown.get(piece.material, inside) | inside
    yield shapes.holding(
        piece
        for material, part in shown.items()
        for piece in _outlined(shapes, part.buffer(-_GAP / 2).buffer(_GAP / 2), material)
    )


def removed(shapes: Shapes) -> Iterator[Shapes]:
    for piece in reversed(shapes.pieces):
        yield _swapped(shapes, [piece], [])


def merged(shapes: Shapes) -> Iterator[Shapes]:
    for one, other in combinations(shapes.pieces, 2):
        alike = shapes.contrasts[one.material] * shapes.contrasts[other.material] > 0
        if alike and _inside(one).distance(_inside(other)) < _GAP:
            both = (_inside(one) | _inside(other)).buffer(_GAP).buffer(-0.75 * _GAP)
            yield _swapped(shapes, [one, other], _outlined(shapes, both, one.material))


def split(shapes: Shapes) -> Iterator[Shapes]:
    """Each piece, cut across the middle of its length, and without what lay on it to part it."""
    for piece in shapes.pieces:
        center, size, stretch = piece.curve.coefficients[:3]
        if abs(stretch) < _ROUND * abs(size):
            continue
        across = 1j * np.exp(0.5j * np.angle(size * stretch))
        ends = center + 2 * np.array([across, -across])
        cut = shapely.LineString(np.column_stack([ends.real, ends.imag])).buffer(_GAP / 2)
        if len(halves := _outlined(shapes, _inside(piece) - cut, piece.material)) > 1:
            smaller = (other for other in shapes.pieces if other.curve.area <= piece.curve.area)
            yield _swapped(shapes, [other for other in smaller if _overlap(other, piece)], halves)


def recast(shapes: Shapes) -> Iterator[Shapes]:
    """One piece of another stated material; or of one of its own, or two materials as one."""
    contrasts = shapes.contrasts
    for old, new in permutations(range(len(contrasts)), 2):
        if contrasts[old] * contrasts[new] <= 0:
            continue
        made = shapes.made_of(old)
        if shapes.are_stated:
            yield from (_swapped(shapes, [p], [p._replace(material=new)]) for p in made)
        elif abs(contrasts[new]) > abs(contrasts[old]):
            yield _swapped(shapes, made, [piece._replace(material=new) for piece in made])
    for material in range(0 if shapes.are_stated else len(contrasts)):
        made = shapes.made_of(material)
        for piece in made if len(made) > 2 else made[1:]:
            more = replace(shapes, contrasts=np.append(contrasts, _STRONG * contrasts[material]))
            yield _swapped(more, [piece], [piece._replace(material=len(contrasts))])


def hardened(shapes: Shapes) -> Iterator[Shapes]:
    """Each material as metal or plastic, in objects so much smaller that they look the same."""
    for material, contrast in enumerate([] if shapes.are_stated else shapes.contrasts):
        if abs(contrast) < _STRONG:
            scales = np.where(ORDERS == 0, 1, np.sqrt(abs(contrast) / EXTREME))
            made = shapes.made_of(material)
            smaller = [
                Piece(Curve(shapes.canvas, scales * p.curve.coefficients), material) for p in made
            ]
            hard = shapes.contrasts.copy()
            hard[material] = np.copysign(EXTREME, contrast)
            yield _swapped(replace(shapes, contrasts=hard), made, smaller)


def _swapped(shapes: Shapes, old: list[Piece], new: list[Piece]) -> Shapes:
    return shapes.holding([*(piece for piece in shapes.pieces if piece not in old), *new])


def _overlap(one: Piece, other: Piece) -> bool:
    return bool((one.curve.cover * other.curve.cover).max() > 0.5)


def _inside(piece: Piece) -> shapely.Geometry:
    return shapely.make_valid(piece.curve.polygon).buffer(0)


def _outlined(shapes: Shapes, place: shapely.Geometry, material: int) -> list[Piece]:
    parts = [part for part in shapely.get_parts(place) if part.area > _GAP**2]
    return [Piece(Curve.around(shapes.canvas, part), material) for part in parts]
