"""Which objects there are. One descent ends in a local minimum, so several compete."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.estimators.level_set import changes
from eitcli.core.estimators.level_set.fitting import Candidate, ShapeFit
from eitcli.core.estimators.level_set.shapes import EXTREME, Shapes

_EDGES = 0.5, 0.75  # of the peaks of an image; the higher one parts close neighbours
_ADDITIONS = 2
_BETTER, _AS_WELL = 2.0, 6.0  # in the score
_DEVIATIONS = 3.0  # of what the noise does to the gap between two scores
_FIRM = 1 / 6  # a contrast's deviation, over its distance from none and from the extreme
_MOST_ITERATIONS = 300


class Search:
    """Starts from the blobs of images, and then changes the objects while the data support that.

    Args:
        images: of ln σ, (cells,) each.
        expected: shapes that data like these are sure to show. If the first start finds such
            objects and fits as well, the search is over.

    Attributes:
        candidates: all that were reached. The first is the one to show.
    """

    def __init__(
        self, fit: ShapeFit, blank: Shapes, images: list[Array], expected: Shapes | None = None
    ) -> None:
        self._fit, self.candidates = fit, [fit.descend(blank)]
        self._enter(fit.descend(changes.seen_in(blank, images[0], _EDGES[0], alike=True)))
        first = self.best
        if not (expected and self._has_found(expected)):
            self._enter(fit.descend(changes.seen_in(blank, images[1], _EDGES[1], alike=False)))
            self._change_objects()
        # Where a descent happens to stop moves its score, which is no reason to prefer it.
        alike = first.shapes.census == self.best.shapes.census
        chosen = first if alike and first.score < self.best.score + _AS_WELL else self.best
        others, self.candidates = [c for c in self.candidates if c is not chosen], [chosen]
        self._enter(fit.descend(chosen.shapes))
        self.candidates += others

    @property
    def best(self) -> Candidate:
        return self.candidates[0]

    def is_decisive(self, noise: float) -> bool:
        """Whether a draw of this whitened `noise` would hardly let other objects win.

        A loose value counts against that: a draw may make the object vanish, or turn to metal.
        """
        best, shapes = self.best, self.best.shapes
        doubts = (np.sqrt(np.diag(best.covariance)) * best.spreads)[shapes.of_contrasts]
        room = np.minimum(np.abs(shapes.contrasts), EXTREME - np.abs(shapes.contrasts))
        if not shapes.pieces or ((doubts > _FIRM * room).any() and not shapes.are_stated):
            return False
        # More objects or materials win only by chance, which their price in the score covers.
        for rival in (one for one in self.candidates if len(one.shapes.x) < len(shapes.x)):
            pulls = rival.residual / rival.errors**2 - best.residual / best.errors**2
            if rival.score - best.score < _DEVIATIONS * 2 * noise * np.linalg.norm(pulls):
                return False
        return True

    def _has_found(self, expected: Shapes) -> bool:
        if self.best.shapes.census != expected.census:
            return False
        return self.best.score < self._fit.descend(expected).score + _BETTER

    def _change_objects(self) -> None:
        kinds = [changes.untangled, changes.removed, changes.merged, self._additions]
        kinds += [changes.split, changes.recast, changes.hardened]
        fruitless = 0
        for kind in cycle(kinds):
            while any(map(self._improves, kind(self.best.shapes))):
                fruitless = 0
            if (fruitless := fruitless + 1) == len(kinds):
                break

    def _improves(self, shapes: Shapes) -> bool:
        best = self.best
        if self._fit.iterations > _MOST_ITERATIONS or shapes is best.shapes:
            return False
        self._enter(self._fit.descend(shapes, best.score + 2 * _BETTER))
        return self.best.score < best.score - _BETTER

    def _enter(self, candidate: Candidate) -> None:
        """Without any piece that has vanished, and any double of a material."""
        shapes = candidate.shapes
        seen = [piece for piece in shapes.pieces if piece.curve.cover.max() > 0.5]
        tidy = shapes.holding(seen)
        if len(tidy.x) < len(shapes.x):
            self._enter(self._fit.descend(tidy, self.best.score))
        else:
            self.candidates = sorted([*self.candidates, candidate], key=lambda one: one.score)

    def _additions(self, shapes: Shapes) -> Iterator[Shapes]:
        missing = self._fit.leftover.image(self.best.residual, self.best.variances)
        for blob in changes.blobs(shapes.canvas, missing, _EDGES[0])[:_ADDITIONS]:
            yield changes.added(shapes, blob)
