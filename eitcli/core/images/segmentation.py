"""From an image to labels."""

from enum import IntEnum

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from eitcli.core.arrays import Array, Mask
from eitcli.core.forward.conductivity import Drawing
from eitcli.core.forward.mesh import PolarMesh

_NEAR_WALL = 0.2  # the depth of the cells that show the background
_MOST_MATERIALS = 32  # a phantom with more values is taken for a smooth one
_VISIBLE = 0.03  # the least contrast that counts as an object
_OUTLINE = 0.3  # of the image's peak contrast
_STRENGTH = 0.05  # of the strongest object's integrated contrast
_EDGE = 0.65  # of the object's own peak contrast


class Label(IntEnum):
    BACKGROUND = 0
    RESISTIVE = 1
    CONDUCTIVE = 2


OBJECTS = Label.RESISTIVE, Label.CONDUCTIVE


def label_of(contrasts: Array) -> Array:
    """The `Label` of objects that have these contrasts."""
    return np.where(contrasts < 0, Label.RESISTIVE, Label.CONDUCTIVE)


def quantile_by_area(values: Array, area: Array, share: float) -> float:
    """The value that this `share` of the area does not exceed."""
    return float(np.quantile(values, share, weights=area, method="inverted_cdf"))


def background_level(mesh: PolarMesh, image: Array, among: Mask | bool = True) -> float:
    """The median of an `image`, (cells,), along the wall; or along the part that is `among`."""
    near = (mesh.depth <= max(_NEAR_WALL, mesh.depth.min())) & among
    return quantile_by_area(image[near], mesh.area[near], 0.5)


def true_labels(mesh: PolarMesh, truth: Array, drawing: Drawing | None) -> Array:
    """The labels, (cells,), of a phantom: all that differs from its background, however faint.

    One that varies smoothly has no such edges. It is segmented as an image is, but for the shapes
    in its `drawing`.
    """
    contrast = truth - background_level(mesh, truth)
    stated = np.where(contrast == 0, Label.BACKGROUND, label_of(contrast)).astype(np.uint8)
    if len(np.unique(truth)) <= _MOST_MATERIALS:
        return stated
    in_shapes = np.isin(truth, drawing.values if drawing else [])
    return np.where(in_shapes, stated, segment(mesh, truth))


def segment(mesh: PolarMesh, sigma: Array, edge: float = _EDGE) -> Array:
    """Outline each object at a share of its own contrast, and pass over the faint and tiny ones.

    The contrast (σ − σ₀)/(σ + σ₀) is what the data respond to: it saturates for metal and plastic.

    Args:
        mesh: the cells of the image.
        sigma: the image σ, (cells,), in any unit.
        edge: the share of an object's peak contrast at which its outline is drawn.

    Returns:
        The label of each cell, (cells,), which is 0 background, 1 resistive or 2 conductive.
    """
    background = background_level(mesh, sigma)
    contrast = (sigma - background) / (sigma + background)
    outline = max(_VISIBLE, _OUTLINE * _peak(np.abs(contrast), mesh.area))
    objects = [
        (label, signed, cells)
        for label, signed in [(Label.RESISTIVE, -contrast), (Label.CONDUCTIVE, contrast)]
        for cells in regions(mesh, signed > outline)
    ]
    strengths = [signed[cells] @ mesh.area[cells] for _, signed, cells in objects]
    labels = np.zeros(mesh.size, dtype=np.uint8)
    for (label, signed, cells), strength in zip(objects, strengths, strict=True):
        if strength >= _STRENGTH * max(strengths):
            labels[cells & (signed >= edge * signed[cells].max())] = label
    return labels


def _peak(values: Array, area: Array) -> float:
    """The largest value, overlooking spikes at the electrodes."""
    return quantile_by_area(values, area, 0.997)


def regions(mesh: PolarMesh, inside: Mask) -> list[Mask]:
    """The connected parts of a set of cells."""
    cells = np.arange(mesh.size).reshape(mesh.shape)
    first = np.concatenate([cells, cells[:-1]], axis=None)
    second = np.concatenate([np.roll(cells, 1, axis=1), cells[1:]], axis=None)
    joined = inside[first] & inside[second]
    links = sparse.csr_array((joined[joined], (first[joined], second[joined])), (mesh.size,) * 2)
    region = connected_components(links, directed=False)[1]
    return [region == number for number in np.unique(region[inside])]
