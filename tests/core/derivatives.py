import numpy as np


def assert_derivative(function, jacobian, x, step=1e-5, tolerance=1e-6):
    """Check `jacobian`, (m, p), against central differences along random directions."""
    for direction in np.random.default_rng(0).standard_normal((3, len(x))):
        difference = (function(x + step * direction) - function(x - step * direction)) / (2 * step)
        error = np.linalg.norm(difference - jacobian @ direction)
        assert error <= tolerance * np.linalg.norm(difference)
