"""Whether readings are those of a body with another height than is described, or than none."""

import numpy as np

from eitcli.core.device.findings import Finding
from eitcli.core.device.fitting import (
    DECISIVE,
    MOST_UNEXPLAINED,
    JointFit,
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
_DECISIVE_OF_HEIGHT = 25.0  # a fall in −2 ln p that no simulated flat body has given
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
    rival = fit(State.first(tall, values), UNASKED)
    found = rival.best.solved.model
    assert isinstance(found, PrismModel)
    if stated:
        differs = not 1 / _ANOTHER < found.thickness / stated.thickness < _ANOTHER
    else:
        differs = found.height.body > _LEAST * radius
    # A height is far commoner than an offset, so it need only be about as likely as one.
    needed = -DECISIVE if "offset" in fitted.kinds and not stated else _DECISIVE_OF_HEIGHT
    wins = likelier(fitted, rival, needed) is rival
    if not (differs and wins and rival.unexplained < 2 * MOST_UNEXPLAINED):
        return None
    name = "stated_height" if stated else "height"
    return Finding(name, "height", np.array([found.height.body]), is_corrected=False)


def _hints(flat: JointFit, prism: PrismModel) -> bool:
    """Whether the fit wants some of what a height does to a uniform body. A whole fit is slow."""
    device, posterior = flat.at.device, flat.posterior
    response = prism.responses(np.ones((1, prism.mesh.size)))[0] / prism.thickness
    readings = device.observation.readings
    change = (readings.simulate(response) - device.uniform.readings) * ~readings.on_driven
    column = device.observation.whiten(change[None])[0]
    size, surprise = posterior.worth_of(np.pad(column, (0, len(posterior.weights) - len(column))))
    return surprise > DECISIVE / 2 and size > _LEAST / 10
