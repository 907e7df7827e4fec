"""A body of objects in a uniform background, and the prior on it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, permutations
from typing import NamedTuple, Self

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.core.estimators.level_set.curves import DETAIL, ORDERS, Canvas, Curve

EXTREME = 0.98  # the contrast of metal or plastic; beyond it they look no different
PER_CURVE = 2 * len(ORDERS)  # unknowns
_VAGUE = 10.0  # the standard deviation of a place, a contrast and the level
_DECAY = 1.5  # of a curve's coefficients with their order
_MOST_ROUGHNESS = 0.6  # that of a cross; with more, one curve loops round several objects
_USUAL_ROUGHNESS, _ITS_WEIGHT = 0.3, 2  # the weight is in coefficients that the data fix
_SPECK_COST = 4.0  # of a radius e times less than half the expected one
_OVERLAP_COST, _TOUCHING = 30.0, 0.02  # of two objects that share much more than that area


def contrast_of(conductivity: Array) -> Array:
    """(σ − 1)/(σ + 1), which is what the data respond to, and what mixes linearly in a cell."""
    return (conductivity - 1) / (conductivity + 1)


def conductivity_of(contrast: Array) -> Array:
    return (1 + contrast) / (1 - contrast)


class Piece(NamedTuple):
    """One object. The prior gives its aₖ of detail the spread `roughness`·|a₁|/|k|^1.5."""

    curve: Curve
    material: int
    roughness: float = _MOST_ROUGHNESS

    @property
    def spectrum(self) -> Array:
        """Those spreads, for a roughness of one."""
        size = max(abs(self.curve.coefficients[1]), self.curve.canvas.usual_blur)
        return size * np.abs(ORDERS[DETAIL]) ** -_DECAY

    @property
    def cost(self) -> float:
        """−2 ln of its roughness's own prior, an inverse gamma distribution."""
        ratio = (self.roughness / _USUAL_ROUGHNESS) ** 2
        return float(_ITS_WEIGHT * (1 / ratio + np.log(ratio) - 1))

    def with_likeliest_roughness(self, determined: float) -> Self:
        """By MacKay's rule, where the data fix this many of its coefficients of detail."""
        squares = np.sum(np.abs(self.curve.coefficients[DETAIL] / self.spectrum) ** 2)
        variance = (squares + _ITS_WEIGHT * _USUAL_ROUGHNESS**2) / (determined + _ITS_WEIGHT)
        return self._replace(roughness=min(np.sqrt(variance), _MOST_ROUGHNESS))


@dataclass(frozen=True, eq=False)
class Shapes:
    """Its unknowns x are the coefficients of each curve, the contrasts, and the level.

    Attributes:
        size: the radius that objects are expected to have.
        contrasts: of each material.
        are_stated: whether those are known.
        pieces: a later one lies on top of an earlier one.
        level: the logarithm of the background.
    """

    canvas: Canvas
    size: float
    contrasts: Array
    are_stated: bool
    pieces: tuple[Piece, ...] = ()
    level: float = 0.0

    def holding(self, pieces: Iterable[Piece], contrasts: Array | None = None) -> Self:
        """With other pieces, the smaller on top, and with one material for each of their values."""
        ordered = sorted(pieces, key=lambda piece: -piece.curve.area)
        if self.are_stated:
            return replace(self, pieces=tuple(ordered))
        contrasts = self.contrasts if contrasts is None else contrasts
        used, numbers = np.unique([contrasts[p.material] for p in ordered], return_inverse=True)
        renumbered = (p._replace(material=int(k)) for p, k in zip(ordered, numbers, strict=True))
        return replace(self, pieces=tuple(renumbered), contrasts=used)

    @property
    def census(self) -> tuple[list[bool], int]:
        """Whether each object conducts, and how many materials they have."""
        conducts = sorted(bool(self.contrasts[piece.material] > 0) for piece in self.pieces)
        return conducts, len({piece.material for piece in self.pieces})

    def made_of(self, material: int) -> list[Piece]:
        return [piece for piece in self.pieces if piece.material == material]

    @property
    def x(self) -> Array:
        curves = (piece.curve.coefficients.view(float) for piece in self.pieces)
        return np.concatenate([*curves, self.contrasts, [self.level]])

    @property
    def spreads(self) -> Array:
        """The standard deviation of each unknown under the prior, whose mean is zero."""
        curves = (
            np.repeat([_VAGUE, self.size, self.size / 2, *piece.roughness * piece.spectrum], 2)
            for piece in self.pieces
        )
        return np.concatenate([*curves, np.full(len(self.contrasts) + 1, _VAGUE)])

    @property
    def of_curves(self) -> list[slice]:
        """Where each piece's unknowns are in x."""
        return [slice(i * PER_CURVE, (i + 1) * PER_CURVE) for i in range(len(self.pieces))]

    @property
    def of_contrasts(self) -> slice:
        return slice(len(self.pieces) * PER_CURVE, -1)

    def at(self, x: Array) -> Self:
        pieces = tuple(
            piece._replace(curve=Curve(self.canvas, x[part].copy().view(complex)))
            for piece, part in zip(self.pieces, self.of_curves, strict=True)
        )
        found = x[self.of_contrasts].clip(-EXTREME, EXTREME)
        # A stated value stays as it is, so its contrast changes with the background.
        contrasts = contrast_of(self.values / np.exp(x[-1])) if self.are_stated else found
        return replace(self, pieces=pieces, contrasts=contrasts, level=x[-1])

    @cached_property
    def image(self) -> Array:
        """σ, (cells,)."""
        return np.exp(self.level) * conductivity_of(self._layers[-1])

    @property
    def values(self) -> Array:
        """The σ of each material."""
        return np.exp(self.level) * conductivity_of(self.contrasts)

    @property
    def materials(self) -> Indices:
        """That of each cell; −1 for the background."""
        materials = np.full(len(self.canvas.area), -1)
        for piece in self.pieces:
            materials[piece.curve.cover > 0.5] = piece.material
        return materials

    def derivatives(self) -> tuple[list[tuple[Indices, Array]], Array]:
        """Of σ by x.

        Returns:
            For each curve some cells and (those, its unknowns); and for the rest, (rest, cells).
        """
        exposed = 2 * self.image / (1 - self._layers[-1] ** 2)
        by_curves, by_contrasts = [], np.zeros((len(self.contrasts), len(exposed)))
        for piece, beneath in zip(self.pieces[::-1], self._layers[-2::-1], strict=True):
            cells, slope = piece.curve.slope
            jump = exposed * (self.contrasts[piece.material] - beneath)
            by_curves.append((cells, jump[cells, None] * slope))
            by_contrasts[piece.material] += exposed * piece.curve.cover
            exposed = exposed * (1 - piece.curve.cover)
        if not self.are_stated:
            return by_curves[::-1], np.vstack([by_contrasts, self.image])
        by_level = self.image - (1 - self.contrasts**2) / 2 @ by_contrasts
        return by_curves[::-1], np.vstack([0 * by_contrasts, by_level])

    @property
    def cost_of_choices(self) -> float:
        """−2 ln of the prior of each roughness, and of contrasts that are even from −1 to 1."""
        # `spreads` pulls a contrast nowhere only by being far wider than that range.
        too_wide = np.log(np.pi * _VAGUE**2 / 2) * len(self.contrasts) * (not self.are_stated)
        return sum(piece.cost for piece in self.pieces) - float(too_wide)

    @cached_property
    def penalty(self) -> float:
        """The part of −2 ln(prior) that is not Gaussian.

        A speck of metal could mimic any faint object, and metal over plastic could mimic anything.
        """
        curves = [piece.curve for piece in self.pieces]
        costs = [_SPECK_COST * self._shortfall(curve) ** 2 for curve in curves]
        costs += [_OVERLAP_COST * (1 - self._apart(*pair)) for pair in combinations(curves, 2)]
        return float(sum(costs))

    def penalty_gradient(self) -> Array:
        """Its gradient by x, which only shapes that a step starts from need."""
        gradient = np.zeros(len(self.x))
        curves = [(p.curve, part) for p, part in zip(self.pieces, self.of_curves, strict=True)]
        for curve, part in curves:
            by_log = 2 * _SPECK_COST * self._shortfall(curve)
            gradient[part].view(complex)[1] = by_log / curve.coefficients[1].conjugate()
        for (curve, part), (other, _) in permutations(curves, 2):
            cells, slope = curve.slope
            by_area = (self.canvas.area * other.cover)[cells] @ slope
            gradient[part] += _OVERLAP_COST * self._apart(curve, other) / _TOUCHING * by_area
        return gradient

    def _shortfall(self, curve: Curve) -> float:
        """ln of its radius over half the expected one; 0 if it is larger than that."""
        return min(0.0, np.log(2 * abs(curve.coefficients[1]) / self.size))

    def _apart(self, one: Curve, other: Curve) -> float:
        """1 for curves that share no area, falling to 0 as they share more."""
        return math.exp(-float(one.cover * other.cover @ self.canvas.area) / _TOUCHING)

    @cached_property
    def _layers(self) -> list[Array]:
        """The contrast of each cell, before any piece is laid down and after each."""
        layers = [np.zeros(len(self.canvas.area))]
        for curve, material, _ in self.pieces:
            layers.append(layers[-1] + curve.cover * (self.contrasts[material] - layers[-1]))
        return layers
