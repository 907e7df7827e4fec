"""`forward`: simulate the data of a conductivity."""

import numpy as np

from eitcli.core.arrays import response_matrix
from eitcli.experiments.layout import images, make_result, within
from eitcli.experiments.simulation import clean_response, simulate
from eitcli.spec.job import Job
from eitcli.store import Result


def forward(job: Job) -> Result:
    clean = clean_response(job)
    dataset = simulate(job, clean)
    arrays = images(job, "conductivity", true=job.sample_truth(job.model.mesh))
    response, noiseless = dataset.values, clean
    if readings := dataset.readings:
        response, noiseless = readings.implied_response(clean), readings.simulate(clean)
        arrays |= within(
            "readings",
            electrodes=job.protocol + 1,
            current=readings.currents,
            voltage=readings.voltages,
            clean=noiseless,
            empty=dataset.empty,
        )
    arrays |= within(
        "data",
        response=response_matrix(response),
        clean=response_matrix(clean),
        homogeneous=response_matrix(job.model.homogeneous.data),
    )
    if dataset.variances is not None:
        arrays["data/variances"] = dataset.variances
    summary = {
        "data_count": len(noiseless),
        "relative_noise": np.linalg.norm(dataset.values - noiseless) / np.linalg.norm(noiseless),
    }
    return make_result(job, arrays, summary)
