"""Whether an image can be trusted, and if not, why."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.diagnosis import ambiguous_share
from eitcli.core.estimators.background import wall_level
from eitcli.core.estimators.estimate import Estimate
from eitcli.core.optimization.status import Status
from eitcli.core.preparation.assessment import DeviceAssessment
from eitcli.core.preparation.concern import Concern
from eitcli.core.preparation.prepared import Prepared
from eitcli.core.preparation.residuals import Residuals, residuals_of
from eitcli.errors import InputError

# A symmetry that makes ghosts leaves about half of the response unseen, so a protocol that sees
# more than this share of it need not be checked.
_SPARSE_PROTOCOL = 0.55

# The rest are round figures.
_MOST_AMBIGUOUS = 0.5  # the share of the places that a protocol cannot tell from another
_MOST_RECIPROCITY_ERROR = 0.1  # unless a reference cancels it
_MOST_NOISE_IN_THE_IMAGE = 0.7  # the image's standard deviation over its contrast
_VISIBLE = 0.1  # a standard deviation below this share of the background misleads nobody
_MOST_BACKGROUND_ERROR = 1.5  # the factor between a stated background and the image's
_MOST_CHANGE_OF_BACKGROUND = 200.0  # from a reference; a mistake in the unit makes it 1000


class Verdict(NamedTuple):
    """What `judge` returns.

    Attributes:
        doubts: a `Concern` for each reason to distrust the image.
        residuals: norms of whitened data. They are what the `image` leaves of the data, what a
            `uniform` body leaves, the expected `noise`, the most that is `allowed`, and the `data`.
    """

    doubts: list[Concern]
    residuals: Residuals

    @property
    def is_good(self) -> bool:
        """Whether no reason was found to distrust the image."""
        return not self.doubts


def judge(prepared: Prepared, estimate: Estimate | Array) -> Verdict:
    """Give the verdict that `eitcli invert` gives on an image.

    Args:
        prepared: the measurement, from `prepare`.
        estimate: what an estimator made of its `data`; or just that image, (cells,).

    Raises:
        InputError: if the image is not a positive σ on each cell of the prepared mesh.
    """
    estimate = Estimate.of(estimate)
    cells = prepared.model.mesh.size
    if estimate.image.shape != (cells,):
        raise InputError(f"the image must have the shape ({cells},), not {estimate.image.shape}")
    if not estimate.is_conductivity:
        raise InputError("the image must be positive and finite everywhere")

    residuals = residuals_of(prepared, estimate.image)
    doubts = list(DeviceAssessment(prepared).doubts()) if prepared.device else []
    doubts += _doubts_of_the_protocol(prepared)
    if not prepared.measurement.is_simulated:
        doubts += _doubts_of_the_measurement(prepared, residuals)
    doubts += _doubts_of_the_fit(estimate, residuals)
    doubts += _doubts_of_the_image(prepared, estimate)
    return Verdict(doubts, residuals)


def _doubts_of_the_protocol(prepared: Prepared) -> Iterator[Concern]:
    data, model = prepared.data, prepared.model
    is_sparse = data.whitened.size < _SPARSE_PROTOCOL * len(model.homogeneous.data)
    if is_sparse and ambiguous_share(model, data.observation) > _MOST_AMBIGUOUS:
        yield Concern(
            "ghosts",
            "this protocol cannot tell two places apart, so each object also shows as a ghost",
            "use other skips, such as adjacent sensing",
        )


def _doubts_of_the_measurement(prepared: Prepared, residuals: Residuals) -> Iterator[Concern]:
    measurement, data = prepared.measurement, prepared.data
    has_reference = measurement.reference is not None
    for doubt in measurement.reader_doubts:
        yield Concern("order of the readings", doubt)

    error = prepared.inspection.reciprocity_error if prepared.inspection else np.nan
    if prepared.device and data.inconsistency is not None:  # The fitted gains explain some of it.
        error = min(error, data.inconsistency)
    is_cancelled = has_reference and residuals.shows_a_change
    if error > _MOST_RECIPROCITY_ERROR and not is_cancelled:
        yield Concern(
            "reciprocity",
            f"the readings break reciprocity by {error:.0%}",
            "check their order, the protocol, and that none is missing from the file",
        )

    if has_reference and _factor_from_one(data.background) > _MOST_CHANGE_OF_BACKGROUND:
        yield Concern(
            "units",
            f"the background is {data.background:.3g} times that of the reference",
            "check that both files are in the same units",
        )


def _doubts_of_the_fit(estimate: Estimate, residuals: Residuals) -> Iterator[Concern]:
    if estimate.status == Status.STOPPED_EARLY:
        cause = "the iteration stopped before it converged"
        yield Concern("stopped early", cause, "try more steps, or wider bounds")
    if residuals.image > residuals.allowed:
        yield Concern(
            "misfit",
            "the image does not explain the data: it misfits by "
            f"{residuals.image / residuals.data:.2g}, where the noise is "
            f"{residuals.noise / residuals.data:.2g} and a uniform body misfits by "
            f"{residuals.uniform / residuals.data:.2g}",
            "check the electrodes and the protocol, or try a smaller alpha",
        )


def _doubts_of_the_image(prepared: Prepared, estimate: Estimate) -> Iterator[Concern]:
    mesh = prepared.model.mesh
    relative = estimate.image / prepared.data.scale
    if prepared.assumptions.background is not None:
        level = wall_level(prepared.model, relative)
        if _factor_from_one(level) > _MOST_BACKGROUND_ERROR:
            cause = f"along the wall the image is {level:.2g} times the background that was assumed"
            yield Concern("background", cause, "let the background be estimated")
    if estimate.std is not None:
        noise = mesh.norm(np.log1p(estimate.std / estimate.image))
        contrast = mesh.norm(np.log(relative))
        visible = _VISIBLE * mesh.norm(np.ones(mesh.size))
        if noise > max(_MOST_NOISE_IN_THE_IMAGE * contrast, visible):
            yield Concern("noise", "noise dominates this image", "try a larger alpha")


def _factor_from_one(ratio: float) -> float:
    return max(ratio, 1 / ratio)
