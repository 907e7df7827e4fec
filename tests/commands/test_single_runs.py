"""`forward`, `grid` and `invert` on simulated data, and the commands around them."""

import hashlib
import json
import subprocess
import sys

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from eitcli.api import run
from eitcli.core import circular_graph, network_data, vec
from eitcli.store import read_result
from tests.shell import NOISY, SMALL, SMOOTH, assert_identical


def test_the_file_has_its_documented_layout(shell):
    shell.run("invert", NOISY + "estimator: {alpha: 0}")
    with h5py.File("out.h5") as file:
        assert (file.attrs["format_version"], file.attrs["kind"]) == (1, "invert")
        assert "alpha: 0.0" in file["spec"].asstr()[()]
        for name in "true", "initial", "estimate", "std":
            assert file["conductivity"][name].shape == file["mesh/x"].shape == (12, 42)
        assert file["mesh/area"][()].sum() == pytest.approx(np.pi)
        assert file["electrodes/functions"].shape == (len(file["electrodes/angles"]), 7)
        assert file["network/edges"].shape == file["network/points"].shape == (21, 2)
        fitted = network_data(circular_graph(7), file["network/conductance"][()])
        np.testing.assert_allclose(fitted, vec(file["data/response"][()]))
        recorded = {"command", "version", "platform", "seed", "start", "duration"}
        assert recorded <= set(file["provenance"].attrs)


def test_every_route_to_the_same_data_gives_the_same_image(shell):
    same = "estimator: {alpha: 0, background: 1}\n"
    direct = shell.run("invert", NOISY + same)["conductivity/estimate"]
    response = shell.run("forward", NOISY)["data/response"]
    (shell.folder / "out.h5").rename("forward.h5")
    shell("export forward.h5 -o response.csv")
    np.save("response.npy", response)
    savemat("response.mat", {"Lambda": response})
    for name in "forward.h5", "response.csv", "response.npy", "response.mat":
        result = shell.run(
            "invert", f"{same}mesh: {{angular: 42, radial: 12}}\ndata: {{file: {name}}}"
        )
        np.testing.assert_allclose(result["conductivity/estimate"], direct, rtol=1e-9)
        digest = hashlib.sha256((shell.folder / name).read_bytes()).hexdigest()
        assert list(result.provenance["inputs"].values()) == [digest]
    assert "the data have 7" in shell.refuses("invert", "data: {file: forward.h5}\nnetwork: {n: 9}")


def test_on_the_defaults_the_routes_agree_once_they_know_the_noise(shell):
    direct = shell.run("invert", NOISY)
    np.save("response.npy", shell.run("forward", NOISY)["data/response"])
    (shell.folder / "out.h5").rename("forward.h5")
    assert_identical(direct, shell.run("invert", "data: {file: forward.h5}"))
    matrix = "mesh: {angular: 42, radial: 12}\ndata: {file: response.npy}\n"
    told = shell.run("invert", matrix + "noise: {level: 0.1%}")
    assert told.summary["estimator"] == direct.summary["estimator"]
    np.testing.assert_allclose(told["conductivity/estimate"], direct["conductivity/estimate"], 0.01)
    # A matrix that a positive network fits shows no noise by itself, and the summary says so.
    assert "no prior" in shell.run("invert", matrix).summary["estimator"]


def test_data_from_a_finer_mesh_are_calibrated(shell):
    coarse = SMOOTH.replace("n: 7", "n: 11").replace("42", "44")
    assert (
        shell.run("invert", coarse + "data_mesh: {angular: 220, radial: 60}").summary["error"]
        < 0.025
    )


@pytest.mark.parametrize(
    "keys",
    [
        "network: {n: 8}",
        "network: {topology: pyramidal, n: 7}\nelectrodes: {arc: 240, arc_center: 45, fill: 70%}",
        "network: {topology: two-sided, n: 8}\nelectrodes: {arc: 140}",
        "estimator: {parametrization: optimal-grid}",
        "estimator: {parametrization: uniform-grid, prior: gaussian-log-parameters}",
        "estimator: {prior: gaussian-conductivity, alpha: 1e-7, steps: converge}",
        "estimator: {prior: bounds}",
        "estimator: {prior: total-variation}",
        "estimator: {interpolation: log, depth_weighting: true, steps: 2}",
    ],
)
def test_every_estimator_beats_the_constant_image(shell, keys):
    spec = (
        "mesh: {angular: 80, radial: 16}\nconductivity: {phantom: smooth}\nnoise: {level: 1e-6}\n"
    )
    assert shell.run("invert", spec + keys).summary["error"] < 0.13  # a constant scores 0.185


def test_hopeless_problems_say_what_to_do(shell):
    chest = "conductivity: {phantom: chest}\n"
    message = shell.refuses("invert", chest + "noise: {level: 5%}\nestimator: {alpha: 0}", status=1)
    assert "gauss-newton" not in message  # which is the solver already
    assert "network.n: 9" in message
    assert "alpha" in message
    huge = chest + "network: {n: 45}\nmesh: {angular: 180, radial: 30}"
    assert "double precision" in shell.refuses("invert", huge, status=1)


def test_an_image_of_mere_noise_is_flagged(shell):
    chest = "conductivity: {phantom: chest}\nnoise: {level: 1%}\nestimator: {alpha: 1e-7}"
    assert "does not explain the data" in shell.run("invert", chest).summary["warnings"]
    grid = NOISY.replace("0.1%", "5%") + "estimator: {parametrization: optimal-grid, alpha: 1e-6}"
    assert "noise dominates" in shell.run("invert", grid).summary["warnings"]


def test_an_even_n_images_as_well_as_its_odd_neighbour(shell):
    spec = "mesh: {angular: 144, radial: 30}\nconductivity: {phantom: chest}\nnetwork: {n: %d}"
    odd, even = (shell.run("invert", spec % n).summary["error"] for n in (11, 12))
    assert even < odd


def test_automatic_n_shrinks_as_the_noise_grows(shell):
    spec = "network: {n: auto}\nconductivity: {phantom: smooth}\nmesh: {radial: 20}\n"
    results = [shell.run("invert", spec + f"noise: {{level: {v}}}") for v in (1e-6, 1e-4, 1e-2)]
    sizes = [result.settings["network"]["n"] for result in results]
    assert sizes[0] > sizes[1] > sizes[2] >= 5
    assert all(result.summary["error"] < 0.185 for result in results)


def test_a_result_runs_again_and_is_replaced_only_by_force(shell):
    shell.write("specs/first.yaml", NOISY + "kind: invert")
    assert "error" in shell("run specs/first.yaml").stderr
    before = (shell.folder / "results/first.h5").read_bytes()
    assert "--force" in shell("run specs/first.yaml --set seed=4", 2).stderr
    assert (shell.folder / "results/first.h5").read_bytes() == before
    assert not shell("invert results/first.h5 -o again.h5 --quiet").output
    assert_identical("results/first.h5", "again.h5")
    assert "spec itself" in shell("run specs/first.yaml -o specs/first.yaml --force", 2).stderr


def test_an_input_is_never_overwritten(shell):
    shell.run("forward", SMOOTH)
    shell.write("invert.yaml", "data: {file: out.h5}")
    assert "is an input" in shell("invert invert.yaml -o out.h5 --force", 2).stderr
    assert read_result("out.h5").kind == "forward"


def test_show(shell):
    result = shell.run("grid", SMALL)
    shown = json.loads(shell("show out.h5 --json").stdout)
    assert list(shown) == ["kind", "summary", "provenance", "spec"]
    assert (shown["summary"], shown["spec"]["network"]["n"]) == (result.summary, 7)
    assert "condition_number" in shell("show out.h5").stdout


@pytest.mark.parametrize(("suffix", "start"), [("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_plot_formats(shell, suffix, start):
    shell.run("forward", SMOOTH)
    shell(f"plot out.h5 -o pictures --format {suffix}")
    assert (shell.folder / f"pictures/out.{suffix}").read_bytes().startswith(start)
    assert "png, pdf, svg" in shell("plot out.h5 --format jpg", 2).stderr


def test_init_keeps_edited_specs(shell):
    shell("init mine")
    shell("init mine")
    edited = shell.write("mine/grid.yaml", "kind: grid")
    assert "grid.yaml" in shell("init mine", 2).stderr
    assert edited.read_text() == "kind: grid"


def test_the_python_interface_matches_the_command(shell):
    assert_identical(shell.run("invert", NOISY), run("spec.yaml"))


def test_help_loads_no_numerical_library():
    script = "import sys, eitcli.cli.app; print({'numpy', 'pydantic', 'h5py'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
