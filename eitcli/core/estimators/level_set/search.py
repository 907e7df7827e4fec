"""The search for the set of objects with the lowest score.

One descent ends in a local minimum, with the objects that it started from. So the search starts
from the blobs of two images, and then tries the moves of `changes` for as long as any of them
lowers the score.
"""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.estimators.level_set import changes
from eitcli.core.estimators.level_set.fitting import Candidate, ShapeFit
from eitcli.core.estimators.level_set.shapes import EXTREME, Shapes

# A score varies by a few points with where a descent happens to stop. So a later candidate with the
# same objects replaces the first one only if its score is better by this much.
_SCORE_SCATTER = 6.0

# The other figures are judgements, which trade the time of a search against its thoroughness.
_FIRST_EDGE = 0.5  # the first start outlines each blob at half its peak
_SECOND_EDGE = 0.75  # the second outlines it higher up, which parts close neighbours
_ADDITIONS = 2  # how many blobs of the residual's field are tried as new objects
_LEAST_IMPROVEMENT = 2.0  # a move counts if it lowers the score by this much, which is odds of e
_MOST_ITERATIONS = 300  # no further move is tried once the descents have taken this many Jacobians
# A search is decisive if:
_LEAD_IN_STD = 3.0  # the best score leads by this many standard deviations under the noise
_MOST_CONTRAST_STD = 1 / 6  # and each contrast is 6 standard deviations from 0 and the extreme


class Search:
    """The search for the objects of one set of data. It runs when it is constructed.

    Args:
        fit: makes the descents.
        empty: the body without objects.
        images: two images of ln σ to start from, (cells,) each. The better one comes first.
        expected: a body whose objects data like these are sure to show. If the first start finds
            such objects, and fits as well as that body does, nothing else is tried.

    Attributes:
        candidates: the ends of all descents. The first is the one to show.
    """

    def __init__(
        self, fit: ShapeFit, empty: Shapes, images: list[Array], expected: Shapes | None = None
    ) -> None:
        self._fit = fit
        self.candidates = [fit.descend(empty)]
        start = changes.from_image(empty, images[0], _FIRST_EDGE, share_materials=True)
        self._enter(fit.descend(start))
        first = self.best
        if expected is None or not self._has_found(expected):
            start = changes.from_image(empty, images[1], _SECOND_EDGE, share_materials=False)
            self._enter(fit.descend(start))
            self._try_moves()
        self._finish(first)

    @property
    def best(self) -> Candidate:
        """The candidate to show."""
        return self.candidates[0]

    def is_decisive(self, noise: float) -> bool:
        """Tell whether another draw of the noise would hardly let other objects win.

        An uncertain contrast rules that out: a draw may make its object vanish, or turn to metal.

        Args:
            noise: the standard deviation of the whitened noise.
        """
        best = self.best
        shapes = best.shapes
        if not shapes.pieces:
            return False
        contrast_std = (np.sqrt(np.diag(best.covariance)) * best.prior_std)[shapes.contrast_slice]
        margin = np.minimum(np.abs(shapes.contrasts), EXTREME - np.abs(shapes.contrasts))
        if not shapes.materials_stated and (contrast_std > _MOST_CONTRAST_STD * margin).any():
            return False
        # More objects or materials win only by chance, which their price in the score covers.
        simpler = [one for one in self.candidates if len(one.shapes.x) < len(shapes.x)]
        for rival in simpler:
            # This is half the gradient of the lead by the data, up to its sign.
            gradient = rival.residual / rival.data_std**2 - best.residual / best.data_std**2
            if rival.score - best.score < _LEAD_IN_STD * 2 * noise * np.linalg.norm(gradient):
                return False
        return True

    def _has_found(self, expected: Shapes) -> bool:
        """Tell whether the best candidate has the `expected` objects, and fits as well."""
        if not self.best.shapes.has_same_objects(expected):
            return False
        return self.best.score < self._fit.descend(expected).score + _LEAST_IMPROVEMENT

    def _try_moves(self) -> None:
        """Repeat each kind of move while it helps, and go round the kinds until none does."""
        moves = [
            changes.untangled,
            changes.removed,
            changes.merged,
            self._additions,
            changes.split,
            changes.reassigned,
            changes.made_extreme,
        ]
        exhausted = 0  # how many kinds in a row have failed on the present best
        for move in cycle(moves):
            while any(self._try_start(proposal) for proposal in move(self.best.shapes)):
                exhausted = 0
            exhausted += 1
            if exhausted == len(moves):
                break

    def _try_start(self, shapes: Shapes) -> bool:
        """Descend from `shapes`, and tell whether that clearly improved on the best candidate."""
        before = self.best
        if self._fit.iterations > _MOST_ITERATIONS or shapes is before.shapes:
            return False
        self._enter(self._fit.descend(shapes, before.score + 2 * _LEAST_IMPROVEMENT))
        return self.best.score < before.score - _LEAST_IMPROVEMENT

    def _finish(self, first: Candidate) -> None:
        """Choose between the best candidate and the `first` start's, and descend once more."""
        chosen = self.best
        same_objects = first.shapes.has_same_objects(chosen.shapes)
        if same_objects and first.score < chosen.score + _SCORE_SCATTER:
            chosen = first
        others = [candidate for candidate in self.candidates if candidate is not chosen]
        self.candidates = [chosen]
        self._enter(self._fit.descend(chosen.shapes))
        self.candidates += others

    def _enter(self, candidate: Candidate) -> None:
        """Add a candidate to the list, in the order of the scores.

        If it has a piece that has vanished, or two equal materials, it is fitted again without.
        """
        shapes = candidate.shapes
        visible = [piece for piece in shapes.pieces if piece.curve.cover.max() > 0.5]
        simplified = shapes.with_pieces(visible)
        if len(simplified.x) < len(shapes.x):
            self._enter(self._fit.descend(simplified, self.best.score))
        else:
            self.candidates = sorted([*self.candidates, candidate], key=lambda one: one.score)

    def _additions(self, shapes: Shapes) -> Iterator[Shapes]:
        """Propose a new object at each of the strongest peaks of the residual's field."""
        missing = self._fit.residual_model.image(self.best.residual, self.best.variances)
        for blob in changes.blobs(shapes.canvas, missing, _FIRST_EDGE)[:_ADDITIONS]:
            yield changes.added(shapes, blob)
