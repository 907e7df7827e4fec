"""What the studies of many bodies share. Each sample is a body, with its own noise and device."""

from eitcli.core.arrays import Indices
from eitcli.experiments.study import Study
from eitcli.spec.job import Job
from eitcli.spec.simulation import Simulation, solved_together


class BodyStudy(Study):
    """Its bodies are simulated a chunk at a time, on the compiled kernels.

    Attributes:
        mesh: the mesh on which the bodies are stored, or their images scored.
    """

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.mesh = job.device.model.mesh
        # Even a short study uses the kernels, so that a longer one extends it to the bit.
        self._model = job.device.acquisition.model.for_many_solves()

    def _simulations(self, samples: Indices) -> list[Simulation]:
        """The bodies with these numbers, each in its device."""
        simulations = [self.job.simulation_of(number) for number in samples.tolist()]
        return solved_together(simulations, self._model)
