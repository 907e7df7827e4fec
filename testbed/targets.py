"""The objects in simulated tanks: one fixed phantom, and three families of random ones."""

import numpy as np

from testbed.measures import pixel_centers

PEER_SHAPES = [
    {"shape": "ellipse", "center": [-0.45, 0.05], "axes": [0.22, 0.45], "value": 1 / 3},
    {"shape": "ellipse", "center": [0.45, 0.05], "axes": [0.22, 0.45], "value": 1 / 3},
    {"shape": "ellipse", "center": [0, -0.45], "axes": [0.2, 0.22], "value": 2},
]


def random_targets(seed):
    """Draw one to three disks, squares or triangles of plastic or metal.

    The result is a function from x, y to labels: 0 for water, 1 for plastic and 2 for metal.
    """
    random, shapes = np.random.default_rng(seed), []
    count = random.integers(1, 4)
    while len(shapes) < count:
        size = random.uniform(0.2, 0.38)
        center = random.uniform(0, 0.88 - size) * np.exp(2j * np.pi * random.random())
        if all(abs(center - c) > size + s + 0.08 for c, s, *_ in shapes):
            sides, turn = random.choice([3, 4, 40]), 2 * np.pi * random.random()
            shapes.append((center, size, sides, turn, random.integers(1, 3)))
        elif random.random() < 0.02:
            shapes.clear()

    def labels(x, y):
        result = np.zeros(x.shape, dtype=int)
        for center, size, sides, turn, label in shapes:
            normals = np.exp(-1j * (turn + 2 * np.pi * np.arange(sides) / sides))
            reach = ((x + 1j * y - center)[..., None] * normals).real.max(axis=-1)
            result[reach < size * np.cos(np.pi / sides)] = label
        return result

    return labels


def soft_targets(seed):
    """Return the spec of a tank with one conductive and two resistive ellipses of agar."""
    random = np.random.default_rng([1, seed])
    values = [random.uniform(1.6, 3), *[random.uniform(0.25, 0.55)] * 2]
    first, inclusions = random.uniform(0, 2 * np.pi), []
    for k, value in enumerate(values):
        bearing, reach = first + 2.1 * k + random.uniform(-0.15, 0.15), random.uniform(0.4, 0.55)
        center = [reach * np.cos(bearing), reach * np.sin(bearing)]
        axes = [random.uniform(0.16, 0.25), random.uniform(0.2, 0.4)]
        shape = {"center": center, "axes": axes, "angle": np.degrees(bearing), "value": value}
        inclusions.append({"shape": "ellipse"} | shape)
    return {
        "electrodes": {"count": 16, "width": 5},
        "protocol": {"driven": False},
        "conductivity": {"inclusions": inclusions},
        "data_mesh": {"angular": 256, "radial": 60},
        "noise": {"level": "0.1%"},
        "seed": seed,
    }


def hard_targets(seed):
    """Draw one to five objects of plastic or metal, and return a function from x, y to labels.

    The objects are disks, polygons, stars, crosses, bars, hooks and thin arcs near the wall. Some
    nearly touch, some are small conductors beside large insulators, and some lie by the electrodes
    that KTC2023 drops first, which are anticlockwise from the top.
    """
    random, placed, (x, y) = np.random.default_rng(seed), [], pixel_centers(96)
    grid = x + 1j * y
    count, taken = 1 + seed % 5, np.zeros(grid.shape, dtype=bool)
    for _ in range(2000):
        label, size = random.integers(1, 3), random.uniform(0.17, 0.5 - 0.04 * count)
        bearing = random.uniform(90, 200) if random.random() < 0.3 else random.uniform(0, 360)
        center = np.sqrt(random.random()) * 0.75 * np.exp(1j * np.radians(bearing))
        close = bool(placed) and random.random() < 0.4
        if close and placed[0][1] == 1 and random.random() < 0.5:
            label, size = 2, random.uniform(0.11, 0.16)
        inside = _random_shape(random, center, size)
        cells = inside(grid)
        if cells.sum() < 50 or np.abs(grid[cells]).max() > 0.9:
            continue
        gap = np.abs(grid[cells][::3, None] - grid[taken][::3]).min(initial=1)
        if gap > 0.06 and not (close and gap > 0.13):
            placed.append((inside, label))
            taken |= cells
        if len(placed) == count:
            break
    return lambda x, y: sum(label * inside(x + 1j * y) for inside, label in placed)


def _random_shape(random, center, size):
    """Draw a shape, and return a function that tells which points x + iy are inside the shape."""
    kind = random.choice(["disk", "polygon", "star", "cross", "bar", "hook", "arc"])
    turn, corners = np.exp(2j * np.pi * random.random()), random.integers(3, 6)
    half, radius = random.uniform(0.055, 0.09), random.uniform(0.62, 0.82)

    def inside(points):
        local = (points - center) * turn
        x, y, distance, angle = local.real, local.imag, np.abs(local), np.angle(local)
        along, across = (np.maximum(abs(a) - size, abs(b) - half) < 0 for a, b in [(x, y), (y, x)])
        facing = (angle + np.pi / corners) % (2 * np.pi / corners) - np.pi / corners
        bearing = np.abs(np.angle(points / center))
        return {
            "disk": distance < 0.8 * size,
            "polygon": distance * np.cos(facing) < size * np.cos(np.pi / corners),
            "star": distance < size * (0.7 + 0.3 * np.cos((corners + 1) * angle)),
            "cross": along | across,
            "bar": along,
            "hook": (np.maximum(abs(x), abs(y)) < 0.75 * size) & (np.minimum(x, y) < -0.1 * size),
            "arc": (np.abs(np.abs(points) - radius) < half) & (bearing < 1.3 * size / radius),
        }[kind]

    return inside
