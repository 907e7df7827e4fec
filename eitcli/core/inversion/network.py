"""The resistor-network parametrization: s = γ/γ⁽¹⁾."""

from functools import cached_property

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.inversion.estimator import Estimator, Fit
from eitcli.core.inversion.image_step import refine
from eitcli.core.inversion.interpolation import interpolate
from eitcli.core.inversion.observation import ResponseObservation
from eitcli.core.inversion.reductions import ExactReduction, Reduction, RegularizedReduction
from eitcli.core.inversion.reference import reference_conductances
from eitcli.core.networks.peeling import peel
from eitcli.core.networks.response import linearize_network, network_data
from eitcli.core.optimization.gauss_newton import Status


class NetworkEstimator(Estimator):
    """Fits a network to the data, then finds a conductivity that has that network."""

    default_prior = "gaussian-log-parameters"
    nodal = False
    _logarithmic = True

    @property
    def points(self) -> Array:
        return self.setup.points

    @property
    def size(self) -> int:
        return len(self.setup.graph.edges)

    @cached_property
    def reference(self) -> Array:
        """γ⁽¹⁾ of the data's own mesh, so that its discretisation error cancels in s."""
        if np.array_equal(self.calibration, self.setup.model.homogeneous.data):
            return self.setup.reference
        return reference_conductances(self.setup.graph, self.calibration)

    def linearize(self, parameters: Array) -> tuple[Array, Array]:
        data, jacobian = linearize_network(self.setup.graph, parameters * self.reference)
        jacobian *= self.reference
        return data + self._reference_misfit, jacobian

    @property
    def is_direct(self) -> bool:
        settings = self.settings
        return settings.solver == "layer-peeling" or (not settings.alpha and self._is_exact)

    def fit(self, data: Array, start: Array | None = None) -> Fit:
        data, settings = np.atleast_2d(data), self.settings
        peeling = settings.solver == "layer-peeling"
        if not peeling and (start is not None or not self.is_direct):
            return super().fit(data, start)
        # An admissible peeled network has zero misfit: without a penalty, it is the minimiser.
        s = peel(self.setup.graph, data) / self.reference
        admissible = ((s > settings.lower) & (s < settings.upper)).all(axis=1)
        status = np.where(admissible, Status.OK, Status.NO_POSITIVE_NETWORK)
        fit = Fit(s, status, np.zeros(len(s), dtype=int))
        if not peeling and (settings.lower or settings.upper < np.inf) and not admissible.all():
            for whole, part in zip(fit, super().fit(data[~admissible]), strict=True):
                whole[~admissible] = part
        return fit

    def initial_images(self, parameters: Array) -> Array:
        """σ°, the interpolation of s on the optimal grid: (S, p) → (S, cells)."""
        s, basis = np.atleast_2d(parameters), self.setup.hat_functions
        if self.settings.interpolation == "log":
            return np.asarray(np.exp(interpolate(basis, np.log(s))))
        return 1 + interpolate(basis, s - 1)

    def images(self, parameters: Array) -> Array:
        s = np.atleast_2d(parameters)
        initial, steps = self.initial_images(s), self.settings.steps
        return refine(self.setup.model, self._reduction(), np.log(s), initial, self._freedom, steps)

    def image_jacobian(self, parameters: Array, image: Array) -> Array:
        # With B = D ln σ°, one step gives D κ = B + Z†(I − ZB), up to a term of the size of the
        # step itself.
        initial, basis = self.initial_images(parameters)[0], self.setup.hat_functions.toarray()
        if self.settings.interpolation == "linear":
            basis = basis * parameters / initial[:, None]
        if self.settings.steps != 0:
            sensitivities, inverse = self._step_operators(initial, parameters)
            basis += inverse @ (np.eye(self.size) - sensitivities @ basis)
        jacobian: Array = image[:, None] * basis / parameters
        return jacobian

    def basis_functions(self) -> Array:
        ones = np.ones(self.setup.model.mesh.size)
        return self._step_operators(ones, np.ones(self.size))[1]

    def _step_operators(self, sigma: Array, parameters: Array) -> tuple[Array, Array]:
        """Z = D_κG at σ, and its pseudo-inverse in L²(Ω)."""
        reduction, solution = self._reduction(), self.setup.model.solve(sigma)
        slope = reduction.linearize(solution.data[None], np.log(parameters)[None])[1][0]
        sensitivities = slope @ solution.jacobian()
        sensitivities *= sigma
        adjoint = sensitivities * self._freedom
        gram = reduction.stabilize((adjoint @ sensitivities.T)[None])[0]
        return sensitivities, adjoint.T @ np.linalg.inv(gram)

    @property
    def _freedom(self) -> Array:
        mesh = self.setup.model.mesh
        return (1 - mesh.r**2 if self.settings.depth_weighting else 1) / mesh.area

    @property
    def _is_exact(self) -> bool:
        return self.setup.graph.critical and isinstance(self.observation, ResponseObservation)

    @cached_property
    def _reference_misfit(self) -> Array:
        """What a graph with spare edges, being fitted and not peeled, leaves of F(1)."""
        return self.calibration - network_data(self.setup.graph, self.reference)

    def _reduction(self) -> Reduction:
        if self._is_exact:
            return ExactReduction(self.setup)
        uncalibrated = NetworkEstimator(self.setup, self.settings, observation=self.observation)
        return RegularizedReduction(uncalibrated)
