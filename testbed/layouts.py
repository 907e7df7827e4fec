"""Recordings of random bodies under random protocols, saved either way round."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eitcli.core import Ellipse, Readings, with_inclusions
from eitcli.core.data.schemes import Scheme
from eitcli.errors import InputError
from eitcli.formats.dataset import Request
from eitcli.formats.guessing import find_ordering
from testbed import devices


class Case(NamedTuple):
    n: int
    scheme: Scheme
    frames: np.ndarray
    array: np.ndarray


@cache
def model_of(n):
    return devices.four_wire(n, (128, 12)).model


def random_case(seed):
    random = np.random.default_rng(seed)
    n = int(random.choice([8, 16, 32]))
    drive = int(random.choice([0, random.integers(n // 2)]))
    sense = int(random.choice([0, drive, random.integers(n // 2), random.integers(n - 1)]))
    order = str(random.choice(["fixed", "rotating"]))
    scheme = Scheme(drive, sense, order, driven=bool(random.random() < 0.25))
    protocol, model = Readings.from_electrodes(n, scheme.table(n)), model_of(n)

    count = int(np.exp(random.uniform(0, np.log(301))))
    place = random.uniform(0.2, 0.65) * np.exp(2j * np.pi * random.random())
    radius, value = random.uniform(0.1, 0.3), random.choice([0.02, 0.3, 3, 30])
    ends = []
    for z in place, place * np.exp(1j * random.choice([0, 0.3, 2])):  # it may stand still
        body = with_inclusions([Ellipse((z.real, z.imag), (radius, radius), value)])
        ends.append(protocol.simulate(model.solve(body(model.mesh.x, model.mesh.y)).data))
    frames = np.linspace(*ends, count)
    drives, senses = protocol.channels
    gains = 1 + random.choice([0, 0.01, 0.03]) * random.standard_normal((2, n))
    frames *= gains[0, drives] * gains[1, senses]
    level = 10 ** random.uniform(-4, -2)
    scale = np.abs(frames) if random.random() < 0.5 else np.median(np.abs(frames))
    frames += level * scale * random.standard_normal(frames.shape)
    frames *= 10 ** random.uniform(-3, 3)

    saved = frames.reshape(n, -1) if count == 1 and random.random() < 0.5 else frames
    return Case(n, scheme, frames, saved.T if random.random() < 0.5 else saved)


def outcome(case):
    """Tell whether eitcli's guess of a case's layout is `right`, `wrong` or `refused`.

    A guess is right if it takes each value for a reading that equals the true one in any body,
    up to a turn of the electrodes.
    """
    try:
        found, _ = find_ordering(case.array, Request(file=Path("frames")))
    except InputError:
        return "refused"
    n, frames = case.n, found.view.arrangement.parts(case.array)[0]
    if (found.hypothesis.n, frames.shape) != (n, case.frames.shape):
        return "wrong"
    green = np.random.default_rng(0).standard_normal((n, n))

    def readings(table, values, turn=0):
        protocol = Readings.from_electrodes(n, (table + turn) % n)
        return np.vecdot(protocol.drive @ (green + green.T), protocol.sense)[values.argsort()]

    true = readings(case.scheme.table(n), case.frames[0])
    turned = (readings(found.hypothesis.table, frames[0], turn) for turn in range(n))
    same = any(np.allclose(true, sign * other) for other in turned for sign in (1, -1))
    return "right" if same else "wrong"
