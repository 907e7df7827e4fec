"""The laws of random bodies, images between meshes, and paired comparisons."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from eitcli.core import CompleteElectrodes, PolarMesh
from eitcli.core.forward.domain import DISK, MappedDomain
from eitcli.core.forward.outline import Outline, as_polygon
from eitcli.core.images.remapping import remapped, remapped_labels
from eitcli.core.images.segmentation import regions
from eitcli.core.populations.objects import RandomObjects
from eitcli.core.populations.shapes import SHAPES, draw_shape
from eitcli.core.populations.smooth import SmoothField
from eitcli.core.statistics.paired import SampleMean, differences_from_the_best
from eitcli.errors import InputError

L_SHAPE = MappedDomain(Outline.through(np.array([0, 20, 20 + 12j, 12 + 12j, 12 + 20j, 20j])))
LAW = RandomObjects(
    domain=DISK,
    count=(1, 3),
    shapes=list(SHAPES),
    size=(0.08, 0.2),
    values=[(0.1, 0.5), (4, 4)],
    gap=0.07,
    wall_distance=(0.05, np.inf),
)


def draws(law, count):
    return [law.draw(np.random.default_rng(seed)) for seed in range(count)]


def shoelace_area(corners):
    return (corners.conj() * np.roll(corners, -1)).imag.sum() / 2


@pytest.mark.parametrize("name", SHAPES)
def test_a_shape_is_simple_and_has_its_area(name):
    for seed in range(20):
        corners = draw_shape(name, 0.3, np.random.default_rng(seed))
        polygon = as_polygon(corners)
        assert polygon.is_valid
        assert shoelace_area(corners) == pytest.approx(np.pi * 0.3**2)
        is_concave = polygon.convex_hull.area > 1.05 * polygon.area
        assert is_concave == (name in ("arc", "star", "cross", "hook"))
        if name in ("bar", "arc"):  # A disk has 1, and a square 1.27.
            assert polygon.length**2 / (4 * np.pi * polygon.area) > 1.9


@pytest.mark.parametrize("domain", [DISK, L_SHAPE], ids=["disk", "L"])
@pytest.mark.parametrize("wall_distance", [(0.05, np.inf), (0.02, 0.08)])
def test_objects_keep_their_distances_in_radii(domain, wall_distance):
    wall = as_polygon(domain.outline.vertices).exterior
    for objects in draws(replace(LAW, domain=domain, wall_distance=wall_distance), 60):
        polygons = [as_polygon(one.corners) for one in objects]
        for one, polygon in zip(objects, polygons, strict=True):
            assert domain.contains(one.corners).all()
            assert wall_distance[0] <= wall.distance(polygon) / domain.radius <= wall_distance[1]
            assert 0.08 <= np.sqrt(polygon.area / np.pi) / domain.radius <= 0.2
            assert one.area == pytest.approx(polygon.area)
            assert one.center == pytest.approx(complex(polygon.centroid.x, polygon.centroid.y))
        for first, second in combinations(polygons, 2):
            assert first.distance(second) >= 0.07 * domain.radius


def test_counts_sizes_values_and_places_have_their_stated_laws():
    bodies = draws(LAW, 900)
    objects = [one for body in bodies for one in body]
    assert stats.chisquare(np.bincount([len(body) for body in bodies])[1:]).pvalue > 0.001
    sizes = np.sqrt([one.area / np.pi for one in objects])
    assert stats.kstest(sizes, "uniform", (0.08, 0.12)).pvalue > 0.001
    values = np.array([one.value for one in objects])
    assert np.mean(values == 4) == pytest.approx(0.5, abs=0.04)
    assert (
        stats.kstest(np.log(values[values < 1]), "uniform", (np.log(0.1), np.log(5))).pvalue > 0.001
    )

    rods = draws(replace(LAW, count=(1, 1), shapes=["circle"], size=(0.1, 0.1)), 500)
    shares_of_the_room = [abs(rod.center / 0.85) ** 2 for (rod,) in rods]
    assert stats.kstest(shares_of_the_room, "uniform").pvalue > 0.001


def test_objects_that_cannot_fit_are_refused():
    with pytest.raises(InputError, match="6 objects of this size do not fit"):
        replace(LAW, count=(1, 6), size=(0.35, 0.4)).require_room()


def test_a_smooth_field_has_its_spread_and_its_correlation():
    field = SmoothField((-1, 1, -1, 1), spread=0.3, length=0.25)
    x = np.array([-0.99, -0.74, -0.49, 0.99])
    bodies = [field.draw(np.random.default_rng(seed), background=2) for seed in range(1500)]
    logarithms = np.log([body(x, np.full(4, 0.013)) for body in bodies]) - np.log(2)
    assert logarithms.mean(axis=0) == pytest.approx(0, abs=0.025)
    assert logarithms.std(axis=0) == pytest.approx(0.3, rel=0.06)
    distances = np.sqrt(3) * (x - x[0]) / 0.25
    matern = (1 + distances) * np.exp(-distances)
    assert np.corrcoef(logarithms.T)[0] == pytest.approx(matern, abs=0.08)


def test_an_image_on_another_mesh_keeps_its_integral_and_its_place():
    source = CompleteElectrodes.around(16, 0.1, first_angle=4).fitted_mesh(128, 28)
    target = CompleteElectrodes.around(8, 0.3).fitted_mesh(96, 20)

    def bump(mesh):
        return np.exp(-8 * ((mesh.x - 0.4) ** 2 + (mesh.y + 0.1) ** 2))

    moved = remapped(bump(source), source, target)
    assert moved @ target.area == pytest.approx(bump(source) @ source.area, rel=1e-12)
    assert moved == pytest.approx(bump(target), abs=0.04)
    labels = remapped_labels(2 * (bump(source) > 0.5), source, target)
    assert np.average(labels != 2 * (bump(target) > 0.5), weights=target.area) < 0.01


def test_a_region_is_one_across_the_seam_of_the_rings():
    inside = np.array(
        [[1, 0, 0, 0, 0, 1], [0, 0, 1, 0, 0, 1], [1, 0, 0, 0, 0, 1], [1, 0, 0, 1, 0, 0]], dtype=bool
    )
    parts = regions(PolarMesh.uniform(6, 4), inside.ravel())
    assert [part.sum() for part in parts] == [6, 1, 1]


def test_the_paired_difference_is_students():
    random = np.random.default_rng(0)
    verdicts = []
    for _ in range(200):
        hardness = random.normal(size=12)
        errors = {
            name: hardness + random.normal(shift, 0.1, 12)
            for name, shift in [("a", 0.08), ("b", 0)]
        }
        best, differences = differences_from_the_best(errors)
        (other,) = errors.keys() - {best}
        test = stats.ttest_rel(errors[other], errors[best])
        difference = differences[other]
        assert difference.value / difference.standard_error == pytest.approx(test.statistic)
        assert difference.differs_from_zero == (test.pvalue < 0.05)
        verdicts.append(difference.differs_from_zero)
    assert 0.2 < np.mean(verdicts) < 0.8
    assert not SampleMean.of(np.ones(1)).differs_from_zero
