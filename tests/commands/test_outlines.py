"""Bodies that are not disks, and phantoms as people have them."""

import numpy as np
import pyeit.mesh
import pytest
from PIL import Image
from pyeit.eit.fem import EITForward
from scipy.special import gamma

from eitcli.api import run
from eitcli.core import PHANTOMS, Ellipse, with_inclusions
from eitcli.core.forward.conformal import ConformalMap
from eitcli.core.forward.outline import Outline
from eitcli.store import read_result
from testbed import peer
from testbed.finite_elements import Tank
from tests.shell import SMALL, assert_identical

L_SHAPE = [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]
CHEST = Outline.chest().vertices
TURN = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
BODIES = {
    "ellipse": ({"axes": [1, 0.6]}, np.column_stack([np.cos(TURN), 0.6 * np.sin(TURN)])),
    "rectangle": ({"size": [2, 1]}, np.array([[1, -0.5], [1, 0.5], [-1, 0.5], [-1, -0.5]])),
    "polygon": ({"points": L_SHAPE}, np.array(L_SHAPE, dtype=float)),
    "chest": ({}, np.column_stack([CHEST.real, CHEST.imag])),
}
SQUARE = "domain: {shape: rectangle, size: [2, 2]}\n"
ROD = (
    "conductivity: {inclusions: [{shape: circle, center: [0.4, 0.3], radius: 0.25, value: 0.2}]}\n"
)


def test_the_map_of_a_square_is_that_of_schwarz_and_christoffel():
    conformal = ConformalMap(Outline.rectangle((2, 2)))
    scale = 8 * np.sqrt(np.pi) / gamma(0.25) ** 2  # F′(0)
    points = np.outer([0.2, 0.6, 0.9], np.exp(1j * np.arange(7)))
    t, weights = np.polynomial.legendre.leggauss(60)
    exact = scale * points * ((1 + (points[..., None] * (t + 1) / 2) ** 4) ** -0.5 @ weights) / 2
    assert np.abs(conformal(points) - exact).max() < 1e-4
    assert conformal.accuracy < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("shape", BODIES)
def test_readings_converge_to_those_of_finite_elements(shape, tmp_path):
    keys, vertices = BODIES[shape]
    perimeter = np.hypot(*(vertices - np.roll(vertices, 1, axis=0)).T).sum()
    middles = perimeter * (np.arange(8) + 0.3 + 0.1 * np.sin(np.arange(8))) / 8
    lengths, impedances = np.linspace(0.25, 0.4, 8), np.linspace(0.1, 0.03, 8)
    tank = Tank(vertices, middles, lengths)

    def sigma(x, y):
        return 0.3 * (1 + (1 - 3 * ((x - 0.4) ** 2 + (y - 0.2) ** 2)).clip(0) ** 3)

    axis = np.linspace(-2, 2, 2001)[1::2]
    np.save(tmp_path / "sigma.npy", sigma(axis, -axis[:, None]))
    spec = {
        "kind": "forward",
        "domain": {"shape": shape} | keys,
        "conductivity": {"file": str(tmp_path / "sigma.npy"), "extent": [-2, 2, -2, 2]},
        "electrodes": {
            "positions": tank.positions,
            "length": lengths.tolist(),
            "contact_impedance": impedances.tolist(),
        },
    }
    results = [run(spec | {"mesh": {"angular": 64 * k, "radial": 12 * k}}) for k in (2, 4, 8)]
    # A spec's contact impedance is z·σ, for the σ of 0.3 along most of the wall.
    exact = tank.readings(sigma, impedances / 0.3, results[0]["readings/electrodes"] - 1)
    errors = [
        np.linalg.norm(r["readings/voltage"] - exact) / np.linalg.norm(exact) for r in results
    ]
    assert errors[2] < errors[1] / 2 < errors[0] / 4
    assert errors[2] < 0.005
    x, y = vertices.T
    area = (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    assert results[0]["mesh/area"].sum() == pytest.approx(area, rel=1e-4)
    assert results[0]["electrodes/lengths"] == pytest.approx(lengths)
    assert results[0]["electrodes/positions"] == pytest.approx(tank.positions, abs=1e-4)


def test_a_square_tank_shows_its_one_object_and_no_other(shell):
    middles = np.arange(16) / 2 + 0.25
    tank = Tank(np.array([[1, -1], [1, 1], [-1, 1], [-1, -1.0]]), middles, np.full(16, 0.1), 0.05)
    table = np.array([(a, a + 1, c + 1, c) for a in range(16) for c in range(16)]) % 16
    table = table[[len(set(row)) == 4 for row in table]]
    rod = tank.readings(
        lambda x, y: np.where(np.hypot(x - 0.4, y - 0.3) < 0.25, 0.2, 1), [0.01] * 16, table
    )
    rows = np.column_stack([table + 1, np.ones(len(table)), rod])
    np.savetxt("tank.csv", rows, delimiter=",", header="source,sink,plus,minus,current,voltage")
    np.savetxt("electrodes.csv", tank.positions[:, ::-1], delimiter=";", header="Y (m);X (m)")
    spec = "data: {format: table, file: tank.csv}\nsegment: true\n"
    result = shell.run(
        "invert", SQUARE + spec + "electrodes: {positions: electrodes.csv, length: 0.1}"
    )
    places, labels = result["mesh/x"] + 1j * result["mesh/y"], result["conductivity/labels"]
    assert set(labels.ravel()) == {0, 1}
    assert np.abs(places[labels == 1] - (0.4 + 0.3j)).max() < 0.35
    assert result.summary["verdict"] == "good"
    (shell.folder / "electrodes.csv").unlink()  # the stored spec has the points
    shell("run out.h5 -o again.h5")
    assert_identical(result, read_result("again.h5"))


@pytest.mark.slow
def test_pyeits_thorax_with_and_without_a_reference(quietly, tmp_path):
    mesh = pyeit.mesh.create(16, h0=0.04, fd=pyeit.mesh.shape.thorax)
    lungs = [Ellipse((x, 0.011), (0.2, 0.33), 1 / 3) for x in (-0.388, 0.452)]
    truth = with_inclusions([*lungs, Ellipse((0.032, 0.261), (0.16, 0.18), 2)])
    solver, sigma = EITForward(mesh, peer.protocol()), truth(*peer.centers(mesh))
    noise = 1 + 1e-3 * np.random.default_rng(0).standard_normal(208)
    np.savez(tmp_path / "v.npz", body=noise * solver.solve_eit(sigma), empty=solver.solve_eit(1.0))
    sides = np.sort(mesh.element[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2))
    sides, uses = np.unique(sides, axis=0, return_counts=True)
    wall = mesh.node[np.unique(sides[uses == 1]), :2]
    spec = {
        "domain": {"points": wall[np.argsort(np.angle(wall @ [1, 1j]))]},
        "electrodes": {"positions": mesh.node[mesh.el_pos, :2]},
        "estimator": {"prior": "total-variation"},
    }
    data = {"format": "pyeit", "file": str(tmp_path / "v.npz"), "variable": "body"}
    for reference in {"reference_variable": "empty"}, {}:
        result = quietly(spec | {"data": data | reference})
        true, area = truth(result["mesh/x"], result["mesh/y"]), result["mesh/area"]
        squares = np.sum(area * (result["conductivity/estimate"] - true) ** 2)
        assert np.sqrt(squares / np.sum(area * true**2)) < 0.13


@pytest.mark.parametrize("estimator", [{}, {"prior": "total-variation"}])
def test_the_unit_of_length_and_the_origin_do_not_matter(estimator):
    def image(unit, origin):
        rod = {"shape": "circle", "center": [origin + 0.5 * unit] * 2, "radius": 0.3 * unit}
        return run(
            {
                "domain": {"points": origin + unit * np.array(L_SHAPE)},
                "electrodes": {"count": 12, "length": 0.2 * unit, "contact_impedance": 0.05 * unit},
                "mesh": {"angular": 60, "radial": 12},
                "conductivity": {"inclusions": [rod | {"value": 3}]},
                "noise": {"level": "0.3%"},
                "estimator": estimator,
            }
        )

    first, second = image(1, 0), image(100, 250)
    assert second["conductivity/estimate"] == pytest.approx(first["conductivity/estimate"], 0.01)
    assert second.summary["position_error"] < 100 * 0.05


def test_either_direction_any_start_and_a_repeated_point_give_one_result(shell):
    spec = "electrodes: {count: 8}\nconductivity: {phantom: constant}\n"
    plain = shell.run("forward", spec + f"domain: {{points: {L_SHAPE}}}")
    other = [[1, 1], [2, 1], [2, 0], [1.2, 0], [0, 0], [0, 2], [1, 2], [1, 2], [1, 1]]
    shell.write("outline.txt", "\n".join(f"{x} {y}" for x, y in other))
    turned = shell.run("forward", spec + "domain: {shape: polygon, file: outline.txt}")
    assert np.array_equal(plain["readings/voltage"], turned["readings/voltage"])


@pytest.mark.slow
@pytest.mark.parametrize("line", ["{},{}", '"{}","{}"', "{},0 {},0", "{},0;{},0"])
def test_an_outline_of_whole_numbers_is_not_taken_for_decimal_commas(shell, line):
    shell.write("outline.csv", "".join(line.format(*point) + "\n" for point in L_SHAPE))
    result = shell.run("forward", "domain: {file: outline.csv}\nconductivity: {phantom: constant}")
    assert result.settings["domain"]["points"] == L_SHAPE


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("domain: {points: [[0, 0], [1, 1], [1, 0], [0, 1]]}", "crosses itself near (0.5, 0.5)"),
        ("domain: {points: [[0, 0], [1, 1], [2, 2]]}", "encloses no area"),
        ("domain: {shape: rectangle, size: [12, 1]}", "too long"),
        ("domain: {shape: ellipse, size: [2, 1]}", "takes axes"),
        (
            SQUARE + "electrodes: {positions: [[1, 0], [0, 1], [-1, 0], [0, -0.7]]}",
            "4, at (0, -0.7)",
        ),
        (SQUARE + "electrodes: {positions: [[1, 0], [-1, 0], [0, 1], [0, -1]]}", "in order"),
        (SQUARE + "electrodes: {count: 8, length: 1.1}", "overlap"),
        (SQUARE + "electrodes: {count: 8, length: [0.1, 0.2]}", "2 values for 8 electrodes"),
    ],
)
def test_what_cannot_be_imaged_is_refused_with_the_cause(shell, keys, cause):
    assert cause in shell.refuses("forward", keys + "\nconductivity: {phantom: constant}")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("grid", "network: {n: 7}"),
        ("grid", "network: {n: 6, topology: pyramidal}"),
        ("invert", "network: {n: 7}\nestimator: {solver: layer-peeling}"),
        ("invert", "network: {n: 6, topology: two-sided}"),
        ("invert", "network: {n: 7}\nestimator: {parametrization: uniform-grid}"),
        ("invert", "electrodes: {count: 8}\nestimator: {parametrization: level-set}"),
        ("montecarlo", "network: {n: 7}\nelectrodes: {spacing: disk}\nsamples: 8"),
        ("montecarlo", "electrodes: {count: 8}\nsamples: 4"),
        ("lcurve", "network: {n: 5}\nsamples: 4\nalphas: [0.1, 0.01, 0.001]"),
        ("linearized-study", "network: {n: 7}\nsamples: 200"),
    ],
)
def test_every_command_works_on_a_chest(shell, kind, keys):
    body = "domain: {shape: chest}\nconductivity: {phantom: smooth}\nnoise: {level: 0.01%}\n"
    result = shell.run(kind, f"{body}mesh: {{radial: 12}}\n{keys}")
    assert 1 < result["mesh/x"].max() < result["domain/outline"].max() == pytest.approx(1.15)
    assert result.summary["map_accuracy"] < 1e-3
    x, y, area = (result[f"mesh/{name}"] for name in ("x", "y", "area"))
    if kind == "grid":
        assert Outline.chest().contains(result["network/points"] @ [1, 1j]).all()
        assert np.sum(result["network/sensitivities"] * area, axis=(1, 2)) == pytest.approx(1)
    elif kind == "linearized-study":
        std, exact = (result[f"parametrizations/network/{k}"] for k in ("std", "unconstrained_std"))
        assert np.linalg.norm(std) == pytest.approx(np.linalg.norm(exact), rel=0.15)
    else:
        figure = {"invert": "error", "montecarlo": "true_bias"}.get(
            kind, "network_corner_true_bias"
        )
        truth = PHANTOMS["smooth"](x, y)
        blank = np.sqrt(np.sum(area * (truth - 1) ** 2) / np.sum(area * truth**2))
        assert result.summary[figure] < 0.75 * blank
    shell("plot out.h5")


def test_even_on_the_disk_the_empty_chest_has_the_network_of_the_disk(shell):
    disk = shell.run("grid", SMALL)
    chest = shell.run("grid", SMALL + "domain: {shape: chest}\nelectrodes: {spacing: disk}")
    assert chest["network/reference"] == pytest.approx(disk["network/reference"], rel=1e-12)


def test_a_forward_result_brings_its_outline(shell):
    truth = shell.run("forward", SQUARE + ROD + "electrodes: {count: 12}")["conductivity/true"]
    (shell.folder / "out.h5").rename("data.h5")
    result = shell.run("invert", "data: {file: data.h5}")
    assert np.array_equal(result["conductivity/true"], truth)
    assert result.summary["position_error"] < 0.03


@pytest.mark.parametrize("domain", ["", "domain: {shape: chest}\n"])
def test_an_exported_grid_reads_back_as_the_same_phantom(shell, domain):
    spec = domain + "electrodes: {count: 8}\nconductivity: "
    first = shell.run("forward", spec + "{phantom: smooth}")
    shell("export out.h5 --what conductivity/true --pixels 200 -o grid.csv")
    assert np.isnan(np.loadtxt("grid.csv", delimiter=",")[0, 0])
    second = shell.run("forward", spec + "{file: grid.csv}")
    assert np.abs(second["conductivity/true"] - first["conductivity/true"]).mean() < 1e-3


def test_polygons_are_added_to_a_phantom(shell):
    triangle = "{shape: polygon, points: [[-0.2, -0.8], [0.2, -0.8], [0, -0.2]], value: 5}"
    result = shell.run("forward", f"conductivity: {{phantom: chest, inclusions: [{triangle}]}}")
    truth = result["conductivity/at_centers"]
    assert result["mesh/area"][truth == 5].sum() == pytest.approx(0.12, rel=0.05)
    assert set(truth.ravel()) == {1 / 3, 1, 2, 5}


@pytest.mark.parametrize(
    ("mode", "values"),
    [("RGB", "{white: 1, '#FF0000': 4}"), ("L", "{255: 1, 76: 4}"), ("P", "{white: 1, red: 4}")],
)
def test_a_picture_takes_a_value_for_each_label(shell, mode, values):
    picture = Image.new("RGB", (200, 200), "white")
    picture.paste("red", (103, 43, 150, 100))
    picture.resize((40, 40), Image.Resampling.BOX).convert(mode, dither=0).save("p.png")
    result = shell.run("forward", f"conductivity: {{file: p.png, values: {values}}}")
    truth, x, y = result["conductivity/true"], result["mesh/x"], result["mesh/y"]
    assert set(truth.ravel()) == {1, 4}
    assert (truth[(abs(x - 0.27) < 0.2) & (abs(y - 0.27) < 0.25)] == 4).all()
    assert (truth[(x < -0.05) | (y < -0.05)] == 1).all()
    white = Image.open("p.png").getpixel((0, 0)) if mode == "P" else 255  # a palette's own number
    assert f"conductivity.values: {{{white}: 1" in shell.refuses(
        "forward", "conductivity: {file: p.png}"
    )
    half = "conductivity: {file: p.png, values: {white: 1}}"
    assert "no value for the label" in shell.refuses("forward", half)


def test_an_array_that_is_not_square_keeps_its_shape(shell):
    labels = np.zeros((10, 20))
    labels[3:7, 8:12] = 7
    np.savetxt("labels.csv", labels, "%d")
    shell.write("spec.yaml", "conductivity: {file: labels.csv, values: {0: 1, 7: 2}}")
    assert "not square" in shell("forward spec.yaml -o out.h5").stderr
    result = read_result("out.h5")
    block = result["conductivity/true"] == 2
    assert np.ptp(result["mesh/x"][block]) == pytest.approx(np.ptp(result["mesh/y"][block]), 0.05)
