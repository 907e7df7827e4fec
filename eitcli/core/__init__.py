"""The numerical core: arrays in, arrays out. The names below are its public interface."""

from eitcli.core.arrays import response_matrix, vec
from eitcli.core.continuum.conductivity import PHANTOMS, Ellipse, with_inclusions
from eitcli.core.continuum.electrodes import CompleteElectrodes, ContinuumElectrodes
from eitcli.core.continuum.forward import ForwardModel
from eitcli.core.continuum.mesh import PolarMesh
from eitcli.core.inversion.estimator import Settings
from eitcli.core.inversion.network import NetworkEstimator
from eitcli.core.inversion.piecewise_linear import OptimalGridEstimator, UniformGridEstimator
from eitcli.core.inversion.setup import Setup
from eitcli.core.networks.graphs import circular_graph, pyramidal_graph, two_sided_graph
from eitcli.core.networks.peeling import peel
from eitcli.core.networks.response import network_data
from eitcli.core.optimization.gauss_newton import Status
from eitcli.core.statistics.noise import AdditiveNoise, MultiplicativeNoise

__all__ = [
    "PHANTOMS",
    "AdditiveNoise",
    "CompleteElectrodes",
    "ContinuumElectrodes",
    "Ellipse",
    "ForwardModel",
    "MultiplicativeNoise",
    "NetworkEstimator",
    "OptimalGridEstimator",
    "PolarMesh",
    "Settings",
    "Setup",
    "Status",
    "UniformGridEstimator",
    "circular_graph",
    "network_data",
    "peel",
    "pyramidal_graph",
    "response_matrix",
    "two_sided_graph",
    "vec",
    "with_inclusions",
]
