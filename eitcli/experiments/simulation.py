"""The data that a job's conductivity would give."""

from eitcli.formats.dataset import Dataset
from eitcli.spec.job import Job


def simulate(job: Job) -> Dataset:
    """One frame, with the first draw of the noise."""
    values, variances = job.clean_data, None
    if job.noise:
        values = values + job.noise_model.draw(job.spec.seed, [0])[0]
        variances = job.noise_model.variances
    empty = job.data_acquisition.empty
    return Dataset(
        frames=values[None], protocol=job.protocol, empty=empty, variances=variances, simulated=True
    )
