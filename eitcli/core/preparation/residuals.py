"""How much of the data an image leaves unexplained, and how much a good image may leave.

With norms of whitened data, an image explains the data d if

    ‖F(σ) − d‖² ≤ (1.5·noise)² + min(½‖F(1) − d‖, 0.15‖d‖)² + (model error)².

The shares are round figures. docs/devices.md gives the rule in words.
"""

import math
from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.data import Data
from eitcli.core.forward.solver import ForwardModel
from eitcli.core.preparation.prepared import Prepared

_TIMES_THE_NOISE = 1.5  # the noise is itself an estimate, and its norm scatters
_SHARE_OF_THE_CHANGE = 0.5  # so an image must explain three quarters of the change's square
_MOST_OF_THE_DATA = 0.15  # however large that change is
# Without a reference, a wrong device makes the change large. So an image may then leave at most the
# larger of this share of the data and this many times the noise.
_MOST_OF_ABSOLUTE_DATA = 0.05
_MOST_TIMES_THE_NOISE = 10
# The model's own error as a share of the data, where no reference cancels it, and where one does.
_MODEL_ERROR = 0.01
_CANCELLED_MODEL_ERROR = 1e-6


class Residuals(NamedTuple):
    """Norms in the space of the whitened data.

    Attributes:
        image: what the image leaves of the data.
        uniform: what the background alone leaves of them.
        noise: the expected norm of the noise.
        allowed: the most that a good image leaves.
        data: the norm of the data themselves.
    """

    image: float
    uniform: float
    noise: float
    allowed: float
    data: float

    @property
    def shows_a_change(self) -> bool:
        """Whether the data differ from a uniform body's by well over their noise."""
        return self.noise < _SHARE_OF_THE_CHANGE * self.uniform


def residuals_of(prepared: Prepared, image: Array) -> Residuals:
    """Hold an `image`, (cells,), in the unit of the prepared data, against those data."""
    data, model = prepared.data, prepared.model
    # An allowance for the device's errors would hide part of the change from a uniform body.
    plain = data.observation.without_device_errors()
    observed = plain.whiten(data.values[None])
    size = float(np.linalg.norm(observed))
    uniform = plain.misfit(data.empty_response(model), data.values)
    noise = (data.noise or 0.0) * math.sqrt(observed.size)
    return Residuals(
        image=image_misfit(model, data, image),
        uniform=uniform,
        noise=noise,
        allowed=_allowed_misfit(prepared, uniform, noise, size),
        data=size,
    )


def image_misfit(model: ForwardModel, data: Data, image: Array) -> float:
    """The norm of the whitened residual that an `image`, (cells,), leaves of the `data`."""
    mesh_correction = data.empty_response(model) / model.homogeneous.data
    response = model.responses(image[None] / data.scale)[0] * mesh_correction
    return data.observation.misfit(response, data.values)


def _allowed_misfit(prepared: Prepared, change: float, noise: float, size: float) -> float:
    is_absolute = prepared.measurement.reference is None
    unexplained = min(_SHARE_OF_THE_CHANGE * change, _MOST_OF_THE_DATA * size)
    if is_absolute and not prepared.device:
        limit = max(_MOST_OF_ABSOLUTE_DATA * size, _MOST_TIMES_THE_NOISE * noise)
        unexplained = min(unexplained, limit)
    model_error = _MODEL_ERROR if is_absolute else _CANCELLED_MODEL_ERROR
    return math.hypot(_TIMES_THE_NOISE * noise, unexplained, model_error * size)
