"""The numerical core: arrays in, arrays out. The names below are its public interface.

Throughout, "the paper" and its equation numbers are those of L. Borcea, F. Guevara Vasquez and
A. V. Mamonov, "Study of noise effects in electrical impedance tomography with resistor networks",
arXiv:1105.1183. These symbols mean the same in every module:

    σ, κ     the conductivity, and ln σ
    Λ, F(σ)  the response of the electrodes, and its entries above the diagonal as a vector
    γ, γ⁽¹⁾  the conductances of a network of resistors, and those that stand for σ = 1
    s, 𝒮(s)  an estimator's parameters, which are 1 for σ = 1, and their image
    α, τ     the weight of a prior, and the standard deviation of the whitened noise

In a shape, n counts the electrodes, g = n(n − 1)/2 the entries of F, m the measured values, p the
parameters, and S the samples of a stack. A mesh has R rings of N cells, stored ring by ring.
"""

from eitcli.core.arrays import response_matrix, vec
from eitcli.core.data.calibrators import ReadingsCalibrator, ResponseCalibrator
from eitcli.core.data.data import Data
from eitcli.core.data.kernel_noise import AdditiveNoise, MultiplicativeNoise
from eitcli.core.data.noise import GaussianNoise
from eitcli.core.data.problem import DeviceModel, Problem
from eitcli.core.data.protocol import WHOLE_RESPONSE, Acquisition
from eitcli.core.data.readings import Readings
from eitcli.core.data.schemes import skip_protocol
from eitcli.core.estimators.background import estimate_background
from eitcli.core.estimators.estimate import Estimate, EstimateFailed
from eitcli.core.estimators.estimator import Estimator
from eitcli.core.estimators.field import FieldEstimator
from eitcli.core.estimators.level_set.estimator import LevelSetEstimator
from eitcli.core.estimators.network import NetworkEstimator
from eitcli.core.estimators.piecewise_linear import OptimalGridEstimator, UniformGridEstimator
from eitcli.core.estimators.settings import Settings
from eitcli.core.estimators.setup import Setup
from eitcli.core.estimators.total_variation.estimator import TotalVariationEstimator
from eitcli.core.forward.conductivity import PHANTOMS, Ellipse, with_inclusions
from eitcli.core.forward.electrodes import CompleteElectrodes, ContinuumElectrodes
from eitcli.core.forward.height import Height
from eitcli.core.forward.mesh import PolarMesh
from eitcli.core.forward.prism import PrismModel
from eitcli.core.forward.solver import ForwardModel
from eitcli.core.images.segmentation import segment
from eitcli.core.networks.graphs import circular_graph, pyramidal_graph, two_sided_graph
from eitcli.core.networks.peeling import peel
from eitcli.core.networks.response import network_data
from eitcli.core.optimization.status import Status
from eitcli.core.preparation.concern import Concern
from eitcli.core.preparation.from_arrays import DeviceFit, calibrate, fit_device, prepare
from eitcli.core.preparation.prepared import Prepared
from eitcli.core.preparation.verdict import Verdict, judge

__all__ = [
    "PHANTOMS",
    "WHOLE_RESPONSE",
    "Acquisition",
    "AdditiveNoise",
    "CompleteElectrodes",
    "Concern",
    "ContinuumElectrodes",
    "Data",
    "DeviceFit",
    "DeviceModel",
    "Ellipse",
    "Estimate",
    "EstimateFailed",
    "Estimator",
    "FieldEstimator",
    "ForwardModel",
    "GaussianNoise",
    "Height",
    "LevelSetEstimator",
    "MultiplicativeNoise",
    "NetworkEstimator",
    "OptimalGridEstimator",
    "PolarMesh",
    "Prepared",
    "PrismModel",
    "Problem",
    "Readings",
    "ReadingsCalibrator",
    "ResponseCalibrator",
    "Settings",
    "Setup",
    "Status",
    "TotalVariationEstimator",
    "UniformGridEstimator",
    "Verdict",
    "calibrate",
    "circular_graph",
    "estimate_background",
    "fit_device",
    "judge",
    "network_data",
    "peel",
    "prepare",
    "pyramidal_graph",
    "response_matrix",
    "segment",
    "skip_protocol",
    "two_sided_graph",
    "vec",
    "with_inclusions",
]
