"""What a complete spec must satisfy beyond the range of each key."""

import numpy as np

from eitcli import limits
from eitcli.core.arrays import wrap_angle
from eitcli.core.continuum.electrodes import ContinuumElectrodes
from eitcli.core.inversion.topologies import TOPOLOGIES
from eitcli.spec.job import Job
from eitcli.spec.models import STUDIES, TOTAL_VARIATION, Mesh, Spec
from eitcli.spec.problems import KeyProblem, blame
from eitcli.spec.relevance import used_by


def check(job: Job) -> None:
    spec = job.spec
    _check_subject(spec)
    _check_electrodes(job)
    _check_mesh(job, "mesh", spec.mesh)
    if spec.data_mesh:
        _check_mesh(job, "data_mesh", spec.data_mesh)
    if spec.kind in STUDIES:
        _check_study(job)
    if spec.kind in ("invert", "montecarlo"):
        _check_solver(job)


def _require(condition: object, key: str, message: str) -> None:
    if not condition:
        raise KeyProblem(key, message)


def _check_subject(spec: Spec) -> None:
    if "conductivity" not in used_by(spec.kind):
        return
    data = spec.kind == "invert" and spec.data
    _require(not (data and spec.conductivity), "data", "give data or conductivity, not both")
    _require(
        data or spec.conductivity,
        "conductivity",
        "is missing; add conductivity: {phantom: chest} or your own"
        + (", or else data" if spec.kind == "invert" else ""),
    )


def _check_electrodes(job: Job) -> None:
    spec, keys = job.spec, job.spec.electrodes
    _require(
        spec.network.n == keys.count == len(keys.angles or range(keys.count)),
        "network.n",
        "network.n, electrodes.count and the length of electrodes.angles must agree",
    )
    arcs = TOPOLOGIES[spec.network.topology].arcs
    _require(arcs * keys.arc <= 360, "electrodes.arc", "the arcs overlap; shorten them")
    if keys.model == "continuum":
        return
    _require(not arcs, "network.topology", "complete electrodes need the circular topology")
    _require(keys.count >= 4, "electrodes.count", "complete electrodes must be at least 4")
    turns = np.diff(job.electrodes.centers, append=job.electrodes.centers[0])
    laps = [np.sum(sign * turns % (2 * np.pi)) / (2 * np.pi) for sign in (1, -1)]
    _require(min(laps) < 1.5, "electrodes.angles", "list them in order round the tank")
    spacing = np.degrees(np.abs(wrap_angle(turns)).min())
    _require(
        keys.width < spacing - 1e-3,
        "electrodes.width",
        f"the electrodes touch; they must be narrower than their spacing of {spacing:g} degrees",
    )
    if not job.dataset and spec.kind != "grid":
        skip = max(spec.protocol.drive_skip, spec.protocol.sense_skip)
        _require(skip < keys.count - 1, "protocol", "a skip must be under the count minus one")
        _require(len(job.protocol), "protocol", "leaves no readings; set driven: true")


def _check_mesh(job: Job, key: str, size: Mesh) -> None:
    data, cells = job.n * (job.n - 1) // 2, size.angular * size.radial
    jacobians = 3 * data * cells if key == "mesh" and job.spec.kind != "forward" else 0
    needed = 8 * (size.angular * cells + 2 * job.n * cells + jacobians)
    _require(
        needed <= limits.WORKING_BYTES,
        key,
        f"would need {needed / 2**30:.0f} GiB at n = {job.n}, and the limit is "
        f"{limits.WORKING_BYTES // 2**30}; use fewer cells",
    )
    with blame(f"{key}.angular"):
        mesh = job.build_mesh(size)
        if isinstance(job.electrodes, ContinuumElectrodes):
            job.electrodes.functions(mesh)


def _check_study(job: Job) -> None:
    spec, estimator = job.spec, job.spec.estimator
    _require(job.noise, "noise", "a study needs some, as in noise: {model: additive, level: 1%}")
    _require(
        spec.electrodes.model == "continuum",
        "electrodes.model",
        "the studies use the paper's noise models, which need continuum electrodes",
    )
    _require(estimator.prior != TOTAL_VARIATION, "estimator.prior", "only invert takes this prior")
    if spec.kind == "montecarlo":
        _require(spec.realisations <= spec.samples, "realisations", "must not exceed samples")
        return
    _require(spec.parametrizations, "parametrizations", "name at least one")
    if spec.kind == "lcurve":
        _require(estimator.prior != "bounds", "estimator.prior", "needs a prior that α weights")
        _require(all(spec.alphas.values()), "alphas", "give at least one")
        return
    _require(job.graph.critical, "network.n", "this study needs a critical graph; use an odd n")
    for n in spec.condition_sizes:
        with blame("condition_sizes"):
            critical = TOPOLOGIES[spec.network.topology].graph(n).critical
            _require(critical, "condition_sizes", f"{n} gives no critical graph; use odd sizes")
            job.continuum_electrodes(n).functions(job.build_mesh(spec.mesh))


def _check_solver(job: Job) -> None:
    estimator, network = job.spec.estimator, job.spec.estimator.parametrization == "network"
    whole = job.spec.electrodes.model == "continuum"
    if estimator.solver == "layer-peeling":
        _require(
            job.graph.critical,
            "network.n",
            f"layer peeling needs an odd n for a circular network, not {job.n}; use an odd n, "
            "or estimator.solver: gauss-newton",
        )
        _require(
            network and whole,
            "estimator.solver",
            "layer peeling needs the network parametrization and a whole response from continuum "
            "electrodes; use gauss-newton",
        )
    if estimator.prior == TOTAL_VARIATION:
        _require(estimator.alpha, "estimator.alpha", "total variation needs auto, or more than 0")
    elif estimator.solver == "layer-peeling":
        message = "layer peeling cannot regularise; remove alpha, or use solver: gauss-newton"
        _require(not estimator.alpha, "estimator.alpha", message)
    elif estimator.prior == "bounds":
        message = "bounds alone have no weight; remove alpha, or choose a Gaussian prior"
        _require(not estimator.alpha, "estimator.alpha", message)
    else:
        _require(
            estimator.alpha or (whole and (job.graph.critical or not network)),
            "estimator.alpha",
            "readings, or an even n, leave the parameters open; use auto, or more than 0",
        )
    _require(estimator.lower != estimator.upper, "estimator.upper", "must be above lower")
