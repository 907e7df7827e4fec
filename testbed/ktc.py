"""The Kuopio Tomography Challenge 2023: its score, and a simulation of its device."""

import numpy as np
from scipy.io import savemat

from eitcli.core import CompleteElectrodes, ForwardModel, response_matrix
from eitcli.core.forward.conductivity import from_cells
from testbed.measures import mesh_of, pixel_centers


def label_pixels(result):
    """Sample a result's labels on the challenge's 256 × 256 pixels."""
    x, y = pixel_centers()
    labels = from_cells(mesh_of(result), result["conductivity/labels"])(x, y)
    return np.where(np.hypot(x, y) < 1, labels, 0)


def challenge_score(labels, truth):
    """Score labels as KTC2023 does, by the mean SSIM of the resistive and the conductive mask."""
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
