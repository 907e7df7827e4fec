"""Whole images from readings. Each benchmark yields rows of (work, measured)."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pyeit.mesh
from pyeit.eit.fem import EITForward
from pyeit.eit.jac import JAC

from eitcli.api import run
from eitcli.files.trees import overlay
from tests import peer, tanks
from tools.benchmarks.measuring import in_turns, plain

_FRAMES = 400


def peer_problem():
    with tempfile.TemporaryDirectory() as folder:
        data, mesh = peer.write_data(Path(folder)), pyeit.mesh.create(16, h0=0.05)
        began = time.perf_counter()
        peer.solve_with_pyeit(mesh, data)
        seconds = time.perf_counter() - began
        for work, keys in [
            ("the field prior with `steps: 0`", {"steps": 0}),
            ("the field prior", {}),
            ("total variation", {"prior": "total-variation"}),
        ]:
            spec = {"data": data, "estimator": keys}
            (ours,) = in_turns(lambda spec=spec: run(spec), rounds=7)
            yield f"The peer problem, {work}", f"{seconds / ours:.0f} times as fast as pyEIT"


def sound_devices():
    """The peer problem, whose device is as described: what it costs to find that out."""
    with tempfile.TemporaryDirectory() as folder:
        data = peer.write_data(Path(folder))
        absolute = {key: value for key, value in data.items() if key != "reference"}
        for work, keys in {"with": data, "without": absolute}.items():
            fitted, described = in_turns(
                *(partial(run, {"data": keys, "device": {"fit": fit}}) for fit in ("auto", "none")),
                rounds=15,
            )
            yield (
                f"Fitting a sound device, {work} a reference",
                f"{fitted / described:.2f} times `fit: none`",
            )


def tall_tanks():
    """The peer problem's body, in a prism and flat; each is inverted as what it is."""
    device = {"electrodes": {"count": 16, "width": 2}, "protocol": {"driven": False}}
    body = {"conductivity": {"inclusions": tanks.PEER_SHAPES}, "noise": {"level": "0.1%"}}
    with tempfile.TemporaryDirectory() as folder:
        specs = []
        for name, domain in {"tall": {"domain": {"height": 1.5}}, "flat": {}}.items():
            made = run(device | body | domain | {"kind": "forward"})
            frames = made["readings/voltage"] * np.linspace(1, 1.01, _FRAMES + 20)[:, None]
            np.savez(file := Path(folder) / f"{name}.npz", v=frames, empty=made["readings/empty"])
            data = {"format": "pyeit", "file": str(file), "variable": "v"}
            specs.append({"data": data | {"reference_variable": "empty"}} | domain)

        def runs(frames, **keys):
            return [
                partial(run, overlay(spec, {"data": {"frames": frames}} | keys)) for spec in specs
            ]

        ratios = [
            np.divide(*in_turns(*runs(1, **keys), rounds=5))
            for keys in ({}, tanks.SHARP, tanks.OUTLINED)
        ]
        few, many = (np.array(in_turns(*runs(frames), rounds=7)) for frames in ("1-20", None))
    work = "An image of a tall tank, against a flat one: field prior, total variation, level sets"
    yield work, ", ".join(f"{ratio:.1f}" for ratio in ratios) + " times"
    yield (
        "A further frame of a tall tank, against a flat one",
        f"{np.divide(*many - few):.2f} times",
    )


def large_devices():
    with tempfile.TemporaryDirectory() as folder:
        files = tanks.write_challenge_tank(Path(folder), tanks.hard_targets(2), 2)
        challenge = {"data": tanks.ktc2023(*files)}
        body = {"conductivity": {"phantom": "chest"}, "noise": {"level": "0.1%"}}
        for work, spec in [
            ("32 electrodes, the field prior", challenge),
            ("32 electrodes, total variation", challenge | tanks.SHARP),
            ("32 electrodes, level sets with all their starts", challenge | tanks.OUTLINED),
            ("64 electrodes, the field prior", body | {"electrodes": {"count": 64}}),
        ]:
            unit, ours = in_turns(
                lambda: [plain() for _ in range(20)], lambda s=spec: run(s), rounds=2
            )
            yield f"One image from {work}", f"{20 * ours / unit:.0f}"


def frames():
    """A rod at 20 places on a circle, simulated by pyEIT with 0.1 % noise."""
    fine, coarse = (pyeit.mesh.create(16, h0=h0) for h0 in (0.04, 0.05))
    solver, cells = EITForward(fine, peer.protocol()), [1, 1j] @ peer.centers(fine)
    places = 0.5 * np.exp(2j * np.pi * np.arange(20) / 20)
    empty = solver.solve_eit(np.ones(len(cells)))
    clean = np.array([solver.solve_eit(np.where(abs(cells - z) < 0.2, 0.1, 1)) for z in places])
    recorded = np.resize(clean, (_FRAMES + 20, len(empty)))
    recorded *= 1 + 1e-3 * np.random.default_rng(0).standard_normal(recorded.shape)
    linear = JAC(coarse, peer.protocol())
    linear.setup(p=0.5, lamb=1e-3, method="kotre")
    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := Path(folder) / "rod.npz", frames=recorded.T, empty=empty)
        data = {"format": "pyeit", "file": str(file), "variable": "frames"}
        data["reference_variable"] = "empty"
        unit, few, many, theirs = in_turns(
            plain,
            lambda: run({"data": data | {"frames": "1-20"}}),
            lambda: run({"data": data}),
            lambda: [linear.solve(frame, empty) for frame in recorded[:_FRAMES]],
            rounds=5,
        )
        result = run({"data": data | {"frames": "1-20"}})
    ours = np.log(result["conductivity/frames"]).reshape(20, -1)
    x, y, area = (result[f"mesh/{name}"].ravel() for name in ("x", "y", "area"))
    steps = np.real([linear.solve(frame, empty) for frame in recorded[:20]])
    for work, seconds, error in [
        ("One more frame of a recording", many - few, _misplaced(ours, x + 1j * y, area, places)),
        (
            "The same by pyEIT's linear one-step",
            theirs,
            _misplaced(steps, [1, 1j] @ peer.centers(coarse), peer.areas(coarse), places),
        ),
    ]:
        yield work, f"1/{unit * _FRAMES / seconds:.0f}; the rod is {error:.3f} radii off"


def _misplaced(changes, cells, area, places):
    """The mean distance from the centroid of where an image is beyond half its least value."""
    weights = area * (changes < changes.min(axis=1, keepdims=True) / 2)
    return np.abs(weights @ cells / weights.sum(axis=1) - places).mean()
