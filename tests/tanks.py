"""Specs for measured and simulated tanks, and ways to judge their images."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.io import savemat

from eitcli.core import CompleteElectrodes, ForwardModel, PolarMesh, response_matrix
from eitcli.core.data.calibration import Calibration, Weighing
from eitcli.core.device.solved import Described
from eitcli.core.device.state import State
from eitcli.core.forward.conductivity import from_cells
from eitcli.formats.dataset import Request
from eitcli.formats.registry import FORMATS
from eitcli.spec.resolution import resolve
from eitcli.spec.source import Source

DATA = Path(os.environ.get("EITCLI_DATA") or "no-measured-data")
SHARP = {"estimator": {"prior": "total-variation", "alpha": "auto"}, "segment": True}

OUTLINED = {"estimator": {"parametrization": "level-set"}}
PEER_SHAPES = [
    {"shape": "ellipse", "center": [-0.45, 0.05], "axes": [0.22, 0.45], "value": 1 / 3},
    {"shape": "ellipse", "center": [0.45, 0.05], "axes": [0.22, 0.45], "value": 1 / 3},
    {"shape": "ellipse", "center": [0, -0.45], "axes": [0.2, 0.22], "value": 2},
]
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


def kit4(case, **more):
    files = {"file": f"datamat_{case}.mat", "reference": "datamat_1_0.mat"}
    return {"format": "kit4", **{k: str(DATA / "kit4" / v) for k, v in files.items()}, **more}


def kit4_without_driven(case, folder):
    """The spec of a case as a four-wire device would have read it, written as tables."""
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


def displacements(result, case):
    """How far each object's image lies from it, in radii; infinite if it is not clearly there."""
    points = result["mesh/x"] + 1j * result["mesh/y"]
    places = np.array([complex(x, y) for x, y, _ in KIT4_OBJECTS[case]])
    nearest = np.abs(points[..., None] - places).argmin(axis=-1)
    for i, (*_, conducts) in enumerate(KIT4_OBJECTS[case]):
        contrast = (
            np.log(result["conductivity/estimate"]) * (1 if conducts else -1) * (nearest == i)
        )
        core = contrast > contrast.max() / 2
        center = np.average(points[core], weights=result["mesh/area"][core])
        yield abs(center - places[i]) if contrast.max() > np.log(2) else np.inf


def ktc2023(file, reference, level=1):
    dropped = list(range(1, 2 * level - 1))
    files = {"file": str(file), "reference": str(reference)}
    return {"format": "ktc2023", **files, "drop_electrodes": dropped}


def act3():
    files = {"file": "ACT2000r.txt", "reference": "ACT2006r.txt"}
    return {"format": "act3", **{k: str(DATA / "act3" / v) for k, v in files.items()}}


def mesh_of(result):
    return PolarMesh(result["mesh/radii"], result["mesh/angles"])


def pixel_centers(size=256):
    axis = np.linspace(-1, 1, 2 * size + 1)[1::2]
    return np.meshgrid(axis, -axis)


def label_pixels(result):
    x, y = pixel_centers()
    labels = from_cells(mesh_of(result), result["conductivity/labels"])(x, y)
    return np.where(np.hypot(x, y) < 1, labels, 0)


def challenge_score(labels, truth):
    """KTC2023's measure: the mean SSIM of the resistive and the conductive mask."""
    offsets = np.subtract.outer(np.arange(256), np.arange(256))
    window = np.exp(-(offsets**2) / (2 * 80**2)) * (np.abs(offsets) <= 160)
    window /= window.sum(axis=1, keepdims=True)

    def local(image):
        return window @ image @ window.T

    def ssim(a, b):
        mean_a, mean_b = local(a), local(b)
        spread = local(a * a) + local(b * b) - mean_a**2 - mean_b**2
        covariance = local(a * b) - mean_a * mean_b
        brightness = (2 * mean_a * mean_b + 1e-4) / (mean_a**2 + mean_b**2 + 1e-4)
        return np.mean(brightness * (2 * covariance + 9e-4) / (spread + 9e-4))

    return np.mean([ssim(1.0 * (labels == k), 1.0 * (truth == k)) for k in (1, 2)])


def mean_near(result, x, y, radius=0.12, image="conductivity/estimate"):
    """The geometric mean of an image over a small disk."""
    near = np.hypot(result["mesh/x"] - x, result["mesh/y"] - y) < radius
    return np.exp(np.average(np.log(result[image][near]), weights=result["mesh/area"][near]))


def random_targets(seed):
    """One to three plastic or metal disks, squares or triangles: a function from x, y to labels."""
    random, shapes = np.random.default_rng(seed), []
    count = random.integers(1, 4)
    while len(shapes) < count:
        size = random.uniform(0.2, 0.38)
        center = random.uniform(0, 0.88 - size) * np.exp(2j * np.pi * random.random())
        if all(abs(center - c) > size + s + 0.08 for c, s, *_ in shapes):
            sides, turn = random.choice([3, 4, 40]), 2 * np.pi * random.random()
            shapes.append((center, size, sides, turn, random.integers(1, 3)))
        elif random.random() < 0.02:
            shapes.clear()

    def labels(x, y):
        result = np.zeros(x.shape, dtype=int)
        for center, size, sides, turn, label in shapes:
            normals = np.exp(-1j * (turn + 2 * np.pi * np.arange(sides) / sides))
            reach = ((x + 1j * y - center)[..., None] * normals).real.max(axis=-1)
            result[reach < size * np.cos(np.pi / sides)] = label
        return result

    return labels


def soft_targets(seed):
    """The spec of a simulated tank with agar in it: one conductive ellipse, and two resistive."""
    random = np.random.default_rng([1, seed])
    values = [random.uniform(1.6, 3), *[random.uniform(0.25, 0.55)] * 2]
    first, inclusions = random.uniform(0, 2 * np.pi), []
    for k, value in enumerate(values):
        bearing, reach = first + 2.1 * k + random.uniform(-0.15, 0.15), random.uniform(0.4, 0.55)
        center = [reach * np.cos(bearing), reach * np.sin(bearing)]
        axes = [random.uniform(0.16, 0.25), random.uniform(0.2, 0.4)]
        shape = {"center": center, "axes": axes, "angle": np.degrees(bearing), "value": value}
        inclusions.append({"shape": "ellipse"} | shape)
    return {
        "electrodes": {"count": 16, "width": 5},
        "protocol": {"driven": False},
        "conductivity": {"inclusions": inclusions},
        "data_mesh": {"angular": 256, "radial": 60},
        "noise": {"level": "0.1%"},
        "seed": seed,
    }


def hard_targets(seed):
    """One to five objects of plastic or metal: a function from x, y to labels.

    They are disks, polygons, stars, crosses, bars, hooks and thin arcs near the wall. Some nearly
    touch, some are small conductors beside large insulators, and some lie by the electrodes that
    the challenge drops first, which are anticlockwise from the top.
    """
    random, placed, (x, y) = np.random.default_rng(seed), [], pixel_centers(96)
    grid = x + 1j * y
    count, taken = 1 + seed % 5, np.zeros(grid.shape, dtype=bool)
    for _ in range(2000):
        label, size = random.integers(1, 3), random.uniform(0.17, 0.5 - 0.04 * count)
        bearing = random.uniform(90, 200) if random.random() < 0.3 else random.uniform(0, 360)
        center = np.sqrt(random.random()) * 0.75 * np.exp(1j * np.radians(bearing))
        close = bool(placed) and random.random() < 0.4
        if close and placed[0][1] == 1 and random.random() < 0.5:
            label, size = 2, random.uniform(0.11, 0.16)
        inside = _random_shape(random, center, size)
        cells = inside(grid)
        if cells.sum() < 50 or np.abs(grid[cells]).max() > 0.9:
            continue
        gap = np.abs(grid[cells][::3, None] - grid[taken][::3]).min(initial=1)
        if gap > 0.06 and not (close and gap > 0.13):
            placed.append((inside, label))
            taken |= cells
        if len(placed) == count:
            break
    return lambda x, y: sum(label * inside(x + 1j * y) for inside, label in placed)


def _random_shape(random, center, size):
    """A function that tells which points, x + iy, are inside it."""
    kind = random.choice(["disk", "polygon", "star", "cross", "bar", "hook", "arc"])
    turn, corners = np.exp(2j * np.pi * random.random()), random.integers(3, 6)
    half, radius = random.uniform(0.055, 0.09), random.uniform(0.62, 0.82)

    def inside(points):
        local = (points - center) * turn
        x, y, distance, angle = local.real, local.imag, np.abs(local), np.angle(local)
        along, across = (np.maximum(abs(a) - size, abs(b) - half) < 0 for a, b in [(x, y), (y, x)])
        facing = (angle + np.pi / corners) % (2 * np.pi / corners) - np.pi / corners
        bearing = np.abs(np.angle(points / center))
        return {
            "disk": distance < 0.8 * size,
            "polygon": distance * np.cos(facing) < size * np.cos(np.pi / corners),
            "star": distance < size * (0.7 + 0.3 * np.cos((corners + 1) * angle)),
            "cross": along | across,
            "bar": along,
            "hook": (np.maximum(abs(x), abs(y)) < 0.75 * size) & (np.minimum(x, y) < -0.1 * size),
            "arc": (np.abs(np.abs(points) - radius) < half) & (bearing < 1.3 * size / radius),
        }[kind]

    return inside


def write_challenge_tank(folder, labels, seed, mesh=(256, 60)):
    """Simulate the challenge's device, with contact impedance that the inversion is not told of."""
    centers = np.radians(90 + 11.25 * np.arange(32))
    electrodes = CompleteElectrodes(centers, np.radians(5.625), contact_impedance=0.005)
    model = ForwardModel(electrodes.fitted_mesh(*mesh), electrodes)
    odd = np.eye(32)[:, ::2]
    currents = np.hstack([odd - np.roll(odd, -skip, axis=1) for skip in (1, 2, 4, 8)])
    senses = np.eye(32)[:, :31] - np.eye(32)[:, 1:]
    sigma = np.array([1, 0.01, 100])[labels(model.mesh.x, model.mesh.y)]
    random = np.random.default_rng(seed)
    for name, suffix, image in [("data", "", sigma), ("ref", "ref", np.ones_like(sigma))]:
        potentials = np.linalg.pinv(response_matrix(model.solve(image).data), 1e-10) @ currents
        voltages = (senses.T @ potentials).ravel(order="F")
        spread = 0.005 * np.hypot(voltages, np.median(np.abs(voltages)))
        voltages = voltages + spread * random.standard_normal(len(voltages))
        content = {f"Inj{suffix}": currents, "Mpat": senses, f"Uel{suffix}": voltages[:, None]}
        savemat(folder / f"{name}.mat", content)
    return folder / "data.mat", folder / "ref.mat"


EMPTY_TANKS = {
    "pail": {"variable": "vvRef"},
    "sciospec": {"frames": 2},
    "iirc": {"variable": "v_reference", "frames": 1},
}


def without_reference(name, **more):
    keys = recording(name, **more)["data"]
    return {"data": {key: value for key, value in keys.items() if "reference" not in key}}


def best_height(name):
    """Of a few, the one at which `misfit_of_empty` is least; and that misfit."""
    heights = 0.5, 0.6, 0.7, 0.8, 1, 1.2, 1.4, 1.6, 2
    return min(
        ((height, misfit_of_empty(name, height)) for height in heights), key=lambda pair: pair[1]
    )


def misfit_of_empty(name, height=None):
    """What a uniform body leaves of each reading, over hypot(its own, the median one), as an rms.

    Gains, contacts and positions are fitted by plain least squares.
    """
    spec = without_reference(name, **EMPTY_TANKS[name]) | (
        {"domain": {"height": height}} if height else {}
    )
    job = resolve(Source(Path("spec"), spec), "invert")
    readings = job.dataset.readings.with_voltages(job.dataset.values)
    weighing = Weighing(readings, job.model.homogeneous.data)
    device = Described(job.model, weighing.plain, readings.currents)
    values = Calibration.of(weighing.readings, weighing.model, None, "auto").apply(
        weighing.readings.voltages
    )
    state, weights = State.first(device, values), weighing.plain.weights
    free = device.unknowns.of_kinds("level", "gains", "contacts", "positions")
    for share in 0.5, 0.5, 0.7, 1, 1, 1, 0:
        model = state.gains * (state.solved.readings + state.contacts @ state.x)
        jacobian = weights[:, None] * state.jacobian * free
        step = np.linalg.lstsq(jacobian, weights * (values - model), rcond=1e-2)[0]
        state = replace(state, x=state.x + share * step)
    return np.sqrt(np.mean((values - model) ** 2 / (model**2 + np.median(np.abs(model)) ** 2)))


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


def recording(name, **more):
    file, keys = RECORDINGS[name]
    stated = {"format": "eidors"} if "variable" in keys else {}
    return {"data": {"file": str(DATA / "recordings" / file)} | stated | keys | more}
