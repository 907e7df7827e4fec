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

_BUILT_IN_SETS = Name(["quadrants", "halves", "layers"])
_MOST_REGIONS = 100  # a round figure
_LAYERS = 4  # the horizontal bands of `layers`; a judgement, and as many as the quadrants


class Regions(Value):
    """The name of a built-in set of regions, or a mapping from the user's names to shapes."""

    def parse(self, value: Any) -> Any:
        if isinstance(value, str):
            return _BUILT_IN_SETS.parse(value)
        if not isinstance(value, dict) or not 0 < len(value) <= _MOST_REGIONS:
            raise ValueError(f"must be {self}, not {shown(value)}")
        return {str(name): _parse_region(str(name), shape) for name, shape in value.items()}

    def schema(self) -> dict[str, Any]:
        return {"anyOf": [_BUILT_IN_SETS.schema(), {"type": "object"}]}

    def __str__(self) -> str:
        return f"{_BUILT_IN_SETS}; or a mapping from up to {_MOST_REGIONS} names to shapes"


def _parse_region(name: str, shape: Any) -> dict[str, Any]:
    """Check one region's `name` and `shape`, and return the shape's keys."""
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
    """For each region, by its name, the area that it covers of each cell, (cells,).

    Args:
        keys: the value of a spec's `regions`.
        model: the forward model, whose mesh has the cells.
    """
    mesh = model.mesh
    if not keys:
        return {}
    if isinstance(keys, str):
        shares = _built_in_shares(keys, mesh, model.electrodes.domain)
    else:
        with blame("regions"):
            shapes = {name: build_shape(ShapeSection(**shape)) for name, shape in keys.items()}
        shares = {name: shape.contains(mesh.x, mesh.y) for name, shape in shapes.items()}
    for name, share in shares.items():
        require(
            share.any(), "regions", f"{name} covers no cell: it is outside the body, or too small"
        )
    return {name: share * mesh.area for name, share in shares.items()}


def _built_in_shares(kind: str, mesh: PolarMesh, domain: Domain) -> dict[str, Array]:
    """The share of each cell, (cells,), in each half, quadrant or layer of the body's box."""
    left, right, bottom, top = domain.box

    def share_beyond(centers: Array, border: float) -> Array:
        """The share of each cell past a `border`, as if the cell were a square."""
        return np.clip(0.5 + (centers - border) / np.sqrt(mesh.area), 0, 1)

    if kind == "layers":
        inner_borders = np.linspace(top, bottom, _LAYERS + 1)[1:-1]
        # Nothing lies above the top, and everything above the bottom.
        above = [np.zeros_like(mesh.y)]
        above += [share_beyond(mesh.y, border) for border in inner_borders]
        above.append(np.ones_like(mesh.y))
        layers = np.diff(above, axis=0)
        return {f"layer_{number}": share for number, share in enumerate(layers, 1)}
    on_right = share_beyond(mesh.x, (left + right) / 2)
    sides = {"left": 1 - on_right, "right": on_right}
    if kind == "halves":
        return sides
    on_top = share_beyond(mesh.y, (bottom + top) / 2)
    levels = {"upper": on_top, "lower": 1 - on_top}
    return {f"{level}_{side}": levels[level] * sides[side] for level in levels for side in sides}
