"""Bodies of a few sharp objects, and how true a result's account of them is."""

import numpy as np

DEVICE = {"electrodes": {"count": 16}, "protocol": {"driven": False}, "noise": {"level": "0.1%"}}
BINS = [0, 0.1, 0.3, 0.5, 0.7, 0.9, 1]


def circles(*rows):
    shapes = [{"shape": "circle", "center": [x, y], "radius": r, "value": v} for x, y, r, v in rows]
    return {"conductivity": {"inclusions": shapes}}


def sharp_body(seed):
    """Return a spec of one to three ellipses or polygons, 1.5 to 10 times off the background."""
    random, placed = np.random.default_rng([2, seed]), []
    while len(placed) <= seed % 3:
        size = random.uniform(0.17, 0.33)
        center = np.sqrt(random.random()) * (0.88 - size) * np.exp(2j * np.pi * random.random())
        if all(abs(center - other) > size + its_size + 0.08 for other, its_size in placed):
            placed.append((center, size))
        elif random.random() < 0.02:
            placed.clear()
    shapes = [_shape(random, center, size) for center, size in placed]
    finer = {"data_mesh": {"angular": 256, "radial": 60}}
    return DEVICE | finer | {"conductivity": {"inclusions": shapes}, "seed": seed}


def _shape(random, center, size):
    value = {"value": np.exp(random.choice([-1, 1]) * random.uniform(np.log(1.5), np.log(10)))}
    if random.random() < 1 / 3:
        sides = random.integers(3, 6)
        corners = center + size * np.exp(2j * np.pi * (random.random() + np.arange(sides) / sides))
        return value | {"shape": "polygon", "points": [[z.real, z.imag] for z in corners]}
    axes, angle = [size, size * random.uniform(0.6, 1)], random.uniform(0, 180)
    return value | {
        "shape": "ellipse",
        "center": [center.real, center.imag],
        "axes": axes,
        "angle": angle,
    }


def value_ratios(result):
    """For each true object, yield the nearest found object's value over the true value."""
    found = result["objects/center"] @ [1, 1j]
    for shape in result.settings["conductivity"]["inclusions"]:
        center = np.mean(shape.get("points", [shape.get("center")]), axis=0) @ [1, 1j]
        value = result["objects/value"][np.abs(found - center).argmin()] if len(found) else 1
        yield value / shape["value"]


def coverage(results):
    """Return the shares of the body and of its objects whose error is within 2 `uncertainty`."""
    area, truth = (_pooled(results, path) for path in ("mesh/area", "conductivity/true"))
    error = np.abs(_pooled(results, "conductivity/estimate") - truth)
    covered = error <= 2 * _pooled(results, "conductivity/uncertainty")
    return np.average(covered, weights=area), np.average(
        covered, weights=area * _in_objects(results)
    )


def width(results):
    uncertainty = _pooled(results, "conductivity/uncertainty")
    return np.average(uncertainty, weights=_pooled(results, "mesh/area"))


def labelled_area(results):
    """Return the area that is labelled as objects, divided by the true objects' area."""
    area = _pooled(results, "mesh/area")
    return area @ (_pooled(results, "conductivity/labels") > 0) / (area @ _in_objects(results))


def calibration(results):
    """Return, for each of the `BINS`, the mean probability of an object and the true share."""
    area = _pooled(results, "mesh/area")
    chance = np.concatenate([1 - r["conductivity/probabilities"][0] for r in results], axis=None)
    is_object = _in_objects(results)
    bins = np.digitize(chance, BINS[1:-1])
    return [np.bincount(bins, area * v) / np.bincount(bins, area) for v in (chance, is_object)]


def _in_objects(results):
    return _pooled(results, "conductivity/at_centers") != 1


def _pooled(results, path):
    return np.concatenate([result[path] for result in results], axis=None)
