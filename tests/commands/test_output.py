"""The user's control of pictures and tables."""

import csv
from itertools import product

import numpy as np
import pytest
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm

from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.images import scores
from eitcli.core.images.objects import objects_in
from eitcli.plots import comparison, single
from eitcli.plots.sheet import DOUBTFUL
from eitcli.store import read_result
from tests.shell import NOISY, SMALL, SMOOTH

ROD = "conductivity: {inclusions: [{shape: circle, center: [0.3, 0.2], radius: 0.25, value: 2}]}\n"


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_high_contrast_gets_a_log_scale_and_the_options_change_it(shell):
    result = shell.run("forward", SMALL + ROD.replace("value: 2", "value: 1000"))
    (drawn,) = [c for c in single.forward(result).axes[0].collections if isinstance(c, QuadMesh)]
    assert isinstance(drawn.norm, LogNorm)
    choices = ["", "--scale log", "--scale linear", "--limits 1 20", "--colormap gray"]
    for number, options in enumerate(choices):
        shell(f"plot out.h5 -o {number}.png {options}")
    pictures = [(shell.folder / f"{number}.png").read_bytes() for number in range(len(choices))]
    assert pictures[0] == pictures[1]
    assert len(set(pictures)) == 4
    assert "viridis" in shell("plot out.h5 --colormap virdis", 2).stderr
    assert "above 0" in shell("plot out.h5 --scale log --limits 0 1", 2).stderr


def test_a_picture_is_written_where_it_is_named_but_never_over_a_result(shell):
    shell.run("forward", SMOOTH)
    shell("plot out.h5 -o fig.pdf")
    assert (shell.folder / "fig.pdf").read_bytes().startswith(b"%PDF")
    (shell.folder / "out.h5").rename("x.png")
    assert "is a result" in shell("plot x.png", 2).stderr
    assert read_result("x.png").kind == "forward"


def test_the_values_of_a_sweep_may_differ_by_sign_alone(shell):
    shell.write("s.yaml", SMALL + ROD + "sweep: {conductivity.inclusions.0.center.0: [-0.3, 0.3]}")
    shell("invert s.yaml")
    assert {path.stem for path in shell.folder.glob("results/s/*")} == {"0-minus0.3", "0-0.3"}


@pytest.mark.slow
def test_a_sweep_draws_its_errors_and_marks_the_run_that_failed(shell):
    peeled = "estimator: {solver: layer-peeling}\nsweep: {noise.level: [1e-6, 1e-4, 0.5]}"
    shell.write("s.yaml", NOISY + peeled)
    shell("invert s.yaml", 1)
    shell("plot results/s")
    results = [read_result(path) for path in sorted(shell.folder.glob("results/s/*.h5"))]
    figure = comparison.images(results)
    (axes,) = [axes for axes in figure.axes if axes.get_title() == "error"]
    errors = {r.settings["noise"]["level"]: r.summary.get("error") for r in results}
    assert list(axes.lines[0].get_ydata()[:2]) == [errors[1e-6], errors[1e-4]]
    assert [line.get_xdata()[0] for line in axes.lines if line.get_color() == DOUBTFUL] == [0.5]
    assert any(axes.get_title().endswith("failed") for axes in figure.axes)


def test_l_curves_and_edges_are_exported(shell):
    curves = shell.run("lcurve", NOISY + "samples: 4\nalphas: [0.1, 0.01, 0.001]")
    shell("export out.h5 --what lcurve -o curves.csv")
    rows = [r for r in table(shell.folder / "curves.csv") if r["parametrization"] == "network"]
    assert [float(r["rel_std"]) for r in rows] == list(curves["parametrizations/network/rel_std"])
    assert sum(int(r["is_corner"]) for r in rows) == 1
    study = shell.run("montecarlo", NOISY + "samples: 8")
    shell("export out.h5 --what parameters -o edges.csv")
    rows = table(shell.folder / "edges.csv")
    assert [float(row["variance"]) for row in rows] == list(study["parameters/variance"])
    assert [int(row["tail"]) - 1 for row in rows] == list(study["network/edges"][:, 0])


def test_the_errors_of_a_shifted_disk_are_those_of_geometry():
    mesh, radius, shift = PolarMesh.uniform(400, 200), 0.3, 0.1
    true, found = (2 * (np.hypot(mesh.x - x, mesh.y) < radius) for x in (0.2, 0.2 + shift))

    def position_error(labels):
        return scores.position_error(*(objects_in(mesh, one, mesh.r) for one in (labels, true)))

    half_angle = np.arccos(shift / (2 * radius))
    lens = radius**2 * (2 * half_angle - np.sin(2 * half_angle))
    union = 2 * np.pi * radius**2 - lens
    assert position_error(found) == pytest.approx(shift, rel=0.01)
    assert scores.overlap_error(mesh, found, true) == pytest.approx(1 - lens / union, rel=0.01)
    expected = 2 * np.sqrt((union - lens) / np.pi)
    assert scores.log_error(mesh, np.exp(found), np.exp(true)) == pytest.approx(expected, rel=0.01)
    assert position_error(found // 2) is None


def test_a_table_and_a_picture_of_a_sweep_name_every_swept_key(shell):
    place = "conductivity.inclusions.0.center.0"
    rod = "{shape: circle, center: [0.3, 0], radius: 0.2, value: 2}"
    sweep = f"{{{place}: [-0.5, 0.5], mesh.radial: [12, 30], noise: [null, {{level: 1%}}]}}"
    shell.write("s.yaml", f"conductivity: {{inclusions: [{rod}]}}\nsweep: {sweep}")
    shell("forward s.yaml")
    assert (shell.folder / "results/s/0-0.5_radial-12_noise-None.h5").exists()

    shell("export results/s -o table.csv")
    rows = {(r[place], r["mesh.radial"], r["noise"]) for r in table(shell.folder / "table.csv")}
    assert rows == set(product(["-0.5", "0.5"], ["12", "30"], ["", "{level: 1%}"]))

    figure = comparison.images([read_result(path) for path in shell.folder.glob("results/s/*")])
    titles = {axes.get_title() for axes in figure.axes} - {""}
    assert len(titles) == 8
    assert "inclusions.0.center.0 = -0.5\nmesh.radial = 30\nnoise = {level: 1%}" in titles


def test_a_changed_run_of_a_sweep_is_not_labelled_as_that_run(shell):
    shell.write("s.yaml", SMOOTH + "sweep: {noise: [{level: 1%}]}")
    shell("forward s.yaml")
    (made,) = shell.folder.glob("results/s/*")
    shell(f"run {made} --set noise.level=2% -o changed.h5")
    assert "swept" in read_result(made).settings
    assert "swept" not in read_result("changed.h5").settings
