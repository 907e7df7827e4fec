"""One Gauss-Newton step from a uniform body, with the weighting of NOSER.

Cheney, Isaacson, Newell, Simske and Goble, Int. J. Imaging Syst. Technol. 2, 1990.
"""

import numpy as np


def reconstruct(problem, weight=0.03):
    """Return σ in each cell. A larger `weight` gives a smoother image."""
    if "inverse" not in problem.cache:
        problem.cache["inverse"] = regularised_inverse(problem, weight)
    background, empty = 1, problem.reference
    if empty is None:  # Start from the uniform body that suits the readings best.
        background = np.median(np.abs(problem.forward(1) / problem.voltages))
        empty = problem.forward(1) / background
    # Both the readings and σ are taken in logarithms, which keeps σ positive.
    change = np.log(np.abs(problem.voltages / empty))
    return background * np.exp(problem.cache["inverse"] @ change)


def regularised_inverse(problem, weight):
    """Return the matrix, (cells, m), from relative changes of the readings to those of σ."""
    jacobian = problem.jacobian(1) / problem.forward(1)[:, None]
    # A cell that the readings hardly see is allowed a larger change.
    prior_variances = 1 / np.linalg.norm(jacobian, axis=0)
    gram = jacobian * prior_variances @ jacobian.T
    ridge = weight * np.mean(np.diag(gram)) * np.eye(len(gram))
    return np.linalg.solve(gram + ridge, jacobian * prior_variances).T
