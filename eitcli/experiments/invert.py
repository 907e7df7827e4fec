"""`invert`: one image from simulated or measured data."""

from collections.abc import Sequence

from eitcli.core.arrays import response_matrix
from eitcli.core.data.data import Data
from eitcli.core.estimators.estimate import Estimate
from eitcli.core.images import scores
from eitcli.core.images.segmentation import background_level, segment
from eitcli.experiments.device_report import DeviceReport, drawn_arrays
from eitcli.experiments.layout import Arrays, Summary, images, make_result, network_arrays, within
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
    arrays = _parameter_arrays(job, data, estimate) | _image_arrays(job, estimate)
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
        **_image_summary(job, data, arrays),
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
    if estimate.materials is not None:
        summary["materials"] = estimate.materials.tolist()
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


def _image_arrays(job: Job, estimate: Estimate) -> Arrays:
    names = "initial", "std", "uncertainty", "labels", "probabilities"
    flat = {name: image for name in names if (image := getattr(estimate, name)) is not None}
    if job.truth:
        flat["true"] = job.sample_truth(job.model.mesh)
    if job.spec.segment and estimate.labels is None:
        flat["labels"] = segment(job.model.mesh, estimate.image)
    return images(job, "conductivity", estimate=estimate.image, **flat)


def _image_summary(job: Job, data: Data, arrays: Arrays) -> Summary:
    mesh, estimate = job.model.mesh, arrays["conductivity/estimate"].ravel()
    summary: Summary = {
        "minimum": estimate.min(),
        "maximum": estimate.max(),
        "background": background_level(mesh, estimate),
        "prior_background": data.scale,
    }
    summary |= {
        f"mean_{name}": estimate @ areas / areas.sum() for name, areas in job.regions.items()
    }
    if job.truth:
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
