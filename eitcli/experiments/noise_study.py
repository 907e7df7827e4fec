"""What the studies of noise share. Each of their samples is one draw of the noise."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.core.estimators.estimate import Fit
from eitcli.core.estimators.estimator import Estimator
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.optimization.status import Status, usable
from eitcli.core.statistics.moments import Moments
from eitcli.experiments.advice import failure
from eitcli.experiments.layout import Summary
from eitcli.experiments.study import Study
from eitcli.spec.job import Job
from eitcli.spec.method import Method
from eitcli.spec.simulation import Simulation

# For fewer images than this, loading the compiled kernels costs more time than they save.
_WORTH_COMPILING = 32
_LEAST_SAMPLES = 2  # that give a variance


class Failures(NamedTuple):
    """The `rows` (sample, status) that failed, of the estimates that one estimator `tried`.

    If that is a user's function, `cause` says what it did wrong on the first of them.
    """

    rows: Array
    tried: int
    cause: str = ""


class NoiseStudy(Study):
    """Whatever `invert` would choose from the data (the background, α) is chosen once, from draw 0.

    Args:
        simulation: the body in its device, if those are not the job's own.

    Attributes:
        data: the data of draw 0.
        clean: the noiseless values in the model's units, (m,).
        mesh: the mesh of the images.
    """

    def __init__(self, job: Job, simulation: Simulation | None = None) -> None:
        super().__init__(job)
        self.simulation = simulation or job.simulation
        self.data = job.method.prepare(self.simulation.device, self.simulation.dataset()).data
        self.clean = self.data.convert(self.simulation.clean_values)
        self.mesh = self.simulation.device.model.mesh

    def _noise(self, samples: Indices) -> Array:
        """The noise of these `samples` in the model's units, (S, m)."""
        draws = self.simulation.noise.draw(self.simulation.seed, samples.tolist())
        return self.data.factor * draws

    def _estimator(self, method: Method, image_count: int) -> Estimator:
        """The estimator of a `method` for these data, which is to make about so many images."""
        setup = self.simulation.device.setup(method.is_symmetric)
        estimator = method.keys.build(setup)
        if estimator.solves_the_pde and image_count >= _WORTH_COMPILING:
            estimator = method.keys.build(setup.for_many_solves())
        return estimator.for_data(self.data)

    def _images(self, estimator: Estimator, fit: Fit) -> Array:
        """The images of the usable fits. An image that fails is left out, and marked in `fit`."""
        fitted = np.flatnonzero(usable(fit.status))
        if not len(fitted):
            return np.empty((0, self.mesh.size))
        images, status = estimator.images_with_status(fit.parameters[fitted])
        fit.status[fitted] = np.where(status == Status.OK, fit.status[fitted], status)
        # A study spends much of its time on copies of images, so neither of these is made idly.
        if not usable(status).all():
            images = images[usable(status)]
        return images if self.data.scale == 1 else self.data.scale * images


def failure_summary(job: Job, *failures: Failures) -> Summary:
    """Count the `failures` of each estimator. Too many for any of them fail the study."""
    spec = job.spec
    summary: Summary = {
        "samples": spec.samples,
        "failed": sum(len(each.rows) for each in failures),
        "warnings": [],
    }
    rows, tried, cause = max(failures, key=lambda each: len(each.rows) / each.tried)
    if not len(rows):
        return summary
    count = f"{len(rows)} of {tried} draws failed"
    commonest = Status(int(np.bincount(rows[:, -1]).argmax()))
    advice = f"{'On the first' if cause else 'Mostly'}, {failure(job, commonest, cause)}"
    if len(rows) > spec.max_failures * tried or tried - len(rows) < _LEAST_SAMPLES:
        summary["failure"] = f"{count}, more than max_failures allows. {advice}"
    else:
        warning = f"{count}; the statistics leave them out"
        summary["warnings"].append(f"{warning}. {advice}" if cause else warning)
    return summary


def with_error(name: str, moments: Moments, statistic: Callable[[Array, Array], Any]) -> Summary:
    """A `statistic` of the mean and the variance under this `name`, and its sampling error."""
    value, error = moments.estimate(statistic)
    return {name: value, f"{name}_error": error}


def mean_of(mean: Array, variance: Array) -> Array:
    """The mean, as a statistic for `with_error`."""
    return mean


def std_of(mean: Array, variance: Array) -> Array:
    """The standard deviation, as a statistic for `with_error`."""
    return np.sqrt(variance)


def rel_std_of(mean: Array, variance: Array) -> Array:
    """The standard deviation over the mean, as a statistic for `with_error`."""
    return np.sqrt(variance) / mean


def largest(statistic: Callable[[Array, Array], Array]) -> Callable[[Array, Array], Array]:
    """The statistic that is the largest entry of another `statistic`."""
    return lambda mean, variance: np.max(statistic(mean, variance))


def image_figures(mesh: PolarMesh, truth: Array, drawn: Moments) -> Summary:
    """The paper's TrueBias and RelStd of the `drawn` images of a `truth`, as fractions."""

    def true_bias(mean: Array, variance: Array) -> Array:
        return mesh.norm(mean - truth) / mesh.norm(truth)

    def rel_std(mean: Array, variance: Array) -> Array:
        return np.sqrt(variance @ mesh.area) / mesh.norm(mean)

    return with_error("true_bias", drawn, true_bias) | with_error("rel_std", drawn, rel_std)


def stopped_early(fit: Fit, samples: Indices) -> Moments:
    """Moments whose mean is the share of the `samples` whose iteration was cut short."""
    return Moments.of((fit.status == Status.STOPPED_EARLY).astype(float), samples, 1)
