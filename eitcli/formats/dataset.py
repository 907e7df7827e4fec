"""What a reader is asked for, and what it returns."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from eitcli.core.arrays import Array, Indices, Mask
from eitcli.core.data.phases import split_phases
from eitcli.core.data.protocol import WHOLE_RESPONSE, Protocol
from eitcli.core.data.readings import Readings
from eitcli.core.forward.conductivity import Conductivity, Drawing
from eitcli.core.networks.graphs import Graph
from eitcli.core.networks.peeling import peel
from eitcli.files.notes import Note, ignore
from eitcli.files.spool import blocks, collect, spaced, take

_MOST_SAMPLED = 500  # frames from which a typical frame is found; a round figure to bound the work
# The optional spec keys that every format of voltage readings takes.
READINGS_KEYS = frozenset(
    {"reference", "frames", "reference_frames", "average", "calibration", "drop_electrodes"}
    | {"frame_rate", "height", "noise", "protocol.driven", "protocol.neighbours"}
)


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the spec says about the data.

    An attribute that is not listed here is the key of that name in the spec's `data` section.

    Attributes:
        frames, reference_frames: the numbers of the frames to use, counted from 1.
        dropped: the electrodes to leave out, counted from 0.
        count: the number of electrodes, if it is stated.
        protocol: the keys that the spec's `protocol` section states.
        quadruples: source, sink, plus and minus of each reading in `protocol.file`, (m, 4),
            counted from 0.
        note: a function that is told whatever the reader assumes or leaves out.
    """

    file: Path
    reference: Path | None = None
    variable: str | None = None
    reference_variable: str | None = None
    frames: list[int] | None = None
    reference_frames: list[int] | None = None
    average: bool = False
    layout: str | None = None
    pairs: str | None = None
    part: str | None = None
    magnitudes: bool | None = None
    frequency: int | None = None
    reference_frequency: int | None = None
    patterns: Path | None = None
    current: float | None = None
    dropped: tuple[int, ...] = ()
    count: int | None = None
    protocol: dict[str, Any] = field(default_factory=dict)
    quadruples: Indices | None = None
    note: Note = ignore


class Phases(NamedTuple):
    """What complex frames hold besides their real readings.

    Attributes:
        imaginary: the part of each reading that is out of phase, (frames, m).
        common: the phase that all the readings of a frame share, (frames,), in radians.
    """

    imaginary: Array
    common: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Dataset:
    """Measurements as a reader gives them, or as they were simulated: frames × readings.

    Attributes:
        frames: the values, (frames, m), in the file's own units. Many frames are kept on disk. A
            reading that is missing or faulty is NaN.
        protocol: what the m values stand for.
        numbers: each frame's number in its recording, (frames,), counted from 1.
        times: each frame's time in seconds, (frames,), if the file gives it.
        frame_rate: the frames per second, if the file gives that instead.
        empty: the values of the empty tank, (m,), if they are known.
        empty_background: the conductivity of that empty tank, if it was simulated.
        liquid: the conductivity of the liquid round a simulated body's objects.
        variances: the variances of the values' noise, (m,), if they are known.
        phases: what complex frames had besides the real ones here.
        magnitudes: whether the voltages lack their signs.
        siemens: the data's unit of current over its unit of voltage; None if that is unknown.
        simulated: whether eitcli made them, so that the `variances` are all their noise.
        doubts: causes to distrust any image of them, each with its remedy.
        truth, drawing: the conductivity behind simulated data, and any shapes that stated it.
        true_means: the same conductivity as the mean over each cell of the simulation's result.
        facts: spec keys that the data fix.
        defaults: spec keys that the data suggest.
    """

    frames: Array
    protocol: Protocol = WHOLE_RESPONSE
    numbers: Array = field(default_factory=lambda: np.ones(1, dtype=int))
    times: Array | None = None
    frame_rate: float | None = None
    empty: Array | None = None
    empty_background: float = 1.0
    liquid: float = 1.0
    variances: Array | None = None
    phases: Phases | None = None
    magnitudes: bool = False
    siemens: float | None = 1.0
    simulated: bool = False
    doubts: tuple[str, ...] = ()
    truth: Conductivity | None = None
    drawing: Drawing | None = None
    true_means: Conductivity | None = None
    facts: dict[str, Any] = field(default_factory=dict)
    defaults: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, frame: Readings) -> Self:
        """A dataset whose only frame is the voltages of these readings."""
        return cls(frames=frame.voltages[None], protocol=frame)

    def with_liquid_as_reference(self) -> Self:
        """The same data. If they are simulated, their empty tank holds the body's own `liquid`."""
        if not self.simulated or self.empty is None:
            return self
        # A uniform body's voltages fall as its conductivity rises, and its response rises with it.
        ratio = self.liquid / self.empty_background
        empty = self.empty / ratio if self.readings else self.empty * ratio
        return replace(self, empty=empty, empty_background=self.liquid)

    @cached_property
    def values(self) -> Array:
        """The typical frame, (m,), which is the median of a sample of the whole frames."""
        return np.median(self._sample_of_whole_frames(), axis=0)

    @cached_property
    def mean(self) -> Array:
        """The mean of those frames that `values` samples, (m,). It is nearly what a body gives."""
        return np.mean(self._sample_of_whole_frames(), axis=0)

    def with_phases_apart(self) -> Self:
        """This dataset with real frames and a real reference, and with the rest in `phases`."""
        if not np.iscomplexobj(self.frames):
            return self
        assert self.readings
        real, imaginary, common = (
            collect(split_phases(block, self.empty)[part] for _, block in blocks(self.frames))
            for part in range(3)
        )
        empty = None if self.empty is None else split_phases(self.empty[None], self.empty).real[0]
        protocol = self.readings.with_voltages(self.readings.voltages.real)
        return replace(
            self, frames=real, protocol=protocol, empty=empty, phases=Phases(imaginary, common)
        )

    def medoid(self) -> Self:
        """This dataset with only the frame nearest to `values`, which some body really gave."""
        frames = self._sample_of_whole_frames()
        nearest = np.abs(frames - self.values).sum(axis=1).argmin()
        return replace(self, frames=frames[[nearest]])

    def _sample_of_whole_frames(self) -> Array:
        whole = np.flatnonzero(self.is_whole)
        return collect(take(self.frames, whole[spaced(len(whole), _MOST_SAMPLED)]))

    @cached_property
    def is_whole(self) -> Mask:
        """Which frames have every reading, (frames,)."""
        return np.concatenate([np.isfinite(block).all(axis=1) for _, block in blocks(self.frames)])

    @cached_property
    def sizes(self) -> Array:
        """The median magnitude of each frame's readings, (frames,); NaN if it has none."""
        with warnings.catch_warnings(action="ignore"):
            return np.concatenate([np.nanmedian(np.abs(b), axis=1) for _, b in blocks(self.frames)])

    @property
    def readings(self) -> Readings | None:
        """The protocol, if it is a list of readings."""
        return self.protocol if isinstance(self.protocol, Readings) else None

    def is_noisy(self, graph: Graph) -> bool:
        """Whether the data are taken to be noisy.

        Measured data are noisy, unless they are a whole response that some positive network on a
        critical `graph` gives exactly.
        """
        if self.simulated or self.readings or not graph.critical:
            return self.variances is not None or not self.simulated
        return not (peel(graph, self.values) > 0).all()


class Format(NamedTuple):
    """A format of data files.

    Attributes:
        read: reads the data that a request names.
        keys: the optional spec keys that the format takes. Keys of the `data` section are given
            by name, and others in their dotted form.
        announces: tells from a file's path and its first bytes whether it is surely of this format.
    """

    read: Callable[[Request], Dataset]
    keys: frozenset[str] = READINGS_KEYS
    announces: Callable[[Path, bytes], bool] = lambda path, start: False
