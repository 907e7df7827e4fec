"""What to do about a fit that failed. Each remedy is a key that this job would accept and use."""

from collections.abc import Iterator

from eitcli.core.optimization.status import Status
from eitcli.files.trees import lookup
from eitcli.spec.job import Job

_CAUSES = {
    Status.NOT_CONVERGED: "the fit did not converge",
    Status.NO_POSITIVE_NETWORK: "no positive network fits data this noisy without a prior",
    Status.IMAGE_FAILED: "the image diverged, for noise or a high contrast",
}


def failure(job: Job, status: Status) -> str:
    """Why there is no image, and what to try."""
    longer = more_iterations(job) if status == Status.NOT_CONVERGED else []
    return f"{_CAUSES[status]}; {try_these(*more_weight(job), *longer, *other_prior(job, 'field'))}"


def try_these(*remedies: str) -> str:
    return f"try {', or '.join(remedies)}" if remedies else "check the data"


def more_weight(job: Job) -> Iterator[str]:
    """Ways to regularise more."""
    keys, stored = job.estimator, job.resolved["estimator"]
    if job.spec.kind == "lcurve":
        yield "larger `alphas`"
    elif keys.alpha != "auto":
        yield from chosen_weight(job)
    elif "prior" in stored:
        yield f"a larger `estimator.alpha`, with `estimator.prior: {keys.prior}`"
    if not (job.dataset or job.spec.protocol or job.spec.electrodes.positions) and job.n > 5:
        yield f"`network.n: {job.n - 2}`"


def chosen_weight(job: Job) -> Iterator[str]:
    """Letting the data choose α, if they do not already."""
    keys = job.estimator
    if keys.prior == "bounds" or keys.description()[2] == "layer-peeling":
        section = f"parametrization: {keys.parametrization}, prior: paper, alpha: auto"
        yield f"`estimator: {{{section}}}` alone"
    elif keys.alpha != "auto":
        prior = f" with `estimator.prior: {keys.prior}`" * (keys.parametrization == "network")
        yield f"`estimator.alpha: auto`{prior}"


def more_iterations(job: Job) -> Iterator[str]:
    """Under total variation they limit only its start."""
    limit = job.estimator.settings().get("max_iterations")
    if limit and job.estimator.prior != "total-variation":
        yield f"`estimator.max_iterations: {min(max(10 * limit, 300), 100_000)}`"


def wider_bounds(job: Job) -> Iterator[str]:
    if lookup(job.resolved, "estimator.lower") or lookup(job.resolved, "estimator.upper"):
        yield "widening `estimator.lower` and `estimator.upper`"


def more_steps(job: Job) -> Iterator[str]:
    if lookup(job.resolved, "estimator.steps") not in (None, "converge"):
        yield "`estimator.steps: converge`"


def other_prior(job: Job, prior: str) -> Iterator[str]:
    """A whole section, so that no key of the present estimator stands in its way."""
    if job.estimator.description()[:2] != ("network", prior):
        yield f"`estimator: {{prior: {prior}}}` alone"
