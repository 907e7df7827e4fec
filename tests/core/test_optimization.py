import numpy as np
import pytest
from scipy.optimize import least_squares, lsq_linear

from eitcli.core import Status
from eitcli.core.estimators.linearized import LinearizedEstimator, LinearModel
from eitcli.core.optimization.gauss_newton import GaussNewton


def rosenbrock(x, _):
    residual = np.column_stack([10 * (x[:, 1] - x[:, 0] ** 2), 1.5 - x[:, 0]])
    return residual, np.array([[[-20 * a, 10], [-1, 0]] for a in x[:, 0]], dtype=float)


@pytest.mark.parametrize("well_conditioned", [True, False])
@pytest.mark.parametrize("upper", [np.inf, 1.2])
def test_gauss_newton_agrees_with_scipy(well_conditioned, upper):
    starts = np.array([[-1.2, 1.0], [0.5, -2.0]])
    found = GaussNewton(rosenbrock, well_conditioned, 1e-10, 200, upper=upper).minimize(starts)
    expected = least_squares(
        lambda x: rosenbrock(x[None], 0)[0][0], starts[0], bounds=(-np.inf, upper), ftol=1e-15
    )
    assert not found.status.any()
    np.testing.assert_allclose(found.x, [expected.x] * 2, atol=1e-6)


def test_running_out_of_iterations_is_reported():
    found = GaussNewton(rosenbrock, True, 1e-10, 2).minimize(np.array([[-1.2, 1.0]]))
    assert found.status[0] == Status.NOT_CONVERGED


@pytest.mark.parametrize("condition", [1e2, 1e12])
def test_bounded_estimate_is_a_constrained_solve_and_not_a_clip(condition):
    random = np.random.default_rng(0)
    left, right = np.linalg.qr(random.standard_normal((2, 12, 12)))[0]
    matrix = left * np.geomspace(1, 1 / condition, 12) @ right
    noise = 30 / condition * random.standard_normal((5, 12))
    estimator = LinearizedEstimator(LinearModel(matrix, np.eye(12), nodal=True))
    estimates, active = estimator.estimate(noise, 0, 3)
    assert active.all()
    for estimate, data in zip(estimates, noise, strict=True):
        scaled = condition * matrix, condition * data
        expected = 1 + lsq_linear(*scaled, (-1, 2), "bvls", tol=1e-14).x
        clipped = np.clip(1 + np.linalg.solve(*scaled), 0, 3)
        ours, best, naive = (
            np.linalg.norm(scaled[0] @ (x - 1) - scaled[1]) for x in (estimate, expected, clipped)
        )
        assert -1e-6 < estimate.min() <= estimate.max() < 3 + 1e-6
        assert ours <= best * (1 + 1e-4) < naive
