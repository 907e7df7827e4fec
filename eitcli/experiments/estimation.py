"""What the commands that estimate have in common."""

from eitcli.core.arrays import Array
from eitcli.core.inversion.estimator import Estimator
from eitcli.core.inversion.parametrizations import PARAMETRIZATIONS
from eitcli.core.inversion.selection import choose_alpha
from eitcli.core.inversion.setup import Setup
from eitcli.core.optimization.gauss_newton import Status
from eitcli.experiments.problem import Problem
from eitcli.spec.job import Job
from eitcli.spec.models import TOTAL_VARIATION

# Readings leave a network open in ways that its image then shows as ripples. That error is the
# model's, so more readings do not average it away.
_ALPHA_PER_READING = 5e-6
ALPHA_FOR_SPARE_EDGES = 1e-8  # the least that settles them

ADVICE = {
    Status.NOT_CONVERGED: (
        "the fit did not converge; use a larger estimator.alpha, a smaller n, or more "
        "estimator.max_iterations"
    ),
    Status.NO_POSITIVE_NETWORK: (
        "no positive network fits these data: they are too noisy for this n; use a smaller n, or "
        "estimator: {solver: gauss-newton, alpha: auto}"
    ),
    Status.IMAGE_FAILED: (
        "the image step diverged; for noisy data use a smaller n, or gauss-newton with a larger "
        "estimator.alpha; for a high contrast use estimator.interpolation: log, or steps: 0"
    ),
}


def make_estimator(job: Job, setup: Setup, problem: Problem, parametrization: str) -> Estimator:
    return PARAMETRIZATIONS[parametrization](
        setup, job.settings, observation=problem.observation, calibration=problem.calibration
    )


def regularized(job: Job, estimator: Estimator, problem: Problem) -> tuple[Estimator, Array | None]:
    """The estimator with α chosen from the data, if the job asks, and a start for its fit."""
    keys = job.spec.estimator
    if keys.solver == "layer-peeling" or (keys.alpha != "auto" and keys.prior != TOTAL_VARIATION):
        return estimator, None
    least_alpha = 0 if job.graph.critical else ALPHA_FOR_SPARE_EDGES
    if problem.readings:
        least_alpha = _ALPHA_PER_READING * len(problem.data)
    rounds = 1 if problem.readings and keys.prior == TOTAL_VARIATION else 5  # just for a start
    alpha, start = choose_alpha(estimator, problem.data, problem.noise, least_alpha, rounds)
    return estimator.with_alpha(alpha), start
