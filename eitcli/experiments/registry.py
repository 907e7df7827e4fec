"""The experiments, by the `kind` of their spec."""

from collections.abc import Callable

from eitcli.experiments.compare import Comparison
from eitcli.experiments.data_set import DataSet
from eitcli.experiments.forward import forward
from eitcli.experiments.grid import grid
from eitcli.experiments.invert import invert
from eitcli.experiments.lcurve import LCurve
from eitcli.experiments.linearized import LinearizedStudy
from eitcli.experiments.montecarlo import MonteCarlo
from eitcli.experiments.recording import Recording
from eitcli.experiments.study import Study
from eitcli.experiments.whole_inversions import WholeInversions
from eitcli.spec.job import Job
from eitcli.spec.relevance import has_many_bodies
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
    spec = job.spec
    if has_many_bodies(spec):
        return Comparison if spec.kind == "compare" else DataSet
    if spec.kind == "montecarlo" and (job.device.has_errors or spec.estimator.is_function):
        return WholeInversions
    if job.frame_count > 1:
        return Recording
    return _STUDIES.get(spec.kind)
