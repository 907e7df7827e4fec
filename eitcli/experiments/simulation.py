"""The data that a job's conductivity would give."""

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.readings.protocol import Readings
from eitcli.core.statistics.noise import sample_generator
from eitcli.measurements.dataset import Dataset
from eitcli.spec.job import Job


def clean_response(job: Job) -> Array:
    model = job.data_model
    return model.solve(job.sample_truth(model.mesh)).data


def simulate(job: Job, response: Array) -> Dataset:
    """The first draw of the data whose noiseless vec Λ is `response`."""
    homogeneous = job.data_model.homogeneous.data
    if job.spec.electrodes.model == "complete":
        return _readings(job, response, homogeneous)
    if not job.noise:
        return Dataset(values=response, empty=homogeneous)
    noisy = response + job.noise_model.draw(job.spec.seed, [0])[0]
    return Dataset(values=noisy, empty=homogeneous, variances=job.noise_model.variances)


def _readings(job: Job, response: Array, homogeneous: Array) -> Dataset:
    ones = np.ones(len(job.protocol))
    readings = Readings.from_electrodes(job.n, job.protocol, ones, ones)
    voltages, variances = readings.simulate(response), None
    if job.noise:
        relative = job.noise.model == "multiplicative"
        variances = job.noise.level**2 * (voltages**2 if relative else np.mean(voltages**2) * ones)
        draw = sample_generator(job.spec.seed, 0).standard_normal(len(voltages))
        voltages = voltages + np.sqrt(variances) * draw
    return Dataset(
        values=voltages,
        empty=readings.simulate(homogeneous),
        variances=variances,
        readings=readings.with_voltages(voltages),
    )
