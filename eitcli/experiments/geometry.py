"""`shape: auto` and `height: auto`: the job with the body that its readings show."""

from collections.abc import Iterator
from dataclasses import replace

from eitcli.core.arrays import Array
from eitcli.core.data.weighted_readings import WeightedReadings
from eitcli.core.device.geometry import find_geometry
from eitcli.spec.job import Job

_TELLING = 2.0  # radii; above this the readings change little with the height


def with_geometry_found(job: Job, weighted: WeightedReadings, reference: Array | None) -> Job:
    """The reference shows it if there is one, since nothing in that can be taken for the wall."""
    if reference is not None:
        weighted = replace(weighted, raw=weighted.raw.with_voltages(reference))
    centers = job.electrodes.centers
    bearings = centers if job.spec.electrodes.angles else centers[:1]
    found = find_geometry(
        job.model, weighted, bearings if job.finds_outline else None, job.finds_height
    )
    return job.with_model(found)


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
