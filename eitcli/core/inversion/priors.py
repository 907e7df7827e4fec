"""The paper's priors, as penalties ‖p(s)‖². Every prior also keeps s within its bounds."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from eitcli.core.arrays import Array

# Takes s, (S, p), to p(s), (S, k), and its Jacobian, (S, k, p).
Penalty: TypeAlias = Callable[[Array], tuple[Array, Array]]
# Makes a penalty, given a way to get the L² Gram matrix of the basis functions.
Prior: TypeAlias = Callable[[Callable[[], Array]], Penalty]


def _bounds_alone(_: Callable[[], Array]) -> Penalty:
    return lambda s: (s[:, :0], np.empty((len(s), 0, s.shape[1])))


def _gaussian_on_conductivity(gram: Callable[[], Array]) -> Penalty:
    """‖𝒮(s) − 1‖² in L²(Ω), with 𝒮 linearised about s = 1 where it is not linear."""
    eigenvalues, vectors = np.linalg.eigh(gram())
    root = np.sqrt(eigenvalues.clip(1e-12 * eigenvalues[-1]))[:, None] * vectors.T
    return lambda s: ((root @ (s - 1)[..., None])[..., 0], np.tile(root, (len(s), 1, 1)))


def _gaussian_on_log_parameters(_: Callable[[], Array]) -> Penalty:
    """‖ln s‖²."""
    return lambda s: (np.log(s), np.eye(s.shape[1]) / s[:, None])


PRIORS: dict[str, Prior] = {
    "bounds": _bounds_alone,
    "gaussian-conductivity": _gaussian_on_conductivity,
    "gaussian-log-parameters": _gaussian_on_log_parameters,
}
