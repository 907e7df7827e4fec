"""`domain: {shape: auto}`: the job on the outline that its readings show."""

from dataclasses import replace

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.calibration import Weighing
from eitcli.core.device.shape import electrode_angles, outline_from
from eitcli.core.forward.domain import MappedDomain
from eitcli.core.forward.solver import ForwardModel
from eitcli.errors import ComputationError, InputError
from eitcli.spec.job import Job

_ROUNDS = 2  # the second has electrodes of the right widths, and a prior that suits the body


def with_outline_found(job: Job, weighing: Weighing, reference: Array | None) -> Job:
    """The reference shows it if there is one, since nothing in that can be taken for the wall."""
    if reference is not None:
        weighing = replace(weighing, target=weighing.target.with_voltages(reference))
    stated, size, model = job.electrodes, job.spec.mesh, job.model
    bearings = stated.centers if job.spec.electrodes.angles else stated.centers[:1]
    for _ in range(_ROUNDS):
        try:
            outline, places = outline_from(electrode_angles(model, weighing), bearings)
            domain = MappedDomain(outline)
        except InputError as error:
            raise ComputationError(
                "these readings give no outline; state one, or check the protocol and the "
                f"numbering of the electrodes ({error})"
            ) from error
        share = 2 * np.pi / domain.perimeter if job.spec.electrodes.length else 1
        along = replace(stated, centers=domain.nearest(places)[0], width=share * stated.width)
        electrodes = along.mapped(domain)
        model = ForwardModel(electrodes.fitted_mesh(size.angular, size.radial), electrodes)
    return job.with_model(model)
