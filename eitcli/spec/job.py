"""A resolved spec with its data, and the objects of the core that it describes."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from typing import Self

import numpy as np

import eitcli
from eitcli.core.arrays import Array, Indices
from eitcli.core.data.noise import NOISE_MODELS, Noise, Signal
from eitcli.core.data.protocol import WHOLE_RESPONSE, Acquisition, Protocol
from eitcli.core.data.readings import Readings
from eitcli.core.data.schemes import Scheme
from eitcli.core.estimators.background import wall_level
from eitcli.core.estimators.setup import Setup
from eitcli.core.estimators.topologies import TOPOLOGIES
from eitcli.core.forward.conductivity import Conductivity, Drawing, Phantom
from eitcli.core.forward.domain import Domain
from eitcli.core.forward.electrodes import Electrodes
from eitcli.core.forward.height import Height
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.forward.prism import PrismModel
from eitcli.core.forward.solver import ForwardModel
from eitcli.core.networks.graphs import Graph
from eitcli.errors import InputError
from eitcli.files.trees import Tree, assign, lookup
from eitcli.files.yaml_text import dump_yaml
from eitcli.formats.dataset import Dataset
from eitcli.spec import models
from eitcli.spec.bodies import build_conductivity, build_domain, build_height, build_phase
from eitcli.spec.body_models import METRES
from eitcli.spec.device import ErrorsSection
from eitcli.spec.estimators.base import DataFacts, EstimatorKeys
from eitcli.spec.estimators.choice import estimators_of
from eitcli.spec.placement import place_electrodes
from eitcli.spec.problems import blame
from eitcli.spec.regions import region_areas
from eitcli.spec.relevance import has_a_device, ignored_keys
from eitcli.store.provenance import source_digest


@dataclass(frozen=True, eq=False)
class Job:
    """Everything that a run needs, so that it can be sent to a machine without the files.

    Attributes:
        attachments: the array of each file that describes the experiment, by its spec key.
        inputs: the SHA-256 of each file that was read, by path.
        found: the body and its electrodes as the data show them, in place of the spec's.
    """

    spec: models.Spec
    dataset: Dataset | None = None
    attachments: dict[str, Array] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    found: ForwardModel | None = None

    @cached_property
    def resolved(self) -> Tree:
        """The keys that have an effect, defaults included."""
        stamped = self.spec.model_copy(update={"version": eitcli.__version__})
        tree = stamped.model_dump(exclude_none=True)
        for key in ignored_keys(self.spec):
            tree = assign(tree, key, None)
        return tree

    @cached_property
    def text(self) -> str:
        return dump_yaml(self.resolved)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two jobs only if they compute the same thing, wherever their files lie."""
        keys = reduce(partial(assign, value=None), self.attachments, self.resolved)
        data = {
            key: self.inputs.get(str(value), value) for key, value in keys.get("data", {}).items()
        }
        spec = json.dumps(keys | {"data": data}, sort_keys=True)
        identity = [spec, *self.inputs.values(), eitcli.__version__, source_digest()]
        return hashlib.sha256("\n".join(identity).encode()).hexdigest()[:12]

    @property
    def n(self) -> int:
        return self.spec.electrodes.count

    @property
    def frame_count(self) -> int:
        return len(self.dataset.frames) if self.dataset else 1

    def resized(self, n: int) -> Self:
        """This job with n electrodes, which cover the same share of the boundary."""
        keys = self.spec.electrodes
        if n == self.n:
            return self
        listed = keys.angles, keys.positions, keys.length, keys.contact_impedance
        if any(isinstance(value, list) for value in listed):
            raise InputError(f"electrodes that are placed one by one cannot be made {n}")
        sizes = {"width": keys.width, "length": keys.length}
        scaled = {key: size * self.n / n for key, size in sizes.items() if isinstance(size, float)}
        electrodes = keys.model_copy(update={"count": n} | scaled)
        return replace(self, spec=self.spec.model_copy(update={"electrodes": electrodes}))

    # The body and its electrodes.

    @property
    def domain(self) -> Domain:
        return self.found.electrodes.domain if self.found else build_domain(self.spec.domain)

    @cached_property
    def electrodes(self) -> Electrodes:
        if self.found:
            return self.found.electrodes
        keys, topology = self.spec.electrodes, TOPOLOGIES[self.spec.network.topology]
        return place_electrodes(keys.model_dump(), topology, self.domain)

    def build_mesh(self, size: models.MeshSection) -> PolarMesh:
        return self.electrodes.fitted_mesh(size.angular, size.radial)

    @cached_property
    def model(self) -> ForwardModel:
        return self.found or self._model_on(self.spec.mesh)

    def _model_on(self, size: models.MeshSection) -> ForwardModel:
        mesh, height = self.build_mesh(size), self.height
        return (
            PrismModel(mesh, self.electrodes, height)
            if height
            else ForwardModel(mesh, self.electrodes)
        )

    @property
    def height(self) -> Height | None:
        """None for a flat body."""
        if isinstance(self.found, PrismModel):
            return self.found.height
        body = self._stated_height
        return build_height(body, self.spec.electrodes, self.domain.radius) if body else None

    @property
    def _stated_height(self) -> float | str | None:
        """In the body's lengths. One that is known in metres wins over `auto`."""
        data, domain = self.spec.data, self.spec.domain
        if domain and domain.height == "auto" and self.length_unit and data and data.height:
            return data.height / self.length_unit
        return domain.height if domain else None

    @property
    def finds_height(self) -> bool:
        return self._stated_height == "auto"

    @property
    def length_unit(self) -> float | None:
        """`domain.unit` in metres, for a body with a height."""
        domain = self.spec.domain
        return METRES[domain.unit] if domain and domain.unit and domain.height else None

    @property
    def metres(self) -> float | None:
        """The length by which the model's conductances are divided to give S/m, if it is known."""
        data, height = self.spec.data, self.height
        if not (data and self.dataset and self.dataset.readings) or self.dataset.simulated:
            return None
        if not height:
            return data.height
        if self.length_unit and self.dataset.siemens:
            return self.length_unit
        return data.height and data.height / height.body

    def with_model(self, found: ForwardModel) -> Self:
        return self if found is self.model else replace(self, found=found)

    @property
    def finds_outline(self) -> bool:
        return self.spec.domain is not None and self.spec.domain.shape == "auto"

    @property
    def corrected_errors(self) -> tuple[str, ...]:
        """The kinds of error that are fitted to the readings, and taken off them."""
        return self.spec.device.kinds if has_a_device(self.spec) else ()

    @property
    def drawn_errors(self) -> ErrorsSection | None:
        """Those of a simulated device."""
        return self.spec.device.errors if has_a_device(self.spec) and not self.dataset else None

    @property
    def inverts_each_sample(self) -> bool:
        """Whether the samples of a study differ in their device, as drawn or as fitted."""
        return bool(self.drawn_errors or self.corrected_errors)

    @property
    def truth(self) -> Conductivity | None:
        if self.dataset:
            return self.dataset.truth
        keys, pixels = self.spec.conductivity, self.attachments.get("conductivity.file")
        return build_conductivity(keys, pixels, self.domain) if keys else None

    @cached_property
    def drawing(self) -> Drawing | None:
        """The shapes of the truth, if it was stated by any."""
        if self.dataset:
            return self.dataset.drawing
        drawing = truth.drawing if isinstance(truth := self.truth, Phantom) else None
        return drawing if drawing and drawing.outlines else None

    @property
    def true_phase(self) -> Conductivity | None:
        """That of a simulated body that has one."""
        keys = self.spec.conductivity
        return build_phase(keys) if keys and not self.dataset else None

    def sample_truth(self, mesh: PolarMesh) -> Array:
        """The conductivity on the cells of a mesh; 1 for a job that has none."""
        return self.truth(mesh.x, mesh.y) if self.truth else np.ones(mesh.size)

    @cached_property
    def regions(self) -> dict[str, Array]:
        """For each of the spec's, the area that it has of each cell."""
        if not self.spec.regions:
            return {}
        with blame("regions"):
            return region_areas(self.spec.regions, self.model.mesh, self.domain)

    # What is measured.

    @cached_property
    def quadruples(self) -> Indices:
        """Source, sink, plus and minus of each simulated reading."""
        keys = self.spec.protocol
        assert keys
        if keys.file:
            return self.attachments["protocol.file"]
        return Scheme(**keys.model_dump(exclude={"file"})).table(self.n)

    @cached_property
    def protocol(self) -> Protocol:
        if self.dataset:
            return self.dataset.protocol
        if self.spec.protocol:
            return Readings.from_electrodes(self.n, self.quadruples)
        return WHOLE_RESPONSE

    @cached_property
    def data_acquisition(self) -> Acquisition:
        """The device that simulates the data, on its own mesh if it has one."""
        model, size = self.model, self.spec.data_mesh
        if size not in (None, self.spec.mesh):
            model = self._model_on(size or self.spec.mesh)
        return Acquisition(model, self.protocol)

    @cached_property
    def clean_response(self) -> Array:
        """That of the admittivity's magnitude."""
        return self.response_on(self.data_acquisition.model)

    def response_on(self, model: ForwardModel, phase: Conductivity | None = None) -> Array:
        """The contact impedance is z·σ, so the body is solved relative to its wall's σ."""
        mesh, wall = model.mesh, self.wall_conductivity
        turn = np.exp(1j * phase(mesh.x, mesh.y)) if phase else 1
        return wall * model.responses((turn * self.sample_truth(mesh) / wall)[None])[0]

    @cached_property
    def wall_conductivity(self) -> float:
        keys = self.spec.conductivity
        if keys is None or keys.phantom:
            return 1.0
        return wall_level(self.model, self.sample_truth(self.model.mesh))

    @property
    def clean_data(self) -> Array:
        return self.protocol.simulate(self.clean_response)

    @property
    def noise(self) -> models.NoiseSection | None:
        return self.spec.noise if self.spec.noise and self.spec.noise.level else None

    def noise_of(self, acquisition: Acquisition, values: Array, background: float) -> Noise:
        """The spec's noise on these data, for a job that has some."""
        assert self.noise
        signal = Signal(acquisition, values, background)
        return NOISE_MODELS[self.noise.model](signal, self.noise.level)

    @cached_property
    def noise_model(self) -> Noise:
        """The noise of the simulated data."""
        keys = self.spec.conductivity
        background = (keys and keys.background) or self.wall_conductivity
        return self.noise_of(self.data_acquisition, self.clean_data, background)

    # What estimates it.

    @property
    def graph(self) -> Graph:
        with blame("network.n"):
            return TOPOLOGIES[self.spec.network.topology].graph(self.n)

    @cached_property
    def setup(self) -> Setup:
        triangulation = lookup(self.resolved, "estimator.triangulation")
        is_fitted = bool(self.corrected_errors or self.finds_outline or self.height)
        return Setup(self.model, self.graph, triangulation != "delaunay", is_fitted)

    @cached_property
    def compiled_setup(self) -> Setup:
        """The set-up for many forward solves."""
        return self.setup.for_many_solves()

    @property
    def facts(self) -> DataFacts:
        keys, dataset = self.spec.protocol, self.dataset
        complete = keys is None or (keys.driven and not keys.neighbours)
        if dataset and dataset.readings:
            complete = dataset.empty is not None and bool(dataset.readings.on_driven.any())
        return DataFacts(
            readings=keys is not None,
            complete=complete,
            noisy=bool(self.noise or (dataset and dataset.is_noisy(self.graph))),
            critical=self.graph.critical,
            electrodes=self.n,
            frames=self.frame_count,
            radius=self.domain.radius,
        )

    @cached_property
    def estimators(self) -> dict[str, EstimatorKeys]:
        """The keys of each that the command runs, by its parametrization."""
        return estimators_of(self.spec)

    @property
    def estimator(self) -> EstimatorKeys:
        """The keys of the first, which for most commands is the only one."""
        return next(iter(self.estimators.values()))
