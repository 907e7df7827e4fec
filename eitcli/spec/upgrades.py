"""A stored spec runs again as the same experiment, whichever release stored it."""

import numpy as np

from eitcli.files.trees import Tree, lookup, overlay
from eitcli.spec.estimators.section import PAPERS_PRIOR
from eitcli.spec.job import Job
from eitcli.spec.models import COMPARING

_BEFORE_0_3 = "0.1.0", "0.2.0"
_BEFORE_0_4 = (*_BEFORE_0_3, "0.3.0")
# Before 0.3.0, a spec from `check` did not say which version wrote it, so its keys must tell. One
# with an estimator has all of `_ALWAYS_STORED`, and one of `_STORED_BY_KIND`.
_ALWAYS_STORED = ["kind", "network.topology", "mesh.radial", "electrodes.model"]
_STORED_BY_KIND = ["segment", "max_failures"]
_ADDED_IN_0_2 = ["estimator.background", "estimator.triangulation"]


def version_of(spec: Tree) -> str | None:
    """The release that stored a spec; None for one that a person wrote."""

    def has(key: str) -> bool:
        return lookup(spec, key) is not None

    looks_stored = all(map(has, _ALWAYS_STORED)) and any(map(has, _STORED_BY_KIND))
    if has("version") or not looks_stored:
        return spec.get("version")
    if any(map(has, _ADDED_IN_0_2)):
        return "0.2.0"
    return "0.1.0" if has("estimator.lower") else None


def upgraded(spec: Tree, version: str | None) -> Tree:
    """The spec with the choices that its `version` made without a key."""
    if version in _BEFORE_0_4 and "conductivity" in spec:
        spec = overlay({"conductivity": {"edges": "centers"}}, spec)
    if version in _BEFORE_0_3 and spec["kind"] in COMPARING:
        spec = overlay({"estimator": {"prior": PAPERS_PRIOR}}, spec)
    if version in _BEFORE_0_3 and "data" in spec:
        spec = overlay({"device": {"fit": "none"}}, spec)
    if version in _BEFORE_0_3 and "domain" in spec and lookup(spec, "conductivity.phantom"):
        spec = overlay({"conductivity": {"extent": [-1, 1, -1, 1]}}, spec)
    if version == "0.2.0" and lookup(spec, "estimator.prior") == "field":
        spec = overlay({"estimator": {"sharpen": False}}, spec)
    if version == "0.1.0":
        spec = overlay(_unstated_in_0_1(spec), spec)
    return spec


def _unstated_in_0_1(spec: Tree) -> Tree:
    """The further choices that release 0.1.0 made for a `spec` without a key."""
    estimator: Tree = {"triangulation": "delaunay", "weights": "size"}
    # That release took the background for 1, unless it had readings without a reference. Where the
    # spec states another background, the old result was wrong, and is not reproduced.
    data = spec.get("data", {})
    has_readings = data.get("format", "result") not in ("result", "matrix")
    is_absolute = has_readings and "reference" not in data
    if not is_absolute and lookup(spec, "conductivity.background") in (None, 1):
        estimator["background"] = 1
    unstated: Tree = {"estimator": estimator}
    if lookup(spec, "conductivity.file"):
        unstated["conductivity"] = {"extent": [-1, 1, -1, 1]}  # whatever the array's shape
    if data:
        unstated["data"] = {"calibration": "difference"}
    return unstated


def contact_impedance_of(job: Job, version: str | None) -> float | list[float] | None:
    """The `contact_impedance` that simulates the device of a spec stored by `version`.

    Before 0.3.0 the key was z itself; from then on it is z times the σ at the wall.

    Returns:
        The converted value, or None if the stored one needs no change.
    """
    stored = job.spec.electrodes.contact_impedance
    simulated = job.spec.conductivity and "conductivity" in job.resolved
    if not (version in _BEFORE_0_3 and simulated and np.any(stored)):
        return None
    wall = job.simulation.wall_conductivity
    return None if wall == 1 else np.multiply(stored, wall).tolist()
