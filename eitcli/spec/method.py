"""The method of an experiment: how the data of any device become an image."""

from dataclasses import dataclass
from typing import Literal

from eitcli.core.estimators.estimate import Estimate
from eitcli.core.estimators.estimator import Estimator
from eitcli.core.estimators.plain import PlainEstimator
from eitcli.core.preparation.function_imager import FunctionImager
from eitcli.core.preparation.measurement import Assumptions, Measurement, Units
from eitcli.core.preparation.path import prepare_measurement
from eitcli.core.preparation.prepared import Prepared
from eitcli.formats.dataset import Dataset
from eitcli.spec.device import Device
from eitcli.spec.estimators.base import EstimatorKeys
from eitcli.spec.functions import UserFunction


@dataclass(frozen=True, eq=False)
class Method:
    """An estimator, with the choices that prepare its data. It never sees the true body.

    Attributes:
        keys: the estimator, with its settings.
        background: the conductivity along the wall, in the image's unit; None to estimate it.
        weighs_by_size: whether readings are weighted by their size even if their noise is known.
        is_symmetric: whether grid points on one circle are joined by a fan, as in `Setup`.
    """

    keys: EstimatorKeys
    background: float | None = None
    weighs_by_size: bool = False
    is_symmetric: bool = True

    @property
    def chooses_alpha(self) -> bool:
        """Whether α is to be chosen from the data."""
        return self.keys.alpha == "auto"

    def prepare(self, device: Device, dataset: Dataset, corrects_changes: bool = True) -> Prepared:
        """Take the typical frame of a `dataset` from this `device` to the data that are fitted.

        Args:
            corrects_changes: whether errors that arose since the reference are corrected too.
        """
        data_keys = device.data_keys
        is_measured = data_keys is not None and not dataset.simulated
        assumptions = Assumptions(
            corrected_errors=device.corrected_errors or None,
            corrects_changes=corrects_changes,
            calibration=data_keys.calibration if data_keys and is_measured else "difference",
            noise=device.noise if data_keys else None,  # A simulation knows its variances.
            weighs_by_size=self.weighs_by_size,
            background=self.background,
            outline=_knowledge_of_the_outline(device),
            has_stated_angles=bool(device.electrode_keys.angles),
            finds_height=device.finds_height,
        )
        setup = device.setup(self.is_symmetric)
        return prepare_measurement(setup, measurement_of(device, dataset), assumptions)

    def estimator_for(self, prepared: Prepared) -> Estimator:
        """The estimator for some `prepared` data, and for further frames of their device."""
        return self.keys.build(prepared.setup)

    def estimate(self, prepared: Prepared) -> Estimate:
        """Make the image of some `prepared` data."""
        return self.estimator_for(prepared).estimate(prepared.data, self.chooses_alpha)


@dataclass(frozen=True, eq=False, kw_only=True)
class FunctionMethod(Method):
    """A user's function. Its data are still prepared, so that its images get the usual verdict.

    Attributes:
        function: its code. A job that was read from a shard's file has none, and makes no images.
    """

    function: UserFunction | None

    def prepare(self, device: Device, dataset: Dataset, corrects_changes: bool = True) -> Prepared:
        # A difference method expects the reference that a real tank would give.
        return super().prepare(device, dataset.with_liquid_as_reference(), corrects_changes)

    def estimator_for(self, prepared: Prepared) -> Estimator:
        assert self.function
        imager = FunctionImager(self.function.bound(self.keys.options or {}), prepared)
        return PlainEstimator(prepared.setup, lambda setup: imager)


def measurement_of(device: Device, dataset: Dataset) -> Measurement:
    """The typical frame of a `dataset` from this `device`, as the core takes it."""
    keys = device.data_keys
    units = Units(dataset.siemens)
    if keys and dataset.readings and not dataset.simulated:
        units = Units(dataset.siemens, depth=keys.height, length=device.length_unit)
    return Measurement(
        protocol=dataset.protocol,
        values=dataset.values,
        reference=dataset.empty,
        reference_background=dataset.empty_background,
        variances=dataset.variances,
        units=units,
        magnitudes=dataset.magnitudes,
        has_phase=dataset.phases is not None,
        is_simulated=dataset.simulated,
        source_model=None if dataset.readings else device.acquisition.model,
        names=(keys.file, keys.reference or keys.file) if keys else ("values", "reference"),
        reader_doubts=dataset.doubts,
    )


def _knowledge_of_the_outline(device: Device) -> Literal["exact", "stated", "assumed", "unknown"]:
    if device.data_keys is None:
        return "exact"
    if device.finds_outline:
        return "unknown"
    return "stated" if device.domain_keys and device.domain_keys.shape != "disk" else "assumed"
