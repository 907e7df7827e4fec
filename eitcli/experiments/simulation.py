"""The data that a job's conductivity would give."""

from eitcli.core.arrays import Array
from eitcli.core.device.drawing import DrawnDevice, draw_device
from eitcli.formats.dataset import Dataset
from eitcli.spec.job import Job


def simulate(job: Job, sample: int = 0) -> Dataset:
    """One frame, with that draw of the noise and of the device's errors."""
    (values, empty), variances = noiseless(job, sample), None
    if job.noise:
        values = values + job.noise_model.draw(job.spec.seed, [sample])[0]
        variances = job.noise_model.variances
    return Dataset(
        frames=values[None], protocol=job.protocol, empty=empty, variances=variances, simulated=True
    )


def noiseless(job: Job, sample: int = 0) -> tuple[Array, Array]:
    """The values of the body, and those of the reference."""
    if not (job.drawn_errors and (device := drawn_device(job, sample))):
        return job.clean_data, job.data_acquisition.empty
    values = device.read(job.response_on(device.model))
    if job.drawn_errors.in_reference:
        return values, device.read(device.model.homogeneous.data)
    return values, job.data_acquisition.empty


def drawn_device(job: Job, sample: int = 0) -> DrawnDevice | None:
    """None for a job whose device is sound."""
    if not (errors := job.drawn_errors):
        return None
    return draw_device(job.data_acquisition, errors.spreads, job.spec.seed, sample)
