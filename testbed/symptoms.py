"""The wrong images of docs/symptoms.md, each with the mistake behind it and its remedy."""

import warnings
from typing import NamedTuple

import numpy as np

from eitcli.api import run
from eitcli.files.trees import overlay
from testbed.faults import Device, body_of, write_tables

BODY = body_of([(0.4 + 0.35j, 0.25, 0.25, 0, 0.3), (-0.45 + 0.1j, 0.22, 0.22, 0, 2.5)])
SHIFTS = 3 * np.random.default_rng(4).standard_normal(16)


class Symptom(NamedTuple):
    """A wrong image. Its `mistake` and `remedy` are keys laid over a round, flat tank's spec."""

    device: Device
    mistake: dict
    verdict: str
    remedy: dict

    def images(self, folder):
        """Return the results with the mistake and with the remedy. Neither has a reference."""
        device, clean = self.device, self.device.read(BODY)
        voltages = clean * (1 + 1e-3 * np.random.default_rng(0).standard_normal(len(clean)))
        spec = {"electrodes": device.keys()["electrodes"]}
        spec["data"] = write_tables(folder, device, voltages)
        with warnings.catch_warnings(action="ignore"):
            return [run(overlay(spec, keys)) for keys in (self.mistake, self.remedy)]


SYMPTOMS = {
    "a ring": Symptom(Device(width=16), {"electrodes": {"width": 2}}, "good", {}),
    "a conductive core": Symptom(
        Device(width=22.5 / 4, height=1.5), {}, "doubtful", {"domain": {"height": 1.5}}
    ),
    "a resistive core": Symptom(
        Device(offset=0.3), {}, "doubtful", {"device": {"fit": ["offset"]}}
    ),
    "spots at the wall": Symptom(
        Device(shifts=SHIFTS), {"device": {"fit": "none"}}, "doubtful", {}
    ),
    "a mirrored image": Symptom(Device(), {"electrodes": {"direction": "clockwise"}}, "good", {}),
    "speckle": Symptom(Device(), {"estimator": {"prior": "field", "alpha": 1e-9}}, "doubtful", {}),
}
