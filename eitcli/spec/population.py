"""The numbered bodies of a study. Body i depends on the seed and on i alone."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from eitcli.core.arrays import Array
from eitcli.core.forward.conductivity import Box, Phantom, Polygon, fitted_extent, from_pixels
from eitcli.core.forward.domain import Domain
from eitcli.core.forward.outline import Outline
from eitcli.core.populations.objects import RandomObjects
from eitcli.core.populations.smooth import SmoothField
from eitcli.files.spool import part_of
from eitcli.spec.body import Body
from eitcli.spec.body_models import box_of
from eitcli.spec.pixels import with_gaps_filled
from eitcli.spec.population_models import PopulationSection, ends_of

# Sample i draws its noise from the key (i,), its device from (i, 0), and its body from (i, this).
_BODY_STREAM = 1


class Population(ABC):
    """A sequence of bodies."""

    @abstractmethod
    def body(self, number: int) -> Body:
        """The body with this `number`, which is counted from 0."""


@dataclass(frozen=True, eq=False)
class OneBody(Population):
    """The same body every time."""

    only: Body

    def body(self, number: int) -> Body:
        return self.only


@dataclass(frozen=True, eq=False)
class ObjectPopulation(Population):
    """Random objects on a uniform background."""

    law: RandomObjects
    background: float
    seed: int

    def body(self, number: int) -> Body:
        objects = self.law.draw(_random(self.seed, number))
        inclusions = [Polygon(Outline(one.corners), self.background * one.value) for one in objects]
        phantom = Phantom(inclusions, self.background)
        return Body(
            conductivity=phantom,
            drawing=phantom.drawing if objects else None,
            background=self.background,
            wall=self.background,
            mixed_cells="on outlines",
            objects=objects,
        )


@dataclass(frozen=True, eq=False)
class SmoothPopulation(Population):
    """Gaussian random fields of ln σ."""

    law: SmoothField
    background: float
    seed: int

    def body(self, number: int) -> Body:
        conductivity = self.law.draw(_random(self.seed, number), self.background)
        return Body(conductivity, background=self.background)


@dataclass(frozen=True, eq=False)
class PixelPopulation(Population):
    """The user's `stack` of conductivities, (bodies, rows, columns), which each cover `extent`."""

    stack: Array
    extent: Box

    def body(self, number: int) -> Body:
        pixels = with_gaps_filled(part_of(self.stack, number))
        return Body(from_pixels(pixels, self.extent), mixed_cells="all")


def build_population(
    keys: PopulationSection, stack: Array | None, domain: Domain, seed: int
) -> Population:
    """The population of a spec's section, whose file holds the `stack` if it names one."""
    if stack is not None:
        extent = box_of(keys.extent) or fitted_extent(stack.shape[1:], domain.box)
        return PixelPopulation(stack, extent)
    if keys.smooth:
        length = keys.smooth.correlation_length * domain.radius
        field = SmoothField(domain.box, keys.smooth.spread, length)
        return SmoothPopulation(field, keys.background, seed)
    return ObjectPopulation(law_of_objects(keys, domain), keys.background, seed)


def law_of_objects(keys: PopulationSection, domain: Domain) -> RandomObjects:
    """The law by which the objects of a spec's `population` are drawn."""
    distance = keys.wall_distance
    return RandomObjects(
        domain=domain,
        count=ends_of(keys.count),
        shapes=keys.shapes,
        size=ends_of(keys.size),
        values=[ends_of(value) for value in keys.values],
        gap=keys.gap,
        wall_distance=ends_of(distance) if isinstance(distance, list) else (distance, math.inf),
    )


def _random(seed: int, number: int) -> Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number, _BODY_STREAM)))
