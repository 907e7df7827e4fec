"""The parts of a result that several commands write. docs/file-format.md describes them."""

from typing import Any, TypeAlias

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.estimators.setup import Setup
from eitcli.core.forward.conductivity import Drawing
from eitcli.core.forward.domain import MappedMesh
from eitcli.core.forward.electrodes import Electrodes
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.forward.prism import PrismModel
from eitcli.core.forward.solver import ForwardModel
from eitcli.spec.body import Body
from eitcli.spec.job import Job
from eitcli.store import Result

Arrays: TypeAlias = dict[str, Array]  # by their paths in the file
Summary: TypeAlias = dict[str, Any]  # figures and words, in the order in which they are printed


def make_result(
    job: Job, arrays: Arrays, summary: Summary, model: ForwardModel | None = None
) -> Result:
    """Complete what an experiment found with the mesh, the electrodes and the estimator's name.

    Args:
        summary: its figures. `warnings` among them is a list of sentences.
        model: the model on whose mesh the images lie, if the data showed another than the device's.
    """
    model = model or job.device.model
    geometry = _model_arrays(model)
    if "conductivity/true" in arrays and job.body.drawing:
        geometry |= _phantom_arrays(job.body.drawing)

    figures = _heading(job, model) | summary
    if isinstance(model.mesh, MappedMesh):
        figures["map_accuracy"] = model.mesh.domain.map.accuracy
    warnings = figures.pop("warnings", [])
    if warnings:
        figures["warnings"] = "\n".join(warnings)
    plain_figures = {key: _without_numpy(value) for key, value in figures.items()}
    return Result(job.spec.kind, geometry | arrays, plain_figures, job.text)


def images(mesh: PolarMesh, group: str, **flat: Array) -> Arrays:
    """Put images of a `mesh` into a `group`, each from (..., cells) to (..., rings, sectors)."""
    shaped = {name: image.reshape(*image.shape[:-1], *mesh.shape) for name, image in flat.items()}
    return within(group, **shaped)


def true_images(body: Body, mesh: PolarMesh) -> dict[str, Array]:
    """A `body`'s mean σ in each cell, and its σ at their centres if that is another image."""
    means, unmixed = body.on(mesh), body.at_centers(mesh)
    if np.array_equal(means, unmixed):
        return {"true": means}
    return {"true": means, "at_centers": unmixed}


def within(group: str, **arrays: Any) -> Arrays:
    """The `arrays` under their paths in a `group`."""
    return {f"{group}/{name}": np.asarray(array) for name, array in arrays.items()}


def network_arrays(setup: Setup, reference: Array) -> Arrays:
    """The graph of a set-up, its optimal grid, and the conductances γ⁽¹⁾ of its `reference`."""
    return within(
        "network",
        edges=setup.graph.edges,
        positions=setup.graph.positions,
        reference=reference,
        points=setup.points,
    )


def summary_key(parametrization: str, figure: str) -> str:
    """The summary's name for a `figure` of one of the estimators that a study compares."""
    return f"{parametrization.replace('-', '_')}_{figure}"


def _heading(job: Job, model: ForwardModel) -> Summary:
    heading: Summary = {"n": job.device.n}
    if isinstance(model, PrismModel):
        heading["height"] = model.height.body
    if "estimator" in job.resolved:
        is_linearized = job.spec.kind == "linearized-study"
        titles = [method.keys.title(is_linearized) for method in job.methods.values()]
        heading["estimator"] = "; ".join(titles)
    return heading


def _without_numpy(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic | np.ndarray) else value


def _model_arrays(model: ForwardModel) -> Arrays:
    mesh, electrodes = model.mesh, model.electrodes
    arrays = images(mesh, "mesh", x=mesh.x, y=mesh.y, area=mesh.area)
    arrays |= within("mesh", radii=mesh.radii, angles=mesh.angles)
    arrays |= within(
        "electrodes",
        centers=electrodes.centers,
        width=electrodes.width,
        arcs=np.reshape(electrodes.arcs, (-1, 2)),
    )
    functions = electrodes.prescribed_potentials(mesh)
    if functions is not None:
        arrays |= within("electrodes", angles=mesh.angles, functions=functions)
    if isinstance(mesh, MappedMesh):
        arrays |= _outline_arrays(mesh, electrodes)
    return arrays


def _outline_arrays(mesh: MappedMesh, electrodes: Electrodes) -> Arrays:
    """The outline of a body that is not a disk, and where its cells and its electrodes lie."""
    outline, conformal = mesh.domain.outline, mesh.domain.map
    # Places along the outline, which is 2π long.
    starts = conformal.along_at(electrodes.centers - 0.5 * electrodes.widths)
    ends = conformal.along_at(electrodes.centers + 0.5 * electrodes.widths)
    return {
        "domain/outline": as_points(outline.point_at(conformal.along[:-1])),
        "domain/corners": as_points(mesh.corners()),
        "electrodes/positions": as_points(electrodes.places),
        "domain/angles": conformal.angles[:-1],
        "electrodes/lengths": (ends - starts) * outline.perimeter / (2 * np.pi),
    }


def _phantom_arrays(drawing: Drawing) -> Arrays:
    # Each outline repeats its last corner until it is as long as the longest.
    longest = max(len(outline) for outline in drawing.outlines)
    padded = [np.pad(outline, (0, longest - len(outline)), "edge") for outline in drawing.outlines]
    return within(
        "phantom",
        outlines=as_points(np.array(padded)),
        values=np.array(drawing.values, dtype=float),
        background=float(drawing.background),
    )


def as_points(places: Array) -> Array:
    """Complex `places` x + iy, (...), as pairs, (..., 2)."""
    return np.stack([places.real, places.imag], axis=-1)
