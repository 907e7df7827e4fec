"""Which objects there are. One descent ends in a local minimum, so several compete."""

from collections.abc import Iterator
from itertools import cycle

from eitcli.core.arrays import Array
from eitcli.core.estimators.level_set import changes
from eitcli.core.estimators.level_set.fitting import Candidate, ShapeFit
from eitcli.core.estimators.level_set.shapes import Shapes

_EDGES = 0.5, 0.75  # of the peaks of an image; the higher one parts close neighbours
_ADDITIONS = 2
_BETTER = 2.0  # in the score
_MOST_ITERATIONS = 300


class Search:
    """Starts from the blobs of images, and then changes the objects while the data support that.

    Args:
        images: of ln σ, (cells,) each.

    Attributes:
        candidates: all that were reached, the best first.
    """

    def __init__(self, fit: ShapeFit, blank: Shapes, images: list[Array]) -> None:
        self._fit, self.candidates = fit, [fit.descend(blank)]
        for kappa, edge, alike in zip(images, _EDGES, (True, False), strict=True):
            self._enter(fit.descend(changes.seen_in(blank, kappa, edge, alike)))
        kinds = [changes.untangled, changes.removed, changes.merged, self._additions]
        kinds += [changes.split, changes.recast, changes.hardened]
        fruitless = 0
        for kind in cycle(kinds):
            while any(map(self._improves, kind(self.best.shapes))):
                fruitless = 0
            if (fruitless := fruitless + 1) == len(kinds):
                break
        self._enter(fit.descend(self.best.shapes))

    @property
    def best(self) -> Candidate:
        return self.candidates[0]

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
