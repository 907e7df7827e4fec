"""`n: auto`: the largest network that the noise allows."""

from collections.abc import Callable

import numpy as np

from eitcli.core.estimators.reference import reference_conductances
from eitcli.core.estimators.topologies import Topology
from eitcli.core.networks.peeling import peel
from eitcli.core.networks.response import log_sensitivities
from eitcli.errors import ComputationError, InputError
from eitcli.spec.job import Job

# The largest standard deviation of any ln γ. At this round figure, a resistor is known to 10 %.
_MOST_SPREAD = 0.1


def largest_job(topology: Topology, job_of_size: Callable[[int], Job]) -> Job:
    """Grow n until the noise, the mesh or double precision cannot support it.

    Args:
        job_of_size: a function that makes the spec's job for a given n.

    Returns:
        The last job that was supported, or else that of the topology's smallest size.
    """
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
    """Whether the job's data peel to a positive network, and the noise leaves that well known."""
    device, simulation = job.device, job.simulation
    # This raises if the mesh or double precision cannot give even the network of σ = 1.
    reference_conductances(device.graph, device.acquisition.model.homogeneous.data)
    response = simulation.clean_response
    gamma = peel(device.graph, response)
    if not (gamma > 0).all():
        return False
    if not device.noise:
        return True
    # The noise is propagated to ln γ to first order, through the derivative of ln γ by the data.
    jacobian = log_sensitivities(device.graph, gamma)
    if device.protocol_keys:
        readings_by_response = device.protocol.derivative(response, np.eye(len(response)))
        jacobian = jacobian @ np.linalg.pinv(readings_by_response)
    spread = np.sqrt(jacobian**2 @ simulation.noise.variances)
    # The first draw of the noise, which is the one that `invert` uses, must peel too.
    noisy = simulation.clean_values + simulation.noise.draw(simulation.seed, [0])[0]
    noisy_gamma = peel(device.graph, device.protocol.implied_response(response, noisy))
    return bool(spread.max() <= _MOST_SPREAD and (noisy_gamma > 0).all())
