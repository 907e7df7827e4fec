"""The `population` section, which describes random bodies."""

from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import model_validator

from eitcli.core.populations.shapes import SHAPES
from eitcli.spec.body_models import box_of
from eitcli.spec.section import COORDINATE, POSITIVE, Section
from eitcli.spec.values import Name, Number, Several, Text, Value, shown

# The keys that only one kind of population takes.
OBJECT_KEYS = ("count", "shapes", "size", "values", "gap", "wall_distance")
FILE_KEYS = ("variable", "extent")

# The bounds are generous round figures.
_COUNT = Number(0, 20, whole=True)
_IN_RADII = Number(0, 2)
_MOST_RANGES = 100


@dataclass(frozen=True)
class Range(Value):
    """One number, or the two ends of a range."""

    end: Number

    def parse(self, value: Any) -> Any:
        if not isinstance(value, list | tuple):
            return self.end.parse(value)
        if len(value) not in (1, 2):
            raise ValueError(f"must be {self}, not {shown(value)}")
        ends = [self.end.parse(item) for item in value]
        if ends[0] > ends[-1]:
            raise ValueError(f"a range runs upward; write [{ends[1]:g}, {ends[0]:g}]")
        return ends if ends[0] < ends[-1] else ends[0]

    def schema(self) -> dict[str, Any]:
        return {"anyOf": [self.end.schema(), Several(self.end, 2).schema()]}

    def __str__(self) -> str:
        return f"{self.end}; or a range [least, most] of such"


@dataclass(frozen=True)
class Ranges(Value):
    """A list whose items are each one number or a range."""

    item: Range

    def parse(self, value: Any) -> list[Any]:
        items = value if isinstance(value, list | tuple) else [value]
        if not 0 < len(items) <= _MOST_RANGES:
            raise ValueError(f"must be {self}, not {shown(value)}")
        return [self.item.parse(item) for item in items]

    def schema(self) -> dict[str, Any]:
        return {"anyOf": [self.item.end.schema(), {"type": "array", "items": self.item.schema()}]}

    def __str__(self) -> str:
        return f"a list, each {self.item}"


def ends_of(value: Any) -> tuple[Any, Any]:
    """The least and the most of a `Range`, which for one number are the same."""
    return (value[0], value[1]) if isinstance(value, list) else (value, value)


class SmoothSection(Section):
    spread: Annotated[float, Number(0.001, 2, percent=True)] = 0.3
    """The standard deviation of ln σ at each point."""
    correlation_length: Annotated[float, Number(0.02, 100)] = 0.25
    """The distance, in radii, over which the correlation of ln σ falls to about a half."""


class PopulationSection(Section):
    count: Annotated[int | list[int], Range(_COUNT)] = [1, 3]
    """The number of objects in a body. Default: 1 to 3."""
    shapes: Annotated[list[str], Several(Name(SHAPES, {"disk": "circle"}))] = [
        "circle",
        "ellipse",
        "polygon",
    ]
    """The shapes to choose from. `bar` and `arc` are thin, and `arc`, `star`, `cross` and `hook`
    are concave. Default: circle, ellipse and polygon."""
    size: Annotated[float | list[float], Range(Number(0.005, 1))] = [0.1, 0.3]
    """The radius, in radii, of the disk that has an object's area. Default: 0.1 to 0.3."""
    values: Annotated[list[float | list[float]], Ranges(Range(POSITIVE))] = [
        [0.1, 0.67],
        [1.5, 10.0],
    ]
    """The objects' conductivities, relative to the background. So `[0.01, 100]` is plastic or
    metal, and `[[0.5, 2]]` is one range. Default: `[[0.1, 0.67], [1.5, 10]]`."""
    gap: Annotated[float, _IN_RADII] = 0.1
    """The least distance between two objects, in radii."""
    wall_distance: Annotated[float | list[float], Range(_IN_RADII)] = 0.1
    """The least distance between an object and the wall, in radii. A range also states the most,
    so `[0.02, 0.1]` keeps every object near the wall."""
    smooth: SmoothSection | None = None
    """In place of objects: a Gaussian random field of ln σ."""
    background: Annotated[float, POSITIVE] = 1.0
    """The conductivity round the objects, or the median of a smooth field."""
    file: Annotated[str, Text()] | None = None
    """In place of objects: a `.npy`, `.npz` or `.mat` file with a stack of conductivities, bodies ×
    rows × columns, with row 0 on top. The bodies are taken in order."""
    variable: Annotated[str, Text()] | None = None
    """Which array of that file to read. Default: its only array, or else `conductivity`."""
    extent: Annotated[list[float], Several(COORDINATE, 4)] | None = None
    """Where each array of that file lies: its left, right, bottom and top. Default: as much of the
    box round the body as square pixels fill."""

    @model_validator(mode="before")
    @classmethod
    def _an_empty_field_has_its_defaults(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and keys.get("smooth", {}) in (None, True):
            return keys | {"smooth": {}}
        return keys

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        has_objects = not self.model_fields_set.isdisjoint(OBJECT_KEYS)
        if has_objects + (self.smooth is not None) + (self.file is not None) > 1:
            raise ValueError("give just one of smooth, file, or the keys of objects such as count")
        if not self.shapes:
            raise ValueError("shapes must name at least one")
        box_of(self.extent)
        return self

    @property
    def has_objects(self) -> bool:
        """Whether its bodies are made of random objects."""
        return self.smooth is None and self.file is None
