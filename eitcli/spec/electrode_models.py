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
        place: makes the electrodes, evenly on a circle.
        keys: those that it reads, beyond `count`, `positions`, `length` and the arcs.
        mesh_size: the angular nodes and the rings that resolve n of them.
        coarse_mesh_size: the same for a smooth image, if fewer will do.
        reads_voltages: whether its data are readings unless a spec says otherwise.
    """

    place: Callable[[Keys, Topology], Electrodes]
    keys: tuple[str, ...]
    mesh_size: Callable[[Topology, int], tuple[int, int]] = Topology.mesh_size
    coarse_mesh_size: Callable[[int], tuple[int, int]] | None = None
    reads_voltages: bool = False


def _continuum(keys: Keys, topology: Topology) -> Electrodes:
    return topology.electrodes(keys["count"], keys["fill"], keys["arc"], keys["arc_center"])


def _complete(keys: Keys, topology: Topology) -> Electrodes:
    n, even = keys["count"], _continuum(keys, topology)
    require(n >= 4, "electrodes.count", "complete electrodes must be at least 4")
    turn = -360 if keys["direction"] == "clockwise" else 360
    centers = (
        even.centers if even.arcs else np.radians(keys["first_angle"] + turn * np.arange(n) / n)
    )
    impedance = keys["contact_impedance"]
    impedance = np.array(impedance) if isinstance(impedance, list) else impedance
    return CompleteElectrodes(centers, np.radians(keys["width"]), even.arcs, impedance)


ELECTRODE_MODELS: dict[str, ElectrodeModel] = {
    "continuum": ElectrodeModel(_continuum, ("fill", "spacing")),
    "complete": ElectrodeModel(
        _complete,
        (
            "count",
            "width",
            "first_angle",
            "direction",
            "angles",
            "contact_impedance",
            "height",
            "elevation",
        ),
        Topology.device_mesh_size,
        lambda n: (n * max(4, round(96 / n)), 20 if n <= 20 else 28),
        reads_voltages=True,
    ),
}
