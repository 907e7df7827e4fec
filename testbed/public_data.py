"""Specs that read the public data in the folder `EITCLI_DATA`, and what those data show."""

import os
from pathlib import Path

import numpy as np

from eitcli.formats.dataset import Request
from eitcli.formats.registry import FORMATS

DATA = Path(os.environ.get("EITCLI_DATA") or "no-measured-data")
# The foot of each object, and whether it conducts. Model-labelled from the archive's photos.
KIT4_OBJECTS = {
    "1_1": [(-0.08, 0.5, False)],
    "1_2": [(-0.12, 0.3, True)],
    "2_1": [(-0.45, -0.22, False), (0.38, 0.24, False)],
    "2_3": [(0.38, 0.4, True), (0.18, -0.38, True)],
    "3_1": [(-0.48, 0.1, False), (0.1, 0.52, False), (0.33, -0.24, False)],
    "4_1": [(-0.1, 0.68, True), (0.26, -0.26, False)],
    "4_4": [(0.45, 0.02, True), (0.16, -0.44, False)],
}
ACT3_SALINE = 424  # mS/m
ACT3_ORGANS = {
    "heart": (0, -0.5, 750),
    "left lung": (-0.55, 0.2, 240),
    "right lung": (0.55, 0.2, 240),
}
RECORDINGS = {
    "iirc": ("iirc_data_2006.mat", {"variable": "v_rotate", "reference_variable": "v_reference"}),
    "montreal-tank": (
        "montreal_data_1995.mat",
        {"variable": "zc_demo4", "reference_variable": "zc_h_demo4"},
    ),
    "montreal-chest": ("montreal_data_1995.mat", {"variable": "zc_resp", "reference_frames": 1}),
    "landquart": ("landquart_data_2014.mat", {"variable": "vv", "reference_frames": 1}),
    "pail": ("phantom_16elec_1planeA.mat", {"variable": "vvAvg3", "reference_variable": "vvRef"}),
    "newborn": ("P04P-1016.get", {}),
    "draeger": ("ID_SC_10_60.eit", {}),
    "sciospec": ("sciospec", {"frames": "4-6", "reference_frames": "1-3"}),
    "d-bar": ("ND.mat", {}),
}
# The `data` keys that select the empty tank in each recording of a tall tank.
EMPTY_TANKS = {
    "pail": {"variable": "vvRef"},
    "sciospec": {"frames": 2},
    "iirc": {"variable": "v_reference", "frames": 1},
}


def kit4(case, **more):
    """Return the `data` section for a KIT4 case, such as "1_1", against the empty tank."""
    files = {"file": f"datamat_{case}.mat", "reference": "datamat_1_0.mat"}
    return {"format": "kit4", **{k: str(DATA / "kit4" / v) for k, v in files.items()}, **more}


def kit4_without_driven(case, folder):
    """Write a KIT4 case as tables without its readings on driven electrodes; return the spec."""
    data = {"format": "table"}
    for key in "file", "reference":
        readings = FORMATS["kit4"].read(Request(file=Path(kit4(case)[key]))).readings
        kept = readings.select(~readings.on_driven)
        patterns = kept.drive, -kept.drive, kept.sense, -kept.sense
        rows = [*(p.argmax(axis=1) + 1 for p in patterns), kept.currents, kept.voltages]
        data[key] = str(folder / f"{key}.csv")
        np.savetxt(
            data[key],
            np.transpose(rows),
            delimiter=",",
            header="source,sink,plus,minus,current,voltage",
        )
    device = {"count": 16, "width": 10.2, "first_angle": 90, "direction": "clockwise"}
    return {"data": data, "electrodes": device}


def ktc2023(file, reference, level=1):
    """Return the `data` section for KTC2023 files, without the electrodes that `level` drops."""
    dropped = list(range(1, 2 * level - 1))
    files = {"file": str(file), "reference": str(reference)}
    return {"format": "ktc2023", **files, "drop_electrodes": dropped}


def act3():
    """Return the `data` section for ACT3's heart and lungs, against the empty tank."""
    files = {"file": "ACT2000r.txt", "reference": "ACT2006r.txt"}
    return {"format": "act3", **{k: str(DATA / "act3" / v) for k, v in files.items()}}


def recording(name, **more):
    """Return the spec for one of the `RECORDINGS`, with `more` keys in its `data` section."""
    file, keys = RECORDINGS[name]
    stated = {"format": "eidors"} if "variable" in keys else {}
    return {"data": {"file": str(DATA / "recordings" / file)} | stated | keys | more}


def without_reference(name, **more):
    """Return the spec for one of the `RECORDINGS`, with its reference left out."""
    keys = recording(name, **more)["data"]
    return {"data": {key: value for key, value in keys.items() if "reference" not in key}}
