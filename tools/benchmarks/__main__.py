"""`make benchmark`: rewrite the measured tables of the docs. With names, print just those."""

import os
import sys

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode

from tools.benchmarks import devices, images, kernels, populations, processes
from tools.reports.pages import table, update

COSTS = [
    kernels.single_solve,
    kernels.samples,
    kernels.parametrizations,
    kernels.solvers,
    kernels.outlines,
    devices.device_samples,
    devices.chest_frames,
    devices.rod_frames,
    populations.simulated_bodies,
    populations.imaged_bodies,
    images.peer_problem,
    images.sound_devices,
    images.tall_tanks,
    images.large_devices,
    processes.large_inversion,
    processes.figures,
    processes.start_up,
    processes.two_cores,
    processes.growth,
    processes.long_recordings,
    processes.large_data_sets,
]

for benchmark in [*COSTS, kernels.profile, processes.cluster_estimate]:
    for row in benchmark() if benchmark.__name__ in sys.argv else ():
        print(*row, sep=" | ", flush=True)

if not sys.argv[1:]:
    rows = [row for benchmark in COSTS for row in benchmark()]
    update(
        "performance.md",
        costs=table(["Work", "Cost"], rows),
        profile=table(["Part", "Share of the time", "Of the multiply rate"], kernels.profile()),
    )
    update("cluster.md", estimate=table(["Cost", "Time"], processes.cluster_estimate()))
