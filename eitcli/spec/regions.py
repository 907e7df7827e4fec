"""The parts of a body whose mean conductivity is wanted."""

import re
from typing import Any

import numpy as np
from pydantic import ValidationError

from eitcli.core.arrays import Array
from eitcli.core.forward.domain import Domain
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.forward.solver import ForwardModel
from eitcli.spec.bodies import build_shape
from eitcli.spec.body_models import ShapeSection
from eitcli.spec.problems import blame, require
from eitcli.spec.values import Name, Value, shown

_SETS = Name(["quadrants", "halves", "layers"])
_MOST = 100
_LAYERS = 4


class Regions(Value):
    def parse(self, value: Any) -> Any:
        if isinstance(value, str):
            return _SETS.parse(value)
        if not isinstance(value, dict) or not 0 < len(value) <= _MOST:
            raise ValueError(f"must be {self}, not {shown(value)}")
        return {str(name): _parsed(str(name), shape) for name, shape in value.items()}

    def schema(self) -> dict[str, Any]:
        return {"anyOf": [_SETS.schema(), {"type": "object"}]}

    def __str__(self) -> str:
        return f"{_SETS}; or a mapping from up to {_MOST} names to shapes"


def _parsed(name: str, shape: Any) -> dict[str, Any]:
    if not re.fullmatch(r"\w[\w -]{0,60}", name):
        raise ValueError(f"the name {shown(name)} may have only letters, digits, spaces, - and _")
    try:
        return ShapeSection.model_validate(shape).model_dump(exclude_none=True)
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        if first["type"] in ("model_type", "missing", "extra_forbidden"):
            cause = "write it as {shape: circle, center: [0.5, 0], radius: 0.3}, without a value"
        raise ValueError(f"{name}: {cause}") from None


def region_areas(keys: Any, model: ForwardModel) -> dict[str, Array]:
    """For each region of a spec's `regions`, the area that it has of each cell of the `model`."""
    mesh = model.mesh
    if not keys:
        return {}
    if isinstance(keys, str):
        shares = _shares(keys, mesh, model.electrodes.domain)
    else:
        with blame("regions"):
            shapes = {name: build_shape(ShapeSection(**shape)) for name, shape in keys.items()}
        shares = {name: shape.contains(mesh.x, mesh.y) for name, shape in shapes.items()}
    for name, share in shares.items():
        require(
            share.any(), "regions", f"{name} covers no cell: it is outside the body, or too small"
        )
    return {name: share * mesh.area for name, share in shares.items()}


def _shares(kind: str, mesh: PolarMesh, domain: Domain) -> dict[str, Array]:
    """The share of each cell in each part of the box round the body. A border splits its cells."""
    left, right, bottom, top = domain.box

    def beyond(places: Array, border: float) -> Array:
        return np.clip(0.5 + (places - border) / np.sqrt(mesh.area), 0, 1)

    if kind == "layers":
        borders = np.linspace(top, bottom, _LAYERS + 1)[1:-1]
        above = [0 * mesh.y, *(beyond(mesh.y, border) for border in borders), 0 * mesh.y + 1]
        return {f"layer_{i}": share for i, share in enumerate(np.diff(above, axis=0), 1)}
    east, north = beyond(mesh.x, (left + right) / 2), beyond(mesh.y, (bottom + top) / 2)
    sides = {"left": 1 - east, "right": east}
    if kind == "halves":
        return sides
    levels = {"upper": north, "lower": 1 - north}
    return {f"{a}_{b}": levels[a] * sides[b] for a in levels for b in sides}
