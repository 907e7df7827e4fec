"""The phase of a body beside its conductivity, for one frame or for each of a recording."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.data import Data
from eitcli.core.data.readings_observation import ReadingsObservation
from eitcli.core.device.nominal import NominalDevice
from eitcli.core.device.phase import LARGEST_PHASE, PhaseFit
from eitcli.core.estimators.background import wall_level
from eitcli.experiments.layout import Arrays, Summary, images
from eitcli.files.spool import part_of
from eitcli.formats.dataset import Phases
from eitcli.spec.job import Job


class PhaseImager:
    """One `row` of the frames, whose `image` of σ is given, chooses the variances for all.

    Args:
        data: whose calibration all the frames share.
    """

    def __init__(self, job: Job, data: Data, phases: Phases, row: int, image: Array) -> None:
        self._job, self._data, self._phases, self._row = job, data, phases, row
        self._device = lru_cache(8)(self._device_of)
        self._key = self._fit(row, image, None)

    def image(self, row: int, image: Array) -> Array:
        """φ, (cells,), of the frame with this `image` of σ. A voltage has the opposite phase."""
        return self._fit(row, image, self._key).image - self._phases.common[row]

    def describe(self) -> tuple[Arrays, Summary, list[str]]:
        """The arrays, figures and warnings of the frame that chose the variances."""
        job, mesh = self._job, self._job.model.mesh
        phase = self._key.image - self._phases.common[self._row]
        flat = {"phase": phase, "phase_uncertainty": self._key.uncertainty}
        if job.true_phase:
            flat["true_phase"] = job.true_phase(mesh.x, mesh.y)
        background, warnings = wall_level(job.model, phase), []
        if (largest := np.abs(phase - background).max()) > LARGEST_PHASE:
            warnings.append(
                f"the phase differs from the background's by up to {largest:.2g} radians; beyond "
                f"{LARGEST_PHASE}, neither it nor the conductivity is accurate"
            )
        figures = {
            "minimum_phase": phase.min(),
            "maximum_phase": phase.max(),
            "background_phase": background,
        }
        figures |= {f"mean_phase_{name}": phase @ a / a.sum() for name, a in job.regions.items()}
        return images(job, "conductivity", **flat), figures, warnings

    def doubts(self) -> Iterator[str]:
        if offset := self._key.offset:
            yield (
                f"an offset of {100 * offset:.2g} % of a usual reading in the imaginary part, or a "
                "phase in the middle, gives such data; only a reference with that offset cancels it"
            )

    def _fit(self, row: int, image: Array, like: PhaseFit | None) -> PhaseFit:
        data = self._data
        imaginary = data.factor * part_of(self._phases.imaginary, row)[data.kept]
        kept = np.isfinite(imaginary)
        return PhaseFit(self._device(kept.tobytes()), image / data.scale, imaginary[kept], like)

    def _device_of(self, readings: bytes) -> NominalDevice:
        observation, kept = self._data.observation, np.frombuffer(readings, bool)
        assert isinstance(observation, ReadingsObservation)
        return NominalDevice(
            self._job.model, observation.without_allowances().select(kept), np.ones(kept.sum())
        )
