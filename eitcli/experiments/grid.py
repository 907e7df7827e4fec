"""`grid`: the reference network, its sensitivities and the optimal grid."""

import numpy as np
from scipy.spatial.distance import pdist

from eitcli.core.arrays import response_matrix
from eitcli.core.networks.response import linearize_network
from eitcli.experiments.layout import images, make_result, network_arrays
from eitcli.spec.job import Job
from eitcli.store import Result


def grid(job: Job) -> Result:
    """Find the network of σ = 1 in the job's device, and where each of its edges sits."""
    setup = job.device.setup()
    mesh, response = setup.model.mesh, setup.model.homogeneous.data
    densities = setup.sensitivities()
    arrays = network_arrays(setup, setup.reference)
    arrays |= images(mesh, "network", sensitivities=densities)
    arrays["data/response"] = response_matrix(response)

    fitted, jacobian = linearize_network(setup.graph, setup.reference)
    summary = {
        "edges": len(setup.reference),
        "misfit": np.linalg.norm(fitted - response) / np.linalg.norm(response),
        "condition_number": np.linalg.cond(jacobian * setup.reference),
        "closest_points": pdist(setup.points).min(),
    }
    if setup.graph.critical:  # Each density then integrates to one.
        summary["sensitivity_integral_error"] = np.abs(densities @ mesh.area - 1).max()
    return make_result(job, arrays, summary)
