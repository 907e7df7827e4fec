"""`forward` with a population: the readings of many bodies, with the bodies themselves."""

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.core.populations.objects import RandomObject
from eitcli.core.populations.shapes import MOST_CORNERS, SHAPES
from eitcli.core.statistics.moments import Moments
from eitcli.experiments.body_study import BodyStudy
from eitcli.experiments.device_report import drawn_error_arrays
from eitcli.experiments.forward import protocol_arrays
from eitcli.experiments.layout import Arrays, Summary, as_points, make_result, within
from eitcli.experiments.tally import Tally
from eitcli.spec.job import Job
from eitcli.spec.population_models import ends_of
from eitcli.spec.simulation import Simulation
from eitcli.store import Result

_BODIES_TOGETHER = 16  # a whole number of the kernels' lanes


class DataSet(BodyStudy):
    """Each of its arrays has a row for each body, and stays on disk."""

    @staticmethod
    def chunk_size(job: Job) -> int:
        return _BODIES_TOGETHER

    def tally(self, samples: Indices) -> Tally:
        each = [self._arrays_of(simulation) for simulation in self._simulations(samples)]
        rows = {name: np.array([arrays[name] for arrays in each]) for name in each[0]}
        clean = rows["bodies/clean"]
        noise = np.linalg.norm(rows["bodies/voltage"] - clean, axis=1)
        relative_noise = Moments.of(noise / np.linalg.norm(clean, axis=1), samples, 1)
        return Tally({"relative_noise": relative_noise}, {}, rows)

    def finish(self, tally: Tally) -> Result:
        device, rows = self.job.device, tally.rows
        arrays = dict(sorted(rows.items()))
        if device.protocol_keys:
            arrays |= protocol_arrays(device) | {"readings/empty": device.acquisition.empty}
        summary: Summary = {"samples": self.job.spec.samples}
        if "bodies/objects/count" in rows:
            summary["objects"] = rows["bodies/objects/count"].sum()
        summary["data_count"] = rows["bodies/voltage"].shape[1]
        summary["relative_noise"] = tally.moments["relative_noise"].mean
        return make_result(self.job, arrays, summary)

    def _arrays_of(self, simulation: Simulation) -> Arrays:
        """One body's row of each array."""
        body = simulation.body
        noiseless = simulation.noiseless()
        dataset = simulation.with_noise(noiseless).with_liquid_as_reference()
        arrays = within(
            "bodies",
            conductivity=body.on(self.mesh).reshape(self.mesh.shape).astype(np.float32),
            background=dataset.liquid,
            voltage=dataset.frames[0],
            clean=noiseless.values,
            empty=dataset.empty,
        )
        if simulation.device.drawn_errors:
            arrays |= drawn_error_arrays(simulation, "bodies/device")
        if body.objects is not None:
            arrays |= self._object_arrays(body.objects)
        return arrays

    def _object_arrays(self, objects: list[RandomObject]) -> Arrays:
        """A row for each object that a body may have. Those that this one lacks are NaN, or −1."""
        keys = self.job.spec.population
        assert keys
        most = max(1, ends_of(keys.count)[1])
        shapes = np.full(most, -1, dtype=np.int8)
        centers = np.full(most, complex(np.nan, np.nan))
        areas, values = np.full((2, most), np.nan)
        outlines: Array = np.full((most, MOST_CORNERS), complex(np.nan, np.nan))
        for row, one in enumerate(objects):
            shapes[row] = list(SHAPES).index(one.shape)
            centers[row] = one.center
            areas[row] = one.area
            values[row] = keys.background * one.value
            outlines[row] = np.pad(one.corners, (0, MOST_CORNERS - len(one.corners)), "edge")
        return within(
            "bodies/objects",
            count=np.int32(len(objects)),
            shape=shapes,
            center=as_points(centers),
            area=areas,
            value=values,
            outline=as_points(outlines).astype(np.float32),
        )
