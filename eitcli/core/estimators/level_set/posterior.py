"""How sure the search is of each cell."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from eitcli.core.arrays import Array
from eitcli.core.estimators.level_set.fitting import Candidate
from eitcli.core.estimators.level_set.leftover import Leftover
from eitcli.core.estimators.level_set.shapes import EXTREME, conductivity_of
from eitcli.core.images.segmentation import Label, label_of

# Two standard deviations leave out what is less likely. Were it counted, the faint chance of metal
# would swamp the error of the water.
_NEGLIGIBLE = 0.025
_OF_OUTLINES = 0.35  # of their variance; the fit is more cautious than simulated bodies bear out
_SLACK = 4.0  # an outline's further error, for each unit of ln σ that is left over
_OF_THE_LEVEL = 1e-3  # no mesh gives the background any better
_OF_THE_MESH = 0.01  # the error of a contrast, since a blurred edge makes an object look larger


class Beliefs(NamedTuple):
    """The `probabilities` of each label, (3, cells), and the `squared_error` of σ, (cells,)."""

    probabilities: Array
    squared_error: Array


def beliefs(candidates: list[Candidate], leftover: Leftover) -> Beliefs:
    """About the image of the first candidate, from all of them by their probabilities."""
    weights = softmax([-candidate.score / 2 for candidate in candidates])
    likely = np.flatnonzero(weights > _NEGLIGIBLE * weights[0])
    each = [_of(candidates[i], candidates[0].shapes.image, leftover) for i in likely]
    parts = zip(*each, strict=True)
    return Beliefs(*(np.average(part, axis=0, weights=weights[likely]) for part in parts))


def spread(best: Candidate) -> Array:
    """The standard deviation of σ under whitened noise of size one, (cells,)."""
    shapes = best.shapes
    gain = best.spreads[:, None] * best.covariance @ (best.design / best.errors[:, None]).T
    gain[shapes.of_contrasts][np.abs(shapes.contrasts) >= EXTREME] = 0  # held at their limit
    root = np.asarray(np.linalg.qr(gain.T, mode="r")).T
    by_curves, by_rest = shapes.derivatives()
    moves = by_rest.T @ root[shapes.of_contrasts.start :]
    for (cells, slope), part in zip(by_curves, shapes.of_curves, strict=True):
        moves[cells] += slope @ root[part]
    return np.linalg.norm(moves, axis=1)


def _of(candidate: Candidate, image: Array, leftover: Leftover) -> Beliefs:
    shapes, variances = candidate.shapes, candidate.variances
    covariance = candidate.covariance * np.outer(candidate.spreads, candidate.spreads)
    chances = np.zeros((len(shapes.contrasts) + 1, len(image)))  # the background comes last
    chances[-1] = 1
    slack = _SLACK * min(np.sqrt(variances.field), shapes.canvas.usual_blur)
    for piece, part in zip(shapes.pieces, shapes.of_curves, strict=True):
        inside = piece.curve.chance(_OF_OUTLINES * covariance[part, part], slack)
        chances *= 1 - inside
        chances[piece.material] += inside
    labels = np.append(label_of(shapes.contrasts), Label.BACKGROUND)

    values = np.append(shapes.values, np.exp(shapes.level))[:, None]
    of_the_mesh = (_OF_THE_MESH * shapes.contrasts) ** 2
    doubts = np.sqrt(np.diag(covariance)[shapes.of_contrasts] + of_the_mesh)
    doubts *= not shapes.are_stated
    low, high = ((shapes.contrasts + d).clip(-EXTREME, EXTREME) for d in (-2 * doubts, 2 * doubts))
    of_values = np.append(conductivity_of(high) - conductivity_of(low), 0)[:, None] / 4
    unevenness = leftover.image(candidate.residual, variances) ** 2 + variances.field
    squares = (values - image) ** 2 + (np.exp(shapes.level) * of_values) ** 2
    squares += values**2 * (covariance[-1, -1] + unevenness + _OF_THE_LEVEL**2)
    by_label = [chances[labels == label].sum(axis=0) for label in Label]
    return Beliefs(np.array(by_label), np.sum(chances * (chances > _NEGLIGIBLE) * squares, axis=0))
