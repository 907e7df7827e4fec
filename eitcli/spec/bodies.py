"""From a spec's `domain` and `conductivity` sections to the body and the function σ(x, y)."""

from functools import lru_cache

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.device.wrong_height import SMALL_ELECTRODES, first_guess
from eitcli.core.forward import conductivity as conductivities
from eitcli.core.forward.domain import DISK, Domain, MappedDomain
from eitcli.core.forward.height import Height
from eitcli.core.forward.outline import CHEST_SIZE, Outline
from eitcli.spec import body_models
from eitcli.spec.problems import blame


def build_domain(keys: body_models.DomainSection | None) -> Domain:
    """The body of a spec's `domain` section. An outline of `auto` starts as the unit disk."""
    if keys is None or (keys.shape in ("disk", "auto") and keys.radius in (None, 1)):
        return DISK
    with blame("domain"):
        outline_json = keys.model_dump_json(exclude_none=True, exclude={"height", "unit"})
        return _mapped_domain(outline_json)


@lru_cache(8)  # a round figure; a spec has one outline, and a sweep a few
def _mapped_domain(outline_json: str) -> MappedDomain:
    """The conformal map of a `domain` section, which is given as JSON so that it can be cached.

    A map takes a tenth of a second, and every stage of resolving a spec asks for it.
    """
    keys = body_models.DomainSection.model_validate_json(outline_json)
    if keys.points:
        return MappedDomain(Outline.through(np.array(keys.points) @ [1, 1j]))
    if keys.radius:
        return MappedDomain(Outline.ellipse((keys.radius, keys.radius)))
    sizes = keys.axes or keys.size
    if sizes:
        make = {"ellipse": Outline.ellipse, "rectangle": Outline.rectangle, "chest": Outline.chest}
        return MappedDomain(make[keys.shape]((sizes[0], sizes[1])))
    return MappedDomain(Outline.chest())


def phantom_extent(keys: body_models.DomainSection) -> list[float]:
    """The left, right, bottom and top to which a built-in phantom is stretched.

    That is the box round the body, except for the outline `chest`, which is drawn to leave room
    round the organs.
    """
    if keys.shape == "chest":
        width, height = np.divide(keys.size or CHEST_SIZE, CHEST_SIZE).tolist()
        return [-width, width, -height, height]
    # Twelve digits keep rounding errors out of the stored spec.
    return [float(f"{side:.12g}") for side in build_domain(keys).box]


def build_height(
    body: float | str, electrodes: body_models.ElectrodesSection, radius: float
) -> Height:
    """The heights of a body and of its electrodes.

    Args:
        body: the spec's `domain.height`: a length, "infinite", or "auto" for a first guess.
        radius: the body's radius, from which the electrodes' default height follows.
    """
    electrode_height = electrodes.height or float(f"{SMALL_ELECTRODES * radius:.3g}")
    if body == "auto":
        return first_guess(radius, electrode_height, electrodes.elevation)
    body_height = np.inf if isinstance(body, str) else body
    return Height(body_height, min(electrode_height, body_height), electrodes.elevation)


def build_conductivity(
    keys: body_models.ConductivitySection, pixels: Array | None, domain: Domain
) -> conductivities.Phantom:
    """The σ(x, y) of a spec's `conductivity` section.

    Args:
        pixels: the conductivities in the section's file, (rows, columns), if it names one.
    """
    background: conductivities.Conductivity | float = keys.background or 1
    if pixels is not None:
        extent = keys.box or conductivities.fitted_extent(pixels.shape, domain.box)
        background = conductivities.from_pixels(pixels, extent)
    elif keys.phantom:
        built_in = conductivities.PHANTOMS[keys.phantom]
        background = conductivities.Phantom([], built_in, keys.box or conductivities.UNIT_BOX)
    with blame("conductivity.inclusions"):
        inclusions = [build_shape(shape, shape.value) for shape in keys.inclusions or []]
    return conductivities.Phantom(inclusions, background)


def build_phase(keys: body_models.ConductivitySection) -> conductivities.Conductivity | None:
    """The phase φ(x, y) of a spec's `conductivity` section; None if it states no phase."""
    shapes = keys.inclusions or []
    if keys.phase is None and all(shape.phase is None for shape in shapes):
        return None
    inclusions = [build_shape(shape, shape.phase or 0.0) for shape in shapes]
    return conductivities.with_inclusions(inclusions, keys.phase or 0.0)


def build_shape(shape: body_models.ShapeSection, value: float = 1.0) -> conductivities.Inclusion:
    """The polygon or ellipse of a spec's `shape`, filled with `value`."""
    if shape.points:
        return conductivities.Polygon(Outline.through(np.array(shape.points) @ [1, 1j]), value)
    x, y = shape.center or (0, 0)
    radius = shape.radius or 0
    semi_x, semi_y = shape.axes or (radius, radius)
    return conductivities.Ellipse((x, y), (semi_x, semi_y), value, shape.angle or 0)
