"""Whether an image can be trusted, and if not, why and what to do."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from eitcli.core.data.diagnosis import confused_share
from eitcli.core.estimators.background import wall_level
from eitcli.core.estimators.estimator import Estimate, Estimator
from eitcli.core.optimization.status import Status
from eitcli.experiments.preparation import Problem

FAILURES = {
    Status.NOT_CONVERGED: (
        "the fit did not converge; use estimator.alpha: auto or a larger one, a smaller n, or more "
        "estimator.max_iterations"
    ),
    Status.NO_POSITIVE_NETWORK: (
        "no positive network fits these data: they are too noisy for this n without a prior; "
        "use a smaller n, or estimator.alpha: auto (which layer-peeling cannot take)"
    ),
    Status.IMAGE_FAILED: (
        "the image diverged; for noisy data use a smaller n or a larger estimator.alpha, and for a "
        "high contrast estimator.prior: field"
    ),
}

# An image may leave this much of the data unexplained. The three add as squares.
_TIMES_THE_NOISE = 1.5
_SHARE_OF_THE_CHANGE = 0.5  # from the uniform body's data, which leaves a quarter of its square
_MOST_OF_THE_DATA = 0.15  # however large that change is
# Without a reference, a wrong device makes that change large. So at most the larger of these:
_MOST_OF_ABSOLUTE_DATA, _MOST_TIMES_THE_NOISE = 0.05, 10
_SHARE_OF_MEASURED_DATA = 0.01  # the model's own error, where no reference cancels it

_MOST_CONFUSED = 0.5
_MOST_RECIPROCITY_ERROR = 0.1  # unless the reference cancels it
_MOST_NOISE_IN_THE_IMAGE = 0.7  # its standard deviation, over its distance from the background
_VISIBLE = 0.1  # a standard deviation below this share of the background misleads nobody
_MOST_BACKGROUND_ERROR = 1.5
_MOST_CHANGE_OF_BACKGROUND = 200.0  # from a reference; a mistake in the unit makes it 1000


class Residuals(NamedTuple):
    """Norms in the space of the whitened data.

    Attributes:
        image, uniform: what the image leaves of the data, and what the background alone does.
        noise: the expected norm of the noise.
        data: that of the data themselves.
    """

    image: float
    uniform: float
    noise: float
    data: float

    def allowed(self, absolute: bool) -> float:
        """The most that a good image leaves. `absolute` data are measured without a reference."""
        unexplained = min(_SHARE_OF_THE_CHANGE * self.uniform, _MOST_OF_THE_DATA * self.data)
        if absolute:
            most = max(_MOST_OF_ABSOLUTE_DATA * self.data, _MOST_TIMES_THE_NOISE * self.noise)
            unexplained = min(unexplained, most)
        model_error = (_SHARE_OF_MEASURED_DATA if absolute else 1e-6) * self.data
        return math.hypot(_TIMES_THE_NOISE * self.noise, unexplained, model_error)


def residuals_of(problem: Problem, estimator: Estimator, estimate: Estimate) -> Residuals:
    values = problem.data.values
    observed = estimator.observation.whiten(values[None])[0]
    return Residuals(
        image=estimator.misfit(estimator.response_of(estimate.image), values),
        uniform=estimator.misfit(estimator.calibration, values),
        noise=estimator.noise * np.sqrt(len(observed)),
        data=float(np.linalg.norm(observed)),
    )


def doubts(problem: Problem, estimate: Estimate, residuals: Residuals) -> list[str]:
    """Each names a cause and its remedy. An image without any is good."""
    return [
        *_about_the_data(problem, residuals),
        *_about_the_fit(problem, estimate, residuals),
        *_about_the_image(problem, estimate),
    ]


def _about_the_data(problem: Problem, residuals: Residuals) -> Iterator[str]:
    dataset, background = problem.job.dataset, problem.data.background
    observation, model = problem.data.observation, problem.job.model
    # Only a protocol that sees at most about half of the response can be blind in this way.
    sparse = observation.whiten(problem.data.values).size < 0.55 * len(model.homogeneous.data)
    if sparse and confused_share(model, observation) > _MOST_CONFUSED:
        yield (
            "this protocol cannot tell two places apart, so each object also shows as a ghost; "
            "use other skips, such as adjacent sensing"
        )
    if dataset is None or dataset.simulated:
        return
    yield from dataset.doubts
    error = problem.report.get("reciprocity_error", 0)
    cancels = (
        dataset.empty is not None and residuals.noise < _SHARE_OF_THE_CHANGE * residuals.uniform
    )
    if error > _MOST_RECIPROCITY_ERROR and not cancels:
        yield (
            f"the readings break reciprocity by {error:.0%}; check their order, the protocol, and "
            "that none is missing from the file"
        )
    if dataset.empty is not None and max(background, 1 / background) > _MOST_CHANGE_OF_BACKGROUND:
        yield (
            f"the background is {background:.3g} times that of the reference; check that both "
            "files are in the same units"
        )


def _about_the_fit(problem: Problem, estimate: Estimate, residuals: Residuals) -> Iterator[str]:
    dataset = problem.job.dataset
    if estimate.status == Status.STOPPED_EARLY:
        yield (
            "the iteration stopped before it converged; allow more estimator.steps or "
            "max_iterations, use a larger alpha, or for a high contrast prior: field"
        )
    if residuals.image > residuals.allowed(bool(dataset and dataset.empty is None)):
        left, noise, change = np.array([residuals.image, residuals.noise, residuals.uniform])
        remedy = "check the electrodes, the protocol and the outline, or " if dataset else ""
        yield (
            f"the image does not explain the data: it misfits by {left / residuals.data:.2g}, "
            f"where the noise is {noise / residuals.data:.2g} and a uniform body misfits by "
            f"{change / residuals.data:.2g}; {remedy}try estimator: {{prior: total-variation}}, "
            "more steps, or alpha: auto"
        )


def _about_the_image(problem: Problem, estimate: Estimate) -> Iterator[str]:
    job, mesh = problem.job, problem.job.model.mesh
    level = wall_level(job.model, estimate.image)
    if job.spec.estimator.background != "auto" and max(level, 1 / level) > _MOST_BACKGROUND_ERROR:
        yield (
            f"along the wall the image is {level:.2g} times the background that was assumed; "
            "use estimator.background: auto"
        )
    if estimate.spread is not None and problem.data.noise:
        noise = mesh.norm(problem.data.noise * estimate.spread / estimate.image)
        contrast, unit = mesh.norm(np.log(estimate.image)), mesh.norm(np.ones(mesh.size))
        if noise > max(_MOST_NOISE_IN_THE_IMAGE * contrast, _VISIBLE * unit):
            yield "noise dominates this image; use a smaller n, or estimator.alpha: auto or larger"
