"""What a reader is asked for, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from eitcli.core.arrays import Array, Indices
from eitcli.core.data.readings import Readings
from eitcli.core.forward.conductivity import Conductivity
from eitcli.core.networks.graphs import Graph
from eitcli.core.networks.peeling import peel
from eitcli.files.delimited import Note, ignore

# The optional spec keys that every format of voltage readings takes.
READINGS_KEYS = frozenset(
    {"reference", "frames", "reference_frames", "average", "calibration", "drop_electrodes"}
    | {"height", "noise", "protocol.driven", "protocol.neighbours"}
)


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the spec says about the data; see its `data` section.

    Attributes:
        frames, reference_frames: counted from 1.
        dropped: electrodes, counted from 0.
        count: of the electrodes.
        protocol: the keys of that section that were given.
        quadruples: those of `protocol.file`, (m, 4), counted from 0.
        note: is told whatever the reader assumes or leaves out.
    """

    file: Path
    reference: Path | None = None
    variable: str | None = None
    reference_variable: str | None = None
    frames: list[int] | None = None
    reference_frames: list[int] | None = None
    average: bool = False
    part: str | None = None
    magnitudes: bool | None = None
    frequency: int | None = None
    patterns: Path | None = None
    current: float | None = None
    dropped: tuple[int, ...] = ()
    count: int | None = None
    protocol: dict[str, Any] = field(default_factory=dict)
    quadruples: Indices | None = None
    note: Note = ignore


@dataclass(frozen=True, eq=False, kw_only=True)
class Dataset:
    """Data to invert: a response vector, or the voltages of a list of readings.

    Attributes:
        values: vec Λ, or the voltages of `readings`; of several frames, their median.
        empty: the same for the empty tank, or for σ = 1, if that is known.
        variances: of `values`, if they are known.
        readings: which currents and voltages `values` stands for; None for a response.
        frames: (frames, m), if there are several. One that could not be read is NaN.
        numbers: of those in their recording, counted from 1.
        magnitudes: whether the voltages lack their signs.
        siemens: the data's unit of current over its unit of voltage; None if that is unknown.
        simulated: whether eitcli made them, so that `empty` is σ = 1 and `variances` all the noise.
        doubts: causes to distrust any image of them, each with its remedy.
        facts: spec keys that the data fix.
        defaults: spec keys that the data suggest.
    """

    values: Array
    empty: Array | None = None
    variances: Array | None = None
    readings: Readings | None = None
    frames: Array | None = None
    numbers: Array | None = None
    magnitudes: bool = False
    siemens: float | None = 1.0
    simulated: bool = False
    doubts: tuple[str, ...] = ()
    truth: Conductivity | None = None
    facts: dict[str, Any] = field(default_factory=dict)
    defaults: dict[str, Any] = field(default_factory=dict)

    def is_noisy(self, graph: Graph) -> bool:
        """Whether that is known, or shows in that no positive network has this response."""
        if self.simulated or self.readings or not graph.critical:
            return self.variances is not None or not self.simulated
        return not (peel(graph, self.values) > 0).all()


class Format(NamedTuple):
    """A reader.

    Attributes:
        keys: the optional spec keys that it takes: those of `data` by name, others in full.
        announces: tells from a file's path and its first bytes whether it is surely of this format.
    """

    read: Callable[[Request], Dataset]
    keys: frozenset[str] = READINGS_KEYS
    announces: Callable[[Path, bytes], bool] = lambda path, start: False
