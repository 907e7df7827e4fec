"""Which objects there are. One descent ends in a local minimum, so several compete."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from eitcli.core.arrays import Array, Mask
from eitcli.core.estimators.level_set.fitting import ShapeFit, Trial
from eitcli.core.estimators.level_set.shapes import Shapes, coefficients_for
from eitcli.core.images.segmentation import regions

FINAL_WIDTH = 0.06
_FROM_NOTHING = np.geomspace(0.45, FINAL_WIDTH, 12).tolist()
_FROM_AN_IMAGE = np.geomspace(0.2, FINAL_WIDTH, 6).tolist()
_AFTER_A_CHANGE = np.geomspace(0.16, FINAL_WIDTH, 3).tolist()
_PATIENCE = 5
_OBJECT_COST = 0.05  # for each datum: an object must lower the squared residual by this share
_USUALLY_UNLABELLED = 0.45  # the share of the contrast that a small object's own edge accounts for
_UNLABELLED_COST = 4.0  # for each datum, of any further share
_NEGLIGIBLE_CONTRAST = 1e-4  # a mean contrast that is too small to count
_MOST_ITERATIONS = 110
_SEED_RADIUS = 0.11  # of an object that is tried, in radii
_SEED_SPACING = 0.08
_ADDITIONS = 2


class Candidate(NamedTuple):
    """A local minimum, and −2 ln(its probability), up to a constant."""

    trial: Trial
    score: float


class Search:
    """Descends from each start, then removes and adds objects while the data support that.

    Attributes:
        candidates: all that were reached, the best first.
    """

    def __init__(self, fit: ShapeFit, blank: Shapes, starts: list[tuple[Shapes, Mask]]) -> None:
        """Each of the `starts` is a blank with masks for its materials, (materials, cells)."""
        self._fit, self._mesh = fit, fit.estimator.setup.model.mesh
        self.candidates: list[Candidate] = []
        self._enter(fit.descend(blank, [FINAL_WIDTH]))  # no object at all
        self._enter(fit.descend(blank, _FROM_NOTHING, _PATIENCE))
        for empty, masks in starts:
            self._enter(fit.descend(self._raised(empty, 2.0 * masks), _FROM_AN_IMAGE, _PATIENCE))
        while self._improve():
            pass
        self._enter(fit.descend(self.best.shapes, [FINAL_WIDTH], 2 * _PATIENCE))

    @property
    def best(self) -> Trial:
        return self.candidates[0].trial

    def objects(self, shapes: Shapes) -> list[tuple[int, Mask]]:
        """The material and the cells of each, the smallest first."""
        found = [
            (k, cells) for k, mask in enumerate(shapes.masks) for cells in regions(self._mesh, mask)
        ]
        return sorted(found, key=lambda item: self._mesh.area[item[1]].sum())

    def _enter(self, trial: Trial) -> bool:
        """Whether it is the best so far."""
        penalty = _OBJECT_COST * len(self.objects(trial.shapes))
        penalty += _UNLABELLED_COST * max(
            0, self._unlabelled_share(trial.shapes) - _USUALLY_UNLABELLED
        )
        penalty *= len(trial.residual)
        self.candidates.append(Candidate(trial, self._fit.cost(trial) + penalty))
        self.candidates.sort(key=lambda candidate: candidate.score)
        return self.best is trial

    def _unlabelled_share(self, shapes: Shapes) -> float:
        """The share of the contrast that the labels hide, where a field lingers near its level."""
        area = self._mesh.area
        hidden = np.abs(shapes.mixed - shapes.contrasts @ shapes.masks) @ area
        return float(hidden / (np.abs(shapes.mixed) @ area + _NEGLIGIBLE_CONTRAST * area.sum()))

    def _improve(self) -> bool:
        """Try changes to the best until one finds other objects that are better."""
        best = self.best
        for changed in self._changes(best):
            if self._fit.iterations > _MOST_ITERATIONS:
                break
            trial = self._fit.descend(changed, _AFTER_A_CHANGE, _PATIENCE)
            if self._enter(trial) and self._differ(trial.shapes, best.shapes):
                return True
        return False

    def _differ(self, one: Shapes, other: Shapes) -> bool:
        first, second = (sorted(k for k, _ in self.objects(shapes)) for shapes in (one, other))
        return first != second

    def _changes(self, trial: Trial) -> Iterator[Shapes]:
        """The removals that the data might allow, the likeliest first, and then some additions."""
        shapes, fit = trial.shapes, self._fit
        jacobian, by_sigma = fit.jacobian(trial), trial.solution.jacobian()
        # Residuals in this metric are what remains once the other objects have adjusted.
        covariance = jacobian @ jacobian.T / fit.weight(trial) + np.eye(len(jacobian))
        root = linalg.cholesky(covariance, lower=True)

        def effects(log_changes: Array) -> Array:
            """On the residual, (m, changes), of small changes in ln σ, (changes, cells)."""
            raw = by_sigma @ (log_changes * shapes.image).T
            whitened = fit.projected(fit.estimator.whitened(trial.solution, raw))
            return linalg.solve_triangular(root, whitened, lower=True)

        for material, cells in self.objects(shapes)[:4]:
            yield self._without(shapes, material, cells)
        seeds = self._seeds[(shapes.masks.sum(axis=0) == 0)[self._seeds.argmax(axis=1)]]
        if not len(seeds):
            return
        seen = effects(seeds)
        pulls = -linalg.solve_triangular(root, trial.residual, lower=True) @ seen
        evidence = pulls**2 / (np.sum(seen**2, axis=0) + fit.weight(trial))
        for _ in range(_ADDITIONS):
            chosen = int(evidence.argmax())
            suited = np.flatnonzero(np.sign(shapes.contrasts) == np.sign(pulls[chosen]))
            for material in suited.tolist():
                lift = np.zeros(shapes.fields.shape)
                lift[material] = seeds[chosen] * (0.5 - shapes.fields[material]).clip(0)
                yield self._raised(shapes, lift)
            evidence[seeds @ seeds[chosen] > 0.05 * seeds[chosen] @ seeds[chosen]] = 0

    def _without(self, shapes: Shapes, material: int, cells: Mask) -> Shapes:
        """The object's field is lowered out to its foot, where no other object is nearer."""
        mesh, field = self._mesh, shapes.fields[material]
        places, others = mesh.x + 1j * mesh.y, shapes.masks[material] & ~cells

        def distances(mask: Mask) -> Array:
            some = places[mask][:: 1 + mask.sum() // 100]
            return np.abs(places[:, None] - some).min(axis=1, initial=np.inf)

        near = distances(cells) < np.minimum(distances(others), 2 * _SEED_RADIUS * mesh.radius)
        drop = np.zeros(shapes.fields.shape)
        drop[material] = -(field + 1).clip(0) * near
        if self._fit.free_contrasts and not others.any():
            # A faint material would creep back at little cost, so it is made strong.
            strong = shapes.contrasts.copy()
            strong[material] = np.copysign(np.abs(strong).max(), strong[material])
            shapes = replace(shapes, contrasts=strong)
        return self._raised(shapes, drop)

    def _raised(self, shapes: Shapes, changes: Array) -> Shapes:
        lift = coefficients_for(shapes.signs.T @ changes, shapes.modes, self._mesh)
        return replace(shapes, coefficients=shapes.coefficients + lift)

    @cached_property
    def _seeds(self) -> Array:
        """(seeds, cells): bumps of height one, spread evenly over the body."""
        mesh = self._mesh
        places = (mesh.x + 1j * mesh.y) / mesh.radius
        inside = places[mesh.depth > 0.15]
        centers = inside[np.unique(np.round(inside / _SEED_SPACING), return_index=True)[1]]
        return np.exp(-((np.abs(places - centers[:, None]) / _SEED_RADIUS) ** 2) / 2)
