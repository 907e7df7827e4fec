"""The electrode models by name, each with the spec keys that describe it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from eitcli.core.estimators.topologies import Topology
from eitcli.core.forward.electrodes import CompleteElectrodes, Electrodes
from eitcli.spec.problems import require

Keys: TypeAlias = Mapping[str, Any]  # a spec's `electrodes` section


@dataclass(frozen=True)
class ElectrodeModel:
    """A kind of electrode as specs see it.

    Attributes:
        place: a function that makes the electrodes, evenly spaced on a circle.
        keys: the keys of `electrodes` that this model reads, beyond `count`, `positions`,
            `length` and the arcs.
        mesh_size: a function that gives the angular nodes and the rings that resolve n electrodes.
        coarse_mesh_size: the same for a smooth image, if a coarser mesh will do.
        reads_voltages: whether the model's data are readings, unless a spec says otherwise.
    """

    place: Callable[[Keys, Topology], Electrodes]
    keys: tuple[str, ...]
    mesh_size: Callable[[Topology, int], tuple[int, int]] = Topology.mesh_size
    coarse_mesh_size: Callable[[int], tuple[int, int]] | None = None
    reads_voltages: bool = False


def _continuum(keys: Keys, topology: Topology) -> Electrodes:
    return topology.electrodes(keys["count"], keys["fill"], keys["arc"], keys["arc_center"])


def _complete(keys: Keys, topology: Topology) -> Electrodes:
    """Complete electrodes: on the topology's arcs if it has any, or else all round the circle."""
    n = keys["count"]
    continuum = _continuum(keys, topology)
    require(n >= 4, "electrodes.count", "complete electrodes must be at least 4")
    if continuum.arcs:
        centers = continuum.centers
    else:
        full_turn = -360 if keys["direction"] == "clockwise" else 360
        centers = np.radians(keys["first_angle"] + full_turn * np.arange(n) / n)
    impedance = keys["contact_impedance"]
    if isinstance(impedance, list):
        impedance = np.array(impedance)
    return CompleteElectrodes(centers, np.radians(keys["width"]), continuum.arcs, impedance)


def _coarse_device_mesh_size(n: int) -> tuple[int, int]:
    """The angular nodes and the rings for a smooth image from n complete electrodes.

    Each electrode gets the same number of nodes, about 96 in all. The figures are judgements.
    """
    nodes_per_electrode = max(4, round(96 / n))
    rings = 20 if n <= 20 else 28
    return n * nodes_per_electrode, rings


ELECTRODE_MODELS: dict[str, ElectrodeModel] = {
    "continuum": ElectrodeModel(place=_continuum, keys=("fill", "spacing")),
    "complete": ElectrodeModel(
        place=_complete,
        keys=(
            "count",
            "width",
            "first_angle",
            "direction",
            "angles",
            "contact_impedance",
            "height",
            "elevation",
        ),
        mesh_size=Topology.device_mesh_size,
        coarse_mesh_size=_coarse_device_mesh_size,
        reads_voltages=True,
    ),
}
