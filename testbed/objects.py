"""Bodies of a few sharp objects, and how true a result's account of them is."""

import numpy as np

DEVICE = {"electrodes": {"count": 16}, "protocol": {"driven": False}, "noise": {"level": "0.1%"}}
BINS = [0, 0.1, 0.3, 0.5, 0.7, 0.9, 1]


def circles(*rows):
    shapes = [{"shape": "circle", "center": [x, y], "radius": r, "value": v} for x, y, r, v in rows]
    return {"conductivity": {"inclusions": shapes}}


def coverage(results):
    """Return the shares of the body and of its objects whose error is within 2 `uncertainty`."""
    area, truth = (_pooled(results, path) for path in ("mesh/area", "conductivity/true"))
    error = np.abs(_pooled(results, "conductivity/estimate") - truth)
    covered = error <= 2 * _pooled(results, "conductivity/uncertainty")
    return np.average(covered, weights=area), np.average(
        covered, weights=area * _in_objects(results)
    )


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
