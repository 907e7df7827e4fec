"""Studies and recordings of a real device. Each benchmark yields rows of (work, measured)."""

import itertools
import tempfile
from pathlib import Path

import numpy as np
import pyeit.mesh
from pyeit.eit.fem import EITForward
from pyeit.eit.jac import JAC

from eitcli.api import run
from eitcli.experiments.montecarlo import MonteCarlo
from eitcli.runner import chunks
from testbed import peer
from tools.benchmarks.measuring import in_turns, in_units, plain, shipped_job

CHEST = ["electrodes={count: 16}", "mesh=null", "noise={level: 0.1%}"]  # in `device-noise`
ESTIMATORS = {
    "the field prior": "estimator={prior: field}",
    "total variation": "estimator={prior: total-variation}",
    "level sets": "estimator={parametrization: level-set}",
}
_FEW, _MANY = 1000, 11_000  # frames


def device_samples():
    for body, keys in {"chest": [], "tall tank": ["domain={height: 1.5}"]}.items():
        for name, estimator in ESTIMATORS.items():
            job = shipped_job("device-noise", *CHEST, estimator, *keys)
            yield f"One more sample of a {body}, {name}", in_units(_cost_of_a_sample(job))


def _cost_of_a_sample(job):
    """Each chunk has new draws, since a few take far longer than most."""
    size, numbers = MonteCarlo.chunk_size(job), itertools.count()
    with chunks.reproducibly():
        study = MonteCarlo(job)
        unit, chunk = in_turns(
            plain, lambda: study.tally(size * next(numbers) + np.arange(size)), rounds=64 // size
        )
    return chunk / size / unit


def chest_frames():
    """The chest of those studies, with 0.1 % noise, against the empty tank."""
    for body, domain in {"chest": {}, "tall tank": {"domain": {"height": 1.5}}}.items():
        device = {"electrodes": {"count": 16}, "protocol": {"driven": False}} | domain
        made = run(device | {"kind": "forward", "conductivity": {"phantom": "chest"}})
        cost, _ = _cost_of_a_frame(made["readings/voltage"], made["readings/empty"], domain)
        yield f"One more frame of a {body}", in_units(cost)


def rod_frames():
    """A rod that jumps between 20 places on a circle, simulated by pyEIT."""
    fine, coarse = (pyeit.mesh.create(16, h0=h0) for h0 in (0.04, 0.05))
    solver, cells = EITForward(fine, peer.protocol()), [1, 1j] @ peer.centers(fine)
    places = 0.5 * np.exp(2j * np.pi * np.arange(20) / 20)
    empty = solver.solve_eit(np.ones(len(cells)))
    clean = np.array([solver.solve_eit(np.where(abs(cells - z) < 0.2, 0.1, 1)) for z in places])
    cost, result = _cost_of_a_frame(clean, empty, {})
    x, y, area = (result[f"mesh/{name}"].ravel() for name in ("x", "y", "area"))
    ours = np.log(result["conductivity/frames"][:20]).reshape(20, -1)
    error = _misplaced(ours, x + 1j * y, area, places)
    yield "One more frame of a rod that jumps", f"{in_units(cost)}; it is {error:.3f} radii off"

    linear, frames = JAC(coarse, peer.protocol()), _with_noise(clean, 20)
    linear.setup(p=0.5, lamb=1e-3, method="kotre")
    unit, theirs = in_turns(plain, lambda: [linear.solve(frame, empty) for frame in frames])
    steps = np.real([linear.solve(frame, empty) for frame in frames])
    error = _misplaced(steps, [1, 1j] @ peer.centers(coarse), peer.areas(coarse), places)
    yield (
        "The same by pyEIT's linear one-step",
        f"{in_units(theirs / 20 / unit)}; it is {error:.3f} radii off",
    )


def _cost_of_a_frame(clean, empty, keys):
    """From the file to the result; and the result of the shorter recording."""
    with tempfile.TemporaryDirectory() as folder:

        def imaging(count):
            file = Path(folder) / f"{count}.npz"
            np.savez(file, v=_with_noise(clean, count), empty=empty)
            data = {"format": "pyeit", "file": str(file), "variable": "v"}
            return lambda: _afresh(keys | {"data": data | {"reference_variable": "empty"}})

        few, many = imaging(_FEW), imaging(_MANY)
        short, long, unit = in_turns(few, many, plain, rounds=5)
        return (long - short) / (_MANY - _FEW) / unit, few()


def _afresh(spec):
    chunks._latest_study.clear()  # or a second run would skip the set-up
    return run(spec)


def _with_noise(clean, count):
    frames = np.resize(clean, (count, clean.shape[-1]))
    return frames * (1 + 1e-3 * np.random.default_rng(0).standard_normal(frames.shape))


def _misplaced(changes, cells, area, places):
    """The mean distance from the centroid of where an image is beyond half its least value."""
    weights = area * (changes < changes.min(axis=1, keepdims=True) / 2)
    return np.abs(weights @ cells / weights.sum(axis=1) - places).mean()
