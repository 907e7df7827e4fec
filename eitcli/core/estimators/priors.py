"""The priors on the p parameters s, by name, as in the paper's equations (42) to (44).

Each is a penalty R(s) = ‖r(s)‖², so that its k residuals r can join those of the data in one
least-squares problem. 𝒮(s) is the image of the parameters, and S counts the samples of a stack.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.estimators.gaussian_field import covariance_at
from eitcli.core.forward.mesh import PolarMesh

# A penalty takes s, (S, p), to the residuals r(s), (S, k), and their Jacobian, (S, k, p).
Penalty: TypeAlias = Callable[[Array], tuple[Array, Array]]


class Geometry(NamedTuple):
    """The facts about the parameters that a prior may use. The costly ones come as functions.

    Attributes:
        mesh: the cells of the image.
        points: a function that gives where each parameter sits, (p, 2).
        basis: a function that gives the change in the image that each parameter makes, (cells, p).
        correlation_length: the field's length in the body's unit, or None for the usual one.
    """

    mesh: PolarMesh
    points: Callable[[], Array]
    basis: Callable[[], Array]
    correlation_length: float | None


def _bounds_alone(_: Geometry) -> Penalty:
    """Return the penalty with no residuals, which leaves s to its bounds."""

    def penalty(s: Array) -> tuple[Array, Array]:
        samples, parameters = s.shape
        return np.empty((samples, 0)), np.empty((samples, 0, parameters))

    return penalty


def _gaussian_on_conductivity(geometry: Geometry) -> Penalty:
    """Return the penalty ‖𝒮(s) − 1‖² in L²(Ω), with 𝒮 linearised about s = 1."""
    basis = geometry.basis()
    area = geometry.mesh.area / geometry.mesh.radius**2
    eigenvalues, vectors = np.linalg.eigh((basis.T * area) @ basis)
    eigenvalues = eigenvalues.clip(1e-12 * eigenvalues[-1])  # rounding can make them negative
    root = np.sqrt(eigenvalues)[:, None] * vectors.T

    def penalty(s: Array) -> tuple[Array, Array]:
        residuals = (root @ (s - 1)[..., None])[..., 0]
        return residuals, np.tile(root, (len(s), 1, 1))

    return penalty


def _gaussian_on_log_parameters(_: Geometry) -> Penalty:
    """Return the penalty ‖ln s‖²."""

    def penalty(s: Array) -> tuple[Array, Array]:
        return np.log(s), np.eye(s.shape[1]) / s[:, None]

    return penalty


def _field_at_points(geometry: Geometry) -> Penalty:
    """Return the penalty (ln s)ᵀC⁻¹(ln s), for the field's covariance C between the points."""
    covariance = covariance_at(geometry.mesh, geometry.points(), geometry.correlation_length)
    eigenvalues, vectors = np.linalg.eigh(covariance)
    eigenvalues = eigenvalues.clip(1e-9 * eigenvalues[-1])  # close points make C nearly singular
    root = vectors.T / np.sqrt(eigenvalues)[:, None]

    def penalty(s: Array) -> tuple[Array, Array]:
        residuals = (root @ np.log(s)[..., None])[..., 0]
        return residuals, root / s[:, None]

    return penalty


PRIORS: dict[str, Callable[[Geometry], Penalty]] = {
    "bounds": _bounds_alone,
    "gaussian-conductivity": _gaussian_on_conductivity,
    "gaussian-log-parameters": _gaussian_on_log_parameters,
    "field": _field_at_points,
}
