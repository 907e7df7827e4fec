"""pyEIT's one-step JAC, for a disk of radius 1. It needs `pip install pyeit`."""

import numpy as np
import pyeit.mesh
from pyeit.eit.jac import JAC
from pyeit.eit.protocol import PyEITProtocol
from scipy.spatial import KDTree


def reconstruct(problem, p=0.5, lamb=0.01):
    """Return σ in each cell. `p` and `lamb` are pyEIT's own settings."""
    if "solver" not in problem.cache:
        problem.cache["solver"] = set_up(problem, p, lamb)
    solver, nearest_triangle = problem.cache["solver"]
    change = solver.solve(problem.voltages, problem.reference, normalize=True)
    return np.exp(change[nearest_triangle])


def set_up(problem, p, lamb):
    """Return pyEIT's solver for our electrodes and readings, and its triangle at each cell."""
    mesh = pyeit.mesh.create(len(problem.electrodes), h0=0.08, p_fix=problem.electrodes)
    # Each reading is given as a drive of its own, so that any protocol will do.
    drives, senses = problem.quadruples[:, :2], problem.quadruples[:, None, 2:]
    solver = JAC(mesh, PyEITProtocol(drives, senses, np.ones(len(drives), dtype=bool)))
    solver.setup(p=p, lamb=lamb, method="kotre", perm=1, jac_normalized=True)
    cells = np.column_stack([problem.x, problem.y])
    return solver, KDTree(mesh.elem_centers[:, :2]).query(cells)[1]
