"""`n: auto`: the largest network that the noise allows."""

from collections.abc import Callable

import numpy as np

from eitcli.core.estimators.reference import reference_conductances
from eitcli.core.estimators.topologies import Topology
from eitcli.core.networks.peeling import peel
from eitcli.core.networks.response import log_sensitivities
from eitcli.errors import ComputationError, InputError
from eitcli.spec.job import Job

_MOST_SPREAD = 0.1  # the standard deviation of any ln γ


def largest_job(topology: Topology, job_of_size: Callable[[int], Job]) -> Job:
    """Grow n until the noise, the mesh or double precision no longer supports it."""
    best = job_of_size(topology.sizes[0])
    for n in topology.sizes[1:]:
        try:
            job = job_of_size(n)
            if not _is_supported(job):
                break
        except (InputError, ComputationError):
            break
        best = job
    return best


def _is_supported(job: Job) -> bool:
    reference_conductances(job.graph, job.data_acquisition.model.homogeneous.data)
    data = job.clean_response
    gamma = peel(job.graph, data)
    if not (gamma > 0).all() or not job.noise:
        return bool((gamma > 0).all())
    noise, slope = job.noise_model, log_sensitivities(job.graph, gamma)
    if job.spec.protocol:
        slope = slope @ np.linalg.pinv(job.protocol.derivative(data, np.eye(len(data))))
    drawn = job.protocol.implied_response(data, job.clean_data + noise.draw(job.spec.seed, [0])[0])
    spread = np.sqrt(slope**2 @ noise.variances)
    return bool(spread.max() <= _MOST_SPREAD and (peel(job.graph, drawn) > 0).all())
