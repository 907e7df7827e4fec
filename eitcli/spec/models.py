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
from eitcli.spec.device import DeviceSection
from eitcli.spec.estimators.section import PARAMETRIZATION, EstimatorSection
from eitcli.spec.regions import Regions
from eitcli.spec.section import COUNT, Section
from eitcli.spec.values import ByName, FrameNumbers, Name, Number, Several, Switch, Text

STUDIES = ("linearized-study", "montecarlo", "lcurve")
COMPARING = ("linearized-study", "lcurve")  # the studies of several parametrizations
KINDS = ("forward", "grid", "invert", *STUDIES)

_SKIP = Number(0, limits.ELECTRODES - 2, whole=True)


class NetworkSection(Section):
    topology: Annotated[str, Name(TOPOLOGIES)] = "circular"
    """The graph, and with it the accessible boundary: all of it, one arc, or two."""
    n: Annotated[int | Literal["auto"], Number(3, limits.ELECTRODES, whole=True, word="auto")] = 11
    """Boundary nodes, one for each electrode. `auto` takes the largest that the noise allows.
    Default: what the data or `electrodes` say; else 11 for circular and 10 for the others."""


class MeshSection(Section):
    angular: Annotated[int, Number(8, limits.MESH_ANGULAR, whole=True)] = 100
    """Nodes on each ring. Default: 100 up to n = 12, and more as n or the set-up needs."""
    radial: Annotated[int, Number(2, limits.MESH_RADIAL, whole=True)] = 50
    """Rings. Default: 50, or 100 for large n; 28 for complete electrodes, or 20 for up to 20 of
    them under the field prior."""


class ProtocolSection(Section):
    drive_skip: Annotated[int, _SKIP] = 0
    """Electrodes between source and sink. pyEIT's `dist_exc` is this plus one."""
    sense_skip: Annotated[int, _SKIP] = 0
    """Electrodes between minus and plus. pyEIT's `step_meas` is this plus one."""
    order: Annotated[
        str,
        Name(
            ["fixed", "rotating"], {"std": "fixed", "fmmu": "rotating", "rotate-meas": "rotating"}
        ),
    ] = "fixed"
    """Whether each drive's readings start at electrode 1 (pyEIT's `std`) or at the source."""
    driven: Annotated[bool, Switch()] = True
    """Whether electrodes that carry current are read too; false drops such readings from a file.
    Default: what a vector's length implies, unless they are unsound; otherwise true."""
    neighbours: Annotated[int, Number(0, limits.ELECTRODES // 4, whole=True)] = 0
    """Also leave out the readings on this many electrodes to each side of a driven one."""
    reciprocal: Annotated[bool, Switch()] = True
    """Whether a reading's reciprocal twin, with drive and sense swapped, is taken too."""
    two_wire: Annotated[bool, Switch()] = False
    """Instead, drive each pair of electrodes and read that same pair."""
    file: Annotated[str, Text()] | None = None
    """Instead, a list of readings: rows of source, sink, plus and minus, counted from 1."""


class DataSection(Section):
    file: Annotated[str, Text()]
    """The data to invert. For readings it may hold many frames, or be a folder
    with one in each file."""
    format: Annotated[str, Name(FORMATS)] = "matrix"
    """Default: what the file announces; otherwise `matrix`."""
    reference: Annotated[str, Text()] | None = None
    """The empty tank, in the same format. Without any reference the image is absolute.
    Default: `file`, if `reference_variable` or `reference_frames` is given."""
    frames: Annotated[str, FrameNumbers()] | None = None
    """Which frames to image, counted from 1. Default: all."""
    reference_frames: Annotated[str, FrameNumbers()] | None = None
    """The frames whose mean is the reference. Default: all of a reference, or of a
    chest monitor's file."""
    frame_rate: Annotated[float, Number(1e-9, 1e9)] | None = None
    """Frames a second, for the time axis. Default: the file's own times or rate, if it has any."""
    average: Annotated[bool, Switch()] = False
    """Make one image, of the mean of `frames`."""
    calibration: Annotated[str, Name(METHODS)] = "auto"
    """How readings are set against their reference. `auto` is the ratio unless they pass
    through zero or include driven electrodes."""
    layout: Annotated[str, Name(LAYOUTS)] | None = None
    """Whether an array has a frame in each row or column, or a drive in each. Default: the most
    probable."""
    pairs: Annotated[str, Name(PAIRS)] | None = None
    """Whether its columns or rows are real and imaginary parts in turn. Default: the most
    probable."""
    part: Annotated[str, Name(PARTS)] | None = None
    """Which part of complex values to use; `complex` also images the phase.
    Default: the real part, with a warning."""
    magnitudes: Annotated[bool, Switch()] | None = None
    """Whether the signs were not recorded; each reading then takes that of a uniform body.
    Default: true for a vector without negative values whose protocol has them."""
    frequency: Annotated[int, Number(1, 1000, whole=True)] | None = None
    """`sciospec`: which of a file's frequencies, counted from 1. Default: the first."""
    reference_frequency: Annotated[int, Number(1, 1000, whole=True)] | None = None
    """`sciospec`: the frequency of the reference. Without `reference`, that is the same file."""
    drop_electrodes: Annotated[list[int], Several(Number(1, limits.ELECTRODES, whole=True))] = []
    """Ignore every reading that involves one of these."""
    height: Annotated[float, Number(1e-6, 100)] | None = None
    """The depth of the liquid in metres, which puts the image in S/m. With `domain.height` it is
    that same height, and so gives the unit of the body's lengths."""
    variable: Annotated[str, Text()] | None = None
    """Which array of a `.mat` or `.npz` file, if it holds several; `struct.field` for a field.
    Of a workbook, which sheet."""
    reference_variable: Annotated[str, Text()] | None = None
    """Which array holds the reference. Default: `variable`."""
    current: Annotated[float, Number(1e-12, 1e6)] | None = None
    """For a file that does not state it: the drive current, in A for voltages in V."""
    patterns: Annotated[str, Text()] | None = None
    """`potentials` and `act3`: the current patterns. Default for `act3`:
    `ssout1.dat` beside the data."""


class NoiseSection(Section):
    model: Annotated[str, Name(NOISE_MODELS)] = "additive"
    """The paper's models; for readings, relative to their root mean square or to each of them."""
    level: Annotated[float, Number(0, 1, percent=True)]
    """ℓ, relative to the background. With `data`, this describes their noise and adds none."""


class Spec(Section):
    """An experiment of eitcli."""

    kind: Annotated[str, Name(KINDS)] = "invert"
    """The command to run. `run` needs it. Default: the command that is given."""
    version: Annotated[str, Text()] | None = None
    """The eitcli that stored this spec, so that a later one runs it as the same experiment. It is
    written for you."""
    title: Annotated[str, Text()] | None = None
    """A heading for the plot."""
    domain: DomainSection | None = None
    """The body's outline, in any unit of length. Default: the unit disk."""
    network: NetworkSection = NetworkSection()
    mesh: MeshSection = MeshSection()
    data_mesh: MeshSection | None = None
    """Simulate the data on another mesh than the inversion's; it has the keys of `mesh`."""
    electrodes: ElectrodesSection = ElectrodesSection()
    protocol: ProtocolSection | None = None
    """Which voltages are read. Default: adjacent pairs with complete electrodes; with continuum
    electrodes none, but the whole response."""
    conductivity: ConductivitySection | None = None
    """What to simulate."""
    data: DataSection | None = None
    """What to invert, in place of `conductivity`."""
    noise: NoiseSection | None = None
    """None if absent."""
    device: DeviceSection = DeviceSection()
    """What may be wrong with a device that takes readings through complete electrodes."""
    estimator: EstimatorSection = EstimatorSection()
    segment: Annotated[bool, Switch()] = False
    """`invert`: also label the image as background, resistive or conductive."""
    regions: Annotated[str | dict[str, Any], Regions()] | None = None
    """`invert`: also give the mean σ of these parts of the body. A shape has the keys of an
    inclusion, without `value`."""
    samples: Annotated[int, Number(2, limits.SAMPLES, whole=True)] = 1000
    """Draws of the noise in a study. Default: 1000, or 100 for `lcurve`."""
    seed: Annotated[int, Number(0, 2**63 - 1, whole=True)] = 0
    """Draw i depends on this and on i alone."""
    max_failures: Annotated[float, Number(0, 1, percent=True)] = 0.05
    """The share of a study's draws that may fail before the run does."""
    images: Annotated[bool, Switch()] = True
    """`montecarlo`: false gives the statistics of the parameters alone, which is much faster."""
    realisations: Annotated[int, Number(0, 100, whole=True)] = 0
    """`montecarlo`: how many single images to keep."""
    bias_factor: Annotated[bool, Switch()] = False
    """`montecarlo`: estimate it by finite differences, at one more fit for each parameter."""
    parametrizations: Annotated[list[str], Several(PARAMETRIZATION)] = []
    """`linearized-study` and `lcurve`. Default: the network and both grids, but no uniform grid for
    partial data."""
    condition_sizes: Annotated[list[int], Several(COUNT)] = []
    """`linearized-study`: the n at which to find condition numbers. Default: n, n − 2, … to 4;
    for readings, n alone."""
    alphas: Annotated[
        dict[str, list[float]], ByName(PARAMETRIZATION, Several(Number(1e-30, 1e12)))
    ] = {}
    """`lcurve`: one list, or one for each parametrization.
    Default: 10^(−j/2), with j up to 12 for the network and up to 6 for the grids; under the
    field prior and total variation, four decades about what suits the noise."""
    mark_alpha: Annotated[float, Number(1e-30, 1e12)] | None = None
    """`lcurve`: put a star on the network's curve at the α nearest to this."""
    sweep: dict[str, Any] | None = None
    """Dotted keys, each with a list of values. Every combination gives one result."""

    @field_validator("noise", mode="before")
    @classmethod
    def _none_is_absent(cls, value: Any) -> Any:
        return None if str(value).lower() == "none" else value
