"""What a first, smooth image says of the data: their background, and their noise."""

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.calibration import Calibrator, Data
from eitcli.core.estimators.evidence import Evidence
from eitcli.core.estimators.field import FieldEstimator
from eitcli.core.estimators.setup import Setup
from eitcli.core.forward.solver import ForwardModel

_ROUNDS = 5
_LEAST_ALPHA = 1e-5  # of the largest entry of JᵀJ, which admits the large scales alone
_LONGEST_STEP = 2.0
_SETTLED = 0.01  # in ln σ
_NEAR_WALL = 0.2  # the depth of the cells that count


def wall_level(model: ForwardModel, image: Array) -> float:
    """The median of an image, (cells,), along the part of the wall that has electrodes."""
    mesh = model.mesh
    near = mesh.depth <= max(_NEAR_WALL, mesh.depth.min())
    near &= model.electrodes.accessible(np.tile(mesh.cell_angles, mesh.shape[0]))
    return float(np.quantile(image[near], 0.5, weights=mesh.area[near], method="inverted_cdf"))


def estimate_background(setup: Setup, calibrator: Calibrator) -> float:
    """The conductivity along the wall, relative to the empty body. It scales exactly as σ does.

    Args:
        setup: the model and network for a quick fit with the field prior.
        calibrator: holds the data; give the result to its `calibrate`.
    """
    background = calibrator.rough_background
    data = calibrator.calibrate(background)
    problem = _pilot(setup, data).problem
    z = np.zeros((1, problem.modes.size))
    for _ in range(_ROUNDS):
        # One Gauss-Newton step of the field prior, with the most likely weight.
        (predicted,), (jacobian,) = problem.observe(z)
        observed = data.observation.whiten(calibrator.values_at(background))
        linear_data, hessian = observed - predicted + jacobian @ z[0], jacobian.T @ jacobian
        likely = Evidence.of(jacobian, linear_data, data.noise or 0.0).most_likely_alpha()
        hessian[np.diag_indices_from(hessian)] += max(likely, _LEAST_ALPHA * hessian.max())
        previous, z = z, np.linalg.solve(hessian, linear_data @ jacobian)[None]
        z = previous + (z - previous) / max(1, np.abs(z - previous).max() / _LONGEST_STEP)
        level = wall_level(setup.model, problem.images(z)[0])
        if not 0.1 < level < 10:  # no body fits these data, which the verdict will say
            break
        background *= level
        if abs(np.log(level)) < _SETTLED:
            break
    return background


def estimate_noise(setup: Setup, data: Data) -> float:
    """The whitened noise under which data without redundancy are most probable."""
    pilot, observed = _pilot(setup, data), data.observation.whiten(data.values[None])
    alpha, z = pilot.choose_alpha(data.values)
    return pilot.problem.evidence(z, observed, 0.0).noise_at(alpha)


def _pilot(setup: Setup, data: Data) -> FieldEstimator:
    return FieldEstimator(
        setup, observation=data.observation, calibration=data.calibration, noise=data.noise or 0.0
    )
