"""Choosing the regularisation weight from the data alone."""

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.inversion.estimator import Estimator

_CANDIDATES = np.logspace(-12, 2, 281)  # relative to the largest eigenvalue


def most_likely_alpha(eigenvalues: Array, data: Array, least_noise: float = 0.0) -> float:
    """The α under which the data are most probable, in a linear problem with a Gaussian prior.

    In the eigenvectors of J·(prior covariance)·Jᵀ, datum k has variance τ²(λ_k + α)/α. The noise
    τ is estimated along with α, so it takes in the model's error; it is at least `least_noise`.
    """
    alphas = _CANDIDATES * eigenvalues.max()
    spread = eigenvalues + alphas[:, None]
    energy = np.mean(data**2 / spread, axis=1)
    scale = np.maximum(np.maximum(energy, least_noise**2 / alphas), np.finfo(float).tiny)
    surprise = energy / scale + np.log(scale) + np.log(spread).mean(axis=1)
    return float(alphas[surprise.argmin()] if data.any() else alphas[-1])


def choose_alpha(
    estimator: Estimator,
    data: Array,
    least_noise: float = 0.0,
    least_alpha: float = 0.0,
    rounds: int = 5,
) -> tuple[float, Array]:
    """`most_likely_alpha`, linearised afresh until it settles, and the last estimate of s.

    `least_noise` is the standard deviation of the whitened data, as far as it is known.
    """
    observed = estimator.observation.whiten(data[None])
    s = np.ones((1, estimator.size))
    alpha = max(least_alpha, _linearized_choice(estimator, observed, s, least_noise))
    for _ in range(rounds - 1):
        s = estimator.with_alpha(alpha).fit_whitened(observed, s).parameters
        previous = alpha
        alpha = max(least_alpha, _linearized_choice(estimator, observed, s, least_noise))
        if 2 / 3 < alpha / previous < 3 / 2:
            break
    return alpha, s[0]


def _linearized_choice(estimator: Estimator, observed: Array, s: Array, noise: float) -> float:
    predicted, jacobian = estimator.observe(s)
    penalty, slope = estimator.penalty(s)
    standardized = np.linalg.solve(slope[0].T, jacobian[0].T).T
    left, singular, _ = np.linalg.svd(standardized, full_matrices=False)
    linear_data = (observed - predicted)[0] + standardized @ penalty[0]
    return most_likely_alpha(singular**2, linear_data @ left, noise)
