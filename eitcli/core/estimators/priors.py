"""The priors on s by name. Each is a penalty ‖p(s)‖², as in the paper's equations (42) to (44)."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.estimators.gaussian_field import covariance_at
from eitcli.core.forward.mesh import PolarMesh

# Takes s, (S, p), to p(s), (S, k), and its Jacobian, (S, k, p).
Penalty: TypeAlias = Callable[[Array], tuple[Array, Array]]


class Geometry(NamedTuple):
    """What a prior may ask about the parameters.

    Attributes:
        points: gives where each sits, (p, 2).
        basis: gives the change in the image that each makes, (cells, p).
    """

    mesh: PolarMesh
    points: Callable[[], Array]
    basis: Callable[[], Array]
    correlation_length: float | None


def _bounds_alone(_: Geometry) -> Penalty:
    return lambda s: (s[:, :0], np.empty((len(s), 0, s.shape[1])))


def _gaussian_on_conductivity(geometry: Geometry) -> Penalty:
    """‖𝒮(s) − 1‖² in L²(Ω), with 𝒮 linearised about s = 1 where it is not linear."""
    basis, area = geometry.basis(), geometry.mesh.area / geometry.mesh.radius**2
    eigenvalues, vectors = np.linalg.eigh((basis.T * area) @ basis)
    root = np.sqrt(eigenvalues.clip(1e-12 * eigenvalues[-1]))[:, None] * vectors.T
    return lambda s: ((root @ (s - 1)[..., None])[..., 0], np.tile(root, (len(s), 1, 1)))


def _gaussian_on_log_parameters(_: Geometry) -> Penalty:
    """‖ln s‖²."""
    return lambda s: (np.log(s), np.eye(s.shape[1]) / s[:, None])


def _field_at_points(geometry: Geometry) -> Penalty:
    """(ln s)ᵀC⁻¹(ln s), where C is the Gaussian field's covariance between the points."""
    covariance = covariance_at(geometry.mesh, geometry.points(), geometry.correlation_length)
    eigenvalues, vectors = np.linalg.eigh(covariance)
    root = vectors.T / np.sqrt(eigenvalues.clip(1e-9 * eigenvalues[-1]))[:, None]
    return lambda s: ((root @ np.log(s)[..., None])[..., 0], root / s[:, None])


PRIORS: dict[str, Callable[[Geometry], Penalty]] = {
    "bounds": _bounds_alone,
    "gaussian-conductivity": _gaussian_on_conductivity,
    "gaussian-log-parameters": _gaussian_on_log_parameters,
    "field": _field_at_points,
}
