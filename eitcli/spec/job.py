"""A resolved spec with its data. It gives the experiment's device, its body and its methods."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from functools import cached_property

import eitcli
from eitcli.core.arrays import Array
from eitcli.files.trees import Tree, assign, lookup
from eitcli.files.yaml_text import dump_yaml
from eitcli.formats.dataset import Dataset
from eitcli.spec.body import Body
from eitcli.spec.contenders import keys_of_one_body
from eitcli.spec.device import Device
from eitcli.spec.estimator_choice import estimators_of
from eitcli.spec.estimators.base import DataFacts
from eitcli.spec.estimators.function import FunctionKeys
from eitcli.spec.functions import UserFunction, named_functions
from eitcli.spec.method import FunctionMethod, Method
from eitcli.spec.models import Spec
from eitcli.spec.population import OneBody, Population, build_population
from eitcli.spec.relevance import ignored_keys
from eitcli.spec.simulation import Simulation
from eitcli.spec.validation import validate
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
        functions: each of the user's functions, by the text that names it in the spec.
        warnings: what the user should know about the spec before it runs.
    """

    spec: Spec
    dataset: Dataset | None = None
    attachments: dict[str, Array] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)
    functions: dict[str, UserFunction] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @cached_property
    def resolved(self) -> Tree:
        """The keys that have an effect, defaults included."""
        stamped = self.spec.model_copy(update={"version": eitcli.__version__})
        tree = stamped.model_dump(exclude_none=True)
        for key in ignored_keys(self.spec):
            tree = assign(tree, key, None)
        for name, contender in self.contenders.items():
            own = contender.resolved
            tree["estimators"][name] = own["estimator"] | {"mesh": own["mesh"]}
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
        for key, text in named_functions(keys).items():
            place, _, name = text.rpartition(":")
            keys = assign(keys, key, f"{self.inputs.get(place, place)}:{name}")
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
        return self.simulation.body

    @cached_property
    def population(self) -> Population:
        """The bodies that the spec describes. Its `conductivity` is the same one every time."""
        spec, domain = self.spec, self.device.domain
        if spec.population:
            stack = self.attachments.get("population.file")
            return build_population(spec.population, stack, domain, spec.seed)
        if spec.conductivity is None:
            return OneBody(Body())
        pixels = self.attachments.get("conductivity.file")
        return OneBody(Body.of(spec.conductivity, pixels, domain))

    @cached_property
    def contenders(self) -> dict[str, "Job"]:
        """For each estimator of `compare`, by its name, the job of its `invert` of body 0."""
        if self.spec.kind != "compare":
            return {}
        keys = self.spec.model_dump(exclude_unset=True, exclude_none=True)
        return {
            name: replace(self, spec=validate(keys_of_one_body(keys, 0, name)))
            for name in self.spec.estimators or {}
        }

    @cached_property
    def methods(self) -> dict[str, Method]:
        """Each method that the command runs, by its parametrization."""
        shared = self.spec.estimator
        background = None if shared.background == "auto" else shared.background
        if self.spec.kind == "linearized-study":
            background = 1.0  # That study is about σ = 1.
        is_symmetric = lookup(self.resolved, "estimator.triangulation") != "delaunay"
        choices = background, shared.weights == "size", is_symmetric
        methods: dict[str, Method] = {}
        for name, keys in estimators_of(self.spec).items():
            if isinstance(keys, FunctionKeys):
                function = self.functions.get(str(keys.function))
                methods[name] = FunctionMethod(keys, *choices, function=function)
            else:
                methods[name] = Method(keys, *choices)
        return methods

    @property
    def method(self) -> Method:
        """The first of the `methods`, which for most commands is the only one."""
        return next(iter(self.methods.values()))

    @cached_property
    def simulation(self) -> Simulation:
        """The `body` in the `device`, for a job whose data are simulated."""
        if self.spec.body is not None:
            return self.simulation_of(self.spec.body)
        return Simulation(self.device, self.population.body(0), self.spec.seed)

    def simulation_of(self, number: int) -> Simulation:
        """One of many bodies, with the noise and the device that belong to its `number`."""
        body = self.population.body(number)
        # The wall is judged on the data's own mesh, so that no estimator's mesh affects the data.
        wall = body.wall_conductivity(self.device.acquisition.model)
        return Simulation(self.device, replace(body, wall=wall), self.spec.seed, number)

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
