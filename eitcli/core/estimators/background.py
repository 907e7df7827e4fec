"""The background and the noise of data, as a first, smooth image shows them.

The background σ₀ is the median of σ along the wall. Data scale exactly with σ, so σ₀ is a fixed
point: the data of σ/σ₀ have an image whose median along the wall is one.
"""

from dataclasses import replace

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.calibrators import Calibrator
from eitcli.core.data.data import Data
from eitcli.core.estimators.field import FieldEstimator
from eitcli.core.estimators.setup import Setup
from eitcli.core.forward.solver import ForwardModel
from eitcli.core.images.segmentation import background_level

# These are round figures. The background only centres the prior, so 1 % of it is close enough.
_SETTLED = 0.01  # in ln σ₀
_MOST_ROUNDS = 5
_LEAST_ALPHA = 1e-5  # times the largest entry of JᵀJ, which admits the large scales alone
_LONGEST_STEP = 2.0  # in each mode of the field
_MOST_CHANGE = 10  # the factor by which one round may change σ₀


def estimate_background(setup: Setup, calibrator: Data | Calibrator) -> float:
    """The median of σ along the wall, relative to the empty body. It scales exactly as σ does.

    Args:
        setup: the model and the network, for a quick fit under the field prior.
        calibrator: the data, or a calibrator that holds them.
    """
    data = calibrator if isinstance(calibrator, Data) else calibrator.data
    data = data.relative_to(data.rough_background)
    if np.any(getattr(setup.model.electrodes, "contact_impedance", 0)):
        # It is known only as z times the background, so its share is wrong until that is right.
        data = replace(data, observation=data.observation.without_contacts())
    problem = FieldEstimator(setup).for_data(data).problem
    noise = data.noise or 0.0
    z = np.zeros((1, problem.modes.size))
    for _ in range(_MOST_ROUNDS):
        # Take one Gauss-Newton step under the field prior, with the likeliest weight.
        linear = problem.linear_problem(z, data.whitened[None])
        alpha = linear.evidence(noise).most_likely_alpha()
        step = linear.solution(max(alpha, _LEAST_ALPHA * linear.largest_curvature)) - z
        z = z + step / max(1, np.abs(step).max() / _LONGEST_STEP)
        level = wall_level(setup.model, problem.images(z)[0])
        if not 1 / _MOST_CHANGE < level < _MOST_CHANGE:
            break  # No body fits these data, which the verdict will say.
        data = data.relative_to(data.background * level)
        if abs(np.log(level)) < _SETTLED:
            break
    return data.background


def estimate_noise(setup: Setup, data: Data) -> float:
    """The whitened noise τ under which `data` without redundancy are most probable."""
    pilot = FieldEstimator(setup).for_data(data)
    alpha, z = pilot.choose_alpha(data.values)
    return pilot.problem.linear_problem(z, data.whitened[None]).evidence(0.0).noise_at(alpha)


def wall_level(model: ForwardModel, image: Array) -> float:
    """The median of an `image`, (cells,), along the part of the wall that has electrodes."""
    mesh = model.mesh
    accessible = model.electrodes.accessible(np.tile(mesh.cell_angles, mesh.shape[0]))
    return background_level(mesh, image, accessible)
