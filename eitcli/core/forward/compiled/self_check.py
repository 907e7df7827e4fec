"""A tiny problem on which every compiled kernel must agree with the plain solvers.

The kernels get the same types of argument as in a real run, so each is compiled or loaded once.
"""

import numpy as np
from scipy import sparse

from eitcli.core.arrays import Array
from eitcli.core.forward.compiled.cache import detach_disk_caches
from eitcli.core.forward.compiled.circuit import Circuit
from eitcli.core.forward.compiled.lanes import WIDTH
from eitcli.core.forward.compiled.planes import CompiledPlanes
from eitcli.core.forward.electrodes import CompleteElectrodes
from eitcli.core.forward.planes import PlaneSolver
from eitcli.core.forward.rings import RingSweep
from eitcli.errors import ComputationError

# The largest error allowed, relative to the largest entry. The tests hold the kernels to the same
# figure, which is far above the rounding of so small a problem.
_TOLERANCE = 1e-9


def check_kernels() -> None:
    """Run every kernel once, and again without the disk cache if that fails.

    Raises:
        ComputationError: if a kernel gives a wrong answer. A kernel that cannot be compiled raises
            whatever Numba does.
    """
    try:
        _check_all()
    except Exception:  # the fault may lie in the cache alone
        detach_disk_caches()
        _check_all()


def _check_all() -> None:
    rng = np.random.default_rng(0)
    _check_forward_map(rng)
    _check_ring_solver(rng)


def _check_forward_map(rng: np.random.Generator) -> None:
    """Compare F(σ) and each product with its Jacobian, with another σ in every lane."""
    electrodes = CompleteElectrodes.around(4, width=0.5)
    mesh = electrodes.fitted_mesh(angular=12, radial=3)
    terminals = electrodes.terminals(mesh)
    assert terminals is not None
    sigmas = rng.uniform(0.5, 2, (WIDTH, mesh.size))
    plain = PlaneSolver(mesh, electrodes).solutions(sigmas)
    compiled = CompiledPlanes(mesh, electrodes, terminals).solutions(sigmas)
    basis = sparse.csr_array(sigmas.T)
    _compare("drive", compiled.data, plain.data)
    _compare("gram", compiled.gram(sigmas), plain.gram(sigmas))
    _compare("apply", compiled.apply(sigmas), plain.apply(sigmas))
    _compare("adjoint", compiled.adjoint(plain.data), plain.adjoint(plain.data))
    _compare("project", compiled.project(basis), plain.project(basis))


def _check_ring_solver(rng: np.random.Generator) -> None:
    """Compare the solver that total variation uses for its prior."""
    rings, sectors = 3, 6
    around, grounding, currents = rng.uniform(0.5, 2, (3, rings, sectors))
    across = rng.uniform(0.5, 2, (rings - 1, sectors))
    plain = RingSweep(around, across, np.zeros((sectors, sectors)), grounding)
    conductances = np.concatenate([around, across, grounding], axis=None)
    solve = Circuit.of_rings((rings, sectors)).solver(conductances[None])
    _compare("solve", solve(currents.reshape(1, -1)), plain.solve(currents[None]).reshape(1, -1))


def _compare(kernel: str, found: Array, expected: Array) -> None:
    error = np.abs(found - expected).max()
    if not error <= _TOLERANCE * np.abs(expected).max():  # NaN fails too
        raise ComputationError(f"the kernel `{kernel}` gave a wrong answer")
