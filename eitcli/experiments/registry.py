"""The experiments, by the `kind` of their spec."""

from collections.abc import Callable

from eitcli.experiments.forward import forward
from eitcli.experiments.grid import grid
from eitcli.experiments.invert import invert
from eitcli.experiments.lcurve import LCurve
from eitcli.experiments.linearized import LinearizedStudy
from eitcli.experiments.montecarlo import MonteCarlo
from eitcli.experiments.recording import Recording
from eitcli.experiments.study import Study
from eitcli.experiments.tolerances import Tolerances
from eitcli.spec.job import Job
from eitcli.store import Result

SINGLE_RUNS: dict[str, Callable[[Job], Result]] = {
    "forward": forward,
    "grid": grid,
    "invert": invert,
}
_STUDIES: dict[str, type[Study]] = {
    "linearized-study": LinearizedStudy,
    "montecarlo": MonteCarlo,
    "lcurve": LCurve,
}


def study_class(job: Job) -> type[Study] | None:
    """The kind of study that a `job` asks for; None if it is a single run."""
    if job.spec.kind == "montecarlo" and job.device.has_errors:
        return Tolerances
    if job.frame_count > 1:
        return Recording
    return _STUDIES.get(job.spec.kind)
