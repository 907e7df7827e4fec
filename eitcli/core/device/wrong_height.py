"""Whether readings come from a body with a height that is not the described one.

A prism is fitted to the same values, with ln of its height as one more unknown. That height is
named if the prism lowers the cost, −2 ln(the probability of the data), decisively.
"""

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.device.findings import NOTABLE, Finding
from eitcli.core.device.fitting import (
    DECISIVE,
    MOST_UNEXPLAINED,
    JointFit,
    at_rough_height,
    fit_jointly,
    likelier,
)
from eitcli.core.device.nominal import NominalDevice
from eitcli.core.device.state import FitState
from eitcli.core.device.unknowns import DEFAULT_KINDS
from eitcli.core.forward.height import Height
from eitcli.core.forward.prism import PrismModel

# The height of electrodes whose own is unknown, in radii: that of a small screw in a tank.
SMALL_ELECTRODES = 0.05
# The least height, in radii, that is named. Its effect on the readings is about `NOTABLE`.
_LEAST_HEIGHT = 0.3
# The fall in the cost that names a height. It lies between the most that a simulated flat tank
# gave, 23, and the least that a public tall tank gave, 29.
_DECISIVE_OF_HEIGHT = 25.0
# A stated height counts as wrong only if the one found changes σ by this factor, a round figure.
_LEAST_CHANGE = 1.25
# A fit that wants less than this share of a first guess's effect gives no hint of a height.
_LEAST_HINT = 0.03


def first_guess(radius: float, electrodes: float, elevation: float | None = None) -> Height:
    """The height that a search starts from, which leaves one radius of body beyond the electrodes.

    Args:
        radius: the radius of the disk that has the body's area.
        electrodes: the height of the electrodes.
        elevation: the height of their centres above the bottom; None for halfway up.
    """
    return Height(radius + electrodes + (elevation or 0), electrodes, elevation)


def height_called_for(fit: JointFit) -> Finding | None:
    """The height of a prism that explains the readings decisively better than this `fit` does."""
    device, values = fit.state.device, fit.state.values
    if FitState.uniform(device, values).misfit < NOTABLE * fit.state.data_size:
        return None
    model = device.model
    is_stated = isinstance(model, PrismModel)
    prism = _first_prism(device)
    is_explained = fit.unexplained < MOST_UNEXPLAINED and "offset" not in fit.kinds
    if is_explained and not is_stated and not _hints_at_a_height(fit, prism):
        return None

    unit = prism.thickness / model.thickness
    tall = NominalDevice(prism, device.observation, device.currents, with_height=True, unit=unit)
    start = FitState.uniform(tall, values)
    finding = _finding_of(fit_jointly(at_rough_height(start, DEFAULT_KINDS), DEFAULT_KINDS), fit)
    if finding or is_stated:
        return finding
    # The fit has several minima, and on a real tank the rough height can lead to a poor one.
    return _finding_of(fit_jointly(start, DEFAULT_KINDS), fit)


def _first_prism(device: NominalDevice) -> PrismModel:
    model, radius = device.model, device.model.mesh.radius
    if isinstance(model, PrismModel):
        height = first_guess(radius, model.height.electrodes, model.height.elevation)
    else:
        height = first_guess(radius, SMALL_ELECTRODES * radius)
    return PrismModel(model.mesh, model.electrodes, height)


def _finding_of(rival: JointFit, fit: JointFit) -> Finding | None:
    """The height of the `rival`, if it differs from the `fit`'s and is decisively likelier."""
    found, described = rival.mode.solution.model, fit.state.device.model
    assert isinstance(found, PrismModel)
    is_stated = isinstance(described, PrismModel)
    if is_stated:
        differs = not 1 / _LEAST_CHANGE < found.thickness / described.thickness < _LEAST_CHANGE
    else:
        differs = found.height.body > _LEAST_HEIGHT * described.mesh.radius
    # A height is far commoner than an offset, so it need only be about as likely as one.
    margin = -DECISIVE if "offset" in fit.kinds and not is_stated else _DECISIVE_OF_HEIGHT
    wins = likelier(fit, rival, margin) is rival
    if not (differs and wins and rival.unexplained < 2 * MOST_UNEXPLAINED):
        return None
    name = "stated_height" if is_stated else "height"
    return Finding(name, "height", np.array([found.height.body]), is_corrected=False)


def _hints_at_a_height(flat: JointFit, prism: PrismModel) -> bool:
    """Whether a `flat` fit makes a whole fit of the `prism`, which is slow, worth trying."""
    response = prism.responses(np.ones((1, prism.mesh.size)))[0] / prism.thickness
    tall = flat.state.device.observation.readings.simulate(response)
    return _is_nearer_to(tall, flat.state) or _would_gain_from(tall, flat)


def _is_nearer_to(tall: Array, state: FitState) -> bool:
    """Whether the values are more like a uniform prism's, `tall`, (m,), than a flat body's.

    A flat fit can take up a great height so well, as a ring and a core, that it wants no more.
    """
    observation = state.device.observation
    weights = observation.weights * ~observation.readings.on_driven
    both = np.column_stack([state.device.uniform.readings, tall])
    flat_share, tall_share = np.linalg.lstsq(weights[:, None] * both, weights * state.values)[0]
    return bool(tall_share > flat_share)


def _would_gain_from(tall: Array, flat: JointFit) -> bool:
    """Whether the fit wants some of the way from a flat body's readings to `tall` ones, (m,)."""
    device, posterior = flat.state.device, flat.posterior
    change = (tall - device.uniform.readings) * ~device.observation.readings.on_driven
    whitened = device.observation.whiten(change[None])[0]
    column = np.pad(whitened, (0, len(posterior.weights) - len(whitened)))
    share, statistic = posterior.score_test(column)
    return statistic > DECISIVE / 2 and share > _LEAST_HINT
