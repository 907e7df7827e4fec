"""A body's outline, from the angles that its electrodes have on the disk.

Any body is a disk with uneven electrodes. If they are even along its wall, then the wall's length
for each angle is |f′| on the circle, where f maps the disk to the body. That fixes the analytic
function ln f′ but for a constant, and so f but for its size, its place and its turn.
"""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from eitcli.core.arrays import Array
from eitcli.core.data.calibration import Calibration, Weighing
from eitcli.core.device.fitting import at_rough_height, fit, likelier
from eitcli.core.device.solved import Described
from eitcli.core.device.state import State
from eitcli.core.device.unknowns import KINDS, UNASKED
from eitcli.core.forward.outline import Outline
from eitcli.core.forward.solver import ForwardModel

_POINTS = 384  # of the outline, at least
_ROUNDS = 30


def fitted_geometry(model: ForwardModel, weighing: Weighing, with_height: bool) -> ForwardModel:
    """The model with the electrodes, and perhaps the height, that the readings give it."""
    weighing = replace(weighing, homogeneous=model.homogeneous.data, with_contacts=True)
    device = Described(model, weighing.plain, weighing.target.currents, with_height)
    calibration = Calibration.of(weighing.readings, weighing.model, None, "auto")
    start = State.first(device, calibration.apply(weighing.readings.voltages))
    if not with_height:
        return fit(start, KINDS).best.solved.model
    # An offset can stand in for a height.
    without, with_offset = (fit(at_rough_height(start, kinds), kinds) for kinds in (UNASKED, KINDS))
    return likelier(without, with_offset).best.solved.model


def outline_from(angles: Array, bearings: Array) -> tuple[Outline, Array]:
    """The outline, of area π about the origin, and each electrode's place on it, x + iy.

    Args:
        angles: (n,), of the electrodes on the disk, in order either way round.
        bearings: those that the first few electrodes should have from the origin, if they can.
    """
    order = np.argsort(angles % (2 * np.pi))
    wall = _wall(angles[order] % (2 * np.pi))
    outline = Outline.through(wall)
    places = wall[:: len(wall) // len(angles)][np.argsort(order)] - outline.center
    first = places[: len(bearings)]
    turn = np.angle(np.sum(np.exp(1j * bearings) * np.abs(first) / first))
    scale = np.exp(1j * turn) * np.sqrt(np.pi / outline.area)
    return Outline.through(scale * (wall - outline.center)), scale * places


def _wall(angles: Array) -> Array:
    """Points that are evenly spaced along it, from the first of electrodes at rising `angles`."""
    steps = _steps(np.diff(angles, append=angles[0] + 2 * np.pi))
    middles = np.cumsum(steps) - steps / 2
    even = np.linspace(0, 2 * np.pi, 8 * len(steps), endpoint=False)
    log_modulus = np.interp(even, middles, -np.log(steps), period=2 * np.pi)
    argument = np.fft.irfft(-1j * np.fft.rfft(log_modulus))  # its harmonic conjugate
    headings = middles + np.interp(middles, even, argument, period=2 * np.pi)
    sides = np.exp(1j * headings)
    sides -= sides.mean()  # the quadrature leaves it a little open
    return np.cumsum(sides) - sides


def _steps(gaps: Array) -> Array:
    """The angles of equal pieces of the wall: smooth, positive, and adding up to each of `gaps`."""
    n, pieces = len(gaps), -(-_POINTS // len(gaps))
    knots, places, logs = (
        np.arange(n + 1) + 0.5,
        (np.arange(n * pieces) + 0.5) / pieces,
        np.zeros(n),
    )
    for _ in range(_ROUNDS):
        steps = np.exp(CubicSpline(knots, np.append(logs, logs[0]), bc_type="periodic")(places))
        logs += np.log(gaps / steps.reshape(n, pieces).sum(axis=1))
    return steps
