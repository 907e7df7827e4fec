"""A result of `eitcli forward`, which brings its own geometry, calibration and truth."""

from pathlib import Path
from typing import Any

import numpy as np

from eitcli.core.arrays import Array, vec
from eitcli.core.data.protocol import WHOLE_RESPONSE
from eitcli.core.data.readings import Readings
from eitcli.core.forward.conductivity import Conductivity, Drawing, from_cells, from_points
from eitcli.core.forward.mesh import PolarMesh
from eitcli.errors import InputError
from eitcli.formats.dataset import Dataset, Format, Request
from eitcli.store import Result, read_result
from eitcli.store.result import is_hdf5

_GEOMETRY = ["domain", "network", "electrodes"]


def _read(request: Request) -> Dataset:
    result = read_result(request.file)
    if result.kind != "forward":
        raise InputError(f"{request.file}: is a result of {result.kind}; give one of forward")
    if "bodies/conductivity" in result:
        raise InputError(
            f"{request.file}: is a data set; image one of its bodies with "
            f"`eitcli invert {request.file} --body 0`"
        )
    try:
        return _dataset(result, request)
    except InputError:
        raise
    except (ValueError, IndexError, KeyError, TypeError) as error:
        raise InputError(f"{request.file}: its contents do not fit together ({error})") from error


def _dataset(result: Result, request: Request) -> Dataset:
    settings, n = result.settings, result.settings["network"]["n"]
    sigma = result["conductivity/true"]
    readings, kept = None, np.ones(n * (n - 1) // 2, dtype=bool)
    if "readings/voltage" in result:
        values, empty = result["readings/voltage"], result["readings/empty"]
        if "readings/imaginary" in result:
            values = values + 1j * result["readings/imaginary"]
        # The voltages are the model's own, whatever current gives them in the body's unit.
        readings = Readings.from_electrodes(n, result["readings/electrodes"] - 1, 1.0, values)
        kept = readings.avoiding(request.dropped)
    elif request.dropped:
        raise InputError(f"{request.file}: holds a whole response; remove data.drop_electrodes")
    else:
        values, empty = vec(result["data/response"]), vec(result["data/homogeneous"])
    defaults = _defaults(settings, has_readings=readings is not None)
    had_contacts = np.any(settings["electrodes"].get("contact_impedance", 0))
    if had_contacts and "version" not in settings and abs(np.median(sigma[-1]) - 1) > 1e-3:
        raise InputError(
            f"{request.file}: was made by a release that did not scale the contact impedance with "
            f"the conductivity; make it again with `eitcli run {request.file} -o new.h5`"
        )
    facts = {key: dict(settings[key]) for key in _GEOMETRY if key in settings}
    # The height is only a default, since a user may want eitcli to find it.
    height = facts.get("domain", {}).pop("height", None)
    if height:
        defaults["domain"] = {"height": height}
    dataset = Dataset(
        frames=_finite(values[kept])[None],
        empty=_finite(empty[kept]),
        empty_background=_empty_background(result),
        liquid=_liquid(settings["conductivity"], sigma),
        variances=_finite(result["data/variances"][kept]) if "data/variances" in result else None,
        protocol=readings.select(kept) if readings else WHOLE_RESPONSE,
        truth=_lookup(result, result.arrays.get("conductivity/at_centers", sigma)),
        true_means=_lookup(result, sigma),
        drawing=_drawing(result) if "phantom/outlines" in result else None,
        facts=facts,
        simulated=True,
        defaults=defaults,
    )
    return dataset.with_phases_apart()


def _lookup(result: Result, image: Array) -> Conductivity:
    """The σ(x, y) of an `image` on the `result`'s mesh."""
    mesh = PolarMesh(result["mesh/radii"], result["mesh/angles"])
    values = _finite(image).reshape(mesh.size)
    if "domain" in result.settings:
        return from_points(result["mesh/x"], result["mesh/y"], values)
    return from_cells(mesh, values)


def _empty_background(result: Result) -> float:
    """The conductivity of the uniform body whose readings the `result` holds as its reference."""
    background = float(result.arrays.get("readings/empty_background", 1.0))
    if not 0 < background < np.inf:
        raise ValueError("the reference's conductivity is not positive")
    return background


def _liquid(body_keys: dict[str, Any], sigma: Array) -> float:
    """The conductivity round the objects of a simulated body, whose image is `sigma`."""
    along_the_wall = np.median(sigma[-1]) if "file" in body_keys else 1.0
    liquid = float(body_keys.get("background") or along_the_wall)
    if not 0 < liquid < np.inf:
        raise ValueError("the background's conductivity is not positive")
    return liquid


def _defaults(settings: dict[str, Any], has_readings: bool) -> dict[str, Any]:
    """The spec keys that the simulation's `settings` suggest for inverting its data."""
    defaults = {"mesh": dict(settings["mesh"])}
    if has_readings:
        defaults["protocol"] = {}
    if "phantom" in settings["conductivity"]:
        defaults["estimator"] = {"background": 1}
    if "errors" in settings.get("device", {}):
        defaults["device"] = {"fit": "auto"}
    return defaults


def _drawing(result: Result) -> Drawing:
    outlines = list(_finite(result["phantom/outlines"]) @ [1, 1j])
    values = result["phantom/values"].reshape(len(outlines)).tolist()
    return Drawing(outlines, values, float(result["phantom/background"]))


def _finite(values: Array) -> Array:
    if not values.size or not np.isfinite(values).all():
        raise ValueError("data are missing or not finite")
    return values


def _announces(path: Path, start: bytes) -> bool:
    return path.suffix.lower() != ".mat" and is_hdf5(path)


FORMAT = Format(_read, frozenset({"drop_electrodes"}), _announces)
