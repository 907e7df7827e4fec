"""The keys that describe a body: its outline, its electrodes and its conductivity."""

from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from eitcli import limits
from eitcli.core.forward.conductivity import PHANTOMS, Box
from eitcli.spec.electrode_models import ELECTRODE_MODELS
from eitcli.spec.section import ANGLE, COORDINATE, COUNT, LENGTH, POSITIVE, Section
from eitcli.spec.values import ByLabel, Each, Name, Number, Points, Several, Text

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}  # in each unit of length
_PHASE = Number(-1.5, 1.5)  # a round figure under π/2, where the admittivity's real part vanishes
# The keys that can give each shape of domain its size.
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
    """The kind of outline. All but a polygon are centred on the origin. `auto` finds the outline
    from measured readings, giving it the area π and taking the electrodes to be evenly spaced along
    it. Default: `polygon` if `points` or `file` is given; otherwise `disk`."""
    radius: Annotated[float, LENGTH] | None = None
    """The radius of a disk. Default: 1."""
    axes: Annotated[list[float], Several(LENGTH, 2)] | None = None
    """The semi-axes of an ellipse, along x and y."""
    size: Annotated[list[float], Several(LENGTH, 2)] | None = None
    """The width and height of a rectangle or a chest. Default: 2.3 and 1.65 for a chest."""
    points: Annotated[list[list[float]], Points(limits.OUTLINE_POINTS)] | None = None
    """The corners of a polygon, in order round it, either way."""
    file: Annotated[str, Text()] | None = None
    """In place of `points`, a file with x and y in two columns. The stored spec holds its
    points."""
    height: (
        Annotated[float | Literal["infinite", "auto"], Number(1e-9, 1e9, word=("infinite", "auto"))]
        | None
    ) = None
    """The height of the body, in its own lengths, which makes it a prism. `auto` finds the height
    from measured readings. Default: a flat body, whose electrodes span all its height."""
    unit: Annotated[str, Name(METRES)] | None = None
    """The unit of the body's lengths. Together with `height` it puts σ in S/m, for which measured
    data also need a known current."""

    @model_validator(mode="before")
    @classmethod
    def _default_to_a_disk(cls, keys: Any) -> Any:
        """A section with neither a shape nor corners describes a disk."""
        if isinstance(keys, dict) and keys.keys().isdisjoint({"shape", "points", "file"}):
            return keys | {"shape": "disk"}
        return keys

    @model_validator(mode="after")
    def _fits_its_shape(self) -> Self:
        given = [key for key in ("radius", "axes", "size", "points", "file") if getattr(self, key)]
        taken = _DOMAIN_KEYS[self.shape]
        has_foreign_key = any(key not in taken for key in given)
        lacks_size = not given and self.shape not in ("disk", "chest", "auto")
        if has_foreign_key or lacks_size or len(given) > 1:
            wanted = " or ".join(taken) or "no size and no points"
            raise ValueError(f"the shape {self.shape} takes {wanted}")
        return self


class ElectrodesSection(Section):
    model: Annotated[str, Name(ELECTRODE_MODELS)] = "continuum"
    """`continuum` is the paper's smooth functions on the wall. `complete` is a real device's
    conductors, with insulated gaps between them. Default: `complete` if the data or another key
    here call for it; otherwise `continuum`."""
    count: Annotated[int, COUNT] = 16
    """Complete model: the number of electrodes. Default: what the data, `angles` or `network.n`
    say; otherwise 16."""
    width: Annotated[float, Number(0.01, 120)] = 10.0
    """Complete model: the degrees that one electrode covers, where 360 is the whole outline.
    Default: that of the data's format, or half the spacing."""
    length: Annotated[float | list[float], Each(LENGTH)] | None = None
    """In place of `width` or `fill`: the length of wall that one electrode covers, in the body's
    lengths."""
    positions: Annotated[list[list[float]] | str, Points(limits.ELECTRODES, True)] | None = None
    """The centre of each electrode, in order round the body. Default: evenly spaced along the
    outline."""
    first_angle: Annotated[float, ANGLE] = 0.0
    """Complete model: the direction of electrode 1, in degrees anticlockwise from +x. Default: that
    of the data's format, or 0."""
    direction: Annotated[
        str,
        Name(["anticlockwise", "clockwise"], {"counterclockwise": "anticlockwise"}),
    ] = "anticlockwise"
    """Complete model: which way the numbers run, as the image is drawn. Default: that of the data's
    format, or anticlockwise."""
    angles: Annotated[list[float], Several(ANGLE, most=limits.ELECTRODES)] | None = None
    """Complete model: for uneven spacing, the direction of each electrode in degrees, in order
    round the body."""
    contact_impedance: Annotated[float | list[float], Each(Number(0, 1e6))] = 0.0
    """Complete model: the contact impedance z, times the conductivity along the wall. That product
    is a length, and is given in the body's lengths."""
    height: Annotated[float, LENGTH] | None = None
    """With `domain.height`: the height of the electrodes themselves, in the body's lengths.
    Default: 0.05 radii."""
    elevation: Annotated[float, LENGTH] | None = None
    """With `domain.height`: how far the electrodes' centres are above the bottom. Default: halfway
    up."""
    fill: Annotated[float, Number(0.01, 1, percent=True)] = 0.9
    """Continuum model: the share of the spacing that one electrode covers."""
    spacing: Annotated[str, Name(["outline", "disk"])] = "outline"
    """Continuum model with a `domain`: whether the electrodes are evenly spaced along the outline,
    or on the disk that it is mapped to. The second keeps the paper's networks well conditioned."""
    arc: Annotated[float, Number(1, 360)] = 360.0
    """Partial data: the degrees that each accessible arc covers. Default: 149.4 for one arc, and
    93.6 for two."""
    arc_center: Annotated[float, ANGLE] = 90.0
    """Partial data: the middle of the first arc, in degrees from +x."""


class ShapeSection(Section):
    shape: Annotated[str, Name(["circle", "ellipse", "polygon"])]
    """A circle takes `center` and `radius`; an ellipse `center`, `axes` and `angle`; a polygon
    `points`."""
    center: Annotated[list[float], Several(COORDINATE, 2)] | None = None
    """The x and y of the centre, in the body's lengths. The default disk has the radius 1."""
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
    """The inclusion's conductivity. With a `phase`, this is the magnitude of its admittivity."""
    phase: Annotated[float, _PHASE] | None = None
    """The phase of the inclusion's admittivity, in radians. Default: 0."""


class ConductivitySection(Section):
    phantom: Annotated[str, Name(PHANTOMS)] | None = None
    """A built-in conductivity, which is stretched to fit the body."""
    file: Annotated[str, Text()] | None = None
    """A conductivity for each pixel, with row 0 on top: a `.npy`, `.mat` or text file, a workbook,
    or a picture such as a PNG."""
    variable: Annotated[str, Text()] | None = None
    """Which array of a `.mat` file to read, if it holds several."""
    values: Annotated[dict[str, float], ByLabel(POSITIVE)] | None = None
    """For a file of labels, the conductivity of each label. A label is a whole number, a grey
    level, or a colour such as `red` or `'#ff8000'`. The label `transparent` counts as white unless
    you name it."""
    extent: Annotated[list[float], Several(COORDINATE, 4)] | None = None
    """Where the file's array, or the square round a built-in phantom, lies: its left, right, bottom
    and top. Default: the box round the body; for an array, as much of that box as square pixels
    fill."""
    background: Annotated[float, POSITIVE] | None = None
    """The conductivity around the inclusions. Default: 1."""
    phase: Annotated[float, _PHASE] | None = None
    """The phase of the admittivity around the inclusions, in radians. Default: 0."""
    inclusions: list[InclusionSection] | None = None
    """Objects that are laid over the phantom, the file or the background. Where they overlap, the
    later one wins."""
    edges: Annotated[str, Name(["shares", "centers"], {"centres": "centers"})] = "shares"
    """What a cell holds if an edge crosses it: the share of each material, or the one material at
    its centre. Default: `centers` for a built-in phantom without inclusions, as in the paper's
    figures; otherwise `shares`."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        sources = sum(key is not None for key in (self.phantom, self.file, self.background))
        if sources > 1 or (not sources and self.inclusions is None):
            raise ValueError("give exactly one of phantom, file or background, and any inclusions")
        box_of(self.extent)
        return self

    @property
    def box(self) -> Box | None:
        """The `extent` as a tuple of left, right, bottom and top; None if it is not given."""
        return box_of(self.extent)


def box_of(extent: list[float] | None) -> Box | None:
    """A spec's `extent` as a box, or a `ValueError` if its sides are in the wrong order."""
    if not extent:
        return None
    left, right, bottom, top = extent
    if left >= right or bottom >= top:
        raise ValueError("extent must be [left, right, bottom, top], each pair rising")
    return left, right, bottom, top
