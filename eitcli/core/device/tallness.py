"""Whether readings that are taken for a flat body's are those of a taller one."""

import numpy as np

from eitcli.core.device.fitting import (
    DECISIVE,
    DECISIVE_OF_SHAPE,
    MOST_UNEXPLAINED,
    JointFit,
    fit,
    likelier,
)
from eitcli.core.device.solved import Described
from eitcli.core.device.state import State
from eitcli.core.device.unknowns import KINDS
from eitcli.core.forward.height import Height
from eitcli.core.forward.prism import PrismModel

SMALL_ELECTRODES = 0.05  # in radii: their height, unless it is known
_LEAST, _LEAST_EFFECT = 0.3, 0.01  # a height in radii, and about what it does to the readings


def height_called_for(flat: JointFit) -> float | None:
    """That of a prism, in the body's lengths, if one explains the readings decisively better."""
    device, values = flat.at.device, flat.at.values
    if State.first(device, values).misfit < _LEAST_EFFECT * flat.at.size:
        return None
    mesh = device.wall.model.mesh
    guess = Height(mesh.radius, SMALL_ELECTRODES * mesh.radius)
    prism = PrismModel(mesh, device.wall.electrodes, guess)
    if (
        flat.unexplained < MOST_UNEXPLAINED
        and "offset" not in flat.kinds
        and not _hints(flat, prism)
    ):
        return None
    tall = Described(prism, device.observation, device.currents, True, prism.thickness)
    rival = fit(State.first(tall, values), set(KINDS) - {"offset"})
    model = rival.best.solved.model
    assert isinstance(model, PrismModel)
    wins = (
        likelier(flat, rival, DECISIVE_OF_SHAPE) is rival
        and model.height.body > _LEAST * mesh.radius
    )
    return model.height.body if wins else None


def _hints(flat: JointFit, prism: PrismModel) -> bool:
    """Whether the fit wants some of what a height does to a uniform body. A whole fit is slow."""
    device, posterior = flat.at.device, flat.posterior
    response = prism.responses(np.ones((1, prism.mesh.size)))[0] / prism.thickness
    readings = device.observation.readings
    change = (readings.simulate(response) - device.uniform.readings) * ~readings.on_driven
    column = device.observation.whiten(change[None])[0]
    size, surprise = posterior.worth_of(np.pad(column, (0, len(posterior.weights) - len(column))))
    return surprise > DECISIVE / 2 and size > _LEAST / 10
