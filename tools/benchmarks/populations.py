"""Studies of many bodies. Each benchmark yields rows of (work, measured)."""

import itertools
from functools import partial

import numpy as np

from eitcli.experiments.registry import study_class
from eitcli.runner.chunks import chunk_size, reproducibly
from testbed.plain import plain_solve
from tools.benchmarks.measuring import in_turns, in_units, plain, shipped_job

MANY = "samples=50000"


def _next_chunk(job):
    """Return a function that computes a chunk of new bodies at each call."""
    study, size, numbers = study_class(job)(job), chunk_size(job), itertools.count()

    def compute():
        with reproducibly():
            study.tally(size * next(numbers) + np.arange(size))

    compute()  # The set-up is not part of one more body.
    return compute


def _plain_solve_on(model):
    """Return a function that makes a plain solve with as many cells and electrodes as `model`."""
    count, sectors = model.electrodes.count, model.mesh.shape[1]
    electrodes = np.repeat(np.eye(count), sectors // count, axis=0)
    return partial(plain_solve, np.ones(model.mesh.shape), electrodes)


def simulated_bodies():
    for work, keys in {
        "of one to three objects": ["population={}"],
        "that is smooth": ["population={smooth: {}}"],
        "in a device whose electrodes are out of place": [
            "population={}",
            "device.errors.positions=1",
        ],
    }.items():
        job = shipped_job("data-set", MANY, *keys)
        on_its_mesh = _plain_solve_on(job.device.acquisition.model)
        unit, finer, chunk = in_turns(plain, on_its_mesh, _next_chunk(job))
        body = chunk / chunk_size(job)
        yield (
            f"One more simulated body {work}",
            f"{in_units(body / unit)}; {body / finer:.2g} of a plain solve on its own mesh",
        )


def imaged_bodies():
    alone = shipped_job("compare", MANY, "estimators={field: {}}")
    twice = shipped_job("compare", MANY, "estimators={field: {}, again: {}}")
    unit, one, two = in_turns(plain, _next_chunk(alone), _next_chunk(twice), seconds=90)
    one, two = one / chunk_size(alone) / unit, two / chunk_size(twice) / unit
    yield "One more body imaged and scored on the defaults", in_units(two - one)
    yield "The same with its simulation", in_units(one)
