"""`invert`: one image from simulated or measured data."""

from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array, response_matrix
from eitcli.core.inversion.estimator import Estimator
from eitcli.core.inversion.network import NetworkEstimator
from eitcli.core.inversion.selection import most_likely_alpha
from eitcli.core.inversion.setup import Setup
from eitcli.core.optimization.gauss_newton import Status
from eitcli.core.readings.segmentation import background_level, segment
from eitcli.core.readings.total_variation import sharpen
from eitcli.errors import ComputationError
from eitcli.experiments.estimation import ADVICE, make_estimator, regularized
from eitcli.experiments.layout import Arrays, Summary, images, make_result, network_arrays, within
from eitcli.experiments.problem import Problem, pose
from eitcli.experiments.simulation import clean_response, simulate
from eitcli.spec.job import Job
from eitcli.spec.models import TOTAL_VARIATION
from eitcli.store import Result

_STEPS_TO_CONVERGE = 200
_WILD_CONTRAST = 100
_NOISE_DOMINATES = 0.5  # the median of std/σ
_MOST_FOR_SECOND_ORDER = 210  # parameters; it takes one linearisation for each
# The quadratic bound on the total variation adapts to the noise, which lowers the likeliest α.
_TOTAL_VARIATION_MARGIN = 2


class _Image(NamedTuple):
    """σ in the model's units, and its derivative by the whitened data if the noise is known."""

    sigma: Array
    gain: Array | None
    summary: Summary


def invert(job: Job) -> Result:
    problem = pose(job, job.dataset or simulate(job, clean_response(job)))
    setup, keys = Setup(job.model, job.graph), job.spec.estimator
    estimator = make_estimator(job, setup, problem, keys.parametrization)
    estimator, start = regularized(job, estimator, problem)
    (s,), (status,), (iterations,) = estimator.fit(problem.data, start)
    sharpening = keys.prior == TOTAL_VARIATION
    if status and not (sharpening and status == Status.NOT_CONVERGED):  # a rough start will do
        raise ComputationError(ADVICE[Status(status)])

    initial = estimator.initial_images(s)[0]
    image = _sharpened(job, problem, initial) if sharpening else _imaged(estimator, problem, s)
    fitted = estimator.linearize(s[None])[0][0]
    summary = {
        "misfit": _misfit(problem, fitted),
        "iterations": iterations,
        "alpha": estimator.settings.alpha,
    }
    response = problem.readings.implied_response(fitted) if problem.readings else problem.data
    arrays = _parameter_arrays(estimator, s) | {"data/response": response_matrix(response)}
    arrays |= _image_arrays(job, problem, image, initial)
    summary |= image.summary | _image_summary(job, problem, arrays)
    return make_result(job, arrays, summary)


def _imaged(estimator: Estimator, problem: Problem, s: Array) -> _Image:
    sigma = estimator.images(s)[0]
    if not np.isfinite(sigma).all() or _is_garbage(estimator, problem, sigma):
        raise ComputationError(ADVICE[Status.IMAGE_FAILED])
    if not problem.noise:
        return _Image(sigma, None, {})
    affordable = estimator.size <= _MOST_FOR_SECOND_ORDER and not problem.readings
    gain = estimator.gain(s, estimator.second_order(s, problem.data) if affordable else None)
    return _Image(sigma, estimator.image_jacobian(s, sigma) @ gain, {})


def _is_garbage(estimator: Estimator, problem: Problem, sigma: Array) -> bool:
    """Whether a wild image explains the data worse than σ = 1 does."""
    if sigma.max() < _WILD_CONTRAST * sigma.min():
        return False
    model = estimator.setup.model
    explained = model.solve(sigma).data * estimator.calibration / model.homogeneous.data
    return _misfit(problem, explained) > _misfit(problem, estimator.calibration)


def _sharpened(job: Job, problem: Problem, start: Array) -> _Image:
    keys, observation, model = job.spec.estimator, problem.observation, job.model
    if keys.steps == 0:
        return _Image(start, None, {})

    def choose_alpha(eigenvalues: Array, data: Array) -> float:
        if keys.alpha == "auto":
            return _TOTAL_VARIATION_MARGIN * most_likely_alpha(eigenvalues, data, problem.noise)
        return keys.alpha

    data = problem.data
    if problem.calibration is not None:
        data = data * model.homogeneous.data / problem.calibration
    observed = observation.whiten(data[None])[0]
    steps = _STEPS_TO_CONVERGE if keys.steps == "converge" else keys.steps
    sharp = sharpen(model, observation, observed, start, choose_alpha, steps)
    summary = {"alpha": sharp.alpha, "steps": sharp.steps, "misfit": sharp.misfit}
    return _Image(sharp.image, sharp.gain if problem.noise else None, summary)


def _misfit(problem: Problem, response: Array) -> float:
    observed = problem.observation.whiten(problem.data[None])
    residual = problem.observation.predict(response[None]) - observed
    return float(np.linalg.norm(residual) / np.linalg.norm(observed))


def _parameter_arrays(estimator: Estimator, s: Array) -> Arrays:
    arrays = within("parameters", estimate=s, points=estimator.points)
    if isinstance(estimator, NetworkEstimator):
        arrays |= network_arrays(estimator.setup, estimator.reference)
        arrays["network/conductance"] = s * estimator.reference
    return arrays


def _image_arrays(job: Job, problem: Problem, image: _Image, initial: Array) -> Arrays:
    mesh = job.model.mesh
    flat = {"initial": problem.scale * initial, "estimate": problem.scale * image.sigma}
    if image.gain is not None:
        flat["std"] = problem.scale * problem.noise * np.linalg.norm(image.gain, axis=1)
    if job.truth:
        flat["true"] = job.sample_truth(mesh)
    if job.spec.segment:
        flat["labels"] = segment(mesh, image.sigma)
    return images(job, "conductivity", **flat)


def _image_summary(job: Job, problem: Problem, arrays: Arrays) -> Summary:
    mesh, estimate = job.model.mesh, arrays["conductivity/estimate"].ravel()
    summary: Summary = {"minimum": estimate.min(), "maximum": estimate.max()} | problem.report
    if problem.readings:
        summary["background"] = background_level(mesh, estimate)
    spread = arrays.get("conductivity/std", np.zeros(1)).ravel() / estimate
    if np.median(spread) > _NOISE_DOMINATES:
        warning = "noise dominates this image; use a smaller n, or a larger estimator.alpha"
        summary["warnings"] = f"{summary.get('warnings', '')}\n{warning}".strip()
    if job.truth:
        truth, initial = arrays["conductivity/true"].ravel(), arrays["conductivity/initial"].ravel()
        summary["initial_error"] = mesh.relative_error(initial, truth)
        summary["error"] = mesh.relative_error(estimate, truth)
    return summary
