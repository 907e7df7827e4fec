"""The variances under which data are most probable, in a linear Gaussian model.

The data are y = Jx + (the body's part) + (the model's error) + noise, and each part is Gaussian. So
y has the covariance

    C = J·diag(the variances of x)·Jᵀ + Σₖ sₖ²Kₖ + (the model's variance + τ²)·I,

where Kₖ is the covariance that part k of the body's prior gives. The variances are chosen by the
evidence: they minimise the cost yᵀC⁻¹y + ln det C (MacKay, Neural Computation 4, 1992).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import blas, lapack

from eitcli.core.arrays import Array
from eitcli.core.device.unknowns import Group

# The iteration ends when a round lowers the cost by less than this. The decisions that rest on the
# cost need differences of 10 or more, so it is accurate enough.
_SETTLED = 0.3
_MOST_ROUNDS = 30  # a safeguard, since a variance that dies out does so only geometrically
# A variance of zero can never grow again. So with new groups, the model's error starts at no less
# than this share of the noise's variance.
_FIRST_MODEL_ERROR = 0.1
# This share of the largest diagonal entry of C is added to all of them, above their rounding.
_JITTER = 1e-13
_TINY = 1e-30  # keeps a quotient finite where an unknown has no effect on the data


class LinearGaussianProblem(NamedTuple):
    """The r data y of the model above, and the matrices that give them.

    The first `rank` rows of y are those that a body could give. Only they see the body and the
    model's error. The other rows show gains, offsets and noise.

    Attributes:
        data: y, (r,).
        jacobian: J, (r, p).
        fixed_variances: the variances, (p,), of those unknowns that belong to no group.
        body_covariances: Kₖ for each part of the body's prior, (parts, rank, rank).
        noise_rows: the number of further rows, which hold noise alone and are left out of y.
        noise_squares: the sum of the squares of those rows.
        least_noise: the lowest variance τ² that the noise may have.
        least_error: the lowest variance of the noise and the model's error together.
    """

    data: Array
    jacobian: Array
    fixed_variances: Array
    body_covariances: Array
    noise_rows: int
    noise_squares: float
    least_noise: float
    least_error: float

    @property
    def rank(self) -> int:
        """The number of rows that a body could give."""
        return int(self.body_covariances.shape[-1])


@dataclass(frozen=True, eq=False)
class Posterior:
    """What the data say of x and of the body, under one choice of the variances.

    Attributes:
        problem: the data and their model.
        groups: the variance of each group of unknowns that takes part.
        noise: the variance τ² of the noise.
        model_error: the variance of the model's error.
        body_variances: sₖ² for each part of the body's prior, (parts,).
    """

    problem: LinearGaussianProblem
    groups: dict[Group, float]
    noise: float
    model_error: float
    body_variances: Array

    @classmethod
    def likeliest(cls, problem: LinearGaussianProblem, groups: list[Group]) -> Self:
        """Choose the variances for these `groups`, from a start where the body explains all."""
        noise = problem.least_error
        if problem.noise_rows:
            noise = problem.noise_squares / problem.noise_rows
        energy = problem.data @ problem.data + problem.least_noise
        body_variances = energy / np.trace(problem.body_covariances, axis1=1, axis2=2)
        noise = max(noise, problem.least_noise)
        return cls(problem, {}, noise, problem.least_error, body_variances).with_groups(groups)

    def with_groups(self, groups: list[Group]) -> Self:
        """Choose the variances again, for these `groups`.

        A group that is new, or has died out, starts at the variance where it just shows.
        """
        least_information = 1e-6 * np.sum(self.whitening**2) / len(self.whitening)
        variances = {}
        for group in groups:
            just_visible = 1 / (self.information[group.entries].sum() + least_information)
            variances[group] = max(self.groups.get(group, 0), just_visible)
        model_error = max(self.model_error, _FIRST_MODEL_ERROR * self.noise)
        return replace(self, groups=variances, model_error=model_error)._maximize_evidence()

    def without(self, groups: list[Group]) -> Self:
        """Choose the variances again, without these `groups`."""
        kept = {group: variance for group, variance in self.groups.items() if group not in groups}
        return replace(self, groups=kept)._maximize_evidence()

    def with_body_part(self, covariance: Array) -> Self:
        """Choose the variances again, with a further part of the body's prior.

        Args:
            covariance: the part's Kₖ, (rank, rank). It starts as strong as the first part.
        """
        covariances = np.append(self.problem.body_covariances, covariance[None], axis=0)
        variance = self.body_variances[0] * np.trace(covariances[0])
        variance /= np.trace(covariance) + _TINY
        wider = replace(
            self,
            problem=self.problem._replace(body_covariances=covariances),
            body_variances=np.append(self.body_variances, variance),
        )
        return wider.with_groups(list(self.groups))

    @property
    def error(self) -> float:
        """The standard deviation of the noise and the model's error together."""
        return float(np.sqrt(self.noise + self.model_error))

    @cached_property
    def group_variances(self) -> Array:
        """The variance, (p,), that the groups give each unknown."""
        variances = np.zeros(len(self.problem.fixed_variances))
        for group, variance in self.groups.items():
            variances[group.entries] += variance
        return variances

    @property
    def prior_variances(self) -> Array:
        """The whole prior variance of each unknown, (p,)."""
        return self.problem.fixed_variances + self.group_variances

    @cached_property
    def weights(self) -> Array:
        """C⁻¹y, (r,). Each part's posterior mean is its covariance with y, times these."""
        return lapack.dpotrs(self._factor, self.problem.data, lower=True)[0]

    @cached_property
    def gradient(self) -> Array:
        """JᵀC⁻¹y, (p,): the gradient of the log-likelihood by the prior mean of x."""
        return self.weights @ self.problem.jacobian

    @cached_property
    def information(self) -> Array:
        """The diagonal of the Fisher matrix JᵀC⁻¹J, (p,), which is the `gradient`'s variance."""
        whitened = blas.dtrmm(1.0, self.whitening, self.problem.jacobian, lower=True)
        return np.einsum("rp,rp->p", whitened, whitened)

    @property
    def score_statistics(self) -> Array:
        """The square of each unknown's `gradient` over its variance, (p,). Chance gives about 1."""
        return self.gradient**2 / (self.information + _TINY)

    def score_test(self, column: Array) -> tuple[float, float]:
        """The best value of a further unknown with this `column` of J, (r,), and its statistic."""
        gradient = self.weights @ column
        information = column @ self._precision @ column
        return gradient / information, gradient**2 / information

    def degrees_of_freedom(self, group: Group) -> float:
        """How many of the data, in effect, the unknowns of a `group` are fitted to."""
        return float(self.groups[group] * self.information[group.entries].sum())

    @cached_property
    def cost(self) -> float:
        """yᵀC⁻¹y + ln det C, which is −2 ln(the probability of the data) up to a constant."""
        problem = self.problem
        log_determinant = 2 * np.log(np.diag(self._factor)).sum()
        of_noise_rows = problem.noise_squares / self.noise + problem.noise_rows * np.log(self.noise)
        return float(problem.data @ self.weights + log_determinant + of_noise_rows)

    @cached_property
    def whitening(self) -> Array:
        """The triangular matrix W, (r, r), for which WᵀW = C⁻¹."""
        return lapack.dtrtri(self._factor, lower=True)[0]

    def constrained_mode(self, rows: Array, least: Array) -> tuple[Array, Array]:
        """The likeliest x that keeps rows·x ≥ least. A constraint that fails stays active.

        Args:
            rows: the matrix of the k constraints, (k, p).
            least: their lower limits, (k,).

        Returns:
            x, (p,), and the `weights` that go with it, (r,).
        """
        jacobian, variances = self.problem.jacobian, self.prior_variances
        mean = variances * self.gradient
        x, weights = mean, self.weights
        active = np.zeros(len(rows), dtype=bool)
        while ((rows @ x < least) & ~active).any():
            active |= rows @ x < least
            # The covariance of x with the active constraints, before and after the data.
            prior = (rows[active] * variances).T
            weights_by_multiplier = self._precision @ jacobian @ prior
            covariance = prior - variances[:, None] * (jacobian.T @ weights_by_multiplier)
            shortfall = (least - rows @ mean)[active]
            multipliers = np.linalg.lstsq(rows[active] @ covariance, shortfall)[0]
            x = mean + covariance @ multipliers
            weights = self.weights - weights_by_multiplier @ multipliers
        return x, weights

    @cached_property
    def _factor(self) -> Array:
        """The lower Cholesky factor of C, (r, r)."""
        problem, rank = self.problem, self.problem.rank
        deviations = np.sqrt(self.prior_variances)
        root = problem.jacobian[:, deviations > 0] * deviations[deviations > 0]
        covariance = root @ root.T
        of_body = np.einsum("k,kij->ij", self.body_variances, problem.body_covariances)
        covariance[:rank, :rank] += of_body
        diagonal = np.einsum("ii->i", covariance)  # a view
        diagonal += self.noise + _JITTER * diagonal.max()
        diagonal[:rank] += self.model_error
        return lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)[0]

    @cached_property
    def _precision(self) -> Array:
        """C⁻¹, (r, r)."""
        return self.whitening.T @ self.whitening

    def _maximize_evidence(self) -> Self:
        current = self
        for _ in range(_MOST_ROUNDS):
            previous, current = current, current._updated()
            if previous.cost - current.cost < _SETTLED:
                break
        return current

    def _updated(self) -> Self:
        """One round of MacKay's iteration, under which a part that the data do not need dies out.

        A part with the covariance s²K has its variance multiplied by yᵀC⁻¹KC⁻¹y/trace(C⁻¹K). That
        is the energy that the part shows, over the energy that it is expected to show.
        """
        problem, rank = self.problem, self.problem.rank
        shown, expected = self.weights**2, np.diag(self._precision)

        noise = self.noise * (shown.sum() + problem.noise_squares / self.noise**2)
        noise /= expected.sum() + problem.noise_rows / self.noise
        noise = max(noise, problem.least_noise)

        model_error = self.model_error * shown[:rank].sum() / expected[:rank].sum()
        model_error = max(model_error, problem.least_error - noise)

        covariances, weights = problem.body_covariances, self.weights[:rank]
        body_variances = self.body_variances * (covariances @ weights @ weights)
        body_variances /= np.einsum("kij,ij->k", covariances, self._precision[:rank, :rank]) + _TINY

        shown, expected = self.gradient**2, self.information + _TINY
        groups = {}
        for group, variance in self.groups.items():
            updated = variance * shown[group.entries].sum() / expected[group.entries].sum()
            groups[group] = min(updated, group.largest_variance)
        return type(self)(problem, groups, noise, model_error, body_variances)
