"""The level-set estimator: where its search starts, and what it reports of the best objects."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.estimators.estimate import Estimate, EstimateFailed, Fit
from eitcli.core.estimators.estimator import RepeatedFits
from eitcli.core.estimators.field import FieldEstimator
from eitcli.core.estimators.level_set.curves import Canvas
from eitcli.core.estimators.level_set.fitting import ShapeFit, variance_inflation
from eitcli.core.estimators.level_set.posterior import cell_posterior, std_per_unit_noise
from eitcli.core.estimators.level_set.residual_model import ResidualModel
from eitcli.core.estimators.level_set.search import Search
from eitcli.core.estimators.level_set.shapes import Shapes, contrast_of
from eitcli.core.estimators.linearized import LinearModel
from eitcli.core.estimators.settings import LEVEL_SET, Settings
from eitcli.core.estimators.whole_image import WholeImageEstimator
from eitcli.core.images.objects import ImageObject, counts_of
from eitcli.core.images.segmentation import Label, label_of, regions
from eitcli.core.optimization.status import Status
from eitcli.errors import ComputationError

CORRELATION_LENGTH = 0.3  # the default expected radius of an object, in radii; a judgement
_MOST_CONTRAST = 0.9999  # keeps a stated σ/σ₀ between 5e-5 and 2e4, for a well-posed PDE

# Without these limits the residual's model could stand in for the objects. They are judgements.
_MOST_NOISE = 3.0  # τ is at most this times the r.m.s. misfit of the field prior's image
_MOST_FIELD = 0.15  # s is at most this share of the r.m.s. ln σ of that prior's first image
# The least τ, as a share of the data, and the least limit on s, lest an exact fit have no variance.
_LEAST_STD = 1e-5


class _Outcome(NamedTuple):
    """A finished search, with the field prior's estimate that it started from, and its fit."""

    start: Estimate
    fit: ShapeFit
    search: Search


class LevelSetEstimator(WholeImageEstimator):
    """Finds objects of a few materials in a uniform background, with a probability for each cell.

    Each object lies within a smooth closed curve; see "Level sets" in docs/method.md. Without
    `materials`, the data decide how many materials there are, and their values. The
    `correlation_length` is the radius that an object is expected to have. The estimator's
    parameters are the image σ itself. It takes the arguments of every `Estimator`.
    """

    usual = Settings(parametrization="level-set", prior="field")
    family = LEVEL_SET

    _expected: Shapes | None = None  # the objects that let a search stop early; see `_near`

    def _estimate(self, data: Array, choose_alpha: bool) -> Estimate:
        start, fit, search = self._search(data, self._fixed_alpha(choose_alpha))
        best = search.best
        shapes = best.shapes
        mesh = self.setup.model.mesh
        posterior = cell_posterior(search.candidates, fit.residual_model)
        cell_materials = shapes.materials
        labels = label_of(shapes.contrasts)
        values = shapes.conductivities
        visible = np.unique(cell_materials[cell_materials >= 0])
        objects = [
            ImageObject.on(mesh, cells, labels[material], float(values[material]))
            for material in visible
            for cells in regions(mesh, cell_materials == material)
        ]
        return replace(
            start,
            image=shapes.image,
            initial=start.image,
            response=self.response_of(shapes.image),
            status=Status.OK,
            alpha=best.inflation * best.variances.noise,
            iterations=fit.iterations,
            spread=std_per_unit_noise(best),
            uncertainty=np.sqrt(posterior.squared_error),
            labels=np.append(labels, Label.BACKGROUND)[cell_materials].astype(np.uint8),
            probabilities=posterior.probabilities,
            materials=np.sort(values[visible]),
            objects=objects,
            figures=counts_of(objects),
        )

    def linearized(self) -> LinearModel:
        """Return the linear model of the field prior, with the same correlation length.

        At σ = 1 there is no outline to move, so level sets have no linearisation of their own.
        """
        length = self._empty_body.expected_radius * self.setup.model.mesh.radius
        return self._sibling(FieldEstimator, Settings(correlation_length=length)).linearized()

    def _fit_one(self, data: Array, start: Array | None) -> tuple[Array, Status, int]:
        outcome = self._search(data, self._fixed_alpha())
        return outcome.search.best.shapes.image, Status.OK, outcome.fit.iterations

    def _near(self, data: Array, start: Array | None) -> RepeatedFits:
        """Prepare the fits of noisy draws about `data`, (m,).

        Each draw makes its own start, since starting from the shapes of `data` would understate the
        spread. But if those shapes are certain, a draw that finds them need not look for others.
        """
        for_draws = self._changed()
        with suppress(EstimateFailed, ComputationError):
            search = self._search(data, self._fixed_alpha()).search
            if search.is_decisive(self.noise):
                for_draws._expected = search.best.shapes
        return _ShortSearches(self, data, for_draws)

    def _search(self, data: Array, alpha: float | None) -> _Outcome:
        """Search for the objects of `data`, (m,). An `alpha` of None is chosen from them."""
        start = self._field_estimator.estimate(data, choose_alpha=True)
        observed = self.observation.whiten(data[None])[0]
        fit = ShapeFit(self, observed, self._residual_model(data, start, alpha))
        assert start.initial is not None
        images = [np.log(start.image), np.log(start.initial)]
        return _Outcome(start, fit, Search(fit, self._empty_body, images, self._expected))

    def _residual_model(self, data: Array, start: Estimate, alpha: float | None) -> ResidualModel:
        """Build the model of the residual, with the limits on its noise τ and its field s.

        Args:
            data: the calibrated data, (m,).
            start: the field prior's estimate from them, which sets the limits.
            alpha: the inflated variance of the noise, or None to let the evidence choose it.
        """
        assert start.initial is not None and start.response is not None
        problem = self._field_estimator.problem
        predictions, jacobians = problem.observe(np.zeros((1, problem.modes.size)))
        uniform_data = predictions[0]
        count = len(uniform_data)
        least = max(self.noise**2, _LEAST_STD**2 * float(np.mean(uniform_data**2)))
        most = _MOST_NOISE**2 * max(least, self.misfit(start.response, data) ** 2 / count)
        if alpha:
            least = most = alpha / variance_inflation(count)
        mean_square = np.average(np.log(start.initial) ** 2, weights=self.setup.model.mesh.area)
        field_limit = _MOST_FIELD**2 * mean_square + _LEAST_STD**2
        return ResidualModel(jacobians[0], problem.modes.to_image, (least, most), field_limit)

    @cached_property
    def _field_estimator(self) -> FieldEstimator:
        """The estimator whose images a search starts from. A rough fit will do for that."""
        return self._sibling(FieldEstimator, replace(FieldEstimator.usual, steps=1, tolerance=0.02))

    @cached_property
    def _empty_body(self) -> Shapes:
        """The body without objects, which carries the cells, the prior and any stated materials."""
        mesh = self.setup.model.mesh
        stated = self.settings.materials
        length = self.settings.correlation_length
        contrasts = contrast_of(np.sort([] if stated is None else stated) / self.scale)
        return Shapes(
            canvas=Canvas(mesh),
            expected_radius=length / mesh.radius if length else CORRELATION_LENGTH,
            contrasts=contrasts.clip(-_MOST_CONTRAST, _MOST_CONTRAST),
            materials_stated=stated is not None,
        )


class _ShortSearches(RepeatedFits):
    """Fits draws about `data` by `for_draws`, a copy of the estimator that may expect objects."""

    def __init__(self, estimator: LevelSetEstimator, data: Array, for_draws: LevelSetEstimator):
        super().__init__(estimator, data)
        self._for_draws = for_draws

    def fit(self, changes: Array) -> Fit:
        return self._for_draws.fit(self.data + changes)
