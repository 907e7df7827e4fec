"""A body's outline and height, as its readings show them.

Any body gives the readings of a disk with uneven electrodes. Let f map the disk to the body. If the
electrodes are even along the body's wall, then their spacing θ′ on the disk gives

    |f′| ∝ 1/θ′ on the circle.

That fixes the analytic function ln f′ but for a constant, and so it fixes f but for its size, its
place and its turn.
"""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from eitcli.core.arrays import Array
from eitcli.core.data.calibration import Calibration
from eitcli.core.data.weighted_readings import WeightedReadings
from eitcli.core.device.fitting import at_rough_height, fit_jointly, likelier
from eitcli.core.device.nominal import NominalDevice
from eitcli.core.device.state import FitState
from eitcli.core.device.unknowns import DEFAULT_KINDS, KINDS
from eitcli.core.forward.domain import MappedDomain
from eitcli.core.forward.electrodes import Electrodes
from eitcli.core.forward.outline import Outline
from eitcli.core.forward.solver import ForwardModel
from eitcli.errors import ComputationError, InputError

# An outline is found twice. The second time, the electrodes have their right widths, and the prior
# suits the body.
_OUTLINE_ROUNDS = 2
# An outline has at least this many points, which is more than the sectors of a usual mesh.
_OUTLINE_POINTS = 384
# The rounds that make the spline of the spacing add up to every gap. They are cheap, and ample.
_SPLINE_ROUNDS = 30
# The harmonic conjugate is taken on this many even angles for each point of the outline.
_OVERSAMPLING = 8


def find_geometry(
    described: ForwardModel,
    weighted: WeightedReadings,
    bearings: Array | None,
    with_height: bool,
) -> ForwardModel:
    """The model with the outline, the height or both that some readings show.

    Args:
        described: the model to start from. Its electrodes are taken to be even along the wall.
        weighted: the readings, which are best those of the empty body.
        bearings: the directions from the origin that the first few electrodes should have on the
            outline that is found, in radians; None to keep the described outline.
        with_height: whether the height of the described prism is only a first guess.

    Raises:
        ComputationError: if the readings give no outline.
    """
    model, electrodes = described, described.electrodes
    rings, sectors = described.mesh.shape
    for _ in range(1 if bearings is None else _OUTLINE_ROUNDS):
        fitted = _fitted_model(model, weighted, with_height)
        if bearings is not None:
            electrodes = _on_outline(described.electrodes, fitted.electrodes.centers, bearings)
        model = fitted.on(electrodes.fitted_mesh(sectors, rings), electrodes)
    return model


def outline_from(angles: Array, bearings: Array) -> tuple[Outline, Array]:
    """Find the outline along which electrodes with these angles on the disk are evenly spaced.

    Args:
        angles: the angles of the electrodes on the disk, (n,), in order either way round.
        bearings: the directions from the origin that the first few electrodes should have.

    Returns:
        The outline, of area π about the origin, and each electrode's place x + iy on it, (n,).
    """
    order = np.argsort(angles % (2 * np.pi))
    wall = _even_points(angles[order] % (2 * np.pi))
    outline = Outline.through(wall)
    places = wall[:: len(wall) // len(angles)][np.argsort(order)] - outline.center
    first = places[: len(bearings)]
    turn = np.angle(np.sum(np.exp(1j * bearings) * np.abs(first) / first))
    scale = np.exp(1j * turn) * np.sqrt(np.pi / outline.area)
    return Outline.through(scale * (wall - outline.center)), scale * places


def _fitted_model(
    model: ForwardModel, weighted: WeightedReadings, with_height: bool
) -> ForwardModel:
    """The `model` with the electrodes' places, and perhaps the height, that fit the readings."""
    weighted = replace(weighted, homogeneous=model.homogeneous.data, allows_for_contacts=True)
    device = NominalDevice(model, weighted.observation, weighted.raw.currents, with_height)
    calibration = Calibration.absolute(weighted.readings, weighted.uniform)
    start = FitState.uniform(device, calibration.apply(weighted.readings.voltages))
    if not with_height:
        return fit_jointly(start, KINDS).mode.solution.model
    # An offset can stand in for a height, so it must earn its place.
    without_offset, with_offset = (
        fit_jointly(at_rough_height(start, kinds), kinds) for kinds in (DEFAULT_KINDS, KINDS)
    )
    return likelier(without_offset, with_offset).mode.solution.model


def _on_outline(electrodes: Electrodes, angles: Array, bearings: Array) -> Electrodes:
    """The `electrodes`, even along the outline that gives them these `angles` on the disk, (n,)."""
    try:
        outline, places = outline_from(angles, bearings)
        domain = MappedDomain(outline)
    except InputError as error:
        raise ComputationError(
            "these readings give no outline; state one, or check the protocol and the numbering of "
            f"the electrodes ({error})"
        ) from error
    return replace(electrodes, centers=domain.nearest(places)[0]).mapped(domain)


def _even_points(angles: Array) -> Array:
    """Evenly spaced points x + iy of the wall, from the first of electrodes at rising `angles`."""
    steps = _angle_steps(np.diff(angles, append=angles[0] + 2 * np.pi))
    middles = np.cumsum(steps) - steps / 2
    even = np.linspace(0, 2 * np.pi, _OVERSAMPLING * len(steps), endpoint=False)
    log_modulus = np.interp(even, middles, -np.log(steps), period=2 * np.pi)
    argument = np.fft.irfft(-1j * np.fft.rfft(log_modulus))  # the harmonic conjugate of ln |f′|
    headings = middles + np.interp(middles, even, argument, period=2 * np.pi)
    sides = np.exp(1j * headings)
    sides -= sides.mean()  # the quadrature leaves the outline a little open
    return np.cumsum(sides) - sides


def _angle_steps(spacings: Array) -> Array:
    """The angles on the disk of equal pieces of the wall.

    They vary smoothly, and those between two electrodes add up to that pair's entry of `spacings`.
    """
    n = len(spacings)
    pieces = -(-_OUTLINE_POINTS // n)  # between two electrodes
    knots = np.arange(n + 1) + 0.5
    places = (np.arange(n * pieces) + 0.5) / pieces
    logs = np.zeros(n)
    for _ in range(_SPLINE_ROUNDS):
        spline = CubicSpline(knots, np.append(logs, logs[0]), bc_type="periodic")
        steps = np.exp(spline(places))
        logs += np.log(spacings / steps.reshape(n, pieces).sum(axis=1))
    return steps
