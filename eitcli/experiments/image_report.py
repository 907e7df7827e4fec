"""What a result says of its image: its range, its objects, and its distance from any truth."""

from functools import cached_property

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.estimators.background import wall_level
from eitcli.core.estimators.estimate import Estimate
from eitcli.core.images import scores
from eitcli.core.images.objects import ImageObject, centroid, counts_of, objects_in
from eitcli.core.images.segmentation import background_level, segment, true_labels
from eitcli.experiments.layout import Arrays, Summary, images, within
from eitcli.spec.job import Job


class ImageReport:
    def __init__(self, job: Job, estimate: Estimate) -> None:
        self._job, self._estimate, self._mesh = job, estimate, job.model.mesh
        self._has_labels = job.spec.segment or estimate.labels is not None
        self._truth = job.sample_truth(self._mesh) if job.truth else None

    @cached_property
    def _labels(self) -> Array:
        """The estimator's own, if it has any. The scores need them even if none are stored."""
        labels = self._estimate.labels
        return segment(self._mesh, self._estimate.image) if labels is None else labels

    @cached_property
    def _objects(self) -> list[ImageObject]:
        objects = self._estimate.objects
        if objects is None:
            objects = objects_in(self._mesh, self._labels, self._estimate.image)
        return sorted(objects, key=lambda one: -one.area)

    def arrays(self) -> Arrays:
        job, estimate = self._job, self._estimate
        names = "initial", "std", "uncertainty", "probabilities"
        flat = {name: image for name in names if (image := getattr(estimate, name)) is not None}
        if self._truth is not None:
            flat["true"] = self._truth
        arrays = images(job, "conductivity", estimate=estimate.image, **flat)
        if self._has_labels:
            arrays |= images(job, "conductivity", labels=self._labels) | _table(self._objects)
        return arrays

    def summary(self, prior_background: float) -> Summary:
        job, image = self._job, self._estimate.image
        summary: Summary = {
            "minimum": image.min(),
            "maximum": image.max(),
            "background": wall_level(job.model, image),
            "prior_background": prior_background,
        }
        summary |= {f"mean_{name}": image @ a / a.sum() for name, a in job.regions.items()}
        if self._has_labels:
            summary |= counts_of(self._objects)
        if self._estimate.materials is not None:
            summary["materials"] = self._estimate.materials.tolist()
        return summary | ({} if self._truth is None else self._scores(self._truth))

    def _scores(self, truth: Array) -> Summary:
        mesh, image = self._mesh, self._estimate.image
        summary: Summary = {
            "initial_error": mesh.relative_error(self._estimate.initial, truth),
            "error": mesh.relative_error(image, truth),
            "log_error": scores.log_error(mesh, image, truth),
        }
        labels = true_labels(mesh, truth, self._job.drawing)
        if objects := objects_in(mesh, labels, truth):
            summary["overlap_error"] = scores.overlap_error(mesh, self._labels, labels)
        if (distance := scores.position_error(self._objects, objects)) is not None:
            summary["position_error"] = distance
        return summary | (self._figures_of_merit() if len(objects) == 1 else {})

    def _figures_of_merit(self) -> Summary:
        """The target is taken on the cells that gave the data, which may not be the image's."""
        job = self._job
        mesh = self._mesh if job.dataset else job.data_acquisition.model.mesh
        truth = job.sample_truth(mesh)
        target = truth - (background := background_level(mesh, truth))
        if len(np.unique(target)) != 2:
            return {}
        place, change = centroid(mesh, target != 0), self._estimate.image - background
        figures = scores.figures_of_merit(self._mesh, change, place, float(target @ mesh.area))
        return {f"greit_{name}": value for name, value in figures.items()}


def _table(objects: list[ImageObject]) -> Arrays:
    return within(
        "objects",
        label=np.array([one.label for one in objects], dtype=np.uint8),
        center=np.reshape([(one.center.real, one.center.imag) for one in objects], (-1, 2)),
        area=[one.area for one in objects],
        value=[one.value for one in objects],
    )
