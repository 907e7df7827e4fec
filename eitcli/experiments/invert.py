"""`invert`: one image from simulated or measured data."""

from collections.abc import Sequence

from eitcli.core.arrays import response_matrix
from eitcli.core.data.data import Data
from eitcli.core.estimators.estimate import Estimate
from eitcli.experiments.device_report import DeviceReport, drawn_arrays
from eitcli.experiments.image_report import ImageReport
from eitcli.experiments.layout import Arrays, Summary, make_result, network_arrays, within
from eitcli.experiments.phase import PhaseImager
from eitcli.experiments.preparation import Prepared, prepare
from eitcli.experiments.simulation import simulate
from eitcli.experiments.verdict import doubts, residuals_of
from eitcli.formats.dataset import Dataset
from eitcli.spec.job import Job
from eitcli.store import Result


def invert(job: Job) -> Result:
    prepared, estimate = inverted(job, dataset := job.dataset or simulate(job))
    phase = dataset.phases and PhaseImager(
        prepared.job, prepared.data, dataset.phases, 0, estimate.image
    )
    arrays, summary = describe(prepared, estimate, phase or None)
    return make_result(prepared.job, arrays | drawn_arrays(job), summary)


def inverted(job: Job, dataset: Dataset) -> tuple[Prepared, Estimate]:
    prepared = prepare(job, dataset)
    estimator = job.estimator.build(prepared.job.setup)
    return prepared, estimator.estimate(prepared.data, job.estimator.alpha == "auto")


def describe(
    prepared: Prepared,
    estimate: Estimate,
    phase: PhaseImager | None,
    other_doubts: Sequence[str] = (),
) -> tuple[Arrays, Summary]:
    """All that a result says about one estimate: of the image, the data and the device."""
    job, data, report, fitted = prepared
    device = fitted and DeviceReport(job, fitted)
    estimator = job.estimator.build(job.setup).for_data(data)
    residuals = residuals_of(data, estimator, estimate)
    causes = [
        *(device.doubts() if device else []),
        *doubts(job, data, report, estimate, residuals),
        *(phase.doubts() if phase else []),
        *other_doubts,
    ]
    image = ImageReport(job, estimate)
    arrays = _parameter_arrays(job, data, estimate) | image.arrays()
    summary = {
        "verdict": "doubtful" if causes else "good",
        **(device.summary() if device else {}),
        "misfit": estimator.misfit(estimate.response, data.values) / residuals.data,
        "image_misfit": residuals.image / residuals.data,
        "noise_misfit": residuals.noise / residuals.data,
        "iterations": estimate.iterations,
        "alpha": estimate.alpha,
        **estimate.figures,
        **report,
        **image.summary(data.scale),
        "warnings": [*report.get("warnings", []), *(f"doubtful image: {c}" for c in causes)],
    }
    if device:
        arrays |= device.arrays()
        suspects = {*report["suspect_electrodes"], *device.loose_electrodes()}
        summary["suspect_electrodes"] = sorted(suspects)
    if phase:
        more, figures, warnings = phase.describe()
        arrays, summary = arrays | more, summary | figures
        summary["warnings"] += warnings
    return arrays, summary


def _parameter_arrays(job: Job, data: Data, estimate: Estimate) -> Arrays:
    reduced = estimate.reduced
    response = data.observation.implied_response(reduced.response, data.values)
    arrays = within("parameters", estimate=reduced.values, points=reduced.points)
    arrays["data/response"] = response_matrix(data.background * response)
    if reduced.reference is not None:
        arrays |= network_arrays(job.setup, data.background * reduced.reference)
        arrays["network/conductance"] = reduced.values * arrays["network/reference"]
    return arrays
