"""What a result says of its image: its range, its objects, and its distance from any truth."""

from functools import cached_property

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.estimators.background import wall_level
from eitcli.core.estimators.estimate import Estimate
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.images import scores
from eitcli.core.images.objects import ImageObject, centroid, counts_of, objects_in
from eitcli.core.images.segmentation import background_level, true_labels
from eitcli.core.preparation.prepared import Prepared
from eitcli.experiments.layout import Arrays, Summary, images, true_images, within
from eitcli.experiments.scoring import ScoredImage, Truth, labels_and_objects
from eitcli.spec.job import Job
from eitcli.spec.regions import region_areas

# The fields of an `Estimate` that are stored beside its image, if it has them.
_OPTIONAL_IMAGES = "initial", "std", "uncertainty", "probabilities"
_SCORES_OF_A_COMPARISON = "error", "log_error", "overlap_error", "false_objects", "missed_objects"


class ImageReport:
    """The arrays and the figures of an `estimate` that was made of the job's `prepared` data."""

    def __init__(self, job: Job, prepared: Prepared, estimate: Estimate) -> None:
        self._job = job
        self._prepared = prepared
        self._estimate = estimate
        self._mesh = prepared.model.mesh
        self._stores_labels = job.spec.segment or estimate.labels is not None
        self._true_images = true_images(job.body, self._mesh) if job.body.conductivity else {}

    def arrays(self) -> Arrays:
        """The image, all else that the estimator gave on the cells, and any truth."""
        flat = {"estimate": self._estimate.image}
        for name in _OPTIONAL_IMAGES:
            image = getattr(self._estimate, name)
            if image is not None:
                flat[name] = image
        arrays = images(self._mesh, "conductivity", **flat, **self._true_images)
        if self._stores_labels:
            labels, objects = self._labels_and_objects
            arrays |= images(self._mesh, "conductivity", labels=labels) | _object_table(objects)
        return arrays

    def summary(self) -> Summary:
        """The image's range, its mean in each region, its objects, and any scores."""
        model, image = self._prepared.model, self._estimate.image
        summary: Summary = {
            "minimum": image.min(),
            "maximum": image.max(),
            "background": wall_level(model, image),
            "prior_background": self._prepared.data.scale,
        }
        for name, areas in region_areas(self._job.spec.regions, model).items():
            summary[f"mean_{name}"] = image @ areas / areas.sum()
        if self._stores_labels:
            _, objects = self._labels_and_objects
            summary |= counts_of(objects)
        if self._estimate.materials is not None:
            summary["materials"] = self._estimate.materials.tolist()
        if self._true_images:
            summary |= self._scores(self._true_images["true"])
        if self._job.spec.body is not None:
            summary |= self._scores_in_a_comparison()
        return summary

    @cached_property
    def _labels_and_objects(self) -> tuple[Array, list[ImageObject]]:
        return labels_and_objects(self._estimate, self._mesh)

    def _scores_in_a_comparison(self) -> Summary:
        """The errors of one of many bodies, on the mesh where `compare` measures them."""
        job = self._job
        assert job.spec.score_mesh
        mesh = job.device.build_mesh(job.spec.score_mesh)
        figures = Truth(job.body, mesh).scores(ScoredImage.of(self._estimate, self._mesh, mesh))
        return {name: figures[name] for name in _SCORES_OF_A_COMPARISON if name in figures}

    def _scores(self, truth: Array) -> Summary:
        mesh, estimate = self._mesh, self._estimate
        summary = Summary()
        if estimate.initial is not None:
            summary["initial_error"] = mesh.relative_error(estimate.initial, truth)
        summary["error"] = mesh.relative_error(estimate.image, truth)
        summary["log_error"] = scores.log_error(mesh, estimate.image, truth)

        found_labels, found_objects = self._labels_and_objects
        unmixed = self._job.body.at_centers(mesh)
        labels = true_labels(mesh, unmixed, self._job.body.drawing)
        true_objects = objects_in(mesh, labels, unmixed)
        if true_objects:
            summary["overlap_error"] = scores.overlap_error(mesh, found_labels, labels)
        distance = scores.position_error(found_objects, true_objects)
        if distance is not None:
            summary["position_error"] = distance
        if len(true_objects) == 1:
            summary |= self._figures_of_merit()
        return summary

    def _figures_of_merit(self) -> Summary:
        """GREIT's figures, if the body is one uniform target in a uniform background."""
        mesh = self._mesh_of_the_data()
        unmixed = self._job.body.at_centers(mesh)
        if len(np.unique(unmixed)) != 2:
            return {}
        background = background_level(mesh, unmixed)
        target = self._job.body.on(mesh) - background
        change = self._estimate.image - background
        place = centroid(mesh, np.abs(target))
        figures = scores.figures_of_merit(self._mesh, change, place, float(target @ mesh.area))
        return {f"greit_{name}": value for name, value in figures.items()}

    def _mesh_of_the_data(self) -> PolarMesh:
        """The cells that the target filled when its data were simulated."""
        size = self._job.device.data_mesh_size
        if self._job.dataset or size is None:
            return self._mesh
        return self._prepared.model.electrodes.fitted_mesh(size.angular, size.radial)


def _object_table(objects: list[ImageObject]) -> Arrays:
    return within(
        "objects",
        label=np.array([one.label for one in objects], dtype=np.uint8),
        center=np.reshape([(one.center.real, one.center.imag) for one in objects], (-1, 2)),
        area=[one.area for one in objects],
        value=[one.value for one in objects],
    )
