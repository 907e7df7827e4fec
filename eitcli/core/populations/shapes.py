"""The shapes of random objects. Each function draws the corners x + iy of one, at any scale.

The ranges of their proportions are judgements of what people put in tanks.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from eitcli.core.arrays import Array
from eitcli.core.forward.outline import as_polygon

MOST_CORNERS = 64  # a circle with this many is within 0.1 % of its radius everywhere
_ANGLES = 2 * np.pi * np.arange(MOST_CORNERS) / MOST_CORNERS
_SLENDERNESS = 4, 7  # the length of a thin shape over its width


def circle(random: Generator) -> Array:
    return np.exp(1j * _ANGLES)


def ellipse(random: Generator) -> Array:
    """An ellipse that is 1.2 to 2 times as long as it is wide."""
    return random.uniform(1.2, 2) * np.cos(_ANGLES) + 1j * np.sin(_ANGLES)


def polygon(random: Generator) -> Array:
    """A convex polygon with three to six corners, which are unevenly spaced round a circle."""
    count = random.integers(3, 7)
    places = np.arange(count) + random.uniform(-0.15, 0.15, count)
    return np.exp(2j * np.pi * places / count)


def bar(random: Generator) -> Array:
    """A thin rectangle."""
    return random.uniform(*_SLENDERNESS) * np.array([1, -1, -1, 1]) + 1j * np.array([1, 1, -1, -1])


def arc(random: Generator) -> Array:
    """A bar that is bent through 50° to 100°, and bulges towards +x."""
    span = np.radians(random.uniform(50, 100))
    half_width = span / random.uniform(*_SLENDERNESS) / 2
    middle_line = np.exp(1j * span * np.linspace(-0.5, 0.5, MOST_CORNERS // 2))
    return np.append((1 + half_width) * middle_line, (1 - half_width) * middle_line[::-1])


def star(random: Generator) -> Array:
    """A star with four to six rounded arms."""
    return (1 + 0.4 * np.cos(random.integers(4, 7) * _ANGLES)) * np.exp(1j * _ANGLES)


def cross(random: Generator) -> Array:
    """Two equal bars that cross in their middles."""
    half_width = 1 / random.uniform(3, 5)
    one_arm = np.array([1 - 1j * half_width, 1 + 1j * half_width, (1 + 1j) * half_width])
    return np.outer([1, 1j, -1, -1j], one_arm).ravel()


def hook(random: Generator) -> Array:
    """A letter L with equal arms."""
    width = random.uniform(0.3, 0.45)
    return np.array([0, 1, 1 + 1j * width, (1 + 1j) * width, width + 1j, 1j])


SHAPES: dict[str, Callable[[Generator], Array]] = {
    shape.__name__: shape for shape in (circle, ellipse, polygon, bar, arc, star, cross, hook)
}
# These shapes bulge towards the wall beside them. The others are turned at random.
FOLLOWING_THE_WALL = {"arc"}


def draw_shape(name: str, size: float, random: Generator) -> Array:
    """Draw the corners of a shape whose centroid is 0, and whose area is π·`size`²."""
    corners = SHAPES[name](random)
    drawn = as_polygon(corners)
    centroid = complex(drawn.centroid.x, drawn.centroid.y)
    return (corners - centroid) * size * np.sqrt(np.pi / drawn.area)
