"""Gauss-Newton on κ = ln σ under a total-variation prior, by lagged diffusivity."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.continuum.forward import ForwardModel
from eitcli.core.continuum.mesh import PolarMesh
from eitcli.core.continuum.rings import RingSweep
from eitcli.core.inversion.observation import Observation

_ROUNDING = 0.02  # gradients of κ below this are penalised by their square
_WALL = 4.0  # the cost of an edge along the wall, over that of one inside
_NEAR_WALL = 0.85
_MAX_STEP = 1.5
_MAX_LOG_CONTRAST = 5.0  # metal and plastic look no different beyond it
_CONVERGED = 0.005


class Sharpened(NamedTuple):
    """σ, the weight used, the steps taken, the relative misfit, and ∂σ/∂(whitened data)."""

    image: Array
    alpha: float
    steps: int
    misfit: float
    gain: Array


def sharpen(
    model: ForwardModel,
    observation: Observation,
    observed: Array,
    start: Array,
    choose_alpha: Callable[[Array, Array], float],
    max_steps: int,
) -> Sharpened:
    """Minimise ‖predict(F(σ)) − observed‖² + 2α∫|∇κ|, from the image `start`.

    Each step bounds the prior by a quadratic κᵀQκ and works through the m × m matrix JQ⁻¹Jᵀ.
    `choose_alpha` gets its eigenvalues and the linearised data in its eigenvectors.
    """
    mesh, kappa = model.mesh, np.log(start)
    steps, moved = 0, np.inf
    while steps < max_steps and moved > _CONVERGED:
        sigma = np.exp(kappa)
        solution = model.solve(sigma)
        response = solution.data[None]
        jacobian = observation.chain(response, solution.jacobian()[None])[0]
        jacobian *= sigma
        contrast = kappa - np.median(kappa[mesh.r >= min(_NEAR_WALL, mesh.r.max())])
        data = observed - observation.predict(response)[0] + jacobian @ contrast
        spread = _majorant(mesh, contrast).solve(jacobian.reshape(-1, *mesh.shape))
        spread = spread.reshape(jacobian.shape)
        eigenvalues, vectors = np.linalg.eigh(spread @ jacobian.T)
        eigenvalues = eigenvalues.clip(0)
        alpha = choose_alpha(eigenvalues, data @ vectors)
        inverse = (vectors / (eigenvalues + alpha)) @ vectors.T
        step = (data @ inverse @ spread).clip(-_MAX_LOG_CONTRAST, _MAX_LOG_CONTRAST) - contrast
        kappa = kappa + step / max(1, np.abs(step).max() / _MAX_STEP)
        steps, moved = steps + 1, float(mesh.norm(step) / max(float(mesh.norm(kappa)), 1e-6))
    sigma = np.exp(kappa)
    residual = observation.predict(model.solve(sigma).data[None])[0] - observed
    misfit = float(np.linalg.norm(residual) / np.linalg.norm(observed))
    return Sharpened(sigma, alpha, steps, misfit, (inverse @ spread * sigma).T)


def _majorant(mesh: PolarMesh, kappa: Array) -> RingSweep:
    """Q: the Laplacian between cells, with diffusivity 1/|∇κ|."""
    cells, area = kappa.reshape(mesh.shape), mesh.area.reshape(mesh.shape)
    turns = (mesh.angle_steps + np.roll(mesh.angle_steps, -1)) / 2
    around = np.outer(np.diff(mesh.radii) / mesh.cell_radii, 1 / turns)
    across = np.outer(mesh.radii[1:-1] / np.diff(mesh.cell_radii), mesh.angle_steps)

    energy = around * (np.roll(cells, -1, axis=1) - cells) ** 2
    energy += np.roll(energy, 1, axis=1)
    outward = across * np.diff(cells, axis=0) ** 2
    energy[:-1] += outward
    energy[1:] += outward
    diffusivity = (energy / (2 * area) + _ROUNDING**2) ** -0.5

    around *= (diffusivity + np.roll(diffusivity, -1, axis=1)) / 2
    across *= (diffusivity[:-1] + diffusivity[1:]) / 2
    # The wall counts as background. Otherwise an object could shed its outline by spreading to it.
    leak = np.zeros(mesh.shape)
    leak[-1] = _WALL * mesh.angle_steps / np.hypot(cells[-1], _ROUNDING)
    return RingSweep(around, across, np.zeros((len(turns), len(turns))), leak)
