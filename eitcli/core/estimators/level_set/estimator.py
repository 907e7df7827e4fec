"""The level-set estimator: its starts, and what it reports of the best shapes."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.estimators.estimate import Estimate, EstimateFailed, Fit
from eitcli.core.estimators.estimator import RepeatedFits
from eitcli.core.estimators.field import FieldEstimator
from eitcli.core.estimators.level_set.curves import Canvas
from eitcli.core.estimators.level_set.fitting import ShapeFit, caution
from eitcli.core.estimators.level_set.leftover import Leftover
from eitcli.core.estimators.level_set.posterior import beliefs, spread
from eitcli.core.estimators.level_set.search import Search
from eitcli.core.estimators.level_set.shapes import Shapes, contrast_of
from eitcli.core.estimators.linearized import LinearModel
from eitcli.core.estimators.settings import Settings
from eitcli.core.estimators.whole_image import WholeImageEstimator
from eitcli.core.images.objects import ImageObject, counts_of
from eitcli.core.images.segmentation import Label, label_of, regions
from eitcli.core.optimization.status import Status
from eitcli.errors import ComputationError

CORRELATION_LENGTH = 0.3  # in radii
_MOST_CONTRAST = 0.9999  # of a stated material; it keeps the PDE well posed
_MOST_NOISE, _MOST_FIELD = 3.0, 0.15  # over the misfit and the ln σ of the smooth image
_NEGLIGIBLE = 1e-5  # of the data and of σ; no variance may vanish where the fit is exact


class LevelSetEstimator(WholeImageEstimator):
    """Finds objects of a few materials in a uniform background, with a probability for each cell.

    Each lies within a smooth closed curve; see "Level sets" in docs/method.md. Without `materials`,
    the data decide how many there are, and their values. Its parameters are σ itself. It takes the
    arguments of every `Estimator`.
    """

    usual = Settings(parametrization="level-set", prior="field")
    honours = {"alpha", "correlation_length", "materials"}

    _expected: Shapes | None = None

    def _estimate(self, data: Array, choose_alpha: bool) -> Estimate:
        first, fit, search = self._search(data, self._fixed_alpha(choose_alpha))
        best, shapes, mesh = search.best, search.best.shapes, self.setup.model.mesh
        probabilities, squared_error = beliefs(search.candidates, fit.leftover)
        materials, kinds, values = shapes.materials, label_of(shapes.contrasts), shapes.values
        shown = np.unique(materials[materials >= 0])
        objects = [
            ImageObject.on(mesh, cells, kinds[k], float(values[k]))
            for k in shown
            for cells in regions(mesh, materials == k)
        ]
        return replace(
            first,
            image=shapes.image,
            initial=first.image,
            response=self.response_of(shapes.image),
            status=Status.OK,
            alpha=best.caution * best.variances.noise,
            iterations=fit.iterations,
            spread=spread(best),
            uncertainty=np.sqrt(squared_error),
            labels=np.append(kinds, Label.BACKGROUND)[materials].astype(np.uint8),
            probabilities=probabilities,
            materials=np.sort(values[shown]),
            objects=objects,
            figures=counts_of(objects),
        )

    def linearized(self) -> LinearModel:
        """At σ = 1 there is no outline to move, so this is the field prior, of the same length."""
        settings = Settings(correlation_length=self._blank.size * self.setup.model.mesh.radius)
        return self._sibling(FieldEstimator, settings).linearized()

    def _fit_one(self, data: Array, start: Array | None) -> tuple[Array, Status, int]:
        _, fit, search = self._search(data, self._fixed_alpha())
        return search.best.shapes.image, Status.OK, fit.iterations

    def _near(self, data: Array, start: Array | None) -> RepeatedFits:
        """A draw has its own start: from these data's shapes it would spread too little."""
        expecting = self._changed()
        with suppress(EstimateFailed, ComputationError):
            search = self._search(data, self._fixed_alpha())[2]
            if search.is_decisive(self.noise):
                expecting._expected = search.best.shapes
        return _ShortSearches(self, data, expecting)

    def _search(self, data: Array, alpha: float | None) -> tuple[Estimate, ShapeFit, Search]:
        """The field prior's estimate, and the search from there."""
        first = self._starter.estimate(data, choose_alpha=True)
        observed = self.observation.whiten(data[None])[0]
        fit = ShapeFit(self, observed, self._leftover(data, first, alpha))
        images = [np.log(first.image), np.log(first.initial)]
        return first, fit, Search(fit, self._blank, images, self._expected)

    def _leftover(self, data: Array, first: Estimate, alpha: float | None) -> Leftover:
        """Without limits, which the `first` estimate gives, it would stand in for the objects."""
        problem, area = self._starter.problem, self.setup.model.mesh.area
        (uniform,), (jacobian,) = problem.observe(np.zeros((1, problem.modes.size)))
        least = max(self.noise**2, _NEGLIGIBLE**2 * float(np.mean(uniform**2)))
        most = _MOST_NOISE**2 * max(least, self.misfit(first.response, data) ** 2 / len(uniform))
        if alpha:
            least = most = alpha / caution(len(uniform))
        field = _MOST_FIELD**2 * np.average(np.log(first.initial) ** 2, weights=area)
        return Leftover(jacobian, problem.modes.to_image, (least, most), field + _NEGLIGIBLE**2)

    @cached_property
    def _starter(self) -> FieldEstimator:
        return self._sibling(FieldEstimator, replace(FieldEstimator.usual, steps=1, tolerance=0.02))

    @cached_property
    def _blank(self) -> Shapes:
        mesh, stated = self.setup.model.mesh, self.settings.materials
        length = self.settings.correlation_length
        contrasts = contrast_of(np.sort([] if stated is None else stated) / self.scale)
        return Shapes(
            canvas=Canvas(mesh),
            size=length / mesh.radius if length else CORRELATION_LENGTH,
            contrasts=contrasts.clip(-_MOST_CONTRAST, _MOST_CONTRAST),
            are_stated=stated is not None,
        )


class _ShortSearches(RepeatedFits):
    """Fits by a copy of the estimator that is `expecting` the objects of the central data."""

    def __init__(self, estimator: LevelSetEstimator, data: Array, expecting: LevelSetEstimator):
        super().__init__(estimator, data)
        self._expecting = expecting

    def fit(self, changes: Array) -> Fit:
        return self._expecting.fit(self.data + changes)
