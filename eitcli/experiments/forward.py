"""`forward`: simulate the data of a conductivity."""

import numpy as np

from eitcli.core.arrays import response_matrix
from eitcli.experiments.device_report import drawn_arrays
from eitcli.experiments.layout import images, make_result, within
from eitcli.experiments.simulation import as_read, noiseless
from eitcli.spec.job import Job
from eitcli.store import Result


def forward(job: Job) -> Result:
    clean, empty = noiseless(job)
    dataset = as_read(job, clean, empty)
    values = dataset.frames[0]
    arrays = images(job, "conductivity", true=job.sample_truth(job.model.mesh)) | drawn_arrays(job)
    if phase := job.true_phase:
        arrays |= images(job, "conductivity", true_phase=phase(job.model.mesh.x, job.model.mesh.y))
        arrays["readings/imaginary"] = values.imag
    if readings := dataset.readings:
        arrays |= within(
            "readings",
            electrodes=job.quadruples + 1,
            current=readings.currents * (job.length_unit or 1),  # that gives these volts in S/m
            voltage=values.real,
            clean=clean.real,
            empty=dataset.empty,
        )
    arrays |= within(
        "data",
        response=response_matrix(job.protocol.implied_response(job.clean_response, values.real)),
        clean=response_matrix(job.clean_response),
        homogeneous=response_matrix(job.model.homogeneous.data),
    )
    if dataset.variances is not None:
        arrays["data/variances"] = dataset.variances
    summary = {
        "data_count": len(clean),
        "relative_noise": np.linalg.norm(values - clean) / np.linalg.norm(clean),
    }
    return make_result(job, arrays, summary)
