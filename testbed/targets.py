"""The objects in simulated tanks: one fixed phantom, and random ones for the KTC2023 reader."""

import numpy as np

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
