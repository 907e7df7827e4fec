"""The probabilities and the error bars of a level-set image.

The posterior is a mixture over the candidates of the search, with the weights exp(−score/2). Under
one candidate, a cell is of material k with the probability Pₖ that the outlines' covariance gives.
The expected squared error of the image σ̂ in that cell is then

    Σₖ Pₖ·[(σₖ − σ̂)² + Var σₖ],

where the background counts as one more material.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from eitcli.core.arrays import Array
from eitcli.core.estimators.level_set.fitting import Candidate
from eitcli.core.estimators.level_set.residual_model import ResidualModel
from eitcli.core.estimators.level_set.shapes import EXTREME, Shapes, conductivity_of
from eitcli.core.images.segmentation import Label, label_of

# Error bars of two standard deviations leave out about this probability on each side, so anything
# less likely is left out here. Otherwise a faint chance of metal would swamp the water's error.
_NEGLIGIBLE_PROBABILITY = 0.025

# docs/estimators.md checks the probabilities and error bars that these give on blind bodies.
# The fit is more cautious than simulated bodies bear out, so an outline's variance is scaled by:
_OUTLINE_VARIANCE_SHARE = 0.35
_OUTLINE_STD_PER_FIELD = 4.0  # an outline's further error, in radii, for each unit of the field's s
_LEAST_BACKGROUND_STD = 1e-3  # the relative error of the background, which no mesh gives any better
# That of a contrast. On simulated bodies with little noise, contrasts come out 3 % too strong.
_LEAST_CONTRAST_STD = 0.025


class CellPosterior(NamedTuple):
    """What the posterior says of each cell.

    Attributes:
        probabilities: the probability of each `Label`, (3, cells).
        squared_error: the expected squared error of the image σ̂, (cells,).
    """

    probabilities: Array
    squared_error: Array


def cell_posterior(candidates: list[Candidate], residual_model: ResidualModel) -> CellPosterior:
    """Mix the posteriors of all likely candidates, each by its probability.

    Args:
        candidates: the results of a search. The image of the first is σ̂.
        residual_model: the model that they were fitted under.
    """
    weights = softmax([-candidate.score / 2 for candidate in candidates])
    likely = np.flatnonzero(weights > _NEGLIGIBLE_PROBABILITY * weights[0])
    image = candidates[0].shapes.image
    each = [_posterior_under(candidates[i], image, residual_model) for i in likely]
    return CellPosterior(
        np.average([one.probabilities for one in each], axis=0, weights=weights[likely]),
        np.average([one.squared_error for one in each], axis=0, weights=weights[likely]),
    )


def std_per_unit_noise(best: Candidate) -> Array:
    """Return the standard deviation of the image σ under whitened noise of size one, (cells,)."""
    shapes = best.shapes
    # The gain is the derivative of the fitted x by the data, (p, m).
    weighted_jacobian = best.scaled_jacobian / best.data_std[:, None]
    gain = best.prior_std[:, None] * best.covariance @ weighted_jacobian.T
    gain[shapes.contrast_slice][np.abs(shapes.contrasts) >= EXTREME] = 0  # held at their limit
    # This root of gain·gainᵀ has at most p columns, however many data there are.
    root = np.asarray(np.linalg.qr(gain.T, mode="r")).T
    by_curves, by_values = shapes.derivatives()
    image_root = by_values.T @ root[shapes.contrast_slice.start :]
    for (cells, by_curve), part in zip(by_curves, shapes.curve_slices, strict=True):
        image_root[cells] += by_curve @ root[part]
    return np.linalg.norm(image_root, axis=1)


def _posterior_under(
    candidate: Candidate, image: Array, residual_model: ResidualModel
) -> CellPosterior:
    """Return the posterior if one `candidate` has the right objects. `image` is σ̂, (cells,)."""
    shapes, variances = candidate.shapes, candidate.variances
    covariance = candidate.covariance * np.outer(candidate.prior_std, candidate.prior_std)
    probabilities = _material_probabilities(shapes, covariance, variances.field)
    labels = np.append(label_of(shapes.contrasts), Label.BACKGROUND)
    by_label = [probabilities[labels == label].sum(axis=0) for label in Label]

    background = np.exp(shapes.log_background)
    values = np.append(shapes.conductivities, background)[:, None]
    value_std = np.append(_conductivity_std(shapes, covariance), 0)[:, None]
    unevenness = residual_model.image(candidate.residual, variances) ** 2 + variances.field
    squares = (values - image) ** 2 + (background * value_std) ** 2
    squares += values**2 * (covariance[-1, -1] + unevenness + _LEAST_BACKGROUND_STD**2)
    counted = probabilities * (probabilities > _NEGLIGIBLE_PROBABILITY)
    return CellPosterior(np.array(by_label), np.sum(counted * squares, axis=0))


def _material_probabilities(shapes: Shapes, covariance: Array, field_variance: float) -> Array:
    """Return Pₖ in each cell, (materials + 1, cells). The background comes last.

    Args:
        shapes: the body.
        covariance: the posterior covariance of its unknowns x, (p, p).
        field_variance: s² of the faint field that takes up the model's error.
    """
    probabilities = np.zeros((len(shapes.contrasts) + 1, len(shapes.canvas.area)))
    probabilities[-1] = 1
    extra_std = _OUTLINE_STD_PER_FIELD * min(np.sqrt(field_variance), shapes.canvas.median_blur)
    for piece, part in zip(shapes.pieces, shapes.curve_slices, strict=True):
        of_curve = _OUTLINE_VARIANCE_SHARE * covariance[part, part]
        inside = piece.curve.probability_inside(of_curve, extra_std)
        probabilities *= 1 - inside
        probabilities[piece.material] += inside
    return probabilities


def _conductivity_std(shapes: Shapes, covariance: Array) -> Array:
    """Return the standard deviation of each material's σ/σ₀, (materials,).

    σ is far from linear in the contrast, so this is a quarter of the range of σ/σ₀ that the
    contrast spans within two standard deviations. `covariance` is that of x, (p, p).
    """
    from_blur = (_LEAST_CONTRAST_STD * shapes.contrasts) ** 2
    contrast_std = np.sqrt(np.diag(covariance)[shapes.contrast_slice] + from_blur)
    if shapes.materials_stated:
        contrast_std[:] = 0
    low = (shapes.contrasts - 2 * contrast_std).clip(-EXTREME, EXTREME)
    high = (shapes.contrasts + 2 * contrast_std).clip(-EXTREME, EXTREME)
    return (conductivity_of(high) - conductivity_of(low)) / 4
