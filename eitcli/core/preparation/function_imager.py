"""A user's function as an estimator. It gets the readings as they were taken, and not our `Data`.

Calibrated values d are linear in the voltages v, so any frame's follow from the prepared frame's:

    v = v₀ + (d − d₀)/gain.
"""

import traceback
from collections.abc import Callable
from typing import Any

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.data import Data
from eitcli.core.data.noise import Signal
from eitcli.core.data.problem import Problem
from eitcli.core.data.protocol import Acquisition
from eitcli.core.estimators.estimate import Estimate, EstimateFailed
from eitcli.core.optimization.status import Status
from eitcli.core.preparation.prepared import Prepared

# A linear method may give σ ≤ 0, which has no logarithm and no readings. Such a cell is given this
# share of the background, which is what level sets report for plastic.
_IN_PLACE_OF_NEGATIVE = 0.01
# A σ this many times below the background counts as zero. As far above it, the model of the verdict
# cannot be solved.
_WIDEST_CONTRAST = 1e8
_LONGEST_TRACEBACK = 4000  # letters; a round figure


class FunctionImager:
    """Calls a `function` of a `Problem`, for the `prepared` frame or another of the same device."""

    def __init__(self, function: Callable[[Problem], Any], prepared: Prepared) -> None:
        assert prepared.inspection
        self._function = function
        self._prepared = prepared
        self._inspection = prepared.inspection
        data, measurement = prepared.data, prepared.measurement
        is_simulated = measurement.is_simulated
        self._conductance = measurement.reference_background if is_simulated else data.conductance
        # With a reference the function's σ is relative to the empty body. Without one it is not.
        self._sigma_unit = self._conductance if measurement.reference is None else 1.0
        self._to_image_unit = data.unit * measurement.reference_background / self._sigma_unit

    def estimate(self, data: Data) -> Estimate:
        """The function's image of some `data`, in their unit.

        Raises:
            EstimateFailed: if the function raises, or returns no image. Its `cause` says how.
        """
        problem = self._problem(data)
        try:
            returned = self._function(problem)
        except (Exception, SystemExit) as error:
            raise _failure(users_traceback(error)) from None
        has_uncertainty = isinstance(returned, tuple) and len(returned) == 2
        sigma = self._checked(returned[0] if has_uncertainty else returned, "σ")
        uncertainty = None
        if has_uncertainty:
            uncertainty = self._checked(returned[1], "an uncertainty")
            if (uncertainty < 0).any():
                raise _failure("it returned an uncertainty that is negative in some cells")

        contrast = sigma / data.scale
        if contrast.max() > _WIDEST_CONTRAST:
            raise _failure(
                f"it returned a σ of up to {contrast.max():.1e} times the background, and at most "
                f"{_WIDEST_CONTRAST:.0e} times can be judged"
            )
        is_positive = contrast > 1 / _WIDEST_CONTRAST
        area = self._prepared.model.mesh.area
        figures = {}
        if not is_positive.all():
            figures["negative_share"] = float(area[~is_positive].sum() / area.sum())
        image = np.where(is_positive, sigma, _IN_PLACE_OF_NEGATIVE * data.scale)
        return Estimate(image=image, uncertainty=uncertainty, figures=figures)

    def _problem(self, data: Data) -> Problem:
        """The problem of a frame's `data`, which may lack some of the prepared readings."""
        typical, inspection = self._prepared.data, self._inspection
        target, currents = inspection.target, inspection.target.currents
        present = np.asarray(data.kept)[inspection.kept]
        gain = typical.factor * inspection.signs * currents
        change = (data.values - typical.values[present]) / gain[present]

        model = self._prepared.model
        problem = Problem(model, target.select(present), self._sigma_unit, self._conductance)
        problem.voltages = (target.voltages / currents)[present] + change
        reference, deviations = inspection.reference, self._deviations()
        problem.reference = None if reference is None else (reference / currents)[present]
        problem.noise = None if deviations is None else (deviations / currents)[present]
        problem.cache = self._prepared.setup.shared(("user's cache", present.tobytes()), dict)
        return problem

    def _deviations(self) -> Array | None:
        """The standard deviation of each inspected reading, if the noise is stated or simulated."""
        stated, target = self._prepared.assumptions.noise, self._inspection.target
        if stated:
            signal = Signal(Acquisition(self._prepared.model, target), target.voltages, 1.0)
            return np.sqrt(stated.on(signal).variances)
        variances = self._prepared.measurement.variances
        return None if variances is None else np.sqrt(variances[self._inspection.kept])

    def _checked(self, returned: Any, noun: str) -> Array:
        """What the function `returned` as the `noun`, as an image in the unit of the data."""
        cells = self._prepared.model.mesh.size
        wanted = f"it must return {noun} in each cell, as real numbers of the shape ({cells},)"
        try:
            array = np.asarray(returned)
        except Exception as error:  # Another library's array may refuse in any way.
            raise _failure(f"{wanted}, and NumPy cannot convert its result ({error})") from None
        if array.dtype.kind not in "biuf":
            kind = array.dtype if isinstance(returned, np.ndarray) else type(returned).__name__
            raise _failure(f"{wanted}, and it returned {kind}")
        if array.shape != (cells,):
            raise _failure(f"{wanted}, and it returned the shape {array.shape}")
        if not np.isfinite(array).all():
            count = np.sum(~np.isfinite(array))
            raise _failure(
                f"it returned {noun} that is NaN or infinite in {count} of {cells} cells"
            )
        return self._to_image_unit * array.astype(float)


def users_traceback(error: BaseException) -> str:
    """The traceback of an `error`, without the frames of eitcli that led to the user's code."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals.get("__name__", "").startswith("eitcli."):
        frames = frames.tb_next
    text = "".join(traceback.format_exception(type(error), error, frames)).rstrip()
    if len(text) <= _LONGEST_TRACEBACK:
        return text
    half = _LONGEST_TRACEBACK // 2
    return f"{text[:half]}\n[…]\n{text[-half:]}"


def _failure(cause: str) -> EstimateFailed:
    return EstimateFailed(Status.FUNCTION_FAILED, cause)
