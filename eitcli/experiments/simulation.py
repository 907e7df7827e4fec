"""The data that a job's conductivity would give."""

from eitcli.core.arrays import Array
from eitcli.core.device.random_errors import DrawnDevice, draw_device
from eitcli.formats.dataset import Dataset
from eitcli.spec.job import Job


def simulate(job: Job, sample: int = 0) -> Dataset:
    """One frame, with that draw of the noise and of the device's errors."""
    return as_read(job, *noiseless(job, sample), sample).with_phases_apart()


def as_read(job: Job, values: Array, empty: Array, sample: int = 0) -> Dataset:
    """`noiseless` values with their noise. Those of a body that has a phase are still complex."""
    variances = None
    if job.noise:
        values = values + job.noise_model.draw(job.spec.seed, [sample])[0]
        variances = job.noise_model.variances
    if job.noise and job.true_phase:  # no study has a phase, so the next draw is free
        values = values + 1j * job.noise_model.draw(job.spec.seed, [sample + 1])[0]
    return Dataset(
        frames=values[None], protocol=job.protocol, empty=empty, variances=variances, simulated=True
    )


def noiseless(job: Job, sample: int = 0) -> tuple[Array, Array]:
    """The values of the body, and those of the reference."""
    sound, device = job.data_acquisition, drawn_device(job, sample)
    if not (device or job.true_phase):
        return job.clean_data, sound.empty
    model, read = (device.model, device.read) if device else (sound.model, job.protocol.simulate)
    values = read(job.response_on(model, job.true_phase))
    in_reference = job.drawn_errors and job.drawn_errors.in_reference
    return values, read(model.homogeneous.data) if in_reference else sound.empty


def drawn_device(job: Job, sample: int = 0) -> DrawnDevice | None:
    """None for a job whose device is sound."""
    if not (errors := job.drawn_errors):
        return None
    return draw_device(job.data_acquisition, errors.sizes, job.spec.seed, sample)
