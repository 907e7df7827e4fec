"""The data that a job's conductivity would give."""

from eitcli.core.data.readings import Readings
from eitcli.formats.dataset import Dataset
from eitcli.spec.job import Job


def simulate(job: Job) -> Dataset:
    """With the first draw of the noise."""
    values, variances = job.clean_data, None
    if job.noise:
        values = values + job.noise_model.draw(job.spec.seed, [0])[0]
        variances = job.noise_model.variances
    protocol = job.protocol
    return Dataset(
        values=values,
        empty=job.data_acquisition.empty,
        variances=variances,
        readings=protocol.with_voltages(values) if isinstance(protocol, Readings) else None,
        simulated=True,
    )
