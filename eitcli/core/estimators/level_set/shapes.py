"""A body of objects in a uniform background, and the prior on it.

A material of conductivity σ in the background σ₀ has the *contrast* c = (σ − σ₀)/(σ + σ₀). The
objects are laid down in turn, and each changes the contrast of every cell by

    c ← c + cover·(c of its material − c).

The image is then σ₀(1 + c)/(1 − c). The unknowns x are those of each curve, the contrast of each
material, and ln σ₀, in that order. Their prior is

    −2 ln p(x) = ‖x/prior_std‖² + penalty(x) + a constant.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, permutations
from typing import NamedTuple, Self

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.core.estimators.level_set.curves import DETAIL, ORDERS, Canvas, Curve

UNKNOWNS_PER_CURVE = 2 * len(ORDERS)

# The prior's figures are judgements, whose effect docs/estimators.md measures on blind bodies.
EXTREME = 0.98  # the contrast of metal or plastic, σ/σ₀ = 99 or 1/99; more looks no different
_VAGUE_STD = 10.0  # far wider than the range of a centre, a contrast or ln σ₀, so it leaves it free
_DETAIL_DECAY = 1.5  # the standard deviation of aₖ falls as this power of |k|
_MOST_ROUGHNESS = 0.6  # the roughness of a cross; with more, one curve loops round several objects
_USUAL_ROUGHNESS = 0.3  # the roughness of a curve whose detail the data do not fix
_USUAL_ROUGHNESS_WEIGHT = 2  # that value counts as much as this many unknowns that the data fix
_SPECK_COST = 4.0  # the penalty for a radius that is e times less than half the expected one
_OVERLAP_COST = 30.0  # the penalty for two objects that share much more than `_TOUCHING_AREA`
_TOUCHING_AREA = 0.02  # in square radii; the blurred edges of mere neighbours share a little too


def contrast_of(conductivity: Array) -> Array:
    """Return the contrast (σ − 1)/(σ + 1) of a `conductivity` σ that is relative to the background.

    The data respond to the contrast, and it is the contrast that mixes linearly within a cell.
    """
    return (conductivity - 1) / (conductivity + 1)


def conductivity_of(contrast: Array) -> Array:
    """Return the conductivity, relative to the background, that has this `contrast`."""
    return (1 + contrast) / (1 - contrast)


class Piece(NamedTuple):
    """One object.

    Attributes:
        curve: its outline.
        material: the index of its contrast in `Shapes.contrasts`.
        roughness: the prior gives each aₖ of detail the standard deviation roughness·|a₁|/|k|^1.5.
    """

    curve: Curve
    material: int
    roughness: float = _MOST_ROUGHNESS

    @property
    def spectrum(self) -> Array:
        """The prior's standard deviation of each aₖ of detail, for a roughness of one."""
        radius = max(abs(self.curve.coefficients[1]), self.curve.canvas.median_blur)
        return radius * np.abs(ORDERS[DETAIL]) ** -_DETAIL_DECAY

    @property
    def roughness_cost(self) -> float:
        """−2 ln of the prior of the roughness, whose square has an inverse gamma distribution."""
        ratio = (self.roughness / _USUAL_ROUGHNESS) ** 2
        return float(_USUAL_ROUGHNESS_WEIGHT * (1 / ratio + np.log(ratio) - 1))

    def with_likeliest_roughness(self, determined: float) -> Self:
        """Return this piece with the roughness of the greatest evidence, by MacKay's rule.

        Args:
            determined: how many of the unknowns of its detail the data fix.
        """
        squares = np.sum(np.abs(self.curve.coefficients[DETAIL] / self.spectrum) ** 2)
        weight = _USUAL_ROUGHNESS_WEIGHT
        variance = (squares + weight * _USUAL_ROUGHNESS**2) / (determined + weight)
        return self._replace(roughness=min(np.sqrt(variance), _MOST_ROUGHNESS))


@dataclass(frozen=True, eq=False)
class Shapes:
    """A whole body: its objects, their materials and the background.

    Attributes:
        canvas: the cells of the image.
        expected_radius: the radius that the prior expects of an object, in radii of the body.
        contrasts: the contrast c of each material, (materials,).
        materials_stated: whether the materials' conductivities are given, and so not fitted.
        pieces: the objects. A later one lies on top of an earlier one.
        log_background: ln σ₀.
    """

    canvas: Canvas
    expected_radius: float
    contrasts: Array
    materials_stated: bool
    pieces: tuple[Piece, ...] = ()
    log_background: float = 0.0

    def with_pieces(self, pieces: Iterable[Piece], contrasts: Array | None = None) -> Self:
        """Return this body with other objects, the smaller ones on top.

        Unless the materials are stated, unused ones are dropped and equal ones are merged.

        Args:
            pieces: the new objects, in any order.
            contrasts: the contrasts that their `material` indexes, if not this body's own.
        """
        ordered = sorted(pieces, key=lambda piece: -piece.curve.area)
        if self.materials_stated:
            return replace(self, pieces=tuple(ordered))
        if contrasts is None:
            contrasts = self.contrasts
        of_pieces = [contrasts[piece.material] for piece in ordered]
        distinct, materials = np.unique(of_pieces, return_inverse=True)
        renumbered = tuple(
            piece._replace(material=int(material))
            for piece, material in zip(ordered, materials, strict=True)
        )
        return replace(self, pieces=renumbered, contrasts=distinct)

    def has_same_objects(self, other: "Shapes") -> bool:
        """Tell whether both have as many resistive objects, conductive objects and materials."""
        return self._counts == other._counts

    def made_of(self, material: int) -> list[Piece]:
        """Return the objects of one `material`."""
        return [piece for piece in self.pieces if piece.material == material]

    @property
    def x(self) -> Array:
        """The vector of all unknowns, (p,)."""
        curves = (piece.curve.coefficients.view(float) for piece in self.pieces)
        return np.concatenate([*curves, self.contrasts, [self.log_background]])

    @property
    def prior_std(self) -> Array:
        """The standard deviation of each unknown under the prior, whose mean is zero, (p,)."""
        of_ellipse = [_VAGUE_STD, self.expected_radius, self.expected_radius / 2]
        of_curves = [
            np.repeat(np.append(of_ellipse, piece.roughness * piece.spectrum), 2)
            for piece in self.pieces
        ]
        return np.concatenate([*of_curves, np.full(len(self.contrasts) + 1, _VAGUE_STD)])

    @property
    def curve_slices(self) -> list[slice]:
        """Where the unknowns of each piece are in x."""
        count = UNKNOWNS_PER_CURVE
        return [slice(i * count, (i + 1) * count) for i in range(len(self.pieces))]

    @property
    def contrast_slice(self) -> slice:
        """Where the contrasts are in x."""
        return slice(len(self.pieces) * UNKNOWNS_PER_CURVE, -1)

    def at(self, x: Array) -> Self:
        """Return the same objects with the unknowns `x`, (p,)."""
        pieces = tuple(
            piece._replace(curve=Curve(self.canvas, x[part].copy().view(complex)))
            for piece, part in zip(self.pieces, self.curve_slices, strict=True)
        )
        if self.materials_stated:
            # A stated conductivity stays as it is, so its contrast changes with the background.
            contrasts = contrast_of(self.conductivities / np.exp(x[-1]))
        else:
            contrasts = x[self.contrast_slice].clip(-EXTREME, EXTREME)
        return replace(self, pieces=pieces, contrasts=contrasts, log_background=x[-1])

    @cached_property
    def image(self) -> Array:
        """The conductivity σ of each cell, (cells,)."""
        return np.exp(self.log_background) * conductivity_of(self._layers[-1])

    @property
    def conductivities(self) -> Array:
        """The conductivity σ of each material, (materials,)."""
        return np.exp(self.log_background) * conductivity_of(self.contrasts)

    @property
    def materials(self) -> Indices:
        """The material of each cell, (cells,), which is −1 for the background."""
        materials = np.full(len(self.canvas.area), -1)
        for piece in self.pieces:
            materials[piece.curve.cover > 0.5] = piece.material
        return materials

    def derivatives(self) -> tuple[list[tuple[Indices, Array]], Array]:
        """Return the derivative of the image σ by x, in the form of `Solution.derivatives`.

        Returns:
            For each curve, the E cells along it and their derivative, (E, its unknowns). Then the
            derivative by the contrasts and by ln σ₀, (materials + 1, cells).
        """
        # This is ∂σ/∂c for the top layer. Going down, each piece hides its share of it.
        by_layer = 2 * self.image / (1 - self._layers[-1] ** 2)
        by_curves = []
        by_contrasts = np.zeros((len(self.contrasts), len(by_layer)))
        for piece, beneath in zip(self.pieces[::-1], self._layers[-2::-1], strict=True):
            cells, cover_derivative = piece.curve.cover_derivative
            by_cover = by_layer * (self.contrasts[piece.material] - beneath)
            by_curves.append((cells, by_cover[cells, None] * cover_derivative))
            by_contrasts[piece.material] += by_layer * piece.curve.cover
            by_layer = by_layer * (1 - piece.curve.cover)
        by_curves.reverse()
        if not self.materials_stated:
            return by_curves, np.vstack([by_contrasts, self.image])
        by_background = self.image - (1 - self.contrasts**2) / 2 @ by_contrasts
        return by_curves, np.vstack([0 * by_contrasts, by_background])

    @property
    def hyperprior_cost(self) -> float:
        """The part of −2 ln(prior) that does not depend on x, but differs between sets of objects.

        It holds the prior of each roughness. It also replaces the normalisation of each contrast's
        wide Gaussian by that of the prior that it stands for, which is even from −1 to 1.
        """
        fitted_contrasts = 0 if self.materials_stated else len(self.contrasts)
        too_wide = np.log(np.pi * _VAGUE_STD**2 / 2) * fitted_contrasts
        return sum(piece.roughness_cost for piece in self.pieces) - float(too_wide)

    @cached_property
    def penalty(self) -> float:
        """The part of −2 ln(prior) that is not Gaussian: the cost of tiny and overlapping objects.

        A speck of metal could mimic any faint object, and metal over plastic could mimic anything.
        """
        curves = [piece.curve for piece in self.pieces]
        costs = [_SPECK_COST * self._log_shortfall(curve) ** 2 for curve in curves]
        for one, other in combinations(curves, 2):
            costs.append(_OVERLAP_COST * (1 - self._separation(one, other)))
        return float(sum(costs))

    def penalty_gradient(self) -> Array:
        """Return the gradient of the `penalty` by x, (p,)."""
        gradient = np.zeros(len(self.x))
        curves, parts = [piece.curve for piece in self.pieces], self.curve_slices
        for curve, part in zip(curves, parts, strict=True):
            by_log_radius = 2 * _SPECK_COST * self._log_shortfall(curve)
            gradient[part].view(complex)[1] = by_log_radius / curve.coefficients[1].conjugate()
        for i, j in permutations(range(len(curves)), 2):
            cells, cover_derivative = curves[i].cover_derivative
            area_gradient = (self.canvas.area * curves[j].cover)[cells] @ cover_derivative
            by_area = _OVERLAP_COST * self._separation(curves[i], curves[j]) / _TOUCHING_AREA
            gradient[parts[i]] += by_area * area_gradient
        return gradient

    def _log_shortfall(self, curve: Curve) -> float:
        """Return ln of a curve's radius over half the expected one, or 0 if that is positive."""
        return min(0.0, np.log(2 * abs(curve.coefficients[1]) / self.expected_radius))

    def _separation(self, one: Curve, other: Curve) -> float:
        """Return 1 for curves that share no area, falling towards 0 as they share more."""
        return math.exp(-float(one.cover * other.cover @ self.canvas.area) / _TOUCHING_AREA)

    @property
    def _counts(self) -> tuple[int, int, int]:
        """The numbers of objects, of conductive objects, and of materials in use."""
        materials = [piece.material for piece in self.pieces]
        conductive = sum(bool(self.contrasts[material] > 0) for material in materials)
        return len(materials), conductive, len(set(materials))

    @cached_property
    def _layers(self) -> list[Array]:
        """The contrast of each cell, before any piece is laid down and after each."""
        layers = [np.zeros(len(self.canvas.area))]
        for piece in self.pieces:
            beneath = layers[-1]
            layers.append(beneath + piece.curve.cover * (self.contrasts[piece.material] - beneath))
        return layers
