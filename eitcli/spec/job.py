"""A resolved spec with its data, and the objects of the core that it describes."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

import eitcli
from eitcli.core.arrays import Array, Indices
from eitcli.core.continuum import conductivity as conductivities
from eitcli.core.continuum.electrodes import CompleteElectrodes, ContinuumElectrodes, Electrodes
from eitcli.core.continuum.forward import ForwardModel
from eitcli.core.continuum.mesh import PolarMesh
from eitcli.core.inversion.estimator import Settings
from eitcli.core.inversion.topologies import TOPOLOGIES
from eitcli.core.networks.graphs import Graph
from eitcli.core.readings.protocol import skip_protocol
from eitcli.core.statistics.noise import NOISE_MODELS, NoiseModel
from eitcli.files.trees import Tree, assign
from eitcli.files.yaml_text import dump_yaml
from eitcli.measurements.dataset import Dataset
from eitcli.spec.models import TOTAL_VARIATION, Mesh, Noise, Spec
from eitcli.spec.relevance import ignored_keys
from eitcli.store.provenance import source_digest


@dataclass(frozen=True, eq=False)
class Job:
    """Everything that a run needs, so that it can be sent to a machine without the files.

    Attributes:
        pixels: the array of `conductivity.file`.
        inputs: the SHA-256 of each file that was read, by path.
    """

    spec: Spec
    dataset: Dataset | None = None
    pixels: Array | None = None
    inputs: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @cached_property
    def resolved(self) -> Tree:
        """The keys that have an effect, defaults included."""
        tree = self.spec.model_dump(exclude_none=True)
        for key in ignored_keys(self.spec):
            tree = assign(tree, key, None)
        return tree

    @property
    def text(self) -> str:
        return dump_yaml(self.resolved)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two jobs only if they compute the same thing, wherever their files lie."""
        spec = dump_yaml(assign(self.resolved, "conductivity.file", None))
        identity = [spec, *self.inputs.values(), eitcli.__version__, source_digest()]
        return hashlib.sha256("\n".join(identity).encode()).hexdigest()[:12]

    @property
    def n(self) -> int:
        return self.spec.electrodes.count

    @property
    def graph(self) -> Graph:
        return TOPOLOGIES[self.spec.network.topology].graph(self.n)

    @property
    def noise(self) -> Noise | None:
        return self.spec.noise if self.spec.noise and self.spec.noise.level else None

    @cached_property
    def electrodes(self) -> Electrodes:
        keys = self.spec.electrodes
        if keys.model == "continuum":
            return self.continuum_electrodes(self.n)
        turn = -360 if keys.direction == "clockwise" else 360
        centers = np.radians(keys.angles or keys.first_angle + turn * np.arange(self.n) / self.n)
        return CompleteElectrodes(centers, np.radians(keys.width), (), keys.contact_impedance)

    def continuum_electrodes(self, n: int) -> ContinuumElectrodes:
        keys, topology = self.spec.electrodes, TOPOLOGIES[self.spec.network.topology]
        return topology.electrodes(n, keys.fill, keys.arc, keys.arc_center)

    def build_mesh(self, size: Mesh) -> PolarMesh:
        if isinstance(self.electrodes, CompleteElectrodes):
            return self.electrodes.fitted_mesh(size.angular, size.radial)
        return PolarMesh.uniform(size.angular, size.radial)

    @cached_property
    def model(self) -> ForwardModel:
        return ForwardModel(self.build_mesh(self.spec.mesh), self.electrodes)

    @cached_property
    def data_model(self) -> ForwardModel:
        """The model that simulates the data."""
        if self.spec.data_mesh in (None, self.spec.mesh):
            return self.model
        return ForwardModel(self.build_mesh(self.spec.data_mesh), self.electrodes)

    @cached_property
    def noise_model(self) -> NoiseModel:
        """The paper's noise on the data's mesh, for a job that has `noise`."""
        assert self.noise
        mesh, electrodes = self.data_model.mesh, self.continuum_electrodes(self.n)
        return NOISE_MODELS[self.noise.model](mesh, electrodes, self.noise.level)

    @property
    def protocol(self) -> Indices:
        """Source, sink, plus and minus of each simulated reading."""
        keys = self.spec.protocol
        rotate = keys.order == "rotating"
        return skip_protocol(self.n, keys.drive_skip, keys.sense_skip, keys.driven, rotate)

    @property
    def settings(self) -> Settings:
        """The estimator's, with α = 0 for `auto`. Under total variation, those of its start."""
        keys = self.spec.estimator.model_dump(exclude={"parametrization"}, exclude_none=True)
        if keys.get("prior") == TOTAL_VARIATION:
            keys |= {"prior": None, "alpha": 0.0, "steps": 0}
        keys |= {"alpha": 0.0} if keys["alpha"] == "auto" else {}
        keys |= {"steps": None} if keys["steps"] == "converge" else {}
        return Settings(**keys)

    @property
    def truth(self) -> conductivities.Conductivity | None:
        keys = self.spec.conductivity
        if self.dataset or keys is None:
            return self.dataset.truth if self.dataset else None
        if self.pixels is not None:
            return conductivities.from_pixels(self.pixels)
        if keys.phantom:
            return conductivities.PHANTOMS[keys.phantom]
        inclusions = []
        for shape in keys.inclusions or []:
            (x, y), (a, b) = shape.center, shape.axes or [shape.radius or 0] * 2
            inclusions.append(conductivities.Ellipse((x, y), (a, b), shape.value, shape.angle or 0))
        return conductivities.with_inclusions(inclusions, keys.background or 1)

    def sample_truth(self, mesh: PolarMesh) -> Array:
        """The conductivity on the cells of a mesh, for a job in which it is known."""
        assert self.truth
        return self.truth(mesh.x, mesh.y)
