"""What a complete spec must satisfy beyond the range of each key."""

from collections.abc import Iterator

import numpy as np

from eitcli import limits
from eitcli.core.device.wall import SlidingWall
from eitcli.core.device.wrong_height import SMALL_ELECTRODES
from eitcli.core.estimators.estimator import ParametricEstimator
from eitcli.core.estimators.topologies import TOPOLOGIES
from eitcli.spec.bodies import build_shape
from eitcli.spec.estimators.choice import given_keys
from eitcli.spec.job import Job
from eitcli.spec.models import STUDIES, MeshSection, Spec
from eitcli.spec.problems import blame, require
from eitcli.spec.regions import region_areas
from eitcli.spec.relevance import has_a_device, used_by


def check(job: Job) -> None:
    spec = job.spec
    _check_subject(spec)
    _check_inclusions(job)
    if "conductivity" in used_by(spec.kind) and job.body.phase:
        require(spec.kind not in STUDIES, "conductivity", "a study takes no phase; remove it")
        require(
            has_a_device(spec), "conductivity", "a phase needs readings from complete electrodes"
        )
    _check_electrodes(job)
    _check_height(job)
    _check_mesh(job, "mesh", spec.mesh)
    if spec.data_mesh:
        _check_mesh(job, "data_mesh", spec.data_mesh)
    _check_device(job)
    if spec.regions and "regions" in used_by(spec.kind):
        _check_regions(job)
    if spec.kind in STUDIES:
        _check_study(job)
    if "estimator" in used_by(spec.kind) and spec.kind != "lcurve":
        for method in job.methods.values():
            method.keys.check(job.facts)


def cautions(job: Job) -> Iterator[str]:
    """What is allowed, but unlikely to be meant."""
    if job.device.height and job.device.height.body < SMALL_ELECTRODES * job.device.domain.radius:
        yield "domain.height is under a twentieth of the body's radius; give both in one unit"
    keys = job.spec.conductivity
    if not keys or "conductivity" not in used_by(job.spec.kind):
        return
    for number, shape in enumerate(keys.inclusions or [], 1):
        if not build_shape(shape).contains(job.device.model.mesh.x, job.device.model.mesh.y).any():
            yield f"inclusion {number} covers no cell: it is outside the body, or too small"


def _check_subject(spec: Spec) -> None:
    if "conductivity" not in used_by(spec.kind):
        return
    data = spec.kind == "invert" and spec.data
    require(not (data and spec.conductivity), "data", "give data or conductivity, not both")
    require(
        data or spec.conductivity,
        "conductivity",
        "is missing; add conductivity: {phantom: chest} or your own"
        + (", or else data" if spec.kind == "invert" else ""),
    )


def _check_inclusions(job: Job) -> None:
    """Far beyond the body, a centre is in the wrong unit."""
    left, right, bottom, top = job.device.domain.box
    keys = job.spec.conductivity
    for number, shape in enumerate((keys.inclusions or []) if keys else []):
        if shape.center:
            x, y = shape.center[0] - (left + right) / 2, shape.center[1] - (bottom + top) / 2
            require(
                abs(x) <= right - left and abs(y) <= top - bottom,
                f"conductivity.inclusions.{number}.center",
                f"is far outside the body, whose x runs from {left:.3g} to {right:.3g} and y from "
                f"{bottom:.3g} to {top:.3g}",
            )


def _check_electrodes(job: Job) -> None:
    spec, keys = job.spec, job.spec.electrodes
    require(
        spec.network.n == keys.count == len(keys.positions or keys.angles or range(keys.count)),
        "network.n",
        "network.n, electrodes.count and the length of electrodes.angles or positions must agree",
    )
    arcs = TOPOLOGIES[spec.network.topology].arcs
    require(arcs * keys.arc <= 360, "electrodes.arc", "the arcs overlap; shorten them")
    _ = job.device.electrodes, job.device.graph
    if spec.protocol and not job.dataset and "protocol" in used_by(spec.kind):
        skip = max(spec.protocol.drive_skip, spec.protocol.sense_skip)
        require(skip < keys.count - 1, "protocol", "a skip must be under the count minus one")
        require(len(job.device.quadruples), "protocol", "leaves no readings; set driven: true")
        require(
            job.device.quadruples.max() < job.device.n,
            "protocol.file",
            f"there are only {job.device.n} electrodes",
        )
    cells = spec.mesh.angular * spec.mesh.radial
    require(
        4 * job.frame_count * cells * (2 if job.dataset and job.dataset.phases else 1)
        < 0.9 * limits.RESULT_BYTES,
        "data.frames",
        f"{job.frame_count:,} images are too many for a result; choose fewer, or a coarser mesh",
    )


def _check_height(job: Job) -> None:
    spec, keys, height = job.spec, job.spec.electrodes, job.device.height
    if not (height and spec.domain):
        return
    require(keys.model == "complete", "domain.height", "needs complete electrodes, and readings")
    require(
        job.dataset or not job.device.finds_height, "domain.height", "auto needs `data`; state it"
    )
    require((keys.height or 0) <= height.body, "electrodes.height", "is more than domain.height")
    reach = height.electrodes / 2 * (1 - 1e-9)
    require(
        keys.elevation is None or reach <= keys.elevation <= height.body - reach,
        "electrodes.elevation",
        f"puts them beyond the body; their centres must be {reach:.3g} or more from each end",
    )
    has_size = spec.domain.shape != "auto" and (spec.domain.shape != "disk" or spec.domain.radius)
    require(
        has_size or not job.device.length_unit,
        "domain.unit",
        "needs a body of a stated size; give domain.radius or an outline, or remove it",
    )
    if (depth := spec.data and spec.data.height) and not job.device.finds_height:
        require(np.isfinite(height.body), "data.height", "cannot be infinite; give domain.unit")
        metres = height.body * job.device.length_unit if job.device.length_unit else depth
        require(
            np.isclose(metres, depth, rtol=0.01),
            "data.height",
            f"is {depth:g} m, and domain.height is {metres:g} m, so they disagree; remove it",
        )


def _check_device(job: Job) -> None:
    spec = job.spec
    if job.device.finds_outline:
        require(
            job.dataset and has_a_device(spec) and not job.device.electrodes.arcs,
            "domain.shape",
            "auto needs `data`, with readings from complete electrodes all round the body",
        )
        require(
            not spec.electrodes.positions,
            "electrodes.positions",
            "are found along with the outline; remove them, or state the outline",
        )
        require(
            not spec.electrodes.length,
            "electrodes.length",
            "an outline that is found has no size; give electrodes.width, in degrees of it",
        )
    if errors := job.device.drawn_errors:
        gap = np.degrees(SlidingWall(job.device.model).gaps().min())
        require(
            errors.positions <= gap / 2,
            "device.errors.positions",
            f"the electrodes would run into each other; give at most {gap / 2:.3g}, half their gap",
        )
        require(
            not errors.contacts or np.any(spec.electrodes.contact_impedance),
            "device.errors.contacts",
            "spreads electrodes.contact_impedance, which is 0; state one, such as 0.02",
        )
    if spec.kind == "montecarlo" and job.device.has_errors:
        reason = "each device has a network of its own, so only images compare; remove it"
        require(spec.images, "images", reason)
        require(not spec.bias_factor, "bias_factor", reason)


def _check_regions(job: Job) -> None:
    if not job.device.finds_outline:  # Otherwise the cells are not known yet.
        region_areas(job.spec.regions, job.device.model)
    has_phase = job.body.phase or (job.dataset and job.dataset.phases)
    if has_phase and isinstance(job.spec.regions, dict):
        for name in job.spec.regions:
            require(
                f"phase_{name}" not in job.spec.regions,
                "regions",
                f"the mean phase of {name} and the mean conductivity of phase_{name} would both be "
                f"called mean_phase_{name}; rename the region phase_{name}",
            )
        require(
            job.frame_count == 1 or "phase" not in job.spec.regions,
            "regions",
            "the mean phase of each frame is called mean_phase; rename the region phase",
        )


def _check_mesh(job: Job, key: str, size: MeshSection) -> None:
    data, cells = job.device.n * (job.device.n - 1) // 2, size.angular * size.radial
    jacobians = 3 * data * cells if key == "mesh" and job.spec.kind != "forward" else 0
    needed = 8 * (size.angular * cells + 2 * job.device.n * cells + jacobians)
    require(
        needed <= limits.WORKING_BYTES,
        key,
        f"would need {needed / 2**30:.0f} GiB at n = {job.device.n}, and the limit is "
        f"{limits.WORKING_BYTES // 2**30}; use fewer cells",
    )
    with blame(f"{key}.angular"):
        job.device.build_mesh(size)


def _check_study(job: Job) -> None:
    spec = job.spec
    require(
        job.device.noise, "noise", "a study needs some, as in noise: {model: additive, level: 1%}"
    )
    require(job.methods, "parametrizations", "name at least one")
    if spec.kind == "montecarlo":
        require(spec.realisations <= spec.samples, "realisations", "must not exceed samples")
        if not issubclass(job.method.keys.estimator, ParametricEstimator):
            reason = "this estimator has no parameters apart from its image; remove it"
            require(spec.images, "images", reason)
            require(not spec.bias_factor, "bias_factor", reason)
    if spec.kind == "lcurve":
        require(spec.estimator.prior != "bounds", "estimator.prior", "needs a prior that α weights")
        require(all(spec.alphas.values()), "alphas", "give at least one")
        bounds = given_keys(spec)
        require(
            bounds.get("lower", 0) != bounds.get("upper"), "estimator.upper", "must be above lower"
        )
    if spec.kind == "linearized-study":
        for n in spec.condition_sizes:
            with blame("condition_sizes"):
                resized = job.device.resized(n)
                _ = resized.setup(), resized.protocol
