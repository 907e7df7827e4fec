"""A spec's keys. docs/spec.md and the JSON Schema are generated from here and `body_models`.

A default that depends on other keys is described in the key's docstring and set in `defaults`.
"""

from typing import Annotated, Any, Literal

from pydantic import field_validator

from eitcli import limits
from eitcli.core.data.calibration import METHODS
from eitcli.core.data.noise import NOISE_MODELS
from eitcli.core.estimators.topologies import TOPOLOGIES
from eitcli.files.arrays import PARTS
from eitcli.formats.arrangement import LAYOUTS, PAIRS
from eitcli.formats.registry import FORMATS
from eitcli.spec.body_models import ConductivitySection, DomainSection, ElectrodesSection
from eitcli.spec.contenders import ContenderSection, checked_names
from eitcli.spec.device_models import DeviceSection
from eitcli.spec.estimators.section import PARAMETRIZATION, EstimatorSection
from eitcli.spec.population_models import PopulationSection
from eitcli.spec.regions import Regions
from eitcli.spec.section import COUNT, Section
from eitcli.spec.values import ByName, FrameNumbers, Name, Number, Several, Switch, Text

STUDIES = ("linearized-study", "montecarlo", "lcurve")  # the studies of the noise on one body
COMPARING = ("linearized-study", "lcurve")  # the studies of several parametrizations
KINDS = ("forward", "grid", "invert", *STUDIES, "compare")

_SKIP = Number(0, limits.ELECTRODES - 2, whole=True)  # all but the pair itself may lie between
_ELECTRODE = Number(1, limits.ELECTRODES, whole=True)


class NetworkSection(Section):
    topology: Annotated[str, Name(TOPOLOGIES)] = "circular"
    """The graph of the network. It also sets which part of the wall has electrodes: all of it, one
    arc, or two opposite arcs."""
    n: Annotated[int | Literal["auto"], Number(3, limits.ELECTRODES, whole=True, word="auto")] = 11
    """The number of boundary nodes, one for each electrode. `auto` takes the largest that the noise
    allows. Default: what the data or `electrodes` say; otherwise 11 for `circular` and 10 for the
    others."""


class MeshSection(Section):
    angular: Annotated[int, Number(8, limits.MESH_ANGULAR, whole=True)] = 100
    """The number of nodes on each ring. Default: about 100, and more as n, the arcs or the outline
    need."""
    radial: Annotated[int, Number(2, limits.MESH_RADIAL, whole=True)] = 50
    """The number of rings. Default: for continuum electrodes 50, or 100 at a large n. For complete
    electrodes 28, or 20 if there are at most 20 of them and the field prior is used."""


class ProtocolSection(Section):
    drive_skip: Annotated[int, _SKIP] = 0
    """How many electrodes lie between source and sink. pyEIT's `dist_exc` is this plus one."""
    sense_skip: Annotated[int, _SKIP] = 0
    """How many electrodes lie between minus and plus. pyEIT's `step_meas` is this plus one."""
    order: Annotated[
        str,
        Name(
            ["fixed", "rotating"], {"std": "fixed", "fmmu": "rotating", "rotate-meas": "rotating"}
        ),
    ] = "fixed"
    """Whether each drive's readings start at electrode 1 (`fixed`, which is pyEIT's `std`) or at
    the source (`rotating`)."""
    driven: Annotated[bool, Switch()] = True
    """Whether electrodes that carry current are read too. With a file, false drops such readings.
    Default: true, except that a flat vector's length decides, and its driven readings are dropped
    if they break reciprocity."""
    neighbours: Annotated[int, Number(0, limits.ELECTRODES // 4, whole=True)] = 0
    """Also leave out the readings on this many electrodes to each side of a driven one."""
    reciprocal: Annotated[bool, Switch()] = True
    """Whether each reading is also taken with its drive and sense pairs swapped."""
    two_wire: Annotated[bool, Switch()] = False
    """In place of the keys above: drive each pair of electrodes, and read that same pair."""
    file: Annotated[str, Text()] | None = None
    """In place of the keys above: a file that lists the readings, as rows of source, sink, plus and
    minus, counted from 1."""
    drop_electrodes: Annotated[list[int], Several(_ELECTRODE)] | None = None
    """In a simulation: take no reading that involves one of these electrodes."""


class DataSection(Section):
    file: Annotated[str, Text()]
    """The data to invert. A file of readings may hold many frames, and so may a folder with one
    frame in each file."""
    format: Annotated[str, Name(FORMATS)] = "matrix"
    """The layout of the file. Default: the format that the file announces; otherwise `potentials`
    if `patterns` is given, or else `matrix`."""
    reference: Annotated[str, Text()] | None = None
    """A measurement of the empty tank or the body at rest, in the same format. Without any
    reference the image is absolute. Default: `file` itself, if `reference_variable` or
    `reference_frames` is given."""
    frames: Annotated[str, FrameNumbers()] | None = None
    """Which frames to image, counted from 1. Default: all."""
    reference_frames: Annotated[str, FrameNumbers()] | None = None
    """The frames whose mean is the reference. Default: all the frames of `reference`; for `draeger`
    and `goe-mf` without one, all those of `file`."""
    frame_rate: Annotated[float, Number(1e-9, 1e9)] | None = None
    """Frames a second, for the time axis. Default: the file's own times or rate, if it has any."""
    average: Annotated[bool, Switch()] = False
    """Make one image, of the mean of `frames`."""
    calibration: Annotated[str, Name(METHODS)] = "auto"
    """How readings are set against their reference. `auto` takes the ratio, unless some readings
    pass through zero or are on driven electrodes."""
    layout: Annotated[str, Name(LAYOUTS)] | None = None
    """Whether an array has a frame in each row or column, or a drive in each row or column.
    Default: the layout that makes the values most probable."""
    pairs: Annotated[str, Name(PAIRS)] | None = None
    """Whether the array's columns or rows hold real and imaginary parts in turn. Default: the
    choice that makes the values most probable."""
    part: Annotated[str, Name(PARTS)] | None = None
    """Which part of complex values to use; `complex` also images the phase.
    Default: the real part, with a warning."""
    magnitudes: Annotated[bool, Switch()] | None = None
    """Whether the signs were not recorded. Each reading then takes the sign that it has in a
    uniform body. Default: true if a flat vector has no negative values, although its protocol
    should give some."""
    frequency: Annotated[int, Number(1, 1000, whole=True)] | None = None
    """`sciospec`: which of a file's frequencies, counted from 1. Default: the first."""
    reference_frequency: Annotated[int, Number(1, 1000, whole=True)] | None = None
    """`sciospec`: the frequency of the reference. Without `reference`, that is the same file."""
    drop_electrodes: Annotated[list[int], Several(_ELECTRODE)] = []
    """Ignore every reading that involves one of these electrodes."""
    height: Annotated[float, Number(1e-6, 100)] | None = None
    """The depth of the liquid in metres, which puts the image in S/m. If `domain.height` is given
    too, both are the same height, so together they fix the unit of the body's lengths."""
    variable: Annotated[str, Text()] | None = None
    """Which array of a `.mat` or `.npz` file to read, or which sheet of a workbook. Write
    `struct.field` for a field of a struct."""
    reference_variable: Annotated[str, Text()] | None = None
    """Which array holds the reference. Default: `variable`."""
    current: Annotated[float, Number(1e-12, 1e6)] | None = None
    """For a file that does not state it: the drive current, in A for voltages in V."""
    patterns: Annotated[str, Text()] | None = None
    """`potentials` and `act3`: the file of current patterns. Default for `act3`: `ssout1.dat`
    beside the data."""


class NoiseSection(Section):
    model: Annotated[str, Name(NOISE_MODELS)] = "additive"
    """For a whole response, one of the paper's two models. For readings, `additive` noise is
    relative to the root mean square of all readings, and `multiplicative` noise to each reading
    itself."""
    level: Annotated[float, Number(0, 1, percent=True)]
    """The size ℓ of the noise. It is relative, so it does not depend on the unit of σ. With `data`,
    it describes the noise that they already have, and none is added."""


class Spec(Section):
    """An experiment of eitcli."""

    kind: Annotated[str, Name(KINDS)] = "invert"
    """The command to run. `eitcli run` needs it. Default: the command that you type."""
    version: Annotated[str, Text()] | None = None
    """The version of eitcli that stored this spec, which lets a later version run it as the same
    experiment. It is written for you."""
    title: Annotated[str, Text()] | None = None
    """A heading for the plot."""
    domain: DomainSection | None = None
    """The body's outline, in any unit of length. Default: the unit disk."""
    network: NetworkSection = NetworkSection()
    mesh: MeshSection = MeshSection()
    data_mesh: MeshSection | None = None
    """Simulate the data on another mesh than the inversion's. It has the keys of `mesh`. Default:
    `mesh` itself; but for a `population`, and in `compare`, one that is twice as fine."""
    score_mesh: MeshSection | None = None
    """`invert` of one `body`: measure the image's errors on this mesh, as `compare` does. It has
    the keys of `mesh`. Default: the `mesh` of a comparison."""
    electrodes: ElectrodesSection = ElectrodesSection()
    protocol: ProtocolSection | None = None
    """Which voltages are read. Default: adjacent pairs for complete electrodes. Continuum
    electrodes have no readings by default, and give their whole response."""
    conductivity: ConductivitySection | None = None
    """The body to simulate."""
    population: PopulationSection | None = None
    """[Random bodies](populations.md) to simulate, in place of `conductivity`."""
    body: Annotated[int, Number(0, limits.SAMPLES, whole=True)] | None = None
    """Run just this body of a data set or a comparison, with its own noise and device. Bodies are
    counted from 0, as the rows of a result are."""
    data: DataSection | None = None
    """The measured data to invert, in place of `conductivity`."""
    noise: NoiseSection | None = None
    """The noise on the data. Default: none."""
    device: DeviceSection = DeviceSection()
    """What may be wrong with a device that takes readings through complete electrodes."""
    estimator: EstimatorSection = EstimatorSection()
    estimators: dict[str, ContenderSection] | None = None
    """`compare`: names of your choice, each with the keys of `estimator` and perhaps a `mesh` of
    its own. Default: the field prior, total variation and level sets."""
    segment: Annotated[bool, Switch()] = False
    """`invert`: also label the image as background, resistive or conductive."""
    regions: Annotated[str | dict[str, Any], Regions()] | None = None
    """`invert`: also give the mean σ of these parts of the body. A shape has the keys of an
    inclusion, without `value`."""
    samples: Annotated[int, Number(2, limits.SAMPLES, whole=True)] = 1000
    """How many draws of the noise a study makes, or how many bodies. Default: 1000; 100 for
    `lcurve` and `compare`; and all the bodies of a `population.file`."""
    seed: Annotated[int, Number(0, 2**63 - 1, whole=True)] = 0
    """The random seed. Draw i depends on this and on i alone."""
    max_failures: Annotated[float, Number(0, 1, percent=True)] = 0.05
    """The share of a study's draws that may fail before the whole run counts as failed. In
    `compare` it is the share for any one estimator. Default: 0.05; but 1 for `compare`."""
    images: Annotated[bool, Switch()] = True
    """`montecarlo`: false gives the statistics of the parameters alone, which is much faster."""
    realisations: Annotated[int, Number(0, 100, whole=True)] = 0
    """`montecarlo`: how many single images to keep."""
    bias_factor: Annotated[bool, Switch()] = False
    """`montecarlo`: estimate the bias factor of the Cramér-Rao bound by finite differences. Each
    draw then takes one more fit for each parameter."""
    parametrizations: Annotated[list[str], Several(PARAMETRIZATION)] = []
    """`linearized-study` and `lcurve`: the parametrizations to compare. Default: the network and
    both grids; without the uniform grid for partial data; and the network alone under total
    variation."""
    condition_sizes: Annotated[list[int], Several(COUNT)] = []
    """`linearized-study`: the values of n at which to find condition numbers. Default: n, n − 2, …
    down to 4; for readings, n alone."""
    alphas: Annotated[
        dict[str, list[float]], ByName(PARAMETRIZATION, Several(Number(1e-30, 1e12)))
    ] = {}
    """`lcurve`: the values of α, as one list or as a list for each parametrization. Default:
    10^(−j/2), with j up to 12 for the network and up to 6 for the grids. Under the field prior and
    total variation, four decades around the α that suits the noise."""
    mark_alpha: Annotated[float, Number(1e-30, 1e12)] | None = None
    """`lcurve`: put a star on the network's curve at the α nearest to this."""
    sweep: dict[str, Any] | None = None
    """Dotted keys, each with a list of values. Every combination of them gives one result."""
    swept: dict[str, Any] | None = None
    """In one run of a sweep, its value of each key that was swept. It is written for you, and only
    labels tables and pictures."""

    @field_validator("estimators", mode="before")
    @classmethod
    def _has_storable_names(cls, value: Any) -> Any:
        return None if value is None else checked_names(value)

    @field_validator("noise", mode="before")
    @classmethod
    def _none_is_absent(cls, value: Any) -> Any:
        return None if str(value).lower() == "none" else value
