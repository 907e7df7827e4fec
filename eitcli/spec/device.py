"""The device of an experiment: the tank, its electrodes, its readings, their noise and its errors.

It knows nothing of the body in it, or of the method that images that body.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.core.data.noise import StatedNoise
from eitcli.core.data.protocol import WHOLE_RESPONSE, Acquisition, Protocol
from eitcli.core.data.readings import Readings
from eitcli.core.data.schemes import Scheme
from eitcli.core.estimators.setup import Setup
from eitcli.core.estimators.topologies import TOPOLOGIES, Topology
from eitcli.core.forward.domain import Domain
from eitcli.core.forward.electrodes import Electrodes
from eitcli.core.forward.height import Height
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.forward.prism import PrismModel
from eitcli.core.forward.solver import ForwardModel
from eitcli.core.networks.graphs import Graph
from eitcli.errors import InputError
from eitcli.formats.dataset import Dataset
from eitcli.spec.bodies import build_domain, build_height
from eitcli.spec.body_models import METRES, DomainSection, ElectrodesSection
from eitcli.spec.device_models import ErrorsSection
from eitcli.spec.models import DataSection, MeshSection, ProtocolSection, Spec
from eitcli.spec.placement import place_electrodes
from eitcli.spec.problems import blame
from eitcli.spec.relevance import has_a_device


@dataclass(frozen=True, eq=False, kw_only=True)
class Device:
    """A device as a spec describes it. The core's objects for it are made on first use.

    Attributes:
        domain_keys: the outline and the height of its tank; None for the flat unit disk.
        electrode_keys: its electrodes.
        topology: the part of the wall that they cover, and the graph of the network on them.
        mesh_size: the size of the mesh that images are made on.
        data_mesh_size: the size of the mesh that data are simulated on, if that is another.
        protocol_keys: the scheme of its readings; None if it gives a whole response.
        listed_readings: the readings of `protocol.file`, (m, 4), which replace that scheme.
        data_keys: how its data are read from files; None if they are to be simulated.
        data_protocol: the protocol of those files.
        noise: the noise of its values, if one is stated.
        drawn_errors: the sizes of the random errors with which it is simulated, if it has any.
        corrected_errors: the kinds of error that are fitted to its readings, and taken off them.
    """

    domain_keys: DomainSection | None
    electrode_keys: ElectrodesSection
    topology: Topology
    mesh_size: MeshSection
    data_mesh_size: MeshSection | None
    protocol_keys: ProtocolSection | None
    listed_readings: Indices | None
    data_keys: DataSection | None
    data_protocol: Protocol | None
    noise: StatedNoise | None
    drawn_errors: ErrorsSection | None
    corrected_errors: tuple[str, ...]
    _setups: dict[bool, Setup] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, spec: Spec, dataset: Dataset | None, attachments: dict[str, Array]) -> Self:
        """The device of a `spec`, whose files hold the `dataset` and the `attachments`."""
        noise = None
        if spec.noise and spec.noise.level:
            noise = StatedNoise(spec.noise.model, spec.noise.level)
        can_have_errors = has_a_device(spec)
        is_fitted = can_have_errors and not spec.estimator.is_function  # That gets raw readings.
        return cls(
            domain_keys=spec.domain,
            electrode_keys=spec.electrodes,
            topology=TOPOLOGIES[spec.network.topology],
            mesh_size=spec.mesh,
            data_mesh_size=None if spec.data_mesh == spec.mesh else spec.data_mesh,
            protocol_keys=spec.protocol,
            listed_readings=attachments.get("protocol.file"),
            data_keys=spec.data,
            data_protocol=dataset.protocol if dataset else None,
            noise=noise,
            drawn_errors=spec.device.errors if can_have_errors and not dataset else None,
            corrected_errors=spec.device.kinds if is_fitted else (),
        )

    @property
    def n(self) -> int:
        """The number of electrodes."""
        return self.electrode_keys.count

    def resized(self, n: int) -> Self:
        """This device with `n` electrodes, which cover the same share of the wall."""
        keys = self.electrode_keys
        if n == self.n:
            return self
        listed = keys.angles, keys.positions, keys.length, keys.contact_impedance
        if any(isinstance(value, list) for value in listed):
            raise InputError(f"electrodes that are placed one by one cannot be made {n}")
        sizes = {"width": keys.width, "length": keys.length}
        scaled = {key: size * self.n / n for key, size in sizes.items() if isinstance(size, float)}
        return replace(self, electrode_keys=keys.model_copy(update={"count": n} | scaled))

    @property
    def has_errors(self) -> bool:
        """Whether errors are drawn or fitted, so that each sample has a device of its own."""
        return bool(self.drawn_errors or self.corrected_errors)

    def without_errors(self) -> Self:
        """This device as it would be if it were built exactly, and known to be."""
        return replace(self, drawn_errors=None, corrected_errors=())

    # The tank and its electrodes.

    @property
    def domain(self) -> Domain:
        """The outline of the tank; a disk if it is still to be found."""
        return build_domain(self.domain_keys)

    @property
    def finds_outline(self) -> bool:
        """Whether the outline is to be found from the readings."""
        return self.domain_keys is not None and self.domain_keys.shape == "auto"

    @property
    def height(self) -> Height | None:
        """The heights of the tank and of its electrodes; None for a flat body."""
        stated = self._stated_height
        return build_height(stated, self.electrode_keys, self.domain.radius) if stated else None

    @property
    def finds_height(self) -> bool:
        """Whether `height` is only a first guess, and is to be found from the readings."""
        return self._stated_height == "auto"

    @property
    def length_unit(self) -> float | None:
        """`domain.unit` in metres, for a tank with a height."""
        keys = self.domain_keys
        return METRES[keys.unit] if keys and keys.unit and keys.height else None

    @property
    def _stated_height(self) -> float | str | None:
        """The height in the tank's lengths, or a word. One known in metres wins over `auto`."""
        if not self.domain_keys:
            return None
        depth = self.data_keys.height if self.data_keys else None
        if self.domain_keys.height == "auto" and self.length_unit and depth:
            return depth / self.length_unit
        return self.domain_keys.height

    @cached_property
    def electrodes(self) -> Electrodes:
        """The electrodes on the wall of the `domain`."""
        return place_electrodes(self.electrode_keys.model_dump(), self.topology, self.domain)

    def build_mesh(self, size: MeshSection) -> PolarMesh:
        """A mesh of this `size` whose nodes suit the electrodes."""
        return self.electrodes.fitted_mesh(size.angular, size.radial)

    @cached_property
    def model(self) -> ForwardModel:
        """The forward model on the mesh that images are made on."""
        return self._model_on(self.mesh_size)

    def _model_on(self, size: MeshSection) -> ForwardModel:
        mesh, height = self.build_mesh(size), self.height
        if height:
            return PrismModel(mesh, self.electrodes, height)
        return ForwardModel(mesh, self.electrodes)

    # What it reads.

    @cached_property
    def quadruples(self) -> Indices:
        """The source, sink, plus and minus of each simulated reading, (m, 4), counted from 0."""
        keys, table = self.protocol_keys, self.listed_readings
        assert keys
        if table is None:
            table = Scheme(**keys.model_dump(exclude={"file", "drop_electrodes"})).table(self.n)
        return table[~np.isin(table + 1, keys.drop_electrodes or []).any(axis=1)]

    @cached_property
    def protocol(self) -> Protocol:
        """What its values stand for."""
        if self.data_protocol:
            return self.data_protocol
        if self.protocol_keys:
            return Readings.from_electrodes(self.n, self.quadruples)
        return WHOLE_RESPONSE

    @cached_property
    def acquisition(self) -> Acquisition:
        """The sound device that simulates data, on the data's own mesh if they have one."""
        size = self.data_mesh_size
        return Acquisition(self._model_on(size) if size else self.model, self.protocol)

    # What estimators need of it.

    @property
    def graph(self) -> Graph:
        """The graph of the network that has a boundary node for each electrode."""
        with blame("network.n"):
            return self.topology.graph(self.n)

    def setup(self, symmetric: bool = True) -> Setup:
        """The set-up that all estimators on this device share; `symmetric` is as in `Setup`."""
        if symmetric not in self._setups:
            may_be_uneven = bool(self.corrected_errors or self.finds_outline or self.height)
            self._setups[symmetric] = Setup(self.model, self.graph, symmetric, may_be_uneven)
        return self._setups[symmetric]
