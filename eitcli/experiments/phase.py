"""The phase of a body beside its conductivity, for one frame or for each frame of a recording."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.data.readings_observation import ReadingsObservation
from eitcli.core.device.nominal import NominalDevice
from eitcli.core.device.phase import LARGEST_PHASE, PhaseFit
from eitcli.core.estimators.background import wall_level
from eitcli.core.preparation.prepared import Prepared
from eitcli.experiments.layout import Arrays, Summary, images
from eitcli.files.spool import part_of
from eitcli.formats.dataset import Phases
from eitcli.spec.body import Body
from eitcli.spec.regions import region_areas

_CACHED_DEVICES = 8  # one for each set of readings that frames have; few recordings have more


class PhaseImager:
    """Images the phase φ of frames whose σ is known. One key frame chooses the variances for all.

    Args:
        prepared: the calibration that all the frames share.
        phases: what the frames hold besides their real readings.
        key_row: the row of the key frame among them.
        key_image: the σ of that frame, (cells,).
    """

    def __init__(self, prepared: Prepared, phases: Phases, key_row: int, key_image: Array) -> None:
        self._model = prepared.model
        self._data = prepared.data
        self._phases = phases
        self._key_row = key_row
        self._device_with = lru_cache(_CACHED_DEVICES)(self._make_device)
        self._key_fit = self._fit(key_row, key_image, None)

    def image(self, row: int, conductivity: Array) -> Array:
        """φ, (cells,), of the frame in this `row`, whose `conductivity` is known."""
        return self._with_common_phase(self._fit(row, conductivity, self._key_fit), row)

    def arrays(self, body: Body) -> Arrays:
        """The key frame's φ and its uncertainty, and the true φ if the `body` has one."""
        mesh = self._model.mesh
        flat = {"phase": self._key_phase, "phase_uncertainty": self._key_fit.uncertainty}
        if body.phase:
            flat["true_phase"] = body.phase(mesh.x, mesh.y)
        return images(mesh, "conductivity", **flat)

    def summary(self, regions: Any) -> Summary:
        """The range of the key frame's φ, and its mean in each of a spec's `regions`."""
        phase = self._key_phase
        summary = {
            "minimum_phase": phase.min(),
            "maximum_phase": phase.max(),
            "background_phase": wall_level(self._model, phase),
        }
        for name, areas in region_areas(regions, self._model).items():
            summary[f"mean_phase_{name}"] = phase @ areas / areas.sum()
        return summary

    def warnings(self) -> Iterator[str]:
        """A warning if the key frame's φ is too large to be treated as a small change."""
        phase = self._key_phase
        largest = np.abs(phase - wall_level(self._model, phase)).max()
        if largest > LARGEST_PHASE:
            yield (
                f"the phase differs from the background's by up to {largest:.2g} radians; beyond "
                f"{LARGEST_PHASE}, neither it nor the conductivity is accurate"
            )

    def doubts(self) -> Iterator[str]:
        """The reasons to distrust the key frame's φ, each with its remedy."""
        offset = self._key_fit.offset
        if offset:
            yield (
                f"an offset of {100 * offset:.2g} % of a usual reading in the imaginary part, or a "
                "phase in the middle, gives such data; only a reference with that offset cancels it"
            )

    @cached_property
    def _key_phase(self) -> Array:
        return self._with_common_phase(self._key_fit, self._key_row)

    def _with_common_phase(self, fit: PhaseFit, row: int) -> Array:
        # A voltage has the opposite phase to the admittivity.
        return fit.image - self._phases.common[row]

    def _fit(self, row: int, conductivity: Array, key_fit: PhaseFit | None) -> PhaseFit:
        data = self._data
        imaginary = data.factor * part_of(self._phases.imaginary, row)[data.kept]
        present = np.isfinite(imaginary)
        device = self._device_with(present.tobytes())
        return PhaseFit(device, conductivity / data.scale, imaginary[present], key_fit)

    def _make_device(self, present_bytes: bytes) -> NominalDevice:
        """The device that takes only the readings of a mask. The mask is in bytes, to be cached."""
        present = np.frombuffer(present_bytes, bool)
        observation = self._data.observation
        assert isinstance(observation, ReadingsObservation)
        selected = observation.without_allowances().select(present)
        return NominalDevice(self._model, selected, np.ones(present.sum()))
