"""`forward` with a population, and its export."""

import csv

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from eitcli.api import run
from eitcli.core import skip_protocol
from eitcli.files import array_stacks
from eitcli.store import read_result
from testbed.finite_elements import Tank
from testbed.measures import pixel_centers
from tests.shell import assert_identical

DEVICE = {"kind": "forward", "electrodes": {"count": 16}, "protocol": {"driven": False}}
SMALL = "electrodes: {count: 8}\nprotocol: {driven: false}\nmesh: {angular: 48, radial: 10}\n"
OBJECTS = SMALL + "noise: {level: 1%}\npopulation: {count: [0, 3]}\nsamples: 20\n"


def test_each_body_has_noise_of_its_own():
    spec = DEVICE | {"population": {}, "noise": {"level": "1%"}, "samples": 12}
    made = run(spec)
    assert made["bodies/conductivity"].shape == (12, *made["mesh/x"].shape)
    assert made.settings["data_mesh"] == {"angular": 256, "radial": 56}
    clean = made["bodies/clean"]
    noise = (made["bodies/voltage"] - clean) / np.sqrt(np.mean(clean**2, axis=1, keepdims=True))
    assert noise.std() == pytest.approx(0.01, rel=0.05)
    assert np.abs(np.corrcoef(noise) - np.eye(12)).max() < 0.25  # 3.6 times its scatter


@pytest.mark.parametrize(
    "keys",
    [
        "population: {count: [0, 3]}",
        "population: {smooth: {}}",
        "population: {}\ndevice: {errors: {positions: 1, gains: 2%}}",
    ],
)
def test_a_longer_run_extends_a_shorter_one_and_another_seed_does_not(shell, keys):
    spec = SMALL + "noise: {level: 1%}\n" + keys
    short, long = (shell.run("forward", spec, f"--set samples={count}") for count in (3, 19))
    other = shell.run("forward", spec, "--set samples=3 --set seed=1")
    for path in short.arrays:
        if path.startswith("bodies/"):
            np.testing.assert_array_equal(long[path][:3], short[path])
    assert not np.isin(other["bodies/voltage"], long["bodies/voltage"]).any()


def test_a_body_does_not_depend_on_the_device_or_the_noise(shell):
    first = shell.run("forward", OBJECTS)
    second = shell.run("forward", OBJECTS, "--set noise=null --set electrodes.count=12")
    np.testing.assert_array_equal(first["bodies/objects/outline"], second["bodies/objects/outline"])


def test_the_objects_describe_the_images():
    population = {"count": [0, 3], "shapes": ["bar", "star", "circle"], "background": 0.5}
    outline = {"shape": "ellipse", "axes": [12, 8]}
    made = run(DEVICE | {"population": population, "domain": outline, "samples": 40})
    excess = np.sum((made["bodies/conductivity"] - 0.5) * made["mesh/area"], axis=(1, 2))
    terms = np.nan_to_num((made["bodies/objects/value"] - 0.5) * made["bodies/objects/area"])
    assert np.abs(excess - terms.sum(axis=1)) == pytest.approx(0, abs=0.01 * np.abs(terms).max())
    counts = np.isfinite(made["bodies/objects/area"]).sum(axis=1)
    assert counts.tolist() == made["bodies/objects/count"].tolist()
    assert set(counts) == {0, 1, 2, 3}


@pytest.mark.slow
@pytest.mark.parametrize("values", [[[0.1, 0.67], [1.5, 10]], [0.01, 100]], ids=["soft", "rods"])
def test_the_readings_are_those_of_finite_elements(values):
    from matplotlib.path import Path

    wall = np.exp(2j * np.pi * np.arange(360) / 360)
    perimeter = np.abs(wall - np.roll(wall, 1)).sum()
    middles, lengths = perimeter * np.arange(16) / 16, np.full(16, perimeter / 32)
    tank = Tank(np.column_stack([wall.real, wall.imag]), middles, lengths, step=0.015)
    electrodes = {"count": 16, "contact_impedance": 0.02}
    population = {"values": values, "size": [0.15, 0.3]}
    made = run(DEVICE | {"electrodes": electrodes, "population": population, "samples": 3})

    def by_elements(outlines, values):
        def sigma(x, y):
            points = np.column_stack([x.ravel(), y.ravel()])
            image = np.ones(len(points))
            for outline, value in zip(outlines, values, strict=True):
                image[Path(outline).contains_points(points)] = value
            return image.reshape(x.shape)

        return tank.readings(sigma, np.full(16, 0.02), skip_protocol(16))

    empty = by_elements([], [])
    for body, count in enumerate(made["bodies/objects/count"]):
        objects = (made[f"bodies/objects/{name}"][body, :count] for name in ("outline", "value"))
        theirs = by_elements(*objects) / empty - 1
        ours = made["bodies/clean"][body] / made["readings/empty"] - 1
        assert np.linalg.norm(ours - theirs) < 0.04 * np.linalg.norm(theirs)


@pytest.mark.parametrize(
    "keys",
    [
        "domain: {shape: chest, height: 1.5}",
        "device: {errors: {positions: 1, gains: 2%, offset: 1%}}",
        "protocol: null\nelectrodes: {model: continuum, count: 7}",
    ],
    ids=["prism", "faulty", "response"],
)
def test_one_body_alone_has_the_same_data(shell, keys):
    options = " ".join(f"--set '{line.replace(': ', '=', 1)}'" for line in keys.splitlines())
    made = shell.run("forward", OBJECTS, f"{options} --set samples=4")
    alone = shell.run("forward", OBJECTS, f"{options} --set samples=null --set body=2")
    np.testing.assert_allclose(made["bodies/conductivity"][2], alone["conductivity/true"], 1e-6)
    if "readings/voltage" not in alone:
        upper = alone["data/response"][np.triu_indices(7, 1)]
        np.testing.assert_allclose(made["bodies/voltage"][2], upper, 1e-8)
        return
    np.testing.assert_allclose(made["bodies/voltage"][2], alone["readings/voltage"], 1e-8)
    if "device" in keys:
        np.testing.assert_allclose(made["bodies/empty"][2], alone["readings/empty"], 1e-8)
        np.testing.assert_array_equal(made["bodies/device/gains"][2], alone["device/true/gains"])


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_an_export_is_read_by_others_and_has_the_objects_in_place(shell, suffix, monkeypatch):
    monkeypatch.setattr(array_stacks, "_BLOCK_BYTES", 50_000)  # so that there are several blocks
    made = shell.run("forward", OBJECTS, "--set population.shapes=circle")
    shell(f"export out.h5 --what bodies --pixels 64 -o set.{suffix}")
    read = np.load("set.npz") if suffix == "npz" else loadmat("set.mat")
    np.testing.assert_array_equal(read["voltage"], made["bodies/voltage"])
    np.testing.assert_array_equal(read["object_center"], made["bodies/objects/center"])
    np.testing.assert_array_equal(read["electrodes"], made["readings/electrodes"])
    assert read["conductivity"].shape == (20, 64, 64)
    x, y = pixel_centers(64)
    np.testing.assert_array_equal(read["inside"], np.hypot(x, y) < 1)
    for body, pixels in enumerate(read["conductivity"]):
        np.testing.assert_array_equal(np.isfinite(pixels), read["inside"])
        if made["bodies/objects/count"][body] and made["bodies/objects/area"][body, 0] > 0.15:
            center_x, center_y = made["bodies/objects/center"][body, 0]
            nearest = np.hypot(x - center_x, y - center_y).argmin()
            assert pixels.flat[nearest] == pytest.approx(made["bodies/objects/value"][body, 0])


def test_exported_pixels_give_plastic_and_metal_their_own_areas(shell):
    population = "population={values: [0.01, 100], shapes: [star, bar, circle], background: 2}"
    made = shell.run("forward", OBJECTS, f"--set '{population}'")
    shell("export out.h5 --pixels 128 -o set.npz")
    pixels = np.load("set.npz")["conductivity"]
    assert np.unique(pixels[np.isfinite(pixels)]) == pytest.approx([0.02, 2, 200])
    for value in 0.02, 200:
        drawn = np.isclose(pixels, value).sum() * (2 / 128) ** 2
        true = made["bodies/objects/area"][np.isclose(made["bodies/objects/value"], value)].sum()
        assert drawn == pytest.approx(true, rel=0.01)


def test_the_empty_tank_holds_the_same_liquid_with_and_without_an_offset(shell):
    spec = SMALL + "population: {smooth: {}, background: 2}\nsamples: 2\n"
    for errors in "", "device: {errors: {offset: 1e-6}}", "device: {errors: {gains: 1e-6}}":
        made = shell.run("forward", spec + errors)
        assert made["bodies/background"].tolist() == [2, 2]
        np.testing.assert_allclose(made["bodies/empty"][1], made["readings/empty"] / 2, 1e-3)


def test_the_other_outputs_of_a_data_set(shell):
    made = shell.run("forward", OBJECTS)
    shell("export out.h5 -o cells.npz")
    np.testing.assert_array_equal(np.load("cells.npz")["conductivity"], made["bodies/conductivity"])
    shell("export out.h5 --what objects -o objects.csv")
    with (shell.folder / "objects.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == made.summary["objects"]
    last = rows[-1]
    assert (
        float(last["value"])
        == made["bodies/objects/value"][int(last["body"]), int(last["object"]) - 1]
    )
    assert ".npz or .mat" in shell("export out.h5 -o set.csv", 2).stderr
    assert ".npz or .mat" in shell("export out.h5 --what bodies -o set.csv", 2).stderr
    assert ".npz or .mat" in shell("export out.h5 --what device -o set.csv", 2).stderr
    assert "--pixels" in shell.refuses("forward", SMALL + "population: {file: cells.npz}")
    assert "--body" in shell.refuses("invert", "data: {file: out.h5}")
    shell("plot out.h5")
    shell("run out.h5 -o again.h5 -j 1")
    assert_identical(made, "again.h5")


def stack_of_three():
    x, y = pixel_centers(32)
    stack = np.array([1 + value * (np.hypot(x - 0.3, y - 0.4) < 0.3) for value in (1, 2, 3)])
    return stack.astype(float), np.hypot(x, y) > 1


SAVED_AS = {
    "s.npy": lambda stack, outside: np.save("s.npy", np.where(outside, np.nan, stack)),
    "zeros.npy": lambda stack, outside: np.save("zeros.npy", (stack * ~outside).astype(np.uint8)),
    "channel.npy": lambda stack, outside: np.save("channel.npy", stack[:, None].astype("f4")),
    "s.npz": lambda stack, outside: np.savez("s.npz", conductivity=stack, voltage=np.ones((3, 9))),
    "last.mat": lambda stack, outside: savemat("last.mat", {"sigma": np.moveaxis(stack, 0, -1)}),
}


@pytest.mark.parametrize("name", SAVED_AS)
def test_a_stack_gives_the_data_of_its_single_pictures(shell, name):
    stack, outside = stack_of_three()
    SAVED_AS[name](stack, outside)
    made = shell.run("forward", SMALL + f"population: {{file: {name}}}")
    assert made.summary["samples"] == 3
    np.save("one.npy", stack[2])
    single = shell.run("forward", SMALL + "conductivity: {file: one.npy}")
    np.testing.assert_array_equal(made["bodies/conductivity"][2], single["conductivity/true"])
    finer = shell.run(
        "forward", SMALL + "conductivity: {file: one.npy}", "--set 'mesh={angular: 96, radial: 20}'"
    )
    np.testing.assert_allclose(made["bodies/clean"][2], finer["readings/clean"], 1e-8)


def test_an_exported_data_set_is_a_population(shell):
    made = shell.run("forward", OBJECTS, "--set 'population={smooth: {}}' --set noise=null")
    shell("export out.h5 --pixels 128 -o set.npz")
    again = shell.run("forward", SMALL + "population: {file: set.npz}")
    np.testing.assert_allclose(again["bodies/clean"], made["bodies/clean"], rtol=0.15)
    assert read_result("out.h5").provenance["inputs"].keys() == {str(shell.folder / "set.npz")}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("population: {count: [3, 1]}", "a range runs upward"),
        ("population: {count: 9, size: 0.3}", "9 objects of this size do not fit"),
        ("population: {size: 2.5}", "population.size: must be"),
        ("population: {shapes: [triangle]}", "one of circle, ellipse"),
        ("population: {values: [1, 2]}", "1 is the background itself"),
        ("population: {values: [[0, 2]]}", "population.values: must be"),
        ("population: {count: 2, smooth: {}}", "just one of smooth, file"),
        ("population: {}\nconductivity: {phantom: chest}", "not both"),
        ("population: {}\nsamples: 5000000", "a result holds at most"),
        ("population: {file: s.npy}\nsamples: 4", "holds only 3 bodies"),
        ("population: {file: s.npy}\nbody: 3", "counted from 0"),
        ("population: {file: hole.npy}", "body 1, counted from 0, has 0.0 in row 17, column 16"),
        ("population: {file: flat.npy}", "for one body, use conductivity.file"),
    ],
)
def test_a_bad_population_is_refused_with_its_cause(shell, keys, cause):
    stack, _ = stack_of_three()
    np.save("s.npy", stack)
    np.save("flat.npy", stack[0])
    stack[1, 16, 15] = 0
    np.save("hole.npy", stack)
    assert cause.lower() in shell.refuses("forward", SMALL + keys).lower()


def test_one_body_is_still_simulated_on_its_own_mesh(shell):
    plain = shell.run("forward", SMALL + "conductivity: {phantom: chest}")
    shell.write(
        "spec.yaml", SMALL + "conductivity: {phantom: chest}\ndata_mesh: {radial: 30}\nsamples: 5"
    )
    said = shell("forward spec.yaml -o other.h5").stderr
    assert "data_mesh is ignored" in said
    assert "samples is ignored" in said
    assert_identical(plain, "other.h5")
