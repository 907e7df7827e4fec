"""Segmentation: from an image σ to a label for each cell.

Objects are found in the contrast against the background σ₀,

    c = (σ − σ₀)/(σ + σ₀).

The data respond to c and not to σ itself: like them, it saturates for metal and plastic.
"""

from enum import IntEnum

import numpy as np
from scipy import ndimage

from eitcli.core.arrays import Array, Mask
from eitcli.core.forward.conductivity import Drawing
from eitcli.core.forward.mesh import PolarMesh

# These figures are judgements. "Labels and objects" in docs/method.md states the rule they make.
_NEAR_WALL = 0.2  # cells up to this depth show the background; on a disk, that is beyond r = 0.89
_MOST_MATERIALS = 32  # a phantom with more distinct values is taken for a smooth one
# Three limits keep ripples and noise from counting as objects, at the price of faint real ones.
_LEAST_CONTRAST = 0.03  # an object must exceed this contrast, which is 6 % of the background
_LEAST_SHARE_OF_PEAK = 0.3  # it must exceed this share of the image's peak contrast
_LEAST_STRENGTH = 0.05  # its integrated contrast must reach this share of the strongest object's
_EDGE = 0.65  # it is outlined at this share of its own peak; docs/estimators.md measures the areas
_PEAK_QUANTILE = 0.997  # the image's peak leaves out the rest of the area, as spikes at electrodes


class Label(IntEnum):
    """What a cell holds: the background, or an object that conducts less or more than that."""

    BACKGROUND = 0
    RESISTIVE = 1
    CONDUCTIVE = 2


OBJECTS = Label.RESISTIVE, Label.CONDUCTIVE


def label_of(contrasts: Array) -> Array:
    """Return the `Label` of an object of each of these `contrasts`, by its sign."""
    return np.where(contrasts < 0, Label.RESISTIVE, Label.CONDUCTIVE)


def quantile_by_area(values: Array, area: Array, share: float) -> float:
    """Return the value that a `share` of the area does not exceed.

    Args:
        values: the value in each of some cells, (k,).
        area: the area of each, (k,).
        share: from 0 to 1; ½ gives the median.
    """
    return float(np.quantile(values, share, weights=area, method="inverted_cdf"))


def background_level(mesh: PolarMesh, image: Array, among: Mask | bool = True) -> float:
    """Return the median of an image along the wall.

    Args:
        mesh: the cells.
        image: their values, (cells,).
        among: which cells may count, (cells,); all by default.
    """
    near = (mesh.depth <= max(_NEAR_WALL, mesh.depth.min())) & among
    return quantile_by_area(image[near], mesh.area[near], 0.5)


def has_few_materials(truth: Array) -> bool:
    """Tell whether a phantom's σ, (cells,), is made of objects, and does not vary smoothly."""
    return len(np.unique(truth)) <= _MOST_MATERIALS


def true_labels(
    mesh: PolarMesh, truth: Array, drawing: Drawing | None, background: float | None = None
) -> Array:
    """Return the labels of a phantom, (cells,): all that differs from its background is an object.

    A phantom that varies smoothly has no such edges. It is segmented as an image is, except for the
    shapes that it was stated by.

    Args:
        mesh: the cells.
        truth: the phantom's σ, (cells,).
        drawing: its stated shapes, if it has any.
        background: its σ round those shapes. The default is its median along the wall.
    """
    contrast = truth - (background or background_level(mesh, truth))
    stated = np.where(contrast == 0, Label.BACKGROUND, label_of(contrast)).astype(np.uint8)
    if has_few_materials(truth):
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
    peak = quantile_by_area(np.abs(contrast), mesh.area, _PEAK_QUANTILE)
    threshold = max(_LEAST_CONTRAST, _LEAST_SHARE_OF_PEAK * peak)
    objects = [
        (label, signed, cells)
        for label, signed in [(Label.RESISTIVE, -contrast), (Label.CONDUCTIVE, contrast)]
        for cells in regions(mesh, signed > threshold)
    ]
    strengths = [signed[cells] @ mesh.area[cells] for _, signed, cells in objects]
    labels = np.zeros(mesh.size, dtype=np.uint8)
    for (label, signed, cells), strength in zip(objects, strengths, strict=True):
        if strength >= _LEAST_STRENGTH * max(strengths):
            labels[cells & (signed >= edge * signed[cells].max())] = label
    return labels


def regions(mesh: PolarMesh, inside: Mask) -> list[Mask]:
    """Split the cells that are `inside`, (cells,), into connected parts. Return a mask of each."""
    region, _ = ndimage.label(inside.reshape(mesh.shape))
    # Each ring closes on itself, so the regions at its two ends are one.
    for ring in region:
        if ring[0] and ring[-1]:
            region[region == max(ring[0], ring[-1])] = min(ring[0], ring[-1])
    region = region.ravel()
    return [region == number for number in np.unique(region[inside])]
