"""However a study is split up, its arrays are the same bit for bit."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
from distributed import Client, LocalCluster

from eitcli.core.statistics.moments import Moments
from eitcli.experiments.tally import Tally
from eitcli.runner.chunks import WHOLE, Shard, samples_of
from eitcli.runner.execution import Options, execute
from eitcli.runner.sums import PartialSums
from eitcli.spec.resolution import resolve
from eitcli.spec.source import Source
from eitcli.store import read_result
from testbed import devices, recordings
from tests.shell import NOISY, ROOT, SMALL, assert_identical, wait_for

STUDIES = {
    "montecarlo": NOISY + "estimator: {prior: paper, alpha: 1e-4}\nsamples: 210\nrealisations: 1",
    "linearized-study": SMALL + "noise: {level: 2%}\nsamples: 200",
    "lcurve": NOISY + "alphas: [1e-1, 1e-3]\nsamples: 50",
}


def shards(shell, kind, total, options=""):
    for i in range(1, total + 1):
        shell(f"{kind} spec.yaml --shard {i}/{total} -o {i}of{total}.h5 -j 1 {options}")
    return [f"{i}of{total}.h5" for i in range(1, total + 1)]


@pytest.mark.slow
@pytest.mark.parametrize("kind", STUDIES)
def test_jobs_and_shards(shell, kind):
    whole = shell.run(kind, STUDIES[kind])
    assert shell.start(f"{kind} spec.yaml -o two.h5 --jobs 2").wait() == 0
    assert_identical(whole, "two.h5")
    for total in 1, 3, 9:
        shell(f"merge {' '.join(shards(shell, kind, total)[::-1])} -o merged.h5 --force")
        assert_identical(whole, "merged.h5")


def test_sums_do_not_depend_on_the_order_and_stay_few():
    random = np.random.default_rng(0)
    tallies = [
        Tally({"x": Moments.of(random.random((3, 5)), np.arange(3), 1)}, {}) for _ in range(1000)
    ]
    variances = []
    for order in range(1000), random.permutation(1000):
        sums = PartialSums()
        for chunk in order:
            sums.add(range(chunk, chunk + 1), tallies[chunk])
        assert len(sums.nodes) == (1000).bit_count()
        variances.append(sums.total().moments["x"].variance)
    np.testing.assert_array_equal(*variances)


def test_merge_names_every_part_that_it_refuses(shell):
    shell.write("spec.yaml", STUDIES["montecarlo"])
    first, second, third, _ = shards(shell, "montecarlo", 4)
    shell("montecarlo spec.yaml --shard 4/4 -o reseeded.h5 --set seed=9 -j 1")
    shell.write("copy.h5", (shell.folder / first).read_bytes())
    with h5py.File(second, "r+") as file:
        del file["sums"]
    with h5py.File(third, "r+") as file:
        file["provenance"].attrs["version"] = "0.0.1"
    message = shell(f"merge {first} {second} {third} copy.h5 reseeded.h5 -o merged.h5", 2).stderr
    for phrase in [
        "copy.h5: is repeated",
        f"{second}: is unfinished",
        f"{third}: is from another version",
        "reseeded.h5: is from another spec than 1of4.h5 (they differ in seed)",
        "missing: 2 of the shards (3/4, 4/4)",
    ]:
        assert phrase in message
    assert not (shell.folder / "merged.h5").exists()
    assert "1 ≤ I ≤ K" in shell("montecarlo spec.yaml --shard 0/4", 2).stderr


@pytest.mark.slow
def test_dask_without_the_files_and_with_a_worker_killed(shell):
    np.save("sigma.npy", [[1, 2], [1, 1]])
    spec = STUDIES["montecarlo"].replace("phantom: smooth", "file: sigma.npy")
    whole = shell.run("montecarlo", spec.replace("210", "4000"))
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with (
        LocalCluster(n_workers=2, threads_per_worker=2, **options) as cluster,
        Client(cluster) as client,
        ThreadPoolExecutor() as background,
    ):
        victim = next(iter(client.run(os.getpid).values()))
        process = shell.start(
            f"montecarlo spec.yaml -o dask.h5 --scheduler {cluster.scheduler_address}"
        )
        message = background.submit(process.stderr.read)
        wait_for(lambda: cluster.scheduler.tasks)
        (shell.folder / "sigma.npy").unlink()
        wait_for(lambda: cluster.scheduler.n_tasks > 20)
        assert process.poll() is None
        os.kill(victim, signal.SIGKILL)
        assert process.wait() == 0, message.result()
    assert_identical(whole, "dask.h5")


def test_a_sweep_goes_on_past_a_failure_and_then_does_only_what_is_missing(shell):
    sweep = "sweep: {network.n: [5, 8, 7], conductivity.phantom: [smooth, chest]}\n"
    shell.write("sweep.yaml", NOISY + sweep + "estimator: {solver: layer-peeling}")
    message = shell("invert sweep.yaml", 2).stderr
    assert "n-8_phantom-chest: sweep.yaml, line 6: network.n" in message
    assert "2 of 6 failed" in message
    single = shell.run("invert", NOISY + "estimator: {solver: layer-peeling}")
    assert_identical(single, "results/sweep/n-7_phantom-smooth.h5")
    assert read_result("results/sweep/n-5_phantom-chest.h5").settings["network"]["n"] == 5
    assert shell("invert sweep.yaml", 2).stderr.count("is done already") == 4


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["invert", "montecarlo", "lcurve"])
def test_plot_compares_a_sweep(shell, kind):
    more = {"invert": "", "montecarlo": "images: false", "lcurve": "samples: 2\nalphas: [1, 0.1]"}
    shell.write("sweep.yaml", NOISY + "sweep: {noise.level: [0.01%, 0.1%]}\n" + more[kind])
    shell(f"{kind} sweep.yaml -o levels -j 1")
    shell("plot levels")
    names = {path.stem for path in shell.folder.glob("levels/*.png")}
    assert names == {"level-0.01pct", "level-0.1pct", f"{kind}-comparison"}


@pytest.mark.parametrize(("samples", "total"), [(10**6, 1000), (5000, 7), (100, 9), (77_777, 40)])
def test_shards_cover_every_chunk_once_and_are_about_even(samples, total):
    job = resolve(Source.read(ROOT / "configs/montecarlo-n11.yaml", [f"samples={samples}"]))
    parts, whole = [Shard(i, total).chunks(job) for i in range(1, total + 1)], WHOLE.chunks(job)
    assert [chunk for part in parts for chunk in part] == list(whole)
    assert samples_of(job, whole) == range(samples)
    assert max(map(len, parts)) <= 1.1 * -(-len(whole) // total)


@pytest.mark.slow
def test_a_recording_is_split_and_resumed_as_any_study(shell):
    device = devices.four_wire(8, (48, 10))
    frames = recordings.rod_frames(device, np.linspace(0, 6, 150))
    frames[70] = np.nan
    np.savez("run.npz", frames=frames, empty=device.acquisition.empty)
    spec = "data: {format: eidors, file: run.npz, variable: frames, reference_variable: empty}"
    whole = shell.run("invert", spec)
    assert whole.summary["bad_frames"] == 1
    for total in 2, 7:
        shell(f"merge {' '.join(shards(shell, 'invert', total)[::-1])} -o merged.h5 --force")
        assert_identical(whole, "merged.h5")
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        shell(f"invert spec.yaml -o dask.h5 --scheduler {cluster.scheduler_address}")
    assert_identical(whole, "dask.h5")

    def stop_partway(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    job = resolve(Source.read(shell.folder / "spec.yaml"), "invert")
    with pytest.raises(KeyboardInterrupt):
        execute(job, shell.folder / "resumed.h5", Options(progress=stop_partway))
    assert "with 96 of 150" in shell("invert spec.yaml -o resumed.h5 -j 1").stderr
    assert_identical(whole, "resumed.h5")
    np.savez("run.npz", frames=frames[::-1], empty=device.acquisition.empty)
    assert "data have changed" in shell("merge 1of2.h5 2of2.h5 -o other.h5", 2).stderr
