"""The level-set estimator: its starts, and what it reports of the best shapes."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.special import ndtr, softmax

from eitcli.core.arrays import Array, Mask
from eitcli.core.estimators.estimate import Estimate
from eitcli.core.estimators.field import FieldEstimator
from eitcli.core.estimators.level_set.fitting import ShapeFit, Trial
from eitcli.core.estimators.level_set.search import FINAL_WIDTH, Search
from eitcli.core.estimators.level_set.shapes import (
    EXTREME,
    FAINTEST_SHARE,
    Shapes,
    conductivity_of,
    contrast_of,
    leading_modes,
    shares_of,
)
from eitcli.core.estimators.linearized import LinearModel
from eitcli.core.estimators.settings import Settings
from eitcli.core.estimators.total_variation import TotalVariationEstimator
from eitcli.core.estimators.whole_image import WholeImageEstimator
from eitcli.core.forward.conductivity import from_cells
from eitcli.core.forward.solver import ForwardModel
from eitcli.core.images.segmentation import OBJECTS, label_of, segment
from eitcli.core.optimization.status import Status

CORRELATION_LENGTH = 0.3  # in radii
_START_STEPS = 6  # of total variation
_LIKE_METAL = 0.65  # a contrast under total variation, which understates it
_LINEAR_WIDTH = 0.45
_MOST_CONTRAST = 0.9999  # of a stated material; it keeps the PDE well posed
_TEMPERATURE = 10.0  # scores differ by more than the noise explains, since the model errs too
_MOST_MIXED = 4  # candidates behind the probabilities


class LevelSetEstimator(WholeImageEstimator):
    """Finds objects of a few materials in a uniform background, with a probability for each cell.

    Objects are where a Gaussian field passes ±1; see "Level sets" in docs/method.md. Without
    `materials`, there is one resistive and one conductive material, and both are estimated. Its
    parameters are σ itself. It takes the arguments of every `Estimator`.
    """

    usual = Settings(parametrization="level-set", prior="field")
    honours = {"alpha", "correlation_length", "materials"}

    def _estimate(self, data: Array, choose_alpha: bool) -> Estimate:
        smooth, fit, search = self._search(data, self._fixed_alpha(choose_alpha))
        best, shapes = search.best, search.best.shapes
        kinds, shares = label_of(shapes.contrasts), self._shares(fit, search)
        values = np.exp(shapes.level) * np.append(1, conductivity_of(shapes.contrasts))
        chances = np.vstack([1 - shares.sum(axis=0), shares])
        deviations = np.sum(chances * (values[:, None] - shapes.image) ** 2, axis=0)
        objects = [kinds[material] for material, _ in search.objects(shapes)]
        by_kind = [shares[kinds == kind].sum(axis=0) for kind in OBJECTS]
        return replace(
            smooth,
            image=shapes.image,
            initial=smooth.image,
            response=self.response_of(shapes.image),
            status=Status.OK,
            alpha=fit.weight(best),
            iterations=fit.iterations,
            spread=np.linalg.norm(self._gain(fit, best).T @ fit.image_derivative(shapes), axis=0),
            uncertainty=np.sqrt(deviations.clip(0)),
            labels=(kinds @ shapes.masks).astype(np.uint8),
            probabilities=np.vstack([chances[0], *by_kind]),
            materials=values[1:][shapes.masks.any(axis=1)],
            figures={f"{kind.name.lower()}_objects": objects.count(kind) for kind in OBJECTS},
        )

    def linearized(self) -> LinearModel:
        """Sharp outlines have no derivative at σ = 1; this is the first step, with soft ones."""
        blank, solution = replace(self._blank, width=_LINEAR_WIDTH), self.setup.model.homogeneous
        basis = (blank.modes * np.linalg.norm(blank.derivatives()[0], axis=0)).T
        jacobian = self.whitened(solution, solution.jacobian() @ basis)
        return LinearModel(jacobian, basis, np.eye(basis.shape[1]))

    def _fit_one(self, data: Array, start: Array | None) -> tuple[Array, Status, int]:
        _, fit, search = self._search(data, self._fixed_alpha())
        return search.best.shapes.image, Status.OK, fit.iterations

    def _search(self, data: Array, alpha: float | None) -> tuple[Estimate, ShapeFit, Search]:
        """The field prior's estimate, and the search from that and from total variation's."""
        field, variation = self._starters
        smooth = field.estimate(data, choose_alpha=True)
        sharp = variation.sharpened(data, smooth.image)
        observed = self.observation.whiten(data[None])[0]
        estimated = self.settings.materials is None
        fit = ShapeFit(self, observed, self._nuisance(sharp), alpha, estimated)
        blank = self._blank
        likely = replace(blank, contrasts=_likely_contrasts(sharp)) if estimated else blank
        sharp_masks = self._masks(sharp)
        starts = [(likely, self._masks(smooth.image)), (likely, sharp_masks)]
        if (likely.contrasts != blank.contrasts).any():
            starts.append((blank, sharp_masks))
        return smooth, fit, Search(fit, blank, starts)

    @cached_property
    def _starters(self) -> tuple[FieldEstimator, TotalVariationEstimator]:
        field = self._sibling(FieldEstimator, Settings(steps=0, tolerance=0.02))
        return field, self._sibling(TotalVariationEstimator, Settings(steps=_START_STEPS))

    @property
    def _blank(self) -> Shapes:
        model, stated = self.setup.model, self.settings.materials
        length = self.settings.correlation_length or CORRELATION_LENGTH * model.mesh.radius
        modes = self.setup.shared(
            ("level-set", length), lambda: leading_modes(model.mesh, length, model.electrodes.turn)
        )
        contrasts = np.array([-EXTREME, EXTREME])
        if stated is not None:
            contrasts = contrast_of(np.sort(stated) / self.scale).clip(
                -_MOST_CONTRAST, _MOST_CONTRAST
            )
        return Shapes.empty(modes, contrasts, FINAL_WIDTH)

    def _masks(self, image: Array) -> Mask:
        """The objects of an image, each cell with the nearest material on its side of 1."""
        labels, contrasts = segment(self.setup.model.mesh, image), self._blank.contrasts[:, None]
        same_side = label_of(contrasts) == labels
        gaps = np.where(same_side, np.abs(contrasts - contrast_of(image)), np.inf)
        return same_side & (gaps == gaps.min(axis=0))

    def _nuisance(self, image: Array) -> Array:
        """(k, m): what the contacts, or other electrodes, could do to the data of `image`."""
        size = self.predict(self.setup.model.homogeneous).size
        if self.observation.covers_the_electrodes:
            return np.empty((0, size))
        model, changes = self.setup.model, list(self.observation.contact_effects())

        def signal(one: ForwardModel) -> Array:
            sigma = from_cells(model.mesh.disk, image)(one.mesh.disk.x, one.mesh.disk.y)
            body, empty = self.observation.predict(one.responses(np.array([sigma, 0 * sigma + 1])))
            return body - empty

        if others := model.with_other_electrodes():
            usual = signal(model)
            changes += [signal(other) - usual for other in others]
        rows = np.reshape(changes, (-1, size))
        rows = rows[np.linalg.norm(rows, axis=1) > 1e-9]
        return linalg.orth((rows / np.linalg.norm(rows, axis=1)[:, None]).T, 1e-6).T

    def _gain(self, fit: ShapeFit, trial: Trial) -> Array:
        """How x moves with the whitened data, (x, m)."""
        jacobian = fit.jacobian(trial)
        gram = jacobian @ jacobian.T + fit.weight(trial) * np.eye(len(jacobian))
        return linalg.solve(gram, jacobian, assume_a="pos").T

    def _shares(self, fit: ShapeFit, search: Search) -> Array:
        """(materials, cells): the probability of each material.

        About each candidate φ is Gaussian (Laplace's approximation), and the candidates are mixed
        by their scores.
        """
        candidates = search.candidates[:_MOST_MIXED]
        weights = softmax([-candidate.score / (2 * _TEMPERATURE) for candidate in candidates])
        shares = np.zeros(search.best.shapes.fields.shape)
        for weight, (trial, _) in zip(weights, candidates, strict=True):
            modes, jacobian = trial.shapes.modes, fit.jacobian(trial)
            gram = jacobian @ jacobian.T + fit.weight(trial) * np.eye(len(jacobian))
            seen = linalg.solve_triangular(linalg.cholesky(gram, lower=True), jacobian, lower=True)
            blocks = np.split(
                seen[:, : trial.shapes.coefficients.size], len(trial.shapes.coefficients), axis=1
            )
            explained = np.array([np.sum((block @ modes) ** 2, axis=0) for block in blocks])
            variances = np.abs(trial.shapes.signs) @ (np.sum(modes**2, axis=0) - explained)
            variances = variances.clip(1e-12)
            shares += weight * shares_of(ndtr(trial.shapes.fields / np.sqrt(variances)))
        return shares


def _likely_contrasts(image: Array) -> Array:
    """The resistive and the conductive contrast, from an image under total variation."""
    seen = np.abs(contrast_of(np.quantile(image, [0.005, 0.995])))
    seen[seen < FAINTEST_SHARE * seen.max()] = seen.max()
    return np.array([-1, 1]) * np.where(seen > _LIKE_METAL, EXTREME, seen.clip(0.1))
