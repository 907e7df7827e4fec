"""From a spec's `domain` and `conductivity` sections to the body and the function σ(x, y).

Each function takes the validated `keys` of a section. Within `blame(key)`, an error of the core
becomes one about that key of the spec.
"""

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
    """The body of a spec's `domain` section.

    An outline of `auto` is found from the readings later. Until then it is the unit disk.
    """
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
    if keys.axes:
        semi_x, semi_y = keys.axes
        return MappedDomain(Outline.ellipse((semi_x, semi_y)))
    width, height = keys.size or CHEST_SIZE  # Only a chest may leave its size out.
    if keys.shape == "rectangle":
        return MappedDomain(Outline.rectangle((width, height)))
    return MappedDomain(Outline.chest((width, height)))


def phantom_extent(keys: body_models.DomainSection) -> list[float]:
    """The left, right, bottom and top to which a built-in phantom is stretched.

    A built-in phantom is drawn from −1 to 1 in x and y, and is usually stretched to the box round
    the body. But the outline `chest` of the usual size already fits round the phantom as it is
    drawn. So there the phantom is scaled only as much as that outline is.
    """
    if keys.shape == "chest":
        scale_x, scale_y = np.divide(keys.size or CHEST_SIZE, CHEST_SIZE).tolist()
        return [-scale_x, scale_x, -scale_y, scale_y]
    # Twelve digits keep rounding errors out of the stored spec.
    return [float(f"{side:.12g}") for side in build_domain(keys).box]


def build_height(
    stated_height: float | str, electrodes: body_models.ElectrodesSection, radius: float
) -> Height:
    """The heights of a body and of its electrodes.

    Args:
        stated_height: the spec's `domain.height`. It is a length, "infinite", or "auto" for a first
            guess that a fit of the readings then corrects.
        electrodes: the keys with the electrodes' own height, and their elevation above the bottom.
        radius: the radius of the disk that has the body's area.
    """
    # Electrodes of unknown height are a small share of the radius. Three digits keep that tidy in
    # the stored spec.
    usual_height = float(f"{SMALL_ELECTRODES * radius:.3g}")
    electrode_height = electrodes.height or usual_height
    if stated_height == "auto":
        return first_guess(radius, electrode_height, electrodes.elevation)
    body_height = np.inf if isinstance(stated_height, str) else stated_height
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
        # A `Phantom` without inclusions only stretches its background to the box.
        background = conductivities.Phantom([], built_in, keys.box or conductivities.UNIT_BOX)
    with blame("conductivity.inclusions"):
        inclusions = [build_shape(shape, shape.value) for shape in keys.inclusions or []]
    return conductivities.Phantom(inclusions, background)


def build_phase(keys: body_models.ConductivitySection) -> conductivities.Conductivity | None:
    """The phase φ(x, y), in radians, of the admittivity σ·exp(iφ); None if no phase is stated."""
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
    radius = shape.radius or 0  # A shape without a radius has axes.
    semi_x, semi_y = shape.axes or (radius, radius)
    degrees = shape.angle or 0
    return conductivities.Ellipse((x, y), (semi_x, semi_y), value, degrees)
