"""Specs for measured and simulated tanks, and ways to judge their images."""

import os
from pathlib import Path

import numpy as np
from scipy.io import savemat

from eitcli.core import CompleteElectrodes, ForwardModel, PolarMesh, response_matrix
from eitcli.core.continuum.conductivity import from_cells

DATA = Path(os.environ.get("EITCLI_DATA") or "no-measured-data")
SHARP = {"estimator": {"prior": "total-variation", "alpha": "auto"}, "segment": True}

PEER_SHAPES = [
    {"shape": "ellipse", "center": [-0.45, 0.05], "axes": [0.22, 0.45], "value": 1 / 3},
    {"shape": "ellipse", "center": [0.45, 0.05], "axes": [0.22, 0.45], "value": 1 / 3},
    {"shape": "ellipse", "center": [0, -0.45], "axes": [0.2, 0.22], "value": 2},
]


def kit4(case, **more):
    files = {"file": f"datamat_{case}.mat", "reference": "datamat_1_0.mat"}
    return {"format": "kit4", **{k: str(DATA / "kit4" / v) for k, v in files.items()}, **more}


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
