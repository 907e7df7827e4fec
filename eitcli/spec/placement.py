"""Putting a spec's electrodes on its body, whatever their model."""

from dataclasses import replace

import numpy as np

from eitcli.core.arrays import Array, wrap_angle
from eitcli.core.estimators.topologies import Topology
from eitcli.core.forward.domain import DISK, Domain
from eitcli.core.forward.electrodes import Electrodes
from eitcli.spec.electrode_models import ELECTRODE_MODELS, Keys
from eitcli.spec.problems import KeyProblem

# Both are round figures.
_FURTHEST_OFF = 0.05  # in radii: an electrode this near the wall is moved onto it
_TOUCHING = np.radians(1e-3)  # electrodes with a smaller gap than this touch


def place_electrodes(keys: Keys, topology: Topology, domain: Domain = DISK) -> Electrodes:
    """Put the electrodes of a spec's `electrodes` section on the wall of a `domain`.

    Their model lays them on a circle, which stands for the outline unrolled: an angle on it is a
    distance along the wall, with 2π for the whole. They are then mapped to the domain's disk.

    Raises:
        KeyProblem: if they are off the outline, out of order, or overlap.
    """
    model = ELECTRODE_MODELS[keys["model"]]
    electrodes = model.place(keys, topology)
    if keys["spacing"] == "disk" and "spacing" in model.keys and not keys["positions"]:
        return replace(electrodes, domain=domain)
    # What is placed evenly keeps the bearing that its keys give, and spreads from there.
    anchor = np.radians([keys["arc_center"]]) if electrodes.arcs else electrodes.centers[:1]
    shift = float((domain.at_bearings(anchor) - anchor)[0])
    arcs = tuple((start + shift, length) for start, length in electrodes.arcs)
    if keys["positions"]:
        placed_by = "positions"
        centers = along_wall(keys["positions"], domain)
    elif keys["angles"] and "angles" in model.keys:
        placed_by = "angles"
        centers = domain.at_bearings(np.radians(keys["angles"]))
    else:
        placed_by = "count"
        centers = electrodes.centers + shift
    width = electrodes.width
    if keys["length"]:
        width = 2 * np.pi * np.asarray(keys["length"]) / domain.perimeter
    electrodes = replace(electrodes, centers=centers, width=width, arcs=arcs)
    _check_order(electrodes, placed_by)
    if keys["length"] or "width" in model.keys:
        _check_gaps(electrodes, domain.perimeter if keys["length"] else None)
    elif keys["positions"]:
        electrodes = replace(electrodes, width=keys["fill"] * least_spacing(centers))
    return electrodes.mapped(domain)


def along_wall(positions: list[list[float]], domain: Domain) -> Array:
    """The place of each [x, y] of `positions` along the wall, (n,), with 2π for the whole.

    Raises:
        KeyProblem: if one is far from the wall.
    """
    along, distances = domain.nearest(np.array(positions) @ [1, 1j])
    if distances.max() > _FURTHEST_OFF * domain.radius:
        number = int(distances.argmax())
        x, y = positions[number]
        outline = "the unit circle; add a domain" if domain is DISK else "the outline"
        raise KeyProblem(
            "electrodes.positions",
            f"electrode {number + 1}, at ({x:g}, {y:g}), is {distances.max():.3g} off {outline}; "
            "give both in one unit, about one origin",
        )
    return along


def least_spacing(centers: Array) -> float:
    """The smallest angle between neighbours among the electrodes' `centers`, (n,)."""
    return float(_spacings(centers).min())


def _spacings(centers: Array) -> Array:
    """The angle from each electrode's centre to that of the next, (n,)."""
    return np.abs(wrap_angle(np.roll(centers, -1) - centers))


def _check_order(electrodes: Electrodes, key: str) -> None:
    """Blame `electrodes.<key>` unless the electrodes are in order, apart and on the arcs."""
    steps = np.roll(electrodes.centers, -1) - electrodes.centers
    anticlockwise = np.sum(steps % (2 * np.pi))
    clockwise = np.sum(-steps % (2 * np.pi))
    # In order, the steps add up to one turn in one of the directions; out of order, to two or more.
    if min(anticlockwise, clockwise) > 3 * np.pi:
        raise KeyProblem(f"electrodes.{key}", "list them in order round the tank")
    if key == "positions" and least_spacing(electrodes.centers) < _TOUCHING:
        raise KeyProblem(
            f"electrodes.{key}", "two electrodes overlap, being at one place; give each once"
        )
    if not electrodes.accessible(electrodes.centers).all():
        raise KeyProblem(
            f"electrodes.{key}", "one is off the accessible arcs; move it, or lengthen them"
        )


def _check_gaps(electrodes: Electrodes, perimeter: float | None) -> None:
    """Raise a `KeyProblem` if two electrodes touch.

    Args:
        perimeter: the length of the wall if the spec gave their size as a length, so that the
            message can speak of lengths too; otherwise None.
    """
    spacings = _spacings(electrodes.centers)
    gaps = spacings - (electrodes.widths + np.roll(electrodes.widths, -1)) / 2
    if gaps.min() > _TOUCHING:
        return
    first = int(gaps.argmin())
    if perimeter is None:
        raise KeyProblem(
            "electrodes.width",
            "the electrodes touch; make them narrower than their spacing of "
            f"{np.degrees(spacings[first]):g} degrees",
        )
    raise KeyProblem(
        "electrodes.length",
        f"electrodes {first + 1} and {(first + 1) % len(gaps) + 1} overlap or touch; their centres "
        f"are {spacings[first] * perimeter / (2 * np.pi):.3g} apart along the wall",
    )
