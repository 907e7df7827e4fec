"""Random bodies in faulty devices, simulated by finite elements that share nothing with eitcli."""

import re
import warnings
from dataclasses import dataclass, replace

import numpy as np
import yaml

from eitcli.api import run
from eitcli.core import skip_protocol
from eitcli.files.trees import assign, overlay
from testbed.finite_elements import Tank
from testbed.prisms import Tank3D, four_wire

FAULTS = [
    "misplaced",
    "moved",
    "gains",
    "loose",
    "contacts",
    "offset",
    "outline",
    "height",
    "several",
]
WRONG = 1.3  # an image's error over that of the sound device's
CONTACT = 0.01
ROUND = np.exp(2j * np.pi * np.arange(360) / 360)


@dataclass(frozen=True)
class Device:
    """A simulated device, which may have faults.

    Its shifts are in degrees along the wall, and its offset is a share of the median reading.
    """

    count: int = 16
    width: float = 8.0
    drive_skip: int = 0
    sense_skip: int = 0
    driven: bool = False
    outline: np.ndarray | None = None
    shifts: np.ndarray | float = 0.0
    contacts: np.ndarray | float = CONTACT
    drive_gains: np.ndarray | float = 1.0
    sense_gains: np.ndarray | float = 1.0
    electrode_gains: np.ndarray | float = 1.0
    offset: float = 0.0
    height: float | None = None

    @property
    def table(self):
        return skip_protocol(self.count, self.drive_skip, self.sense_skip, driven=self.driven)

    def tank(self, step=0.05):
        outline = ROUND if self.outline is None else self.outline
        perimeter = np.abs(outline - np.roll(outline, 1)).sum()
        middles = perimeter * (np.arange(self.count) / self.count + self.shifts / 360)
        vertices = np.column_stack([outline.real, outline.imag])
        return Tank(vertices, middles, perimeter * self.width / 360, step)

    def read(self, body):
        if self.height:
            tank = Tank3D(self.count, self.height)
            return four_wire(tank.resistances(lambda x, y, _: body(x, y)), self.table)
        table, each, tank = self.table, np.ones(self.count), self.tank()
        voltages = tank.readings(body, self.contacts * each, table)
        gains = (self.drive_gains * each)[table[:, 0]] * (self.sense_gains * each)[table[:, 2]]
        involved = (table[..., None] == np.arange(self.count)).any(axis=1)
        gains *= np.where(involved, self.electrode_gains, 1).prod(axis=1)
        usual = np.median(np.abs(tank.readings(WATER, CONTACT * each, table))) if self.offset else 0
        return gains * voltages + self.offset * usual * np.sign(voltages)

    def keys(self):
        """Return the spec keys of an owner who knows the body's shape, but none of the faults."""
        keys = {"electrodes": {"count": self.count, "width": self.width}}
        keys["electrodes"]["contact_impedance"] = CONTACT
        if self.outline is not None:
            points = np.column_stack([self.outline.real, self.outline.imag])
            keys["domain"] = {"points": points.tolist()}
        if self.height:
            keys["domain"], keys["electrodes"]["height"] = {"height": self.height}, 0.1
        return keys


def body_of(disks):
    """Build σ(x, y) from ellipses, each a centre x + iy, two semi-axes, a turn and a value."""

    def body(x, y):
        sigma = np.ones(np.shape(x))
        for center, first, second, turn, value in disks:
            local = (x + 1j * y - center) * np.exp(-1j * turn)
            sigma[np.hypot(local.real / first, local.imag / second) < 1] = value
        return sigma

    return body


WATER = body_of([])


def random_body(random):
    """Draw one to three ellipses of σ from 0.1 to 10. In one body of six, the first is central."""
    disks, count = [], random.integers(1, 4)
    central = random.random() < 1 / 6
    for _ in range(200):
        axes = random.uniform(0.15, 0.33) * np.exp(random.uniform(-0.2, 0.2) * np.array([1, -1]))
        center = (
            np.sqrt(random.random()) * (0.85 - axes.max()) * np.exp(2j * np.pi * random.random())
        )
        center *= 0.05 if central and not disks else 1
        value = np.exp(random.choice([-1, 1]) * random.uniform(0.5, 2.3))
        if all(abs(center - c) > axes.max() + max(a, b) + 0.05 for c, a, b, *_ in disks):
            disks.append((center, *axes, random.uniform(0, np.pi), value))
        if len(disks) == count:
            break
    return disks


def random_outline(random):
    """Draw an uneven oval of up to 1.4 to 1, of area π about the origin, which starts at +x."""
    angles, waves = np.angle(ROUND), np.arange(2, 5)[:, None]
    sizes = [[random.uniform(0.06, 0.17)], [random.uniform(0, 0.04)], [random.uniform(0, 0.03)]]
    radii = 1 + np.sum(sizes * np.cos(waves * angles + random.uniform(0, 7, (3, 1))), axis=0)
    return ROUND * radii / np.sqrt(np.mean(radii**2))


def with_fault(device, fault, random):
    """Return the faulty device as it measures the reference, and as it measures the target."""
    n = device.count

    def spread(low, high):
        return random.uniform(low, high) * random.standard_normal(n)

    def one(value):
        return value * (np.arange(n) == random.integers(n))

    if fault == "several":
        both = random.choice(["misplaced", "gains", "contacts", "loose"], 2, replace=False)
        first, second = sorted(both, key="loose".__eq__)
        return with_fault(with_fault(device, first, random)[1], second, random)
    if fault == "moved":
        shifts = one(random.uniform(2, 5)) if random.random() < 0.5 else spread(0.3, 1.5)
        return device, replace(device, shifts=shifts * 16 / n)
    if fault == "loose":
        return device, replace(device, electrode_gains=1 - one(random.uniform(0.1, 0.4)))
    changes = {
        "none": dict,
        "misplaced": lambda: {"shifts": spread(1, 3).clip(-5, 5) * 16 / n},
        "gains": lambda: {f"{k}_gains": np.exp(spread(0.01, 0.05)) for k in ("drive", "sense")},
        "contacts": lambda: {"contacts": random.uniform(0.02, 0.2) * np.exp(spread(0.3, 1))},
        "offset": lambda: {"offset": random.uniform(0.05, 0.5)},
        "height": lambda: {"height": random.uniform(0.6, 3)},
        "outline": lambda: {"outline": random_outline(random)},
    }
    return (faulty := replace(device, **changes[fault]())), faulty


@dataclass(frozen=True)
class Trial:
    """One body, with a target and a reference frame from both a sound and a faulty device."""

    fault: str
    disks: list
    sound: Device
    faulty: Device
    has_reference: bool
    frames: dict

    @classmethod
    def drawn(cls, seed):
        """Draw the trial for a seed. One trial in three has no fault."""
        random = np.random.default_rng([20, seed])
        fault = "none" if seed % 3 == 0 else FAULTS[seed // 3 % len(FAULTS)]
        count = int(random.choice([12, 16, 16, 16, 16, 24]))
        skips = [(0, 0), (0, 0), (0, 0), (2, 2), (4, 4), (2, 0), (4, 0)][random.integers(7)]
        width = float(random.uniform(3, 10) * 16 / count)
        device = Device(count, width, *skips, driven=bool(random.random() < 0.25))
        if fault == "height":
            device = replace(device, width=90 / count, driven=False)
        disks, (before, after) = random_body(random), with_fault(device, fault, random)
        sound = replace(device, outline=after.outline, height=after.height)
        body, level = body_of(disks), np.exp(random.uniform(np.log(5e-4), np.log(3e-3)))
        draws = level * random.standard_normal((2, len(device.table)))

        def noisy(target, reference):
            clean = np.array([target.read(body), reference.read(WATER)])
            return clean + draws * np.hypot(clean, np.median(np.abs(clean))) / np.sqrt(2)

        frames = {"sound": noisy(sound, sound)}
        is_alike = fault in ("none", "outline", "height")
        frames["faulty"] = frames["sound"] if is_alike else noisy(after, before)
        has_reference = fault == "moved" or bool(random.random() < 0.5)
        return cls(fault, disks, sound, after, has_reference, frames)

    def image(self, which, folder, **keys):
        """Invert the `sound` or the `faulty` frames. Only the sound spec has the body's shape."""
        target, reference = self.frames[which]
        believed = (
            self.sound if which == "sound" else replace(self.sound, outline=None, height=None)
        )
        data = write_tables(folder, self.sound, target, reference if self.has_reference else None)
        with warnings.catch_warnings(action="ignore"):
            return run(believed.keys() | {"data": data} | keys)

    def error(self, result):
        return error_of(result, body_of(self.disks))


def write_tables(folder, device, target, reference=None):
    """Write the voltages as CSV tables, and return the `data` section that reads them."""
    data = {"format": "table"}
    for key, voltages in {"file": target, "reference": reference}.items():
        if voltages is not None:
            data[key] = str(folder / f"{key}.csv")
            rows = np.column_stack([device.table + 1, voltages])
            np.savetxt(data[key], rows, delimiter=",", header="source,sink,plus,minus,voltage")
    return data


def advice_of(result):
    """Return the spec keys that a result's warnings tell the user to set."""
    keys = {}
    for quoted in re.findall(r"set `([^`]*)`", result.summary.get("warnings", "")):
        keys = overlay(keys, assign({}, *yaml.safe_load(quoted).popitem()))
    return keys


def error_of(result, body):
    """Return the L² error of ln σ over the norm of the true ln σ. A blank image scores 1."""
    truth, area = np.log(body(result["mesh/x"], result["mesh/y"])), result["mesh/area"]
    wrong = np.log(result["conductivity/estimate"]) - truth
    return float(np.sqrt(np.sum(area * wrong**2) / np.sum(area * truth**2)))
