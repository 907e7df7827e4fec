"""What a result says of its image: its range, its objects, and its distance from any truth."""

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
        image, labels, objects = estimate.image, estimate.labels, estimate.objects
        self._has_labels = job.spec.segment or labels is not None
        self._labels = segment(self._mesh, image) if labels is None else labels
        objects = objects_in(self._mesh, self._labels, image) if objects is None else objects
        self._objects = sorted(objects, key=lambda one: -one.area)

    def arrays(self) -> Arrays:
        job, estimate = self._job, self._estimate
        names = "initial", "std", "uncertainty", "probabilities"
        flat = {name: image for name in names if (image := getattr(estimate, name)) is not None}
        if job.truth:
            flat["true"] = job.sample_truth(self._mesh)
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
        return summary | (self._scores(job.sample_truth(self._mesh)) if job.truth else {})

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
