"""`forward`: simulate the data of a conductivity."""

import numpy as np

from eitcli.core.arrays import response_matrix
from eitcli.experiments.device_report import drawn_error_arrays
from eitcli.experiments.layout import Arrays, images, make_result, true_images, within
from eitcli.spec.device import Device
from eitcli.spec.job import Job
from eitcli.store import Result


def forward(job: Job) -> Result:
    """Simulate one frame of the job's body in its device."""
    device, body, simulation = job.device, job.body, job.simulation
    mesh = device.model.mesh
    noiseless = simulation.noiseless()
    dataset = simulation.with_noise(noiseless)
    values = dataset.frames[0]

    arrays = images(mesh, "conductivity", **true_images(body, mesh))
    arrays |= drawn_error_arrays(simulation)
    if body.phase:
        arrays |= images(mesh, "conductivity", true_phase=body.phase(mesh.x, mesh.y))
        arrays["readings/imaginary"] = values.imag
    if dataset.readings:
        arrays |= protocol_arrays(device)
        arrays |= within(
            "readings", voltage=values.real, clean=noiseless.values.real, empty=dataset.empty
        )
    if dataset.empty_background != 1:
        arrays |= within("readings", empty_background=dataset.empty_background)
    noisy_response = device.protocol.implied_response(simulation.clean_response, values.real)
    arrays |= within(
        "data",
        response=response_matrix(noisy_response),
        clean=response_matrix(simulation.clean_response),
        homogeneous=response_matrix(device.model.homogeneous.data),
    )
    if dataset.variances is not None:
        arrays["data/variances"] = dataset.variances

    noise = np.linalg.norm(values - noiseless.values)
    summary = {
        "data_count": len(values),
        "relative_noise": noise / np.linalg.norm(noiseless.values),
    }
    return make_result(job, arrays, summary)


def protocol_arrays(device: Device) -> Arrays:
    """The electrodes and the current of each reading that a `device` simulates."""
    # These are the currents that give the same voltages if the conductivity is in S/m.
    currents = np.full(len(device.quadruples), device.length_unit or 1.0)
    return within("readings", electrodes=device.quadruples + 1, current=currents)
