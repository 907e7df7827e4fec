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
    if keys is None or (keys.shape in ("disk", "auto") and keys.radius in (None, 1)):
        return DISK
    with blame("domain"):
        return _mapped(keys.model_dump_json(exclude_none=True, exclude={"height", "unit"}))


@lru_cache(8)
def _mapped(section: str) -> MappedDomain:
    """A map takes a tenth of a second, and every stage of a spec asks for it."""
    keys = body_models.DomainSection.model_validate_json(section)
    if keys.points:
        return MappedDomain(Outline.through(np.array(keys.points) @ [1, 1j]))
    if keys.radius:
        return MappedDomain(Outline.ellipse((keys.radius, keys.radius)))
    if sizes := keys.axes or keys.size:
        make = {"ellipse": Outline.ellipse, "rectangle": Outline.rectangle, "chest": Outline.chest}
        return MappedDomain(make[keys.shape]((sizes[0], sizes[1])))
    return MappedDomain(Outline.chest())


def phantom_extent(keys: body_models.DomainSection) -> list[float]:
    """The box round the body. But the outline `chest` leaves room round its organs."""
    if keys.shape == "chest":
        width, height = np.divide(keys.size or CHEST_SIZE, CHEST_SIZE).tolist()
        return [-width, width, -height, height]
    return [float(f"{side:.12g}") for side in build_domain(keys).box]


def build_height(
    body: float | str, electrodes: body_models.ElectrodesSection, radius: float
) -> Height:
    """For a `body` of `auto` it is a first guess."""
    own = electrodes.height or float(f"{SMALL_ELECTRODES * radius:.3g}")
    if body == "auto":
        return first_guess(radius, own, electrodes.elevation)
    body = np.inf if isinstance(body, str) else body
    return Height(body, min(own, body), electrodes.elevation)


def build_conductivity(
    keys: body_models.ConductivitySection, pixels: Array | None, domain: Domain
) -> conductivities.Phantom:
    """`pixels` is the array of `keys.file`."""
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
    """φ(x, y); None if no phase is stated."""
    shapes = keys.inclusions or []
    if keys.phase is None and all(shape.phase is None for shape in shapes):
        return None
    inclusions = [build_shape(shape, shape.phase or 0.0) for shape in shapes]
    return conductivities.with_inclusions(inclusions, keys.phase or 0.0)


def build_shape(shape: body_models.ShapeSection, value: float = 1.0) -> conductivities.Inclusion:
    if shape.points:
        return conductivities.Polygon(Outline.through(np.array(shape.points) @ [1, 1j]), value)
    (x, y), (a, b) = shape.center or (0, 0), shape.axes or [shape.radius or 0] * 2
    return conductivities.Ellipse((x, y), (a, b), value, shape.angle or 0)
