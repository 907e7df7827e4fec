"""The parts of a result that several commands write. docs/file-format.md describes them."""

from typing import Any, TypeAlias

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.estimators.setup import Setup
from eitcli.core.forward.conductivity import Drawing
from eitcli.core.forward.domain import MappedMesh
from eitcli.core.forward.electrodes import Electrodes
from eitcli.spec.job import Job
from eitcli.store import Result

Arrays: TypeAlias = dict[str, Array]
Summary: TypeAlias = dict[str, Any]


def make_result(job: Job, arrays: Arrays, summary: Summary) -> Result:
    """Add the mesh, the electrodes and the estimator's name. `warnings` may be a list of them."""
    mesh, electrodes = job.model.mesh, job.electrodes
    geometry = images(job, "mesh", x=mesh.x, y=mesh.y, area=mesh.area) | {
        "mesh/radii": mesh.radii,
        "mesh/angles": mesh.angles,
        "electrodes/centers": electrodes.centers,
        "electrodes/width": np.array(electrodes.width),
        "electrodes/arcs": np.reshape(electrodes.arcs, (-1, 2)),
    }
    if (functions := electrodes.prescribed_potentials(mesh)) is not None:
        geometry["electrodes/angles"] = mesh.angles
        geometry["electrodes/functions"] = functions
    if isinstance(mesh, MappedMesh):
        geometry |= _outline_arrays(mesh, electrodes)
        summary = summary | {"map_accuracy": mesh.domain.map.accuracy}
    if "conductivity/true" in arrays and job.drawing:
        geometry |= _phantom_arrays(job.drawing)
    heading: Summary = {"n": job.n}
    if job.height:
        heading["height"] = job.height.body
    if "estimator" in job.resolved:
        heading["estimator"] = _estimator_name(job)
    plain = {key: _plain(value) for key, value in (heading | summary).items()}
    if warnings := plain.pop("warnings", []):
        plain["warnings"] = "\n".join(warnings)
    return Result(job.spec.kind, geometry | arrays, plain, job.text)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic | np.ndarray) else value


def _estimator_name(job: Job) -> str:
    linear = job.spec.kind == "linearized-study"
    return "; ".join(
        f"{parametrization}, {prior} prior, {'linearised' if linear else f'{solver} solver'}"
        for parametrization, prior, solver in (
            keys.description() for keys in job.estimators.values()
        )
    )


def _outline_arrays(mesh: MappedMesh, electrodes: Electrodes) -> Arrays:
    outline, conformal = mesh.domain.outline, mesh.domain.map
    starts, ends = (
        conformal.along_at(electrodes.centers + side * electrodes.widths) for side in (-0.5, 0.5)
    )
    places = {
        "domain/outline": outline.point_at(conformal.along[:-1]),
        "domain/corners": mesh.corners(),
        "electrodes/positions": outline.point_at((starts + ends) / 2),
    }
    return {path: np.stack([z.real, z.imag], axis=-1) for path, z in places.items()} | {
        "domain/angles": conformal.angles[:-1],
        "electrodes/lengths": (ends - starts) * outline.perimeter / (2 * np.pi),
    }


def _phantom_arrays(drawing: Drawing) -> Arrays:
    most = max(map(len, drawing.outlines))
    corners = np.array([np.pad(z, (0, most - len(z)), "edge") for z in drawing.outlines])
    outlines = np.stack([corners.real, corners.imag], axis=-1)
    values, background = np.array(drawing.values, dtype=float), float(drawing.background)
    return within("phantom", outlines=outlines, values=values, background=background)


def images(job: Job, group: str, **flat: Array) -> Arrays:
    """Each (..., cells) array as (..., rings, sectors)."""
    shape = job.model.mesh.shape
    return {f"{group}/{name}": a.reshape(*a.shape[:-1], *shape) for name, a in flat.items()}


def within(group: str, **arrays: Any) -> Arrays:
    return {f"{group}/{name}": np.asarray(array) for name, array in arrays.items()}


def network_arrays(setup: Setup, reference: Array) -> Arrays:
    graph = setup.graph
    return within(
        "network",
        edges=graph.edges,
        positions=graph.positions,
        reference=reference,
        points=setup.points,
    )


def summary_key(parametrization: str, figure: str) -> str:
    return f"{parametrization.replace('-', '_')}_{figure}"
