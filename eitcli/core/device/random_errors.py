"""Devices with random errors, for simulations.

Such a device has its electrodes out of place and its contacts uneven. Of the voltages v that a body
then gives, it reads

    gains∘v + offset·sign(v).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.protocol import Acquisition
from eitcli.core.data.readings import Readings
from eitcli.core.device.unknowns import channel_membership
from eitcli.core.device.wall import LEAST_GAP, SlidingWall
from eitcli.core.forward.electrodes import CompleteElectrodes
from eitcli.core.forward.solver import ForwardModel


class ErrorSizes(NamedTuple):
    """The standard deviations of a device's errors.

    Attributes:
        positions: for each electrode's place along the wall, where 2π is all the way round.
        gains: for ln of each drive channel's gain, and of each sense channel's.
        contacts: for ln of each contact impedance.
        offset: for the offset, as a share of the median reading of a body without objects.
    """

    positions: float = 0.0
    gains: float = 0.0
    contacts: float = 0.0
    offset: float = 0.0


@dataclass(frozen=True, eq=False)
class DrawnDevice:
    """One of the many devices that could have been built from a description.

    Attributes:
        model: the mesh, with the electrodes as they really are.
        readings: the table of its m readings.
        errors: the values that were drawn, by the names that a `Finding` has for them.
        gains: the gain of each reading, (m,).
        offset: the offset in the unit of the voltages, for a background of σ = 1.
    """

    model: ForwardModel
    readings: Readings
    errors: dict[str, Array]
    gains: Array
    offset: float

    def read(self, response: Array, background: float = 1.0) -> Array:
        """The noiseless voltages, (m,), that this device reads of a body.

        Args:
            response: the body's vec Λ on this device's `model`, (g,).
            background: the body's background. The voltages fall as it rises, and so does the
                offset, which is a share of them.
        """
        voltages = self.readings.simulate(response)
        return self.gains * voltages + self.offset / background * np.sign(voltages.real)


def draw_device(sound: Acquisition, sizes: ErrorSizes, seed: int, sample: int) -> DrawnDevice:
    """Draw the errors of one device. Each kind of error has a random stream of its own.

    Args:
        sound: the device as it is described, with complete electrodes and `Readings`.
        sizes: the standard deviations of its errors.
        seed, sample: the two numbers that the draw depends on.
    """
    readings = sound.protocol
    assert isinstance(readings, Readings)
    streams = np.random.SeedSequence(seed, spawn_key=(sample, 0)).spawn(len(sizes))
    for_places, for_gains, for_contacts, for_offset = map(np.random.default_rng, streams)

    wall = SlidingWall(sound.model)
    shifts = _draw_shifts(wall, sizes.positions, for_places)
    moved = wall.moved(wall.move_of(shifts)) if sizes.positions else sound.model
    assert isinstance(moved.electrodes, CompleteElectrodes)
    stated = moved.electrodes.contact_impedance
    impedances = stated * np.exp(sizes.contacts * for_contacts.standard_normal(len(shifts)))
    channels = np.hstack(channel_membership(readings))
    log_gains = for_gains.normal(0, sizes.gains, size=(channels.shape[1],))
    offset = sizes.offset * for_offset.standard_normal()

    errors: dict[str, Array] = {
        "positions": shifts,
        "series": impedances - stated,
        "channel_gains": log_gains,
        "offset": np.array([offset]),
    }
    if sizes.contacts:
        moved = moved.on(moved.mesh, replace(moved.electrodes, contact_impedance=impedances))
    return DrawnDevice(
        model=moved,
        readings=readings,
        errors={name: values for name, values in errors.items() if values.any()},
        gains=np.exp(channels @ log_gains),
        offset=float(offset * np.median(np.abs(sound.empty))),
    )


def _draw_shifts(wall: SlidingWall, size: float, random: np.random.Generator) -> Array:
    """Draw each electrode's shift, (n,), and draw again for any two that would all but touch."""
    gaps = wall.gaps()
    shifts = np.zeros(len(gaps))
    to_draw = np.ones(len(gaps), dtype=bool)
    while to_draw.any():
        shifts[to_draw] = size * random.standard_normal(to_draw.sum())
        is_narrow = gaps + np.roll(shifts, -1) - shifts < LEAST_GAP * gaps
        to_draw = is_narrow | np.roll(is_narrow, 1)
    return shifts[np.argsort(wall.anticlockwise_order)]
