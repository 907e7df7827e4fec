"""Whole images from readings. Each benchmark yields rows of (work, measured)."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyeit.mesh

from eitcli.api import run
from testbed import bodies, ktc, peer, presets, public_data, targets
from tools.benchmarks.measuring import in_turns, in_units, plain


def peer_problem():
    with tempfile.TemporaryDirectory() as folder:
        data, mesh = peer.write_data(Path(folder)), pyeit.mesh.create(16, h0=0.05)
        estimators = {
            "the field prior with `steps: 0`": {"steps": 0},
            "the field prior": {},
            "total variation": {"prior": "total-variation"},
        }
        theirs, *ours = in_turns(
            partial(peer.solve_with_pyeit, mesh, data),
            *(partial(run, {"data": data, "estimator": keys}) for keys in estimators.values()),
        )
    for work, seconds in zip(estimators, ours, strict=True):
        yield f"The peer problem, {work}", f"{theirs / seconds:.0f} times as fast as pyEIT"


def sound_devices():
    """The peer problem, whose device is as described: what it costs to find that out."""
    with tempfile.TemporaryDirectory() as folder:
        data = peer.write_data(Path(folder))
        absolute = {key: value for key, value in data.items() if key != "reference"}
        for work, keys in {"with": data, "without": absolute}.items():
            fitted, described = in_turns(
                *(partial(run, {"data": keys, "device": {"fit": fit}}) for fit in ("auto", "none")),
            )
            yield (
                f"Fitting a sound device, {work} a reference",
                f"{fitted / described:.2f} times `fit: none`",
            )


def tall_tanks():
    """The peer problem's body, in a prism and flat; each is inverted as what it is."""
    device = {"electrodes": {"count": 16, "width": 2}, "protocol": {"driven": False}}
    body = {"conductivity": {"inclusions": targets.PEER_SHAPES}, "noise": {"level": "0.1%"}}
    with tempfile.TemporaryDirectory() as folder:
        specs = []
        for name, domain in {"tall": {"domain": {"height": 1.5}}, "flat": {}}.items():
            made = run(device | body | domain | {"kind": "forward"})
            file = Path(folder) / f"{name}.npz"
            np.savez(file, v=made["readings/voltage"], empty=made["readings/empty"])
            data = {"format": "pyeit", "file": str(file), "variable": "v"}
            specs.append({"data": data | {"reference_variable": "empty"}} | domain)
        ratios = [
            np.divide(*in_turns(*(partial(run, spec | keys) for spec in specs)))
            for keys in ({}, presets.SHARP, presets.OUTLINED)
        ]
    work = "An image of a tall tank, against a flat one: field prior, total variation, level sets"
    yield work, ", ".join(f"{ratio:.1f}" for ratio in ratios) + " times"


def large_devices():
    with tempfile.TemporaryDirectory() as folder:
        files = ktc.write_challenge_tank(Path(folder), bodies.hard_target(2), 2)
        challenge = {"data": public_data.ktc2023(*files)}
        body = {"conductivity": {"phantom": "chest"}, "noise": {"level": "0.1%"}}
        for work, spec in [
            ("32 electrodes, the field prior", challenge),
            ("32 electrodes, total variation", challenge | presets.SHARP),
            ("32 electrodes, level sets with all their starts", challenge | presets.OUTLINED),
            ("64 electrodes, the field prior", body | {"electrodes": {"count": 64}}),
        ]:
            unit, ours = in_turns(plain, partial(run, spec), seconds=0)
            yield f"One image from {work}", in_units(ours / unit)
