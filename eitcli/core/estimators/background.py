"""From raw values to `Data`, with the background and the noise that a first, smooth image shows."""

from dataclasses import replace

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.calibrators import Calibrator
from eitcli.core.data.data import Data
from eitcli.core.data.protocol import Protocol
from eitcli.core.estimators.field import FieldEstimator
from eitcli.core.estimators.setup import Setup
from eitcli.core.forward.solver import ForwardModel
from eitcli.core.images.segmentation import background_level
from eitcli.errors import InputError

_ROUNDS = 5
_LEAST_ALPHA = 1e-5  # of the largest entry of JᵀJ, which admits the large scales alone
_LONGEST_STEP = 2.0
_SETTLED = 0.01  # in ln σ


def calibrate(
    setup: Setup,
    protocol: Protocol,
    values: Array,
    reference: Array | None = None,
    variances: Array | None = None,
) -> Data:
    """Measured values, ready for any estimator, with their background and their noise estimated.

    With a reference, images of them are relative to that empty body. Without one they are σ ×
    height, in the unit of the current over that of the voltage.

    Args:
        setup: the body and its electrodes.
        protocol: the `Readings` that were taken, or `WHOLE_RESPONSE`.
        values: one for each of its m readings, (m,).
        reference: the values of the empty body, (m,), in which the device's errors cancel.
        variances: of `values`, (m,), if they are known.

    Raises:
        InputError: if they do not fit the protocol, or are not finite.
    """
    arrays = checked(setup, protocol, values, reference, variances)
    data = protocol.calibrate(np.asarray(values), setup.model.homogeneous.data, *arrays)
    if data.conductance < 0:
        raise InputError("the values have the wrong sign for their protocol; swap plus and minus")
    data = data.relative_to(estimate_background(setup, data))
    return data if data.noise is not None else replace(data, noise=estimate_noise(setup, data))


def checked(
    setup: Setup,
    protocol: Protocol,
    values: Array,
    reference: Array | None,
    variances: Array | None,
) -> list[Array | None]:
    """The `reference` and the `variances` as arrays, if they and the `values` fit the protocol."""
    shape, arrays = protocol.simulate(setup.model.homogeneous.data).shape, []
    for name, given in {"values": values, "reference": reference, "variances": variances}.items():
        arrays.append(array := None if given is None else np.asarray(given))
        if array is not None and not (array.shape == shape and np.isrealobj(array)):
            raise InputError(
                f"{name} must be {shape[0]} real numbers, not {array.dtype} {array.shape}"
            )
        if array is not None and not (np.isfinite(array).all() and array.any()):
            raise InputError(f"{name} must be finite, and not all zero")
    return arrays[1:]


def estimate_background(setup: Setup, calibrator: Data | Calibrator) -> float:
    """The median of σ along the wall, relative to the empty body. It scales exactly as σ does.

    Args:
        setup: the model and network for a quick fit with the field prior.
        calibrator: the data, or a calibrator that holds them.
    """
    data = calibrator if isinstance(calibrator, Data) else calibrator.data
    data = data.relative_to(data.rough_background)
    if np.any(getattr(setup.model.electrodes, "contact_impedance", 0)):
        # It is known only as z times the background, so its share is wrong until that is right.
        data = replace(data, observation=data.observation.without_contacts())
    problem = FieldEstimator(setup).for_data(data).problem
    z, noise = np.zeros((1, problem.modes.size)), data.noise or 0.0
    for _ in range(_ROUNDS):
        # One Gauss-Newton step of the field prior, with the most likely weight.
        linear = problem.linear_problem(z, data.whitened[None])
        alpha = linear.evidence(noise).most_likely_alpha()
        step = linear.solution(max(alpha, _LEAST_ALPHA * linear.largest_curvature)) - z
        z = z + step / max(1, np.abs(step).max() / _LONGEST_STEP)
        level = wall_level(setup.model, problem.images(z)[0])
        if not 0.1 < level < 10:  # no body fits these data, which the verdict will say
            break
        data = data.relative_to(data.background * level)
        if abs(np.log(level)) < _SETTLED:
            break
    return data.background


def estimate_noise(setup: Setup, data: Data) -> float:
    """The whitened noise under which data without redundancy are most probable."""
    pilot = FieldEstimator(setup).for_data(data)
    alpha, z = pilot.choose_alpha(data.values)
    return pilot.problem.linear_problem(z, data.whitened[None]).evidence(0.0).noise_at(alpha)


def wall_level(model: ForwardModel, image: Array) -> float:
    """The median of an image, (cells,), along the part of the wall that has electrodes."""
    mesh = model.mesh
    accessible = model.electrodes.accessible(np.tile(mesh.cell_angles, mesh.shape[0]))
    return background_level(mesh, image, accessible)
