"""What a spec of many bodies, or of one among them, must satisfy."""

from eitcli import limits
from eitcli.core.populations.shapes import MOST_CORNERS
from eitcli.spec.job import Job
from eitcli.spec.population import law_of_objects
from eitcli.spec.population_models import ends_of
from eitcli.spec.problems import blame, require
from eitcli.spec.relevance import has_many_bodies

_IMAGE_VALUE_BYTES = 4  # Images and outlines are stored in single precision.
_FLOAT_BYTES = 8
_ROWS_OF_READINGS = 3  # With noise, without it, and the reference.
_FURTHER_FLOATS = 20  # a round figure for the scores of an image, or for the rest of an object


def check_bodies(job: Job) -> None:
    """Raise a `KeyProblem` if the `job`'s bodies cannot be made, or cannot all be stored."""
    spec, keys = job.spec, job.spec.population
    if has_many_bodies(spec):
        most = limits.STACK_BYTES // _bytes_for_a_body(job)
        require(
            spec.samples <= most,
            "samples",
            f"a result holds at most {most:,} such bodies; use a coarser mesh, or make several "
            "results with a seed for each",
        )
    if not keys:
        return
    require(
        has_many_bodies(spec) or spec.body is not None,
        "population",
        "invert images one body; say which with --body 0, or use compare",
    )
    if keys.has_objects:
        require(1 not in keys.values, "population.values", "1 is the background itself; remove it")
        with blame("population"):
            law_of_objects(keys, job.device.domain).require_room()
    if keys.file:
        count = len(job.attachments["population.file"])
        holds = f"population.file holds only {count} bodies"
        require(spec.body is not None or spec.samples <= count, "samples", holds)
        require((spec.body or 0) < count, "body", f"{holds}, which are counted from 0")


def _bytes_for_a_body(job: Job) -> int:
    """What a data set stores of one body, or what a comparison keeps of one until it ends."""
    spec, device = job.spec, job.device
    image = _IMAGE_VALUE_BYTES * spec.mesh.angular * spec.mesh.radial
    if spec.kind == "compare":
        return len(job.contenders) * (image + _FLOAT_BYTES * _FURTHER_FLOATS)
    assert spec.population
    values = len(device.quadruples) if spec.protocol else device.n * (device.n - 1) // 2
    objects = ends_of(spec.population.count)[1] if spec.population.has_objects else 0
    one_object = 2 * MOST_CORNERS * _IMAGE_VALUE_BYTES + _FLOAT_BYTES * _FURTHER_FLOATS
    return int(image + _ROWS_OF_READINGS * _FLOAT_BYTES * values + objects * one_object)
