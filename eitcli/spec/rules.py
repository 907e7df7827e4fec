"""What a complete spec must satisfy beyond the range of each key."""

from collections.abc import Iterator

import numpy as np

from eitcli import limits
from eitcli.core.device.wall import SlidingWall
from eitcli.core.device.wrong_height import SMALL_ELECTRODES
from eitcli.core.estimators.estimator import ParametricEstimator
from eitcli.core.estimators.topologies import TOPOLOGIES
from eitcli.core.forward.conductivity import Phantom
from eitcli.spec.bodies import build_phase, build_shape
from eitcli.spec.body import Body, MixedCells
from eitcli.spec.contenders import as_contender
from eitcli.spec.estimator_choice import given_keys
from eitcli.spec.job import Job
from eitcli.spec.models import COMPARING, STUDIES, MeshSection, Spec
from eitcli.spec.population_rules import check_bodies
from eitcli.spec.problems import blame, require
from eitcli.spec.regions import region_areas
from eitcli.spec.relevance import has_a_device, used_by

_FRAME_VALUE_BYTES = 4  # a recording's images are stored in single precision
_FLOAT_BYTES = 8
# These are round figures.
_JACOBIAN_COPIES = 3  # that an inversion holds at once
_HEIGHT_TOLERANCE = 0.01  # the relative difference at which two stated heights disagree


def check(job: Job) -> None:
    """Raise a `KeyProblem` for the first rule that the `job` breaks."""
    spec = job.spec
    _check_subject(spec)
    _check_inclusions(job)
    _check_electrodes(job)
    _check_protocol(job)
    if "conductivity" in used_by(spec.kind) and _has_a_phase(spec):
        require(
            spec.kind not in (*STUDIES, "compare"),
            "conductivity",
            "a study takes no phase; remove it",
        )
        require(
            has_a_device(spec), "conductivity", "a phase needs readings from complete electrodes"
        )
    _check_result_size(job)
    _check_height(job)
    _check_mesh(job, "mesh", spec.mesh)
    if spec.data_mesh:
        _check_mesh(job, "data_mesh", spec.data_mesh)
    if spec.score_mesh and spec.kind == "invert":
        _check_mesh(job, "score_mesh", spec.score_mesh)
    check_bodies(job)
    _check_found_outline(job)
    _check_device_errors(job)
    if spec.regions and "regions" in used_by(spec.kind):
        _check_regions(job)
    if spec.kind in STUDIES:
        _check_study(job)
    if "estimator" in used_by(spec.kind) and spec.kind != "lcurve":
        for method in job.methods.values():
            method.keys.check(job.facts)
    for name, contender in job.contenders.items():
        with as_contender(name, has_own_mesh=contender.spec.mesh != spec.mesh):
            _check_mesh(contender, "mesh", contender.spec.mesh)
            contender.method.keys.check(contender.facts)


def cautions(job: Job) -> Iterator[str]:
    """Yield a warning for each thing in a spec that is allowed, but unlikely to be meant."""
    device = job.device
    if device.height and device.height.body < SMALL_ELECTRODES * device.domain.radius:
        yield "domain.height is under a twentieth of the body's radius; give both in one unit"
    keys = job.spec.conductivity
    if not keys or "conductivity" not in used_by(job.spec.kind):
        return
    mesh = device.build_mesh(device.data_mesh_size) if device.data_mesh_size else device.model.mesh
    mixed_cells: MixedCells = "on outlines" if keys.edges == "shares" else "none"
    for number, shape in enumerate(keys.inclusions or [], 1):
        alone = Phantom([build_shape(shape, value=2)], background=1)
        body = Body(alone, alone.drawing, mixed_cells=mixed_cells)
        if body.on(mesh).max() == 1:
            yield f"inclusion {number} covers no cell: it is outside the body, or too small"


def _check_subject(spec: Spec) -> None:
    """A command that needs a body has either a conductivity to simulate, or measured data."""
    if "conductivity" not in used_by(spec.kind):
        return
    require(not (spec.data and spec.conductivity), "data", "give data or conductivity, not both")
    require(not (spec.data and spec.population), "data", "give data or population, not both")
    require(not spec.data or spec.body is None, "body", "is for simulations, and these are data")
    require(
        not (spec.population and spec.conductivity),
        "population",
        "give population or conductivity, not both; the liquid is population.background",
    )
    has_subject = spec.data or spec.conductivity or spec.population
    if spec.kind == "compare":
        require(has_subject, "population", "is missing; add population: {count: [1, 3]}")
    alternative = {"invert": ", or else data", "montecarlo": "; for a population, use compare"}
    message = "is missing; add conductivity: {phantom: chest} or your own"
    require(has_subject, "conductivity", message + alternative.get(spec.kind, ""))


def _has_a_phase(spec: Spec) -> bool:
    return spec.conductivity is not None and build_phase(spec.conductivity) is not None


def _check_inclusions(job: Job) -> None:
    """No inclusion's centre is far beyond the body, which would mean that its unit is wrong."""
    left, right, bottom, top = job.device.domain.box
    keys = job.spec.conductivity
    if not keys:
        return
    for index, shape in enumerate(keys.inclusions or []):
        if shape.center:
            x_from_middle = shape.center[0] - (left + right) / 2
            y_from_middle = shape.center[1] - (bottom + top) / 2
            require(
                abs(x_from_middle) <= right - left and abs(y_from_middle) <= top - bottom,
                f"conductivity.inclusions.{index}.center",
                f"is far outside the body, whose x runs from {left:.3g} to {right:.3g} and y from "
                f"{bottom:.3g} to {top:.3g}",
            )


def _check_electrodes(job: Job) -> None:
    """The keys agree on the number of electrodes, and that many fit on the wall."""
    spec, keys = job.spec, job.spec.electrodes
    places = keys.positions or keys.angles
    listed_count = len(places) if places else keys.count
    require(
        spec.network.n == keys.count == listed_count,
        "network.n",
        "network.n, electrodes.count and the length of electrodes.angles or positions must agree",
    )
    arcs = TOPOLOGIES[spec.network.topology].arcs
    require(arcs * keys.arc <= 360, "electrodes.arc", "the arcs overlap; shorten them")
    _ = job.device.electrodes, job.device.graph  # building these raises their own faults


def _check_protocol(job: Job) -> None:
    """A simulated protocol has some readings, and only on electrodes that exist."""
    spec, device = job.spec, job.device
    if not spec.protocol or job.dataset or "protocol" not in used_by(spec.kind):
        return
    skip = max(spec.protocol.drive_skip, spec.protocol.sense_skip)
    require(
        skip < spec.electrodes.count - 1, "protocol", "a skip must be under the count minus one"
    )
    require(
        max(spec.protocol.drop_electrodes or [0]) <= device.n,
        "protocol.drop_electrodes",
        f"there are only {device.n} electrodes",
    )
    remedy = "drop fewer electrodes" if spec.protocol.drop_electrodes else "set driven: true"
    require(len(device.quadruples), "protocol", f"leaves no readings; {remedy}")
    require(
        device.quadruples.max() < device.n, "protocol.file", f"there are only {device.n} electrodes"
    )


def _check_result_size(job: Job) -> None:
    """The images of all the frames fit in one result file."""
    cells = job.spec.mesh.angular * job.spec.mesh.radial
    images_per_frame = 2 if job.dataset and job.dataset.phases else 1
    needed = _FRAME_VALUE_BYTES * job.frame_count * cells * images_per_frame
    require(
        needed < limits.STACK_BYTES,
        "data.frames",
        f"{job.frame_count:,} images are too many for a result; choose fewer, or a coarser mesh",
    )


def _check_height(job: Job) -> None:
    """A body with a height holds its electrodes, and the keys agree on its size and unit."""
    spec = job.spec
    keys = spec.electrodes
    height = job.device.height
    if not (height and spec.domain):
        return
    require(keys.model == "complete", "domain.height", "needs complete electrodes, and readings")
    require(
        job.dataset or not job.device.finds_height, "domain.height", "auto needs `data`; state it"
    )
    require((keys.height or 0) <= height.body, "electrodes.height", "is more than domain.height")
    # The slack of rounding lets an electrode end exactly at the top or the bottom.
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
    depth = spec.data.height if spec.data else None
    if depth and not job.device.finds_height:
        require(np.isfinite(height.body), "data.height", "cannot be infinite; give domain.unit")
        metres = height.body * job.device.length_unit if job.device.length_unit else depth
        require(
            np.isclose(metres, depth, rtol=_HEIGHT_TOLERANCE),
            "data.height",
            f"is {depth:g} m, and domain.height is {metres:g} m, so they disagree; remove it",
        )


def _check_found_outline(job: Job) -> None:
    """An outline of `auto` has readings to be found from, and no key that presumes its shape."""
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


def _check_device_errors(job: Job) -> None:
    """The device's errors can be drawn, and a study of them asks only for images."""
    spec = job.spec
    errors = job.device.drawn_errors
    if errors:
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
    """Each region covers some cell, and no two give a summary's key the same name."""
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
    """The mesh of the section `key` fits in memory, and resolves the electrodes."""
    n = job.device.n
    cells = size.angular * size.radial
    # An estimate of the largest arrays, counted in floats.
    factorisation = size.angular * cells
    potentials = 2 * n * cells
    floats = factorisation + potentials
    if key == "mesh" and job.spec.kind != "forward":
        response_entries = n * (n - 1) // 2
        floats += _JACOBIAN_COPIES * response_entries * cells
    needed = _FLOAT_BYTES * floats
    require(
        needed <= limits.WORKING_BYTES,
        key,
        f"would need {needed / 2**30:.0f} GiB at n = {n}, and the limit is "
        f"{limits.WORKING_BYTES // 2**30}; use fewer cells",
    )
    with blame(f"{key}.angular"):
        job.device.build_mesh(size)


def _check_study(job: Job) -> None:
    """A study has noise and a method, and asks only for what its estimators can give."""
    spec = job.spec
    require(
        job.device.noise, "noise", "a study needs some, as in noise: {model: additive, level: 1%}"
    )
    require(job.methods, "parametrizations", "name at least one")
    if spec.kind in COMPARING:
        message = f"{spec.kind} cannot study a function; use compare or montecarlo"
        require(not spec.estimator.is_function, "estimator.function", message)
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
                _ = resized.setup(), resized.protocol  # building these raises their own faults
