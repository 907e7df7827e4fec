"""The scores of an image of one of many bodies. docs/populations.md defines each of them."""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.estimators.estimate import Estimate
from eitcli.core.forward.conductivity import Polygon
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.forward.outline import Outline
from eitcli.core.images import scores
from eitcli.core.images.objects import ImageObject, centroid, objects_in
from eitcli.core.images.remapping import remapped, remapped_labels
from eitcli.core.images.segmentation import (
    OBJECTS,
    Label,
    background_level,
    has_few_materials,
    regions,
    segment,
    true_labels,
)
from eitcli.spec.body import Body

# The scores that `Truth.scores` can give. One that does not apply to a body is left out.
SCORES = (
    "error",
    "log_error",
    "overlap_error",
    "false_objects",
    "missed_objects",
    "right_values",
    "labelled_area",
    "coverage",
    "object_coverage",
    "mean_uncertainty",
    "wrong",
)
_ERROR_BAR = 2  # times the uncertainty, within which the truth should lie
_RIGHT_WITHIN = 1.5  # the factor within which an object's value counts as right; a judgement


class ScoredImage(NamedTuple):
    """What an estimate shows, on the mesh of the truth.

    Attributes:
        image: σ, (cells,).
        labels: the label of each cell, (cells,).
        uncertainty: that of σ, (cells,), if the estimator gave one.
        objects: the objects that `invert` would list.
    """

    image: Array
    labels: Array
    uncertainty: Array | None
    objects: list[ImageObject]

    @classmethod
    def of(cls, estimate: Estimate, own_mesh: PolarMesh, mesh: PolarMesh) -> Self:
        """Take an `estimate` from its `own_mesh` to the `mesh` on which all are scored."""
        labels, objects = labels_and_objects(estimate, own_mesh)
        uncertainty = estimate.uncertainty
        return cls(
            image=remapped(estimate.image, own_mesh, mesh),
            labels=remapped_labels(labels, own_mesh, mesh),
            uncertainty=None if uncertainty is None else remapped(uncertainty, own_mesh, mesh),
            objects=objects,
        )


def labels_and_objects(estimate: Estimate, mesh: PolarMesh) -> tuple[Array, list[ImageObject]]:
    """An estimator's own labels and objects, or else those of a segmentation of its image."""
    labels, objects = estimate.labels, estimate.objects
    if labels is None:
        labels = segment(mesh, estimate.image)
    if objects is None:
        objects = objects_in(mesh, labels, estimate.image)
    return labels, sorted(objects, key=lambda one: -one.area)


class _TrueObject(NamedTuple):
    label: Label
    cells: Mask
    value: float


class Truth:
    """A `body` on the `mesh` where its images are scored.

    Attributes:
        image: its mean σ in each cell, (cells,).
    """

    def __init__(self, body: Body, mesh: PolarMesh) -> None:
        self._body = body
        self._mesh = mesh
        self.image = body.on(mesh)
        self._unmixed = body.at_centers(mesh)
        self._background = body.background or background_level(mesh, self._unmixed)

    def scores(self, shown: ScoredImage) -> dict[str, float]:
        """Those of the `SCORES` that apply to this body, and to what is `shown` of it."""
        mesh = self._mesh
        figures = {
            "error": mesh.relative_error(shown.image, self.image),
            "log_error": scores.log_error(mesh, shown.image, self.image),
            "overlap_error": scores.overlap_error(mesh, shown.labels, self._labels),
        }
        blank_error = scores.log_error(mesh, np.full(mesh.size, self._background), self.image)
        has_something_to_show = self._objects is None or len(self._objects) > 0
        figures["wrong"] = has_something_to_show and figures["log_error"] >= blank_error
        if self._objects is not None:
            figures |= self._scores_of_objects(shown, self._objects)
            if figures["false_objects"] or figures["missed_objects"]:
                figures["wrong"] = True
        if shown.uncertainty is not None:
            figures |= self._scores_of_error_bars(shown.image, shown.uncertainty)
        return figures

    def _scores_of_objects(self, shown: ScoredImage, true: list[_TrueObject]) -> dict[str, float]:
        """An object is false, or missed, if it shares no cell with one of its kind in the other."""
        false = 0
        for label in OBJECTS:
            for cells in regions(self._mesh, shown.labels == label):
                false += not any(one.label == label and one.cells[cells].any() for one in true)
        found = [one for one in true if (shown.labels[one.cells] == one.label).any()]
        figures: dict[str, float] = {
            "false_objects": false,
            "missed_objects": len(true) - len(found),
        }
        if true:
            right = [one for one in found if self._has_its_value(one, shown.objects)]
            true_area = self._mesh.area[np.any([one.cells for one in true], axis=0)].sum()
            figures["right_values"] = len(right) / len(true)
            figures["labelled_area"] = self._mesh.area[shown.labels > 0].sum() / true_area
        return figures

    def _has_its_value(self, true: _TrueObject, listed: list[ImageObject]) -> bool:
        """Whether the nearest of the `listed` objects of its kind has about the `true` value."""
        center = centroid(self._mesh, true.cells)
        same_kind = [one for one in listed if one.label == true.label]
        if not same_kind:
            return False
        nearest = min(same_kind, key=lambda one: abs(one.center - center))
        return 1 / _RIGHT_WITHIN < nearest.value / true.value < _RIGHT_WITHIN

    def _scores_of_error_bars(self, image: Array, uncertainty: Array) -> dict[str, float]:
        area = self._mesh.area
        is_covered = np.abs(image - self.image) <= _ERROR_BAR * uncertainty
        figures = {
            "coverage": np.average(is_covered, weights=area),
            "mean_uncertainty": np.average(uncertainty, weights=area),
        }
        in_objects = self._labels > 0
        if self._objects and in_objects.any():
            figures["object_coverage"] = np.average(
                is_covered[in_objects], weights=area[in_objects]
            )
        return figures

    @cached_property
    def _labels(self) -> Array:
        # Random objects may line the wall, which then does not show their background.
        background = self._background if self._body.objects else None
        return true_labels(self._mesh, self._unmixed, self._body.drawing, background)

    @cached_property
    def _objects(self) -> list[_TrueObject] | None:
        """The true objects; None for a body that varies smoothly."""
        if self._body.objects is not None:
            # The cells alone would break a thin object into several, and lose a small one.
            return [self._drawn(one.corners, one.center, one.value) for one in self._body.objects]
        if not has_few_materials(self._unmixed):
            return None
        return [
            _TrueObject(label, cells, float(np.median(self._unmixed[cells])))
            for label in OBJECTS
            for cells in regions(self._mesh, self._labels == label)
        ]

    def _drawn(self, corners: Array, center: complex, contrast: float) -> _TrueObject:
        """A random object. It has the cells whose centres it holds, or else the nearest cell."""
        mesh = self._mesh
        cells = Polygon(Outline(corners), contrast).contains(mesh.x, mesh.y)
        if not cells.any():
            cells[np.abs(mesh.x + 1j * mesh.y - center).argmin()] = True
        label = Label.RESISTIVE if contrast < 1 else Label.CONDUCTIVE
        return _TrueObject(label, cells, contrast * self._background)
