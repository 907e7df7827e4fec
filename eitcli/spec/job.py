"""A resolved spec with its data. It gives the experiment's device, its body and its methods."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property

import eitcli
from eitcli.core.arrays import Array
from eitcli.files.trees import Tree, assign, lookup
from eitcli.files.yaml_text import dump_yaml
from eitcli.formats.dataset import Dataset
from eitcli.spec.body import Body
from eitcli.spec.device import Device
from eitcli.spec.estimator_choice import estimators_of
from eitcli.spec.estimators.base import DataFacts
from eitcli.spec.method import Method
from eitcli.spec.models import Spec
from eitcli.spec.relevance import ignored_keys
from eitcli.spec.simulation import Simulation
from eitcli.store.provenance import source_digest


@dataclass(frozen=True, eq=False)
class Job:
    """Everything that a run needs, so that it can be sent to a machine without the files.

    Its `device`, its `body` and its `methods` are separate values. A study can replace any one of
    them, and keep the others with all that they have computed.

    Attributes:
        spec: the spec, with every default filled in.
        dataset: the data that were read from files; None if they are to be simulated.
        attachments: the array of each file that describes the experiment, by its spec key.
        inputs: the SHA-256 of each file that was read, by its path.
        warnings: what the user should know about the spec before it runs.
    """

    spec: Spec
    dataset: Dataset | None = None
    attachments: dict[str, Array] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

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
        """The `resolved` keys as YAML, which a result stores."""
        return dump_yaml(self.resolved)

    @cached_property
    def fingerprint(self) -> str:
        """A digest that two jobs share only if they compute the same, wherever their files lie."""
        keys = assign(self.resolved, "swept", None)
        for path_key in self.attachments:
            keys = assign(keys, path_key, None)
        data_keys = keys.get("data", {})
        by_content = {key: self.inputs.get(str(value), value) for key, value in data_keys.items()}
        spec = json.dumps(keys | {"data": by_content}, sort_keys=True)
        identity = [spec, *self.inputs.values(), eitcli.__version__, source_digest()]
        return hashlib.sha256("\n".join(identity).encode()).hexdigest()[:12]

    @property
    def frame_count(self) -> int:
        """The number of frames to image."""
        return len(self.dataset.frames) if self.dataset else 1

    @cached_property
    def device(self) -> Device:
        """The tank with its electrodes, its protocol, its noise and its errors."""
        return Device.of(self.spec, self.dataset, self.attachments)

    @cached_property
    def body(self) -> Body:
        """What is in the tank. Data from a file know it only if eitcli simulated them."""
        if self.dataset:
            return Body(self.dataset.truth, self.dataset.drawing, means=self.dataset.true_means)
        if self.spec.conductivity is None:
            return Body()
        pixels = self.attachments.get("conductivity.file")
        return Body.of(self.spec.conductivity, pixels, self.device.domain)

    @cached_property
    def methods(self) -> dict[str, Method]:
        """Each method that the command runs, by its parametrization."""
        shared = self.spec.estimator
        background = None if shared.background == "auto" else shared.background
        if self.spec.kind == "linearized-study":
            background = 1.0  # That study is about σ = 1.
        is_symmetric = lookup(self.resolved, "estimator.triangulation") != "delaunay"
        return {
            name: Method(keys, background, shared.weights == "size", is_symmetric)
            for name, keys in estimators_of(self.spec).items()
        }

    @property
    def method(self) -> Method:
        """The first of the `methods`, which for most commands is the only one."""
        return next(iter(self.methods.values()))

    @cached_property
    def simulation(self) -> Simulation:
        """The `body` in the `device`, for a job whose data are simulated."""
        return Simulation(self.device, self.body, self.spec.seed)

    @property
    def facts(self) -> DataFacts:
        """What is known of the data before any are fitted, which some defaults depend on."""
        device, dataset = self.device, self.dataset
        scheme = device.protocol_keys
        is_complete = scheme is None or (scheme.driven and not scheme.neighbours)
        if dataset and dataset.readings:
            is_complete = dataset.empty is not None and bool(dataset.readings.on_driven.any())
        return DataFacts(
            readings=scheme is not None,
            complete=is_complete,
            noisy=bool(device.noise or (dataset and dataset.is_noisy(device.graph))),
            critical=device.graph.critical,
            electrodes=device.n,
            frames=self.frame_count,
            radius=device.domain.radius,
        )
