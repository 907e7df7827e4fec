"""`shape: auto` and `height: auto`: the job with the body that its readings show."""

from collections.abc import Iterator
from dataclasses import replace

from eitcli.core.arrays import Array
from eitcli.core.data.calibration import Weighing
from eitcli.core.device.shape import fitted_geometry, outline_from
from eitcli.core.forward.domain import MappedDomain
from eitcli.core.forward.electrodes import Electrodes
from eitcli.errors import ComputationError, InputError
from eitcli.spec.job import Job

_ROUNDS = 2  # the second has electrodes of the right widths, and a prior that suits the body
_TELLING = 2.0  # radii; above this the readings change little with the height


def with_geometry_found(job: Job, weighing: Weighing, reference: Array | None) -> Job:
    """The reference shows it if there is one, since nothing in that can be taken for the wall."""
    if reference is not None:
        weighing = replace(weighing, target=weighing.target.with_voltages(reference))
    model, size = job.model, job.spec.mesh
    for _ in range(_ROUNDS if job.finds_outline else 1):
        fitted, electrodes = fitted_geometry(model, weighing, job.finds_height), job.electrodes
        if job.finds_outline:
            electrodes = _on_their_outline(job, fitted.electrodes.centers)
        model = fitted.on(electrodes.fitted_mesh(size.angular, size.radial), electrodes)
    return job.with_model(model)


def cautions(job: Job, has_reference: bool) -> Iterator[str]:
    """What the readings cannot show of the height that was found."""
    if not (job.finds_height and job.height):
        return
    if not has_reference:
        yield (
            "the height was found from the target alone, and a taller body with a resistive core "
            "gives the same readings; state `domain.height` if you know it"
        )
    if job.metres and not job.length_unit and job.height.body > _TELLING * job.domain.radius:
        yield (
            "a body so tall hardly shows its height, so the size in S/m is rough; state "
            "`domain.height`, or give `domain.radius` and `domain.unit`"
        )


def _on_their_outline(job: Job, angles: Array) -> Electrodes:
    """The job's electrodes, even along the outline that gives them these `angles` on the disk."""
    stated, keys = job.electrodes, job.spec.electrodes
    try:
        outline, places = outline_from(
            angles, stated.centers if keys.angles else stated.centers[:1]
        )
        domain = MappedDomain(outline)
    except InputError as error:
        raise ComputationError(
            "these readings give no outline; state one, or check the protocol and the numbering of "
            f"the electrodes ({error})"
        ) from error
    return replace(stated, centers=domain.nearest(places)[0]).mapped(domain)
