"""The moves of the search: other sets of objects that are worth a try.

A descent moves outlines and contrasts smoothly, so it can never change the number of objects or of
materials. Each move here takes `Shapes` and proposes the starts of further descents.
"""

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

# These figures are judgements. They only choose what is tried; the score decides what is kept.
_VISIBLE = 0.3  # a blob must reach this share of the image's peak contrast, as in `segment`
_GAP = 0.08  # the width that is cut or bridged, in radii; nothing thinner is kept
_MOST_PIECES = 8  # each object adds 30 unknowns to every step, and more moves to try
_NEARLY_ROUND = 0.1  # a piece whose |a₋₁/a₁| is below this has no long axis to be split across
_STRONG = 0.9  # the most contrast that a new material starts from, short of the limit `EXTREME`


class Blob(NamedTuple):
    """A connected region round a peak of an image.

    Attributes:
        cells: which cells it holds, (cells,).
        strength: the magnitude of the contrast's integral over them.
        peak: the contrast at the peak, with its sign.
    """

    cells: Mask
    strength: float
    peak: float


def blobs(canvas: Canvas, kappa: Array, edge: float) -> list[Blob]:
    """Find the peaks of an image, of either sign, and return them with the strongest first.

    A threshold falls in steps from the highest peak. Each region above it becomes a blob, unless
    part of that region was above the threshold before.

    Args:
        canvas: the cells.
        kappa: the image κ = ln σ, (cells,).
        edge: the factor by which the threshold falls in each step, between 0 and 1.
    """
    contrast = np.tanh(kappa / 2)
    faintest = 2 * np.arctanh(_VISIBLE * np.abs(contrast).max())
    found = []
    for sign in -1, 1:
        threshold = (sign * kappa).max()
        taken = np.zeros(len(kappa), dtype=bool)
        while threshold > faintest:
            threshold *= edge
            for cells in regions(canvas.mesh, sign * kappa > threshold):
                peak = np.abs(contrast[cells]).max()
                if not taken[cells].any() and np.abs(kappa[cells]).max() > faintest:
                    strength = abs(float(contrast[cells] @ canvas.area[cells]))
                    found.append(Blob(cells, strength, sign * peak))
            taken = sign * kappa > threshold
    return sorted(found, key=lambda blob: -blob.strength)[:_MOST_PIECES]


def from_image(empty: Shapes, kappa: Array, edge: float, share_materials: bool) -> Shapes:
    """Return a body with an ellipse for each blob of an image, but for the very weak ones.

    Args:
        empty: the body without objects.
        kappa: the image κ = ln σ, (cells,).
        edge: as for `blobs`.
        share_materials: whether all the blobs of one sign get one material.
    """
    found = blobs(empty.canvas, kappa, edge)
    shapes = empty
    for blob in found:
        if blob.strength > _VISIBLE**3 * found[0].strength:
            contrast = np.clip(blob.peak, -_STRONG, _STRONG)
            shapes = _with_ellipse(shapes, blob, contrast, share_materials)
    return shapes


def added(shapes: Shapes, blob: Blob) -> Shapes:
    """Return `shapes` with a small, strong object in the place of a faint `blob`."""
    contrast = np.copysign(_STRONG, blob.peak)
    return _with_ellipse(shapes, blob, contrast, share_materials=True, shrink=True)


def _with_ellipse(
    shapes: Shapes, blob: Blob, contrast: float, share_materials: bool, shrink: bool = False
) -> Shapes:
    """Add an ellipse for a blob. Return `shapes` itself if it is full, or no material suits.

    Args:
        shapes: the body so far.
        blob: the region that gives the ellipse its place, its proportions and its area.
        contrast: the contrast that the ellipse should have.
        share_materials: whether to use the nearest material of that sign, if there is one, and not
            a new material. Stated materials are always shared.
        shrink: whether to limit the area, so that the ellipse is not much stronger than the blob.
    """
    contrasts = shapes.contrasts
    has_same_sign = (contrasts * contrast > 0).any()
    if len(shapes.pieces) >= _MOST_PIECES or (shapes.materials_stated and not has_same_sign):
        return shapes
    reuses_material = shapes.materials_stated or (share_materials and has_same_sign)
    if not reuses_material:
        contrasts = np.append(contrasts, contrast)
    gaps = np.where(contrasts * contrast > 0, np.abs(contrasts - contrast), np.inf)
    material = int(gaps.argmin())
    area = float(shapes.canvas.area @ blob.cells)
    if shrink:
        area = min(area, 1.5 * blob.strength / abs(contrasts[material]))
    piece = Piece(Curve.ellipse(shapes.canvas, blob.cells, max(area, _GAP**2)), material)
    return shapes.with_pieces([*shapes.pieces, piece], contrasts)


def untangled(shapes: Shapes) -> Iterator[Shapes]:
    """If curves cross themselves or overlap, propose new outlines of what is visible of each."""
    is_simple = all(piece.curve.polygon.is_valid for piece in shapes.pieces)
    if is_simple and not any(_overlap(*pair) for pair in combinations(shapes.pieces, 2)):
        return
    visible: dict[int, shapely.Geometry] = {}
    for piece in shapes.pieces:
        inside = _inside(piece)
        visible = {material: region - inside for material, region in visible.items()}
        visible[piece.material] = visible.get(piece.material, inside) | inside
    pieces = []
    for material, region in visible.items():
        without_slivers = region.buffer(-_GAP / 2).buffer(_GAP / 2)
        pieces += _outlined(shapes, without_slivers, material)
    yield shapes.with_pieces(pieces)


def removed(shapes: Shapes) -> Iterator[Shapes]:
    """Propose the body without each of its objects in turn, from the top one down."""
    for piece in reversed(shapes.pieces):
        yield _swapped(shapes, [piece], [])


def merged(shapes: Shapes) -> Iterator[Shapes]:
    """Propose one object in place of each pair that are close and have contrasts of one sign."""
    for one, other in combinations(shapes.pieces, 2):
        same_sign = shapes.contrasts[one.material] * shapes.contrasts[other.material] > 0
        if same_sign and _inside(one).distance(_inside(other)) < _GAP:
            bridged = (_inside(one) | _inside(other)).buffer(_GAP).buffer(-0.75 * _GAP)
            yield _swapped(shapes, [one, other], _outlined(shapes, bridged, one.material))


def split(shapes: Shapes) -> Iterator[Shapes]:
    """Propose each long object cut in two, across the middle of its length.

    Smaller objects that lie on it are removed, since the fit may have used them to part it.
    """
    for piece in shapes.pieces:
        center, size, stretch = piece.curve.coefficients[:3]
        if abs(stretch) < _NEARLY_ROUND * abs(size):
            continue
        across = 1j * np.exp(0.5j * np.angle(size * stretch))
        ends = center + 2 * np.array([across, -across])
        cut = shapely.LineString(np.column_stack([ends.real, ends.imag])).buffer(_GAP / 2)
        halves = _outlined(shapes, _inside(piece) - cut, piece.material)
        if len(halves) > 1:
            no_larger = [other for other in shapes.pieces if other.curve.area <= piece.curve.area]
            replaced = [other for other in no_larger if _overlap(other, piece)]  # with itself
            yield _swapped(shapes, replaced, halves)


def reassigned(shapes: Shapes) -> Iterator[Shapes]:
    """Propose other materials of the same sign for the same objects.

    With stated materials, each object tries each of the others. Otherwise a material is merged
    into a stronger one, or an object that shares its material gets one of its own.
    """
    contrasts = shapes.contrasts
    for old, new in permutations(range(len(contrasts)), 2):
        if contrasts[old] * contrasts[new] <= 0:
            continue
        pieces = shapes.made_of(old)
        if shapes.materials_stated:
            for piece in pieces:
                yield _swapped(shapes, [piece], [piece._replace(material=new)])
        elif abs(contrasts[new]) > abs(contrasts[old]):
            yield _swapped(shapes, pieces, [piece._replace(material=new) for piece in pieces])
    if shapes.materials_stated:
        return
    for material, contrast in enumerate(contrasts):
        pieces = shapes.made_of(material)
        if len(pieces) <= 2:
            pieces = pieces[1:]  # one is alone already, and a pair can be parted in only one way
        for piece in pieces:
            extended = replace(shapes, contrasts=np.append(contrasts, _STRONG * contrast))
            yield _swapped(extended, [piece], [piece._replace(material=len(contrasts))])


def made_extreme(shapes: Shapes) -> Iterator[Shapes]:
    """Propose each material as metal or plastic, in objects that are smaller to match.

    Each object keeps its area times its contrast, which is what the data mostly see of it.
    """
    if shapes.materials_stated:
        return
    for material, contrast in enumerate(shapes.contrasts):
        if abs(contrast) < _STRONG:
            scales = np.where(ORDERS == 0, 1, np.sqrt(abs(contrast) / EXTREME))
            pieces = shapes.made_of(material)
            smaller = [
                Piece(Curve(shapes.canvas, scales * piece.curve.coefficients), material)
                for piece in pieces
            ]
            contrasts = shapes.contrasts.copy()
            contrasts[material] = np.copysign(EXTREME, contrast)
            yield _swapped(replace(shapes, contrasts=contrasts), pieces, smaller)


def _swapped(shapes: Shapes, old: list[Piece], new: list[Piece]) -> Shapes:
    """Return `shapes` with the `new` pieces in place of the `old` ones."""
    kept = [piece for piece in shapes.pieces if piece not in old]
    return shapes.with_pieces(kept + new)


def _overlap(one: Piece, other: Piece) -> bool:
    """Tell whether some cell is well inside both pieces."""
    return bool((one.curve.cover * other.curve.cover).max() > 0.5)


def _inside(piece: Piece) -> shapely.Geometry:
    """Return the region inside a piece, as a valid geometry even if its curve crosses itself."""
    return shapely.make_valid(piece.curve.polygon).buffer(0)


def _outlined(shapes: Shapes, region: shapely.Geometry, material: int) -> list[Piece]:
    """Return a piece of this `material` for each connected part of a `region` that is not tiny."""
    parts = [part for part in shapely.get_parts(region) if part.area > _GAP**2]
    return [Piece(Curve.around(shapes.canvas, part), material) for part in parts]
