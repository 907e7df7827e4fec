"""`forward`: simulate the data of a conductivity."""

import numpy as np

from eitcli.core.arrays import response_matrix
from eitcli.experiments.device_report import drawn_arrays
from eitcli.experiments.layout import images, make_result, within
from eitcli.experiments.simulation import noiseless, simulate
from eitcli.spec.job import Job
from eitcli.store import Result


def forward(job: Job) -> Result:
    dataset, clean = simulate(job), noiseless(job)[0]
    arrays = images(job, "conductivity", true=job.sample_truth(job.model.mesh)) | drawn_arrays(job)
    if readings := dataset.readings:
        arrays |= within(
            "readings",
            electrodes=job.quadruples + 1,
            current=readings.currents,
            voltage=dataset.values,
            clean=clean,
            empty=dataset.empty,
        )
    arrays |= within(
        "data",
        response=response_matrix(job.protocol.implied_response(job.clean_response, dataset.values)),
        clean=response_matrix(job.clean_response),
        homogeneous=response_matrix(job.model.homogeneous.data),
    )
    if dataset.variances is not None:
        arrays["data/variances"] = dataset.variances
    summary = {
        "data_count": len(clean),
        "relative_noise": np.linalg.norm(dataset.values - clean) / np.linalg.norm(clean),
    }
    return make_result(job, arrays, summary)
