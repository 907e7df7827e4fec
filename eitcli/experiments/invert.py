"""`invert`: one image from simulated or measured data."""

from eitcli.core.arrays import response_matrix
from eitcli.core.estimators.estimator import Estimate, EstimateFailed, Estimator
from eitcli.core.images import scores
from eitcli.core.images.segmentation import background_level, segment
from eitcli.errors import ComputationError
from eitcli.experiments.layout import Arrays, Summary, images, make_result, network_arrays, within
from eitcli.experiments.preparation import Problem, prepare
from eitcli.experiments.simulation import simulate
from eitcli.experiments.verdict import FAILURES, doubts, residuals_of
from eitcli.spec.job import Job
from eitcli.store import Result


def invert(job: Job) -> Result:
    problem = prepare(job, job.dataset or simulate(job))
    estimator = problem.estimator()
    return make_result(job, *describe(problem, estimator, fit(problem, estimator)))


def fit(problem: Problem, estimator: Estimator) -> Estimate:
    try:
        return estimator.estimate(problem.data.values, problem.job.spec.estimator.alpha == "auto")
    except EstimateFailed as failure:
        raise ComputationError(FAILURES[failure.status]) from None


def describe(problem: Problem, estimator: Estimator, estimate: Estimate) -> tuple[Arrays, Summary]:
    """All that a result says about one estimate, the verdict included."""
    residuals = residuals_of(problem, estimator, estimate)
    causes = doubts(problem, estimate, residuals)
    arrays = _parameter_arrays(problem, estimate) | _image_arrays(problem, estimate)
    summary = {
        "verdict": "doubtful" if causes else "good",
        "misfit": estimator.misfit(estimate.response, problem.data.values) / residuals.data,
        "image_misfit": residuals.image / residuals.data,
        "noise_misfit": residuals.noise / residuals.data,
        "iterations": estimate.iterations,
        "alpha": estimate.alpha,
        **estimate.figures,
        **problem.report,
        **_image_summary(problem, arrays),
    }
    if estimate.materials is not None:
        summary["materials"] = (problem.scale * estimate.materials).tolist()
    if warnings := [*problem.warnings, *(f"doubtful image: {cause}" for cause in causes)]:
        summary["warnings"] = "\n".join(warnings)
    return arrays, summary


def _parameter_arrays(problem: Problem, estimate: Estimate) -> Arrays:
    reduced, background = estimate.reduced, problem.data.background
    response = problem.protocol.implied_response(reduced.response, problem.data.values)
    arrays = within("parameters", estimate=reduced.values, points=reduced.points)
    arrays["data/response"] = response_matrix(background * response)
    if reduced.reference is not None:
        arrays |= network_arrays(problem.job.setup, background * reduced.reference)
        arrays["network/conductance"] = reduced.values * arrays["network/reference"]
    return arrays


def _image_arrays(problem: Problem, estimate: Estimate) -> Arrays:
    job, noise = problem.job, problem.data.noise
    scaled = {"initial": estimate.initial, "estimate": estimate.image}
    if noise is not None:
        scaled["std"] = 0 * estimate.image if estimate.spread is None else noise * estimate.spread
    if estimate.uncertainty is not None:
        scaled["uncertainty"] = estimate.uncertainty
    flat = {name: problem.scale * image for name, image in scaled.items()}
    if job.truth:
        flat["true"] = job.sample_truth(job.model.mesh)
    if estimate.labels is not None:
        flat["labels"] = estimate.labels
    elif job.spec.segment:
        flat["labels"] = segment(job.model.mesh, estimate.image)
    if estimate.probabilities is not None:
        flat["probabilities"] = estimate.probabilities
    return images(job, "conductivity", **flat)


def _image_summary(problem: Problem, arrays: Arrays) -> Summary:
    mesh, estimate = problem.job.model.mesh, arrays["conductivity/estimate"].ravel()
    summary: Summary = {
        "minimum": estimate.min(),
        "maximum": estimate.max(),
        "background": background_level(mesh, estimate),
        "prior_background": problem.scale,
    }
    if problem.job.truth:
        truth, initial = arrays["conductivity/true"].ravel(), arrays["conductivity/initial"].ravel()
        summary["initial_error"] = mesh.relative_error(initial, truth)
        summary["error"] = mesh.relative_error(estimate, truth)
        summary["log_error"] = scores.log_error(mesh, estimate, truth)
        labels = arrays.get("conductivity/labels")
        found = segment(mesh, estimate) if labels is None else labels.ravel()
        if (objects := segment(mesh, truth)).any():
            summary["overlap_error"] = scores.overlap_error(mesh, found, objects)
        if (distance := scores.position_error(mesh, found, objects)) is not None:
            summary["position_error"] = distance
    return summary
