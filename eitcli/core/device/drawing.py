"""Devices with random errors, for simulations."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.protocol import Acquisition
from eitcli.core.data.readings import Readings
from eitcli.core.device.unknowns import channels_of
from eitcli.core.device.wall import LEAST_GAP, SlidingWall
from eitcli.core.forward.electrodes import CompleteElectrodes
from eitcli.core.forward.solver import ForwardModel


class Spreads(NamedTuple):
    """Standard deviations.

    Attributes:
        positions: of each electrode along the wall, where 2π is all the way round.
        gains: of ln of each drive channel's gain, and of each sense channel's.
        contacts: of ln of each contact impedance.
        offset: of one that has the sign of each reading, over the median reading of σ = 1.
    """

    positions: float = 0.0
    gains: float = 0.0
    contacts: float = 0.0
    offset: float = 0.0


@dataclass(frozen=True, eq=False)
class DrawnDevice:
    """One of the many that could have been built from a description.

    Attributes:
        model: the mesh, with the electrodes as they really are.
        errors: the values that were drawn, by name, as a `Finding` has them.
        gains: of the readings, (m,).
        offset: in the unit of the voltages.
    """

    model: ForwardModel
    readings: Readings
    errors: dict[str, Array]
    gains: Array
    offset: float

    def read(self, response: Array) -> Array:
        """Its noiseless voltages, (m,), for a response of its `model`."""
        voltages = self.readings.simulate(response)
        return self.gains * voltages + self.offset * np.sign(voltages.real)


def draw_device(sound: Acquisition, spreads: Spreads, seed: int, sample: int) -> DrawnDevice:
    """It depends on `seed` and `sample` alone. Each kind of error has a stream of its own."""
    streams = np.random.SeedSequence(seed, spawn_key=(sample, 0)).spawn(len(spreads))
    places, amplifiers, contacts, offsets = map(np.random.default_rng, streams)
    wall, readings = SlidingWall(sound.model), sound.protocol
    assert isinstance(readings, Readings)

    shifts = _shifts(wall, spreads.positions, places)
    moved = wall.moved(wall.move_of(shifts) * bool(spreads.positions))
    assert isinstance(moved.electrodes, CompleteElectrodes)
    stated = moved.electrodes.contact_impedance
    impedances = stated * np.exp(spreads.contacts * contacts.standard_normal(len(shifts)))
    model = moved.on(moved.mesh, replace(moved.electrodes, contact_impedance=impedances))

    errors: dict[str, Array] = {"positions": shifts, "series": impedances - stated}
    channels = np.hstack(channels_of(readings))
    errors["channel_gains"] = amplifiers.normal(0, spreads.gains, size=channels.shape[1:])
    errors["offset"] = np.array([spreads.offset * offsets.standard_normal()])
    offset = float(errors["offset"][0] * np.median(np.abs(sound.empty)))
    drawn = {name: values for name, values in errors.items() if values.any()}
    return DrawnDevice(model, readings, drawn, np.exp(channels @ errors["channel_gains"]), offset)


def _shifts(wall: SlidingWall, spread: float, random: np.random.Generator) -> Array:
    """Electrodes that would all but touch are drawn again."""
    order, gaps = wall.gaps()
    shifts, crowded = np.zeros(len(gaps)), np.ones(len(gaps), dtype=bool)
    while crowded.any():
        shifts[crowded] = spread * random.standard_normal(crowded.sum())
        narrow = gaps + np.roll(shifts, -1) - shifts < LEAST_GAP * gaps
        crowded = narrow | np.roll(narrow, 1)
    return shifts[np.argsort(order)]
