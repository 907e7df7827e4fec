"""Whether an image can be trusted, and if not, why and what to do."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from eitcli.core.data.data import Data
from eitcli.core.data.diagnosis import ambiguous_share
from eitcli.core.estimators.background import wall_level
from eitcli.core.estimators.estimate import Estimate
from eitcli.core.estimators.estimator import Estimator
from eitcli.core.optimization.status import Status
from eitcli.experiments import advice
from eitcli.experiments.layout import Summary
from eitcli.spec.job import Job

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


def allowance(job: Job, residuals: Residuals) -> float:
    """The most that a good image leaves of such data."""
    _, uniform, noise, data = residuals
    is_absolute = job.dataset and job.dataset.empty is None
    unexplained = min(_SHARE_OF_THE_CHANGE * uniform, _MOST_OF_THE_DATA * data)
    if is_absolute and not job.corrected_errors:
        unexplained = min(
            unexplained, max(_MOST_OF_ABSOLUTE_DATA * data, _MOST_TIMES_THE_NOISE * noise)
        )
    model_error = (_SHARE_OF_MEASURED_DATA if is_absolute else 1e-6) * data
    return math.hypot(_TIMES_THE_NOISE * noise, unexplained, model_error)


def residuals_of(data: Data, estimator: Estimator, estimate: Estimate) -> Residuals:
    sound = data.observation.without_device_errors()
    observed = sound.whiten(data.values[None])
    return Residuals(
        image=estimator.misfit(estimator.response_of(estimate.image / data.scale), data.values),
        uniform=float(np.linalg.norm(sound.predict(estimator.calibration[None]) - observed)),
        noise=estimator.noise * np.sqrt(observed.size),
        data=float(np.linalg.norm(observed)),
    )


def doubts(
    job: Job, data: Data, report: Summary, estimate: Estimate, residuals: Residuals
) -> list[str]:
    """Each names a cause and its remedy. An image without any is good."""
    return [
        *_about_the_data(job, data, report, residuals),
        *_about_the_fit(job, estimate, residuals),
        *_about_the_image(job, data, estimate),
    ]


def _about_the_data(job: Job, data: Data, report: Summary, residuals: Residuals) -> Iterator[str]:
    dataset, background = job.dataset, data.background
    # Only a protocol that sees at most about half of the response can be blind in this way.
    sparse = data.whitened.size < 0.55 * len(job.model.homogeneous.data)
    if sparse and ambiguous_share(job.model, data.observation) > _MOST_CONFUSED:
        yield (
            "this protocol cannot tell two places apart, so each object also shows as a ghost; "
            "use other skips, such as adjacent sensing"
        )
    if dataset is None or dataset.simulated:
        return
    yield from dataset.doubts
    error = report.get("reciprocity_error", 0)
    cancels = (
        dataset.empty is not None and residuals.noise < _SHARE_OF_THE_CHANGE * residuals.uniform
    )
    if job.corrected_errors and data.inconsistency is not None:  # gains explain some of it
        error = min(error, data.inconsistency)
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


def _about_the_fit(job: Job, estimate: Estimate, residuals: Residuals) -> Iterator[str]:
    if estimate.status == Status.STOPPED_EARLY:
        remedies = advice.try_these(
            *advice.wider_bounds(job),
            *advice.more_steps(job),
            *advice.more_iterations(job),
            *advice.other_prior(job, "field"),
        )
        yield f"the iteration stopped before it converged; {remedies}"
    if residuals.image > allowance(job, residuals):
        left, change, noise, _ = np.divide(residuals, residuals.data)
        remedies = advice.try_these(
            *["other `estimator.materials`, or none"] * ("materials" in job.resolved["estimator"]),
            *advice.wider_bounds(job),
            *["checking the electrodes, the protocol and the outline"] * bool(job.dataset),
            *advice.chosen_weight(job),
            *advice.other_prior(job, "total-variation"),
            *advice.more_steps(job),
        )
        yield (
            f"the image does not explain the data: it misfits by {left:.2g}, where the noise is "
            f"{noise:.2g} and a uniform body misfits by {change:.2g}; {remedies}"
        )


def _about_the_image(job: Job, data: Data, estimate: Estimate) -> Iterator[str]:
    mesh, relative = job.model.mesh, estimate.image / data.scale
    level = wall_level(job.model, relative)
    if job.spec.estimator.background != "auto" and max(level, 1 / level) > _MOST_BACKGROUND_ERROR:
        yield (
            f"along the wall the image is {level:.2g} times the background that was assumed; "
            "use `estimator.background: auto`"
        )
    if estimate.std is not None:
        noise = mesh.norm(np.log1p(estimate.std / estimate.image))
        contrast, unit = mesh.norm(np.log(relative)), mesh.norm(np.ones(mesh.size))
        if noise > max(_MOST_NOISE_IN_THE_IMAGE * contrast, _VISIBLE * unit):
            yield f"noise dominates this image; {advice.try_these(*advice.more_weight(job))}"
