"""The keys that describe a body: its outline, its electrodes and its conductivity."""

from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from eitcli import limits
from eitcli.core.forward.conductivity import PHANTOMS
from eitcli.spec.electrode_models import ELECTRODE_MODELS
from eitcli.spec.section import ANGLE, COORDINATE, COUNT, LENGTH, POSITIVE, Section
from eitcli.spec.values import ByLabel, Each, Name, Number, Points, Several, Text

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_PHASE = Number(-1.5, 1.5)
_DOMAIN_KEYS = {
    "disk": ["radius"],
    "ellipse": ["axes"],
    "rectangle": ["size"],
    "polygon": ["points", "file"],
    "chest": ["size"],
    "auto": [],
}


class DomainSection(Section):
    shape: Annotated[str, Name(_DOMAIN_KEYS)] = "polygon"
    """All but a polygon are centred on the origin. `auto` finds the outline from measured readings,
    with the area π and the electrodes even along it. Default: `polygon` with `points` or `file`;
    otherwise `disk`."""
    radius: Annotated[float, LENGTH] | None = None
    """Of a disk. Default: 1."""
    axes: Annotated[list[float], Several(LENGTH, 2)] | None = None
    """The semi-axes of an ellipse, along x and y."""
    size: Annotated[list[float], Several(LENGTH, 2)] | None = None
    """The width and height of a rectangle or a chest. Default: 2.3 and 1.65 for a chest."""
    points: Annotated[list[list[float]], Points(limits.OUTLINE_POINTS)] | None = None
    """The corners of a polygon, in order round it, either way."""
    file: Annotated[str, Text()] | None = None
    """Instead, a file with x and y in two columns. The stored spec has its points."""
    height: (
        Annotated[float | Literal["infinite", "auto"], Number(1e-9, 1e9, word=("infinite", "auto"))]
        | None
    ) = None
    """Makes the body a prism, in the body's lengths. `auto` finds it from measured readings.
    Default: a flat body, whose electrodes span all its height."""
    unit: Annotated[str, Name(METRES)] | None = None
    """Of the body's lengths. With `height`, it puts σ in S/m; data then need a known current."""

    @model_validator(mode="before")
    @classmethod
    def _is_a_disk_without_corners(cls, keys: Any) -> Any:
        is_bare = isinstance(keys, dict) and not keys.keys() & {"shape", "points", "file"}
        return keys | {"shape": "disk"} if is_bare else keys

    @model_validator(mode="after")
    def _fits_its_shape(self) -> Self:
        given = [key for key in ("radius", "axes", "size", "points", "file") if getattr(self, key)]
        taken = _DOMAIN_KEYS[self.shape]
        optional = self.shape in ("disk", "chest", "auto")
        if set(given) - set(taken) or len(given) > 1 or not (given or optional):
            wanted = " or ".join(taken) or "no size and no points"
            raise ValueError(f"the shape {self.shape} takes {wanted}")
        return self


class ElectrodesSection(Section):
    model: Annotated[str, Name(ELECTRODE_MODELS)] = "continuum"
    """The paper's smooth functions, or conductors with insulated gaps.
    Default: `complete` if the data or another key here call for it."""
    count: Annotated[int, COUNT] = 16
    """Complete model: how many. Default: what the data, `angles` or `network.n` say; else 16."""
    width: Annotated[float, Number(0.01, 120)] = 10.0
    """Complete model: degrees that one covers, 360 being the whole outline.
    Default: the format's, or half the spacing."""
    length: Annotated[float | list[float], Each(LENGTH)] | None = None
    """In place of `width` or `fill`: how much of the outline one covers, in the body's lengths."""
    positions: Annotated[list[list[float]] | str, Points(limits.ELECTRODES, True)] | None = None
    """Each centre, in order round the body. Default: evenly along the outline."""
    first_angle: Annotated[float, ANGLE] = 0.0
    """Complete model: electrode 1's centre, in degrees from +x. Default: the format's, or 0."""
    direction: Annotated[
        str,
        Name(["anticlockwise", "clockwise"], {"counterclockwise": "anticlockwise"}),
    ] = "anticlockwise"
    """Complete model: which way the numbers run. Default: the format's, or anticlockwise."""
    angles: Annotated[list[float], Several(ANGLE, most=limits.ELECTRODES)] | None = None
    """Complete model: each centre in degrees, for uneven spacing, in order round the tank."""
    contact_impedance: Annotated[float | list[float], Each(Number(0, 1e6))] = 0.0
    """Complete model: z times the conductivity along the wall. That is a length, and on the disk
    it is in radii."""
    height: Annotated[float, LENGTH] | None = None
    """With `domain.height`: their own, in the body's lengths. Default: 0.05 radii."""
    elevation: Annotated[float, LENGTH] | None = None
    """With `domain.height`: that of their centres above the bottom. Default: halfway up."""
    fill: Annotated[float, Number(0.01, 1, percent=True)] = 0.9
    """Continuum model: the share of the spacing that one covers."""
    spacing: Annotated[str, Name(["outline", "disk"])] = "outline"
    """Continuum model with a `domain`: even along the outline, or on the disk that it is mapped
    to, which keeps the paper's networks well conditioned."""
    arc: Annotated[float, Number(1, 360)] = 360.0
    """Partial data: degrees of each accessible arc. Default: 149.4 for one, 93.6 for two."""
    arc_center: Annotated[float, ANGLE] = 90.0
    """Partial data: the middle of the first arc, in degrees from +x."""


class ShapeSection(Section):
    shape: Annotated[str, Name(["circle", "ellipse", "polygon"])]
    """A circle takes `center` and `radius`; an ellipse `center`, `axes` and `angle`; a polygon
    `points`."""
    center: Annotated[list[float], Several(COORDINATE, 2)] | None = None
    """x and y in the body's coordinates; the disk has radius 1."""
    radius: Annotated[float, LENGTH] | None = None
    """The radius of a circle."""
    axes: Annotated[list[float], Several(LENGTH, 2)] | None = None
    """The semi-axes of an ellipse, along x and y before it is turned."""
    angle: Annotated[float, ANGLE] | None = None
    """Degrees by which an ellipse is turned anticlockwise."""
    points: Annotated[list[list[float]], Points(limits.OUTLINE_POINTS)] | None = None
    """The corners of a polygon, in order round it."""

    @model_validator(mode="before")
    @classmethod
    def _has_a_place(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and "shape" in keys and not keys.keys() & {"center", "points"}:
            raise ValueError("its place is missing; add center, or for a polygon points")
        return keys

    @model_validator(mode="after")
    def _fits_its_shape(self) -> Self:
        if self.shape == "polygon":
            if not self.points or self.center or self.radius or self.axes or self.angle:
                raise ValueError("a polygon needs points, and takes no center, radius or axes")
        elif not self.center or self.points:
            raise ValueError(f"this {self.shape} needs center, and takes no points")
        if self.shape == "circle" and (not self.radius or self.axes or self.angle is not None):
            raise ValueError("a circle needs radius, and takes neither axes nor angle")
        if self.shape == "ellipse" and (not self.axes or self.radius):
            raise ValueError("an ellipse needs axes, and takes no radius")
        return self


class InclusionSection(ShapeSection):
    value: Annotated[float, POSITIVE]
    """Its conductivity; with a `phase`, the magnitude of its admittivity."""
    phase: Annotated[float, _PHASE] | None = None
    """That of its admittivity, in radians. Default: 0."""


class ConductivitySection(Section):
    phantom: Annotated[str, Name(PHANTOMS)] | None = None
    """A built-in conductivity, which is stretched to fit the body."""
    file: Annotated[str, Text()] | None = None
    """An array, row 0 on top: `.npy`, `.mat` or text; a workbook; or a picture such as a PNG."""
    variable: Annotated[str, Text()] | None = None
    """Which array of a `.mat` file, if it holds several."""
    values: Annotated[dict[str, float], ByLabel(POSITIVE)] | None = None
    """For a file of labels, the conductivity of each: of a whole number or grey level, or of a
    colour such as `red` or `'#ff8000'`. Unless it is named, `transparent` counts as white."""
    extent: Annotated[list[float], Several(COORDINATE, 4)] | None = None
    """The left, right, bottom and top of the file's array, or of the square round a phantom.
    Default: the box round the body; for an array, as much of it as square pixels fill."""
    background: Annotated[float, POSITIVE] | None = None
    """The conductivity around the inclusions. Default: 1."""
    phase: Annotated[float, _PHASE] | None = None
    """That of the admittivity around the inclusions, in radians. Default: 0."""
    inclusions: list[InclusionSection] | None = None
    """Added to the phantom, the file or the background. Where they overlap, the later one wins."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        sources = sum(key is not None for key in (self.phantom, self.file, self.background))
        if sources > 1 or (not sources and self.inclusions is None):
            raise ValueError("give exactly one of phantom, file or background, and any inclusions")
        if self.box and (self.box[0] >= self.box[1] or self.box[2] >= self.box[3]):
            raise ValueError("extent must be [left, right, bottom, top], each pair rising")
        return self

    @property
    def box(self) -> tuple[float, float, float, float] | None:
        if not self.extent:
            return None
        left, right, bottom, top = self.extent
        return left, right, bottom, top
