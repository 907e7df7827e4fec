"""Work inside one process. Each benchmark yields rows of (work, measured)."""

import cProfile
import pstats
from pathlib import Path

import numpy as np

from eitcli.core import Settings, Setup
from eitcli.experiments.montecarlo import MonteCarlo
from eitcli.runner.chunks import chunk_size, compute_chunk, reproducibly
from eitcli.runner.sums import PartialSums
from eitcli.spec.estimators.section import ESTIMATORS
from tools.benchmarks.measuring import MODEL, SIGMA, in_turns, plain, shipped_job

_CONVERGED = "estimator.solver=gauss-newton"
_PARTS = {
    "Gram matrix": "products.py:gram",
    "Factorisation and back-substitution": "cholesky.py:drive",
    "Product with Jᵀ": "products.py:adjoint",
    "Noise and its norm": "kernel_noise.py:draw",
    "Network fit": "penalized.py:fit_whitened",
    "Peeling σ°'s data": "reductions.py:linearize",
}


def single_solve():
    unit, ours = in_turns(plain, lambda: MODEL.solve(SIGMA).jacobian())
    yield "The unit: one plain solve", f"{1e3 * unit:.0f} ms"
    yield "One forward solve with its Jacobian", f"1/{unit / ours:.1f}"


def _four_chunks(job):
    sums = PartialSums()
    with reproducibly():  # as a run does, once for all its chunks
        for chunk in range(4):
            sums.add(range(chunk, chunk + 1), compute_chunk(job, chunk))


def samples():
    peeling, additive = (
        ["bias_factor=false", "samples=1024"],
        "noise={model: additive, level: 1e-5}",
    )
    field = "estimator={prior: field, steps: 0}"
    for work, job in [
        (
            "An image sample: the paper's prior, converged",
            shipped_job("montecarlo-n11", _CONVERGED),
        ),
        ("… with the paper's solver", shipped_job("montecarlo-n11")),
        ("… with the field prior and `steps: 0`", shipped_job("montecarlo-n11", field)),
        (
            "… the same with multiplicative noise",
            shipped_job("montecarlo-n11", field, "noise.model=multiplicative"),
        ),
        ("A layer-peeling sample, multiplicative noise", shipped_job("cramer-rao", *peeling)),
        ("… with additive noise", shipped_job("cramer-rao", *peeling, additive)),
    ]:
        compute_chunk(job, 0)
        unit, ours = in_turns(plain, lambda job=job: _four_chunks(job), seconds=5)
        yield work, f"1/{unit * 4 * chunk_size(job) / ours:.3g}"


def outlines():
    studies = [MonteCarlo(shipped_job(f"montecarlo-{n}")) for n in ("n11", "chest")]
    disk, chest = in_turns(*(lambda s=s: s.tally(np.arange(64)) for s in studies))
    yield "A sample on a chest, against one on the disk", f"{chest / disk:.2f} times"


def parametrizations():
    """Cold starts, image included, on the same kernels, each at its L-curve's corner."""
    for spec, phantom, alphas in [
        ("montecarlo-n7", "smooth", (3e-3, 3e-3)),
        ("montecarlo-n7", "chest", (3e-3, 1e-2)),
        ("montecarlo-n11", "smooth", (1e-5, 1e-3)),
        ("montecarlo-n11", "chest", (1e-6, 3e-5)),
    ]:
        job = shipped_job(spec, f"conductivity.phantom={phantom}")
        setup = Setup(job.device.model, job.device.graph).for_many_solves()
        data = job.simulation.clean_response + job.simulation.noise.draw(1, range(32))
        estimators = [
            ESTIMATORS[name].estimator(setup, Settings(alpha=alpha))
            for name, alpha in zip(["network", "optimal-grid"], alphas, strict=True)
        ]
        estimates = (lambda e=e, d=data: e.images(e.fit(d).parameters) for e in estimators)
        network, grid = in_turns(*estimates, seconds=5)
        work = f"Network against optimal grid, n = {job.device.n}, {phantom}"
        yield work, f"{grid / network:.1f} times as fast"


def solvers():
    job = shipped_job("cramer-rao", "network.n=7")
    setup, data = (
        Setup(job.device.model, job.device.graph),
        job.simulation.clean_response + job.simulation.noise.draw(1, range(256)),
    )
    estimator = ESTIMATORS["network"].estimator(setup)
    direct, iterated = in_turns(
        lambda: estimator.fit(data), lambda: estimator.fit(data, np.ones(1))
    )
    yield (
        "Peeling against Gauss-Newton, n = 7",
        f"{iterated / direct:.0f} times as fast",
    )


def profile():
    """Rows of (part, share of a sample's time, share of the matrix-multiply rate)."""
    job, profiler = shipped_job("montecarlo-n11", _CONVERGED), cProfile.Profile()
    matrix = np.random.default_rng(0).random((1200, 1200))
    multiply, _ = in_turns(lambda: matrix @ matrix, lambda: _four_chunks(job))
    profiler.runcall(_four_chunks, job)
    stats = pstats.Stats(profiler)
    spent = {f"{Path(key[0]).name}:{key[2]}": entry[3] for key, entry in stats.stats.items()}
    pattern = MODEL.for_many_solves()._planes.circuit.pattern
    below = np.diff(pattern.column_start.astype(float))[: pattern.interior] - 1
    cells, n, g = MODEL.mesh.size, 11, 55
    flops = {
        "Gram matrix": cells * (8 * g + g * (g + 1)),
        "Factorisation and back-substitution": np.sum(below * (below + 1 + 2 * n)),
        "Product with Jᵀ": cells * 2 * (2 * g + 3 * n),
    }
    seconds = {part: spent[name] for part, name in _PARTS.items()}
    seconds["The rest"] = stats.total_tt - sum(seconds.values())
    for total, parts in (
        ("**The kernels**", list(flops)),
        ("**The whole sample**", list(seconds)),
    ):
        seconds[total] = sum(seconds[part] for part in parts)
        flops[total] = sum(flops.get(part, 0) for part in parts)
    for part, time_spent in seconds.items():
        rate = flops.get(part, 0) * 4 * chunk_size(job) / time_spent / (2 * 1200**3 / multiply)
        yield part, f"{time_spent / stats.total_tt:.0%}", f"{rate:.0%}" if rate else ""
