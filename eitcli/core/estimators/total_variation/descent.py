"""Lagged diffusivity: each step bounds the variation by a quadratic form, and minimises that.

Let c = κ − level be the image less its background, and c₀ its present value. With the data
linearised there, a step finds the c that minimises

    ‖r + J(c − c₀)‖² + α(cᵀQc − 2bᵀc),

where r is the whitened residual and J its Jacobian. Q bounds the variation. It also has a large
diagonal entry at each cell that is held at a bound, and b draws those cells to their bounds.
"""

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.estimators.settings import Settings
from eitcli.core.estimators.total_variation.variation import Variation
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.optimization.status import Status

# These figures are judgements.
_NEAR_WALL = 0.85  # the cells beyond this radius of the disk are taken to show the background
_MAX_STEP = 1.5  # the most that one step changes any κ, since the linearisation does not reach far
_MAX_LOG_CONTRAST = 5.0  # the limit on |c|; metal and plastic look no different beyond it
_CONVERGED = 0.005  # a fit has converged when its step is this share of κ, in L²
_MOST_STEPS = 200  # the limit on the steps of a fit that runs to convergence
_BOUND_WEIGHT = 1e6  # far above the other entries of Q, so that it holds a cell at its bound


def near_wall(mesh: PolarMesh) -> Mask:
    """Mark the cells, (cells,), whose median is the level from which a step measures contrast.

    They include the last ring. The background that a result reports is `wall_level`, and not this.
    """
    return mesh.r >= min(_NEAR_WALL, mesh.r.max())


class Quadratic:
    """The quadratic form cᵀQc − 2bᵀc that stands for the prior and the bounds near one image.

    Args:
        mesh: the cells.
        kappa: the image κ, (cells,).
        unbounded: the κ that the last step aimed at, (cells,).
        bounded: that κ, clipped to the bounds. The cells at which the two differ are held.

    Attributes:
        level: the background of κ, which is its median near the wall.
        contrast: c₀ = κ − level, (cells,).
        variation: the total variation at c₀.
        bound_weights: what the held cells add to the diagonal of Q, (cells,).
        rings: Q, as a network of conductances.
        linear_term: b, (cells,).
    """

    def __init__(self, mesh: PolarMesh, kappa: Array, unbounded: Array, bounded: Array) -> None:
        self.level = float(np.median(kappa[near_wall(mesh)]))
        self.contrast = kappa - self.level
        self.variation = Variation(mesh, self.contrast)
        self.bound_weights = _BOUND_WEIGHT * (unbounded != bounded)
        self.rings = self.variation.majorant(self.bound_weights)
        self.linear_term = self.bound_weights * (bounded - self.level)


class Descent:
    """The state of one fit. The caller solves each step's linear problem, and calls `advance`.

    Args:
        mesh: the cells.
        settings: the bounds on σ, and the limit on the steps.
        start: the first image σ, (cells,).

    Attributes:
        kappa: the present image κ = ln σ, (cells,).
        steps: how many steps have been taken.
    """

    def __init__(self, mesh: PolarMesh, settings: Settings, start: Array) -> None:
        self._mesh = mesh
        self._most_steps = settings.steps or _MOST_STEPS
        with np.errstate(divide="ignore"):  # a lower bound of 0 becomes −∞
            self._bounds = np.log([settings.lower, settings.upper])
        self.kappa = np.log(start).clip(*self._bounds)
        self.steps = 0
        self._unbounded = self.kappa
        self._relative_step = np.inf

    @property
    def needs_step(self) -> bool:
        """Whether the fit has neither converged nor used up its steps."""
        return self.steps < self._most_steps and self._relative_step > _CONVERGED

    @property
    def status(self) -> Status:
        """How the fit ends if it takes no further step."""
        return Status.OK if self._relative_step <= _CONVERGED else Status.STOPPED_EARLY

    def quadratic(self) -> Quadratic:
        """Return the quadratic form for the next step."""
        bounded = self._unbounded.clip(*self._bounds)
        return Quadratic(self._mesh, self.kappa, self._unbounded, bounded)

    def advance(self, level: float, contrast: Array) -> None:
        """Step towards the solution of the linear problem, within the bounds.

        Args:
            level: the `level` of the step's `Quadratic`.
            contrast: the c that solves the problem, (cells,).
        """
        self._unbounded = level + contrast.clip(-_MAX_LOG_CONTRAST, _MAX_LOG_CONTRAST)
        step = self._unbounded.clip(*self._bounds) - self.kappa
        self.kappa = self.kappa + step / max(1, np.abs(step).max() / _MAX_STEP)
        size = max(float(self._mesh.norm(self.kappa)), 1e-6 * self._mesh.radius)
        self._relative_step = float(self._mesh.norm(step)) / size
        self.steps += 1
