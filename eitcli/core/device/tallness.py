"""Whether readings are those of a body with another height than is described, or than none."""

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.device.findings import Finding
from eitcli.core.device.fitting import (
    DECISIVE,
    MOST_UNEXPLAINED,
    JointFit,
    at_rough_height,
    fit,
    likelier,
)
from eitcli.core.device.solved import Described
from eitcli.core.device.state import State
from eitcli.core.device.unknowns import UNASKED
from eitcli.core.forward.height import Height
from eitcli.core.forward.prism import PrismModel

SMALL_ELECTRODES = 0.05  # in radii: their height, unless it is known
_LEAST, _LEAST_EFFECT = 0.3, 0.01  # a height in radii, and about what it does to the readings
_DECISIVE_OF_HEIGHT = 25.0  # a fall in −2 ln p that a flat body seldom gives
_ANOTHER = 1.25  # the factor by which a wrong height must change σ


def first_guess(radius: float, electrodes: float, elevation: float | None = None) -> Height:
    """From which a height is searched for."""
    return Height(radius + electrodes + (elevation or 0), electrodes, elevation)


def height_called_for(fitted: JointFit) -> Finding | None:
    """That of a prism, if one explains the readings decisively better than the described body."""
    device, values = fitted.at.device, fitted.at.values
    if State.first(device, values).misfit < _LEAST_EFFECT * fitted.at.size:
        return None
    model, radius = device.wall.model, device.wall.model.mesh.radius
    stated = model if isinstance(model, PrismModel) else None
    electrodes = stated.height[1:] if stated else (SMALL_ELECTRODES * radius, None)
    prism = PrismModel(model.mesh, model.electrodes, first_guess(radius, *electrodes))
    is_explained = fitted.unexplained < MOST_UNEXPLAINED and "offset" not in fitted.kinds
    if is_explained and not stated and not _hints(fitted, prism):
        return None

    unit = prism.thickness / model.thickness
    tall = Described(prism, device.observation, device.currents, True, unit)
    start = State.first(tall, values)
    finding = _finding_of(fit(at_rough_height(start, UNASKED), UNASKED), fitted)
    if finding or stated:
        return finding
    # The fit has several minima, and on a real tank the rough height can lead to a poor one.
    return _finding_of(fit(start, UNASKED), fitted)


def _finding_of(rival: JointFit, fitted: JointFit) -> Finding | None:
    """The height of the `rival`, if that is another than is described, and decisively likelier."""
    found, described = rival.best.solved.model, fitted.at.device.wall.model
    assert isinstance(found, PrismModel)
    stated = isinstance(described, PrismModel)
    if stated:
        differs = not 1 / _ANOTHER < found.thickness / described.thickness < _ANOTHER
    else:
        differs = found.height.body > _LEAST * described.mesh.radius
    # A height is far commoner than an offset, so it need only be about as likely as one.
    needed = -DECISIVE if "offset" in fitted.kinds and not stated else _DECISIVE_OF_HEIGHT
    wins = likelier(fitted, rival, needed) is rival
    if not (differs and wins and rival.unexplained < 2 * MOST_UNEXPLAINED):
        return None
    name = "stated_height" if stated else "height"
    return Finding(name, "height", np.array([found.height.body]), is_corrected=False)


def _hints(flat: JointFit, prism: PrismModel) -> bool:
    """Whether a whole fit of the `prism`, which is slow, is worth making."""
    readings = flat.at.device.observation.readings
    response = prism.responses(np.ones((1, prism.mesh.size)))[0] / prism.thickness
    tall = readings.simulate(response)
    return _is_nearer_to(tall, flat.at) or _wants_some_of(tall, flat)


def _is_nearer_to(tall: Array, state: State) -> bool:
    """Whether the values are more like those of a uniform prism than of a uniform flat body.

    A flat fit can take up a great height so well, as a ring and a core, that it wants no more.
    """
    device = state.device
    weights = device.observation.weights * ~device.observation.readings.on_driven
    both = np.column_stack([device.uniform.readings, tall])
    of_flat, of_tall = np.linalg.lstsq(weights[:, None] * both, weights * state.values)[0]
    return bool(of_tall > of_flat)


def _wants_some_of(tall: Array, flat: JointFit) -> bool:
    """Whether the fit would gain by some of what a height does to a uniform body."""
    device, posterior = flat.at.device, flat.posterior
    change = (tall - device.uniform.readings) * ~device.observation.readings.on_driven
    column = device.observation.whiten(change[None])[0]
    size, surprise = posterior.worth_of(np.pad(column, (0, len(posterior.weights) - len(column))))
    return surprise > DECISIVE / 2 and size > _LEAST / 10
