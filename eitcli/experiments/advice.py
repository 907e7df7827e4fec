"""Remedies in the terms of a spec. Each one names keys that this very job would accept and use.

The core says what is wrong, with a remedy that suits any program. Here that remedy is made exact.
"""

import textwrap
from collections.abc import Iterator

from eitcli.core.device.unknowns import KINDS
from eitcli.core.estimators.settings import MOST_ITERATIONS
from eitcli.core.optimization.status import Status
from eitcli.core.preparation.assessment import DeviceAssessment
from eitcli.core.preparation.concern import Concern
from eitcli.core.preparation.inspection import numbered
from eitcli.core.preparation.prepared import Prepared
from eitcli.files.trees import lookup
from eitcli.spec.job import Job

_CAUSES_OF_FAILURE = {
    Status.NOT_CONVERGED: "the fit did not converge",
    Status.NO_POSITIVE_NETWORK: "no positive network fits data this noisy without a prior",
    Status.IMAGE_FAILED: "the image diverged, for noise or a high contrast",
}
# The remedies that are the same for every job, by the kind of concern.
_FIXED_REMEDIES = {
    "background": "use `estimator.background: auto`",
    "height": "state `domain.height`, which is `infinite` for a trunk or a limb; or if you do not "
    "know it, set `domain.height: auto`",
    "height without a reference": "state `domain.height` if you know it",
    "outline": "set `domain: {shape: auto}`, or state the outline and the electrodes' places",
    "rough scale": "state `domain.height`, or give `domain.radius` and `domain.unit`",
    "stated height": "check `domain.height` and `electrodes.elevation`, in the body's lengths",
    "unexplained readings": "use a reference, in which their errors cancel, or check `domain`, "
    "whose `shape` and `height` may be `auto`",
}
_FEWEST_ELECTRODES = 5  # the smallest network that a spec takes
_LEAST_ITERATIONS = 300  # the paper's limit for the network


def failure(job: Job, status: Status, function_fault: str = "") -> str:
    """Say why a fit that ended with this `status` gave no image, and what to try.

    Args:
        function_fault: what a user's function did wrong, such as its traceback.
    """
    if status == Status.FUNCTION_FAILED:
        lines = textwrap.indent(function_fault, "  ", lambda line: True)
        return f"{job.method.keys.title(is_linearized=False)} gave no image:\n{lines}"
    remedies = list(_more_weight(job))
    if status == Status.NOT_CONVERGED:
        remedies += _more_iterations(job)
    remedies += _other_prior(job, "field")
    cause = _CAUSES_OF_FAILURE.get(status, "the estimator gave no image")
    return f"{cause}; {_try_these(*remedies)}"


def with_remedy(job: Job, prepared: Prepared, concern: Concern) -> str:
    """A `concern` about the job's `prepared` data, or about their image, as a sentence."""
    return str(concern._replace(remedy=_remedy(job, prepared, concern)))


def not_positive(method: str, where: str) -> str:
    """Say `where` a user's `method` gave a σ that is not positive, and what became of it."""
    return f"{method} gave σ ≤ 0 in {where}; those cells count as a hundredth of the background"


def _remedy(job: Job, prepared: Prepared, concern: Concern) -> str:
    match concern.kind:
        case "suspect electrodes":
            return _dropping_the_suspects(job, prepared)
        case "uncorrected error":
            return _fitting_more_errors(job, prepared)
        case "offset":
            return f"only if it is an offset, {_fitting_more_errors(job, prepared)}"
        case "stopped early":
            return _try_these(
                *_wider_bounds(job),
                *_more_steps(job),
                *_more_iterations(job),
                *_other_prior(job, "field"),
            )
        case "misfit":
            return _try_these(*_closer_fit(job))
        case "noise":
            return _try_these(*_more_weight(job))
        case kind:
            return _FIXED_REMEDIES.get(kind, concern.remedy)


def _try_these(*remedies: str) -> str:
    return f"try {', or '.join(remedies)}" if remedies else "check the data"


def _dropping_the_suspects(job: Job, prepared: Prepared) -> str:
    assert prepared.inspection
    already_dropped = job.spec.data.drop_electrodes if job.spec.data else []
    dropped = sorted(numbered(prepared.inspection.suspects) + already_dropped)
    return f"try data.drop_electrodes: {dropped}"


def _fitting_more_errors(job: Job, prepared: Prepared) -> str:
    wanted = set(job.device.corrected_errors)
    wanted.update(finding.kind for finding in DeviceAssessment(prepared).uncorrected)
    kinds = ", ".join(kind for kind in KINDS if kind in wanted)
    return f"set `device: {{fit: [{kinds}]}}`"


def _closer_fit(job: Job) -> Iterator[str]:
    """Ways to an image that explains more of the data."""
    if job.spec.estimator.is_function:
        yield "regularising less in the function, or more steps of it"
    if "materials" in job.resolved["estimator"]:
        yield "other `estimator.materials`, or none"
    yield from _wider_bounds(job)
    if job.dataset:
        yield "checking the electrodes, the protocol and the outline"
    yield from _chosen_weight(job)
    yield from _other_prior(job, "total-variation")
    yield from _more_steps(job)


def _more_weight(job: Job) -> Iterator[str]:
    """Ways to regularise more."""
    keys = job.method.keys
    if job.spec.kind == "lcurve":
        yield "larger `alphas`"
    elif keys.alpha != "auto":
        yield from _chosen_weight(job)
    elif "prior" in job.resolved["estimator"]:
        yield f"a larger `estimator.alpha`, with `estimator.prior: {keys.prior}`"
    is_count_fixed = job.dataset or job.spec.protocol or job.spec.electrodes.positions
    if not is_count_fixed and job.device.n > _FEWEST_ELECTRODES:
        yield f"`network.n: {job.device.n - 2}`"


def _chosen_weight(job: Job) -> Iterator[str]:
    """The way to let the data choose α, unless they already do."""
    keys = job.method.keys
    if keys.prior == "bounds" or keys.solver_name == "layer-peeling":
        section = f"parametrization: {keys.parametrization}, prior: paper, alpha: auto"
        yield f"`estimator: {{{section}}}` alone"
    elif keys.alpha != "auto" and keys.parametrization == "network":
        yield f"`estimator.alpha: auto` with `estimator.prior: {keys.prior}`"
    elif keys.alpha != "auto":
        yield "`estimator.alpha: auto`"


def _more_iterations(job: Job) -> Iterator[str]:
    keys = job.method.keys
    limit = keys.settings().get("max_iterations")
    if limit and keys.prior != "total-variation":  # There the limit concerns only the start.
        higher = min(max(10 * limit, _LEAST_ITERATIONS), MOST_ITERATIONS)
        yield f"`estimator.max_iterations: {higher}`"


def _wider_bounds(job: Job) -> Iterator[str]:
    if lookup(job.resolved, "estimator.lower") or lookup(job.resolved, "estimator.upper"):
        yield "widening `estimator.lower` and `estimator.upper`"


def _more_steps(job: Job) -> Iterator[str]:
    if lookup(job.resolved, "estimator.steps") not in (None, "converge"):
        yield "`estimator.steps: converge`"


def _other_prior(job: Job, prior: str) -> Iterator[str]:
    """The network under this `prior`, as a whole section, so that no old key stands in its way."""
    keys = job.method.keys
    if (keys.parametrization, keys.prior_name) != ("network", prior):
        yield f"`estimator: {{prior: {prior}}}` alone"
