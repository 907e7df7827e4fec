"""Simulated devices, built from the public core."""

from dataclasses import dataclass

import numpy as np

from eitcli.core import (
    Acquisition,
    CompleteElectrodes,
    FieldEstimator,
    ForwardModel,
    Readings,
    ReadingsCalibrator,
    Settings,
    Setup,
    circular_graph,
    skip_protocol,
)
from eitcli.core.estimators.gaussian_field import covariance_at


@dataclass
class Device:
    acquisition: Acquisition
    setup: Setup

    @property
    def model(self):
        return self.acquisition.model

    def measure(self, conductivity, level=0.0, seeds=(0,)):
        """Return a row of readings for each seed, with noise of `level` times each reading."""
        clean = self.acquisition.measure(conductivity(self.model.mesh.x, self.model.mesh.y))
        draws = [np.random.default_rng(seed).standard_normal(len(clean)) for seed in seeds]
        return clean * (1 + level * np.array(draws))

    def estimator(self, kind, raw, settings=None):
        """Return an estimator for the `raw` readings, and their calibrated `Data`."""
        target = self.acquisition.protocol.with_voltages(raw)
        calibrator = ReadingsCalibrator(target, self.acquisition.empty, self.model.homogeneous.data)
        data = calibrator.calibrate()
        return kind(self.setup, settings, observation=data.observation, noise=data.noise), data


def device(n, table, mesh=(96, 20), first_angle=90):
    """Build a device of n electrodes that are 2° wide and numbered clockwise."""
    electrodes = CompleteElectrodes(np.radians(first_angle - 360 * np.arange(n) / n), np.radians(2))
    model = ForwardModel(electrodes.fitted_mesh(*mesh), electrodes)
    acquisition = Acquisition(model, Readings.from_electrodes(n, table))
    return Device(acquisition, Setup(model, circular_graph(n)))


def four_wire(n, mesh=(96, 20)):
    return device(n, skip_protocol(n), mesh)


def coverage(device, sigma, seed):
    """Return the share of the body in which the truth is within two `uncertainty`."""
    raw = device.measure(lambda *_: sigma, 1e-3, [seed])[0]
    estimator, data = device.estimator(FieldEstimator, raw, Settings(steps=2, tolerance=1e-3))
    estimate = estimator.estimate(data.values, choose_alpha=True)
    error, area = np.abs(estimate.image - sigma), device.model.mesh.area
    return np.average(error < 2 * estimate.uncertainty, weights=area)


def coverage_on_the_prior(draws, amplitude=0.4):
    """Return the mean `coverage` of bodies that are drawn from the field prior.

    The bodies come from the Matérn formula by Cholesky, and not from eitcli's sine waves.
    """
    device = four_wire(16)
    mesh = device.model.mesh
    covariance = covariance_at(mesh, np.column_stack([mesh.x, mesh.y]))
    root = np.linalg.cholesky(covariance + 1e-10 * np.eye(mesh.size))
    fields = amplitude * np.random.default_rng(0).standard_normal((draws, mesh.size)) @ root.T
    return np.mean([coverage(device, np.exp(kappa), i) for i, kappa in enumerate(fields)])
