"""The data that a device would read of a body."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.noise import Noise, Signal
from eitcli.core.device.random_errors import DrawnDevice, draw_device
from eitcli.core.forward.solver import ForwardModel
from eitcli.formats.dataset import Dataset
from eitcli.spec.body import Body
from eitcli.spec.device import Device


class Noiseless(NamedTuple):
    """What a device reads before noise is added.

    Attributes:
        values: the values of the body, (m,).
        reference: the values of a uniform body, (m,).
        reference_background: the conductivity of that uniform body.
    """

    values: Array
    reference: Array
    reference_background: float = 1.0


@dataclass(frozen=True, eq=False)
class Simulation:
    """One body in one device. Sample i has its own noise and errors, fixed by the `seed` and i.

    Attributes:
        first_sample: the number that sample 0 has in the whole study, if it is one of many bodies.
        solved: the `clean_response`, if it has been found already.
    """

    device: Device
    body: Body
    seed: int = 0
    first_sample: int = 0
    solved: Array | None = None

    @cached_property
    def wall_conductivity(self) -> float:
        """The σ that touches the electrodes."""
        return self.body.wall_conductivity(self.device.model)

    @property
    def background(self) -> float:
        """The conductivity that the sizes of the noise and of an offset are relative to."""
        return self.body.background or self.wall_conductivity

    @cached_property
    def clean_response(self) -> Array:
        """The vec Λ, (g,), that the sound device has for the magnitude of the admittivity."""
        if self.solved is not None:
            return self.solved
        return self._response_on(self.device.acquisition.model, with_phase=False)

    @property
    def clean_values(self) -> Array:
        """The values, (m,), that the sound device reads of `clean_response`."""
        return self.device.protocol.simulate(self.clean_response)

    @cached_property
    def noise(self) -> Noise:
        """The noise on the values, for a device that has some."""
        assert self.device.noise
        signal = Signal(self.device.acquisition, self.clean_values, self.background)
        return self.device.noise.on(signal)

    def dataset(self, sample: int = 0) -> Dataset:
        """One frame as a reader would give it, with the noise and the errors of that `sample`."""
        return self.with_noise(self.noiseless(sample), sample).with_phases_apart()

    def drawn_device(self, sample: int = 0) -> DrawnDevice | None:
        """The device of that `sample`, with its errors; None if the device is sound."""
        errors = self.device.drawn_errors
        if not errors:
            return None
        return draw_device(
            self.device.acquisition, errors.sizes, self.seed, self.first_sample + sample
        )

    def noiseless(self, sample: int = 0) -> Noiseless:
        """What the device of that `sample` reads. A body that has a phase gives complex values."""
        sound = self.device.acquisition
        drawn = self.drawn_device(sample)
        if drawn is None:
            return Noiseless(sound.protocol.simulate(self._response(sound.model)), sound.empty)
        values = drawn.read(self._response(drawn.model), self.background)
        assert self.device.drawn_errors
        if not self.device.drawn_errors.in_reference:
            return Noiseless(values, sound.empty)
        # An offset is a fixed voltage, so it cancels only against the body's own liquid. All other
        # errors are shares of the readings, for which σ = 1 serves as well.
        liquid = self.background if drawn.offset else 1.0
        reference = drawn.read(liquid * drawn.model.homogeneous.data, liquid)
        return Noiseless(values, reference, liquid)

    def with_noise(self, noiseless: Noiseless, sample: int = 0) -> Dataset:
        """Add the noise of that `sample` to the values. Complex values stay complex."""
        values, variances = noiseless.values, None
        sample += self.first_sample
        if self.device.noise:
            values = values + self.noise.draw(self.seed, [sample])[0]
            variances = self.noise.variances
            if self.body.phase:  # No study takes a phase, so the next draw is free.
                values = values + 1j * self.noise.draw(self.seed, [sample + 1])[0]
        return Dataset(
            frames=values[None],
            protocol=self.device.protocol,
            empty=noiseless.reference,
            empty_background=noiseless.reference_background,
            liquid=self.background,
            variances=variances,
            simulated=True,
        )

    def _response(self, model: ForwardModel) -> Array:
        """The vec Λ, (g,), of the body on a `model`. It is complex if the body has a phase."""
        if model is self.device.acquisition.model and not self.body.phase:
            return self.clean_response
        return self._response_on(model, with_phase=True)

    def _response_on(self, model: ForwardModel, with_phase: bool) -> Array:
        wall = self.wall_conductivity
        admittivity = self.body.effective_on(model.mesh, with_phase)
        # A spec's contact impedance is z·σ, so the body is solved relative to its wall's σ.
        return wall * model.responses((admittivity / wall)[None])[0]


def solved_together(simulations: Sequence[Simulation], model: ForwardModel) -> list[Simulation]:
    """The `simulations` of one device, with their clean responses from one stack of solves.

    Args:
        model: the model of that device's acquisition, best on the compiled kernels.
    """
    walls = np.array([[one.wall_conductivity] for one in simulations])
    sigmas = np.array([one.body.effective_on(model.mesh) for one in simulations])
    responses = walls * model.responses(sigmas / walls)
    pairs = zip(simulations, responses, strict=True)
    return [replace(one, solved=response) for one, response in pairs]
