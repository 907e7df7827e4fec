"""The parametrizations by name."""

from eitcli.core.inversion.estimator import Estimator
from eitcli.core.inversion.network import NetworkEstimator
from eitcli.core.inversion.piecewise_linear import OptimalGridEstimator, UniformGridEstimator

PARAMETRIZATIONS: dict[str, type[Estimator]] = {
    "network": NetworkEstimator,
    "optimal-grid": OptimalGridEstimator,
    "uniform-grid": UniformGridEstimator,
}
