"""The peer problem, posed and solved with the real pyEIT package."""

import numpy as np
import pyeit.eit.protocol
import pyeit.mesh
from pyeit.eit.fem import EITForward
from pyeit.eit.jac import JAC

from eitcli.core import Ellipse, with_inclusions
from testbed.measures import mesh_of
from testbed.targets import PEER_SHAPES

TRUTH = with_inclusions([Ellipse(s["center"], s["axes"], s["value"]) for s in PEER_SHAPES])


def protocol(drive_distance=1, sense_distance=1, order="std"):
    return pyeit.eit.protocol.create(16, drive_distance, sense_distance, order)


def centers(mesh):
    return mesh.node[mesh.element].mean(axis=1)[:, :2].T


def frames(mesh, readings):
    """Return pyEIT's voltages for the phantom and for the empty tank."""
    solver = EITForward(mesh, readings)
    sigma = TRUTH(*centers(mesh))
    return solver.solve_eit(sigma), solver.solve_eit(np.ones_like(sigma))


def write_data(folder, seed=0, h0=0.025):
    """Write 208 adjacent readings with 0.1 % noise, from a finer mesh than either inversion's."""
    target, empty = frames(pyeit.mesh.create(16, h0=h0), protocol())
    target = target * (1 + 1e-3 * np.random.default_rng(seed).standard_normal(len(target)))
    np.save(folder / "target.npy", target)
    np.save(folder / "empty.npy", empty)
    files = {"file": str(folder / "target.npy"), "reference": str(folder / "empty.npy")}
    return {"format": "pyeit", **files}


def solve_with_pyeit(mesh, data):
    """Invert with pyEIT's settings tuned on the truth, after calibrating as eitcli does."""
    solver = JAC(mesh, protocol())
    solver.setup(p=0.25, lamb=1e-3, method="kotre")
    calibrated = np.load(data["file"]) - np.load(data["reference"]) + solver.fwd.solve_eit(1.0)
    return np.real(solver.gn(calibrated, lamb_decay=0.25, lamb_min=1e-12, maxiter=8))


def areas(mesh):
    corners = mesh.node[mesh.element][..., :2]
    return np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2


def pyeit_error(mesh, sigma):
    truth, area = TRUTH(*centers(mesh)), areas(mesh)
    return np.sqrt((sigma - truth) ** 2 @ area / (truth**2 @ area))


def our_error(result):
    mesh = mesh_of(result)
    return mesh.relative_error(result["conductivity/estimate"].ravel(), TRUTH(mesh.x, mesh.y))
