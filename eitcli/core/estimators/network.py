"""The paper's resistor-network parametrization, equations (18) and (19).

The parameters are the network's conductances γ over those of the uniform body, so that

    s = γ/γ⁽¹⁾,    F(𝒮(s)) = 𝔽(s·γ⁽¹⁾).

Fitting s therefore needs no solve of the differential equation. Only the image 𝒮(s) does.
"""

import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.estimators.estimate import Fit
from eitcli.core.estimators.estimator import RepeatedFits
from eitcli.core.estimators.image_step import ImageStep
from eitcli.core.estimators.interpolation import interpolate
from eitcli.core.estimators.penalized import PenalizedEstimator
from eitcli.core.estimators.reductions import Reduction, RegularizedReduction
from eitcli.core.estimators.settings import NETWORK
from eitcli.core.networks.peeling import peel
from eitcli.core.networks.response import linearize_network, network_data
from eitcli.core.optimization.status import Status, usable
from eitcli.errors import ComputationError

# These are round figures.
_ALPHA_FOR_SPARE_EDGES = 1e-8  # a small α that still fixes the edges which the data leave open
_UNCHECKED_MARGIN = 2.0  # a draw's step is not checked if it is under this times the central one
_LEAST_IMAGE_TOLERANCE = 1e-4  # in ln σ; a finer image step would not show


class NetworkEstimator(PenalizedEstimator):
    """The paper's method: fits a network to the data, then finds a σ that has that network.

    Its p parameters are s = γ/γ⁽¹⁾, one for each edge. They minimise equation (39), by default
    under the prior ‖ln s‖². σ° interpolates them on the optimal grid, and each of the `steps` is
    one of equation (35). It takes the arguments of every `Estimator`.
    """

    family = NETWORK
    default_prior = "gaussian-log-parameters"
    nodal = False
    _logarithmic = True
    _paper_damping = 1e-4
    _unchecked_step = 0.0  # a change in ln σ that is known to lower the misfit; see `_near`

    def linearize(self, parameters: Array) -> tuple[Array, Array]:
        data, jacobian = linearize_network(self.setup.graph, parameters * self.reference)
        jacobian *= self.reference
        return data + self._reference_misfit, jacobian

    @property
    def is_direct(self) -> bool:
        settings = self.settings
        unregularized = not settings.alpha and self._is_exact and self._reaches_minimizer
        return settings.solver == "layer-peeling" or unregularized

    def fit(self, data: Array, start: Array | None = None) -> Fit:
        data = np.atleast_2d(data)
        settings = self.settings
        peeling = settings.solver == "layer-peeling"
        if not peeling and (start is not None or not self.is_direct):
            return super().fit(data, start)
        # An admissible peeled network has zero misfit: without a penalty, it is the minimiser.
        s = peel(self.setup.graph, self.observation.response(data)) / self.reference
        admissible = ((s > settings.lower) & (s < settings.upper)).all(axis=1)
        status = np.where(admissible, Status.OK, Status.NO_POSITIVE_NETWORK)
        fit = Fit(s, status, np.zeros(len(s), dtype=int))
        # Otherwise the minimiser has a parameter on a bound, which for ln s must be a finite one.
        has_bounds = settings.lower or settings.upper < np.inf
        if has_bounds and not peeling and not admissible.all():
            bounded = super().fit(data[~admissible])
            fit.parameters[~admissible] = bounded.parameters
            fit.status[~admissible] = bounded.status
            fit.iterations[~admissible] = bounded.iterations
        return fit

    def true_parameters(self, data: Array, at_points: Array) -> Array:
        """The s, (p,), of noiseless `data`, (m,). The prior settles what they leave open."""
        critical, settings = self.setup.graph.critical, self.settings
        if not self.observation.is_response and settings.alpha:
            return self.fit(data).parameters[0]
        alpha = 0 if critical or settings.prior == "bounds" else _ALPHA_FOR_SPARE_EDGES
        free = self._changed(alpha=alpha, lower=0, upper=np.inf, solver="gauss-newton")
        fit = free.fit(data)
        if critical and not usable(fit.status[0]):
            n = self.setup.graph.n
            raise ComputationError(
                f"n = {n} is beyond double precision for this conductivity; lower it"
            )
        return fit.parameters[0]

    def _near(self, data: Array, start: Array | None) -> RepeatedFits:
        """Prepare the fits of noisy draws about `data`, (m,).

        To check an image's step costs one more solve. If the step of the central image passes that
        check, then the draws' steps of about its size go unchecked.
        """
        fits = super()._near(data, start)
        if fits.center is not None and self.settings.steps == 1:
            for_draws = copy.copy(self)
            for_draws._unchecked_step = _UNCHECKED_MARGIN * self._accepted_step(fits.center)
            fits.estimator = for_draws
        return fits

    def initial_images(self, parameters: Array) -> Array:
        """The images σ°, (S, cells), that interpolate `parameters`, (S, p), on the optimal grid."""
        s, basis = np.atleast_2d(parameters), self.setup.hat_functions
        if self.settings.interpolation == "log":
            return np.exp(interpolate(basis, np.log(s)))
        return 1 + interpolate(basis, s - 1)

    def images_with_status(self, parameters: Array) -> tuple[Array, Array]:
        initial = self.initial_images(parameters)
        return self._image_step().refine(np.log(parameters), initial, self.settings.steps)

    def image_jacobian(self, parameters: Array, image: Array) -> Array:
        # Let B be the derivative of ln σ° by ln s. After one step, that of ln σ is B + Z†(I − ZB),
        # up to a term of the size of the step itself. `_step_operators` gives Z and Z†.
        initial = self.initial_images(parameters)[0]
        basis = self.setup.hat_functions.toarray()
        if self.settings.interpolation == "linear":
            basis = basis * parameters / initial[:, None]
        if self.settings.steps != 0:
            sensitivities, inverse = self._step_operators(initial, parameters)
            basis += inverse @ (np.eye(self.size) - sensitivities @ basis)
        return image[:, None] * basis / parameters

    def basis_functions(self) -> Array:
        """The functions φₖ of equation (20), (cells, p).

        That equation has no meaning for a network with spare edges. The derivative of the image by
        s takes its place there.
        """
        image, parameters = np.ones(self.setup.model.mesh.size), np.ones(self.size)
        if self._is_exact:
            return self._step_operators(image, parameters)[1]
        return self.image_jacobian(parameters, image)

    def _prior_basis(self) -> Array:
        # Unless the reduction is exact, the image step itself depends on the prior.
        return self.basis_functions() if self._is_exact else self.setup.hat_functions.toarray()

    @property
    def _least_alpha(self) -> float:
        return max(super()._least_alpha, 0 if self.setup.graph.critical else _ALPHA_FOR_SPARE_EDGES)

    def _accepted_step(self, parameters: Array) -> float:
        """The largest change in ln σ of the image step of `parameters`, (p,); 0 if it was cut."""
        checked = self.images(parameters)
        step = replace(self._image_step(), unchecked=np.inf)
        initial = self.initial_images(parameters)
        whole = step.refine(np.log(parameters[None]), initial, 1)[0]
        if not np.allclose(whole, checked):
            return 0.0
        return float(np.abs(np.log(whole / initial)).max())

    def _step_operators(self, sigma: Array, parameters: Array) -> tuple[Array, Array]:
        """The operators of the image step, equation (35).

        Args:
            sigma: the image at which they are taken, (cells,).
            parameters: the s of a network near that image's, (p,).

        Returns:
            Z, (p, cells), the derivative of the network's ln s by ln σ; and its pseudo-inverse Z†
            in L²(Ω), (cells, p).
        """
        reduction = self._reduction()
        solution = self.setup.model.solve(sigma)
        slope = reduction.linearize(solution.data[None], np.log(parameters)[None])[1][0]
        sensitivities = slope @ solution.jacobian()
        sensitivities *= sigma
        adjoint = sensitivities * self._inverse_metric
        gram = reduction.stabilize((adjoint @ sensitivities.T)[None])[0]
        return sensitivities, adjoint.T @ np.linalg.inv(gram)

    def _image_step(self) -> ImageStep:
        return ImageStep(
            self.setup.model,
            self._reduction(),
            self.observation,
            self._inverse_metric,
            max(self.settings.tolerance, _LEAST_IMAGE_TOLERANCE),
            self._unchecked_step,
        )

    @property
    def _inverse_metric(self) -> Array:
        """The inverse of each cell's weight in the norm that the image step minimises, (cells,)."""
        mesh = self.setup.model.mesh
        return (mesh.depth if self.settings.depth_weighting else 1) / mesh.area

    @property
    def _is_exact(self) -> bool:
        """Whether a response is reduced to its network by peeling."""
        observation = self.observation
        whole = observation.is_response or (observation.is_complete and not self.settings.alpha)
        return self.setup.graph.critical and whole

    @cached_property
    def _reference_misfit(self) -> Array:
        """F(1) − 𝔽(γ⁽¹⁾), (g,). It is not zero where γ⁽¹⁾ is fitted, as it is for spare edges."""
        return self.calibration - network_data(self.setup.graph, self.reference)

    def _reduction(self) -> Reduction:
        """The map from a response to its network, by which the image step judges an image."""
        if self._is_exact:
            return Reduction(self.setup)
        uncalibrated = NetworkEstimator(self.setup, self.settings, observation=self.observation)
        return RegularizedReduction(uncalibrated)
