"""`invert`: one image from simulated or measured data."""

from collections.abc import Sequence

from eitcli.core.arrays import response_matrix
from eitcli.core.estimators.estimate import Estimate
from eitcli.core.preparation.prepared import Prepared
from eitcli.core.preparation.residuals import Residuals
from eitcli.core.preparation.verdict import judge
from eitcli.experiments.advice import not_positive, with_remedy
from eitcli.experiments.data_report import data_summary
from eitcli.experiments.device_report import device_summary, drawn_error_arrays, found_error_arrays
from eitcli.experiments.image_report import ImageReport
from eitcli.experiments.layout import Arrays, Summary, make_result, network_arrays, within
from eitcli.experiments.phase import PhaseImager
from eitcli.spec.job import Job
from eitcli.store import Result


def invert(job: Job) -> Result:
    """Image the job's one frame, which is simulated unless the job has data from a file."""
    dataset = job.dataset or job.simulation.dataset()
    prepared = job.method.prepare(job.device, dataset)
    estimate = job.method.estimate(prepared)
    phase = PhaseImager(prepared, dataset.phases, 0, estimate.image) if dataset.phases else None
    arrays, summary = describe(job, prepared, estimate, phase)
    arrays |= drawn_error_arrays(job.simulation)
    return make_result(job, arrays, summary, prepared.model)


def describe(
    job: Job,
    prepared: Prepared,
    estimate: Estimate,
    phase: PhaseImager | None,
    other_doubts: Sequence[str] = (),
) -> tuple[Arrays, Summary]:
    """All that a result says about one estimate: of the image, the data and the device.

    Args:
        prepared: the data of the `estimate`.
        phase: the phase of the same frame, if its readings are complex.
        other_doubts: further reasons to call the result doubtful, each with its remedy.
    """
    verdict = judge(prepared, estimate)
    doubts = [with_remedy(job, prepared, doubt) for doubt in verdict.doubts]
    if phase:
        doubts += phase.doubts()
    doubts += other_doubts
    warnings = [with_remedy(job, prepared, warning) for warning in prepared.warnings]
    if "negative_share" in estimate.figures:
        where = f"{estimate.figures['negative_share']:.1%} of the body"
        warnings.append(not_positive("the function", where))
    warnings += [f"doubtful image: {doubt}" for doubt in doubts]

    image = ImageReport(job, prepared, estimate)
    arrays = _fit_arrays(prepared, estimate) | image.arrays() | found_error_arrays(prepared)
    summary = {
        "verdict": "doubtful" if doubts else "good",
        **device_summary(prepared),
        **_fit_summary(prepared, estimate, verdict.residuals),
        **data_summary(prepared),
        **image.summary(),
    }
    if phase:
        arrays |= phase.arrays(job.body)
        summary |= phase.summary(job.spec.regions)
        warnings += phase.warnings()
    return arrays, summary | {"warnings": warnings}


def _fit_summary(prepared: Prepared, estimate: Estimate, residuals: Residuals) -> Summary:
    """How well the data were fitted, as shares of their norm, and what the estimator says of it."""
    data = prepared.data
    misfit = residuals.image
    if estimate.response is not None:  # The estimator fitted a model of its own, such as a network.
        misfit = data.observation.misfit(estimate.response, data.values)
    summary: Summary = {
        "misfit": misfit / residuals.data,
        "image_misfit": residuals.image / residuals.data,
        "noise_misfit": residuals.noise / residuals.data,
        "uniform_misfit": residuals.uniform / residuals.data,
        "allowed_misfit": residuals.allowed / residuals.data,
        "iterations": estimate.iterations,
    }
    if estimate.has_alpha:
        summary["alpha"] = estimate.alpha
    return summary | estimate.figures


def _fit_arrays(prepared: Prepared, estimate: Estimate) -> Arrays:
    """The response that the data imply, and any few parameters behind the image."""
    data, reduced = prepared.data, estimate.reduced
    # The readings may leave part of the response open. That part is taken from the fit.
    fitted = reduced.response if reduced else data.empty_response(prepared.model)
    response = data.observation.implied_response(fitted, data.values)
    arrays = {"data/response": response_matrix(data.background * response)}
    if reduced is None:
        return arrays
    arrays |= within("parameters", estimate=reduced.values, points=reduced.points)
    if reduced.reference is not None:
        arrays |= network_arrays(prepared.setup, data.background * reduced.reference)
        arrays["network/conductance"] = reduced.values * arrays["network/reference"]
    return arrays
