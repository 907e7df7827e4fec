"""The least-squares problem of the field prior, in the coordinates z of `FieldModes`:

    min ‖predict(F(z)) − y‖² + α‖z‖²,    F(z) = 𝔽(γ⁽¹⁾·exp(Lz)) + Rz + a constant.

Here y holds the m whitened data, and `predict` takes a response, (g,), to such data. L takes the p
coordinates z to the network's ln s. The remainder R and the constant make F and its derivative
exact at σ = 1. J is the Jacobian of predict(F(z)) by z. In a shape, S counts the samples of a
stack.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from eitcli.core.arrays import Array, Indices, rough_product
from eitcli.core.data.observation import Observation
from eitcli.core.estimators.evidence import Evidence
from eitcli.core.estimators.field_modes import FieldModes
from eitcli.core.estimators.settings import Settings
from eitcli.core.networks.response import NetworkSolver, linearize_network, network_data
from eitcli.core.optimization.fixed_point import FixedPoint
from eitcli.core.optimization.gauss_newton import GaussNewton, Minimum
from eitcli.core.optimization.status import Status

# The limit on |ln s|. It is a round figure beyond any real body, which keeps a wild step finite.
_MAX_LOG_RATIO = 12.0
# The iterations with a frozen Hessian before Gauss-Newton takes over. It affects only the time.
_FROZEN_ITERATIONS = 20
# A smaller α is lost in the rounding of JᵀJ, so that J itself must be factorised.
_LEAST_ALPHA_FOR_NORMAL_EQUATIONS = 1e-13

# The schedule of `choose_alpha`. Its figures are judgements, which trade the number of steps
# against the risk of going beyond where a linearisation holds.
_FIRST_ALPHA = 1e-2  # as a share of the largest entry of JᵀJ; the problem is then nearly linear
_FASTEST_FALL = 30.0  # the largest factor by which α falls from one stage to the next
_LONGEST_STEP = 2.0  # the most that one step may change any ln s
_SETTLED_STEP = 0.2  # a stage has settled when its next step changes no ln s by this much
_MOST_STEPS_IN_STAGE = 4  # a stage that has not settled by then is given up
_MOST_STEPS = 40  # the limit on the steps of all stages together


class Linearization(NamedTuple):
    """The problem linearised at one z, for one α.

    Attributes:
        z: the point of linearisation, (1, p).
        jacobian: J at that point, (m, p).
        inverse: (JᵀJ + αI)⁻¹, (p, p).
        gain: (JᵀJ + αI)⁻¹Jᵀ, (p, m), the derivative of the fit by the whitened data.
    """

    z: Array
    jacobian: Array
    inverse: Array
    gain: Array


class Deviations(NamedTuple):
    """The standard deviations of a fitted image.

    Attributes:
        spread: the standard deviation of the fitted κ under whitened noise of size one, (cells,).
        posterior: the standard deviation of the true κ, by Laplace's approximation, (cells,).
        moves: the independent changes of z that such noise causes, as rows, (p, p). The one that
            changes the image most comes first.
    """

    spread: Array
    posterior: Array
    moves: Array


class LinearProblem:
    """The linear problem min ‖Jz − y‖² + α‖z‖², for any α.

    Args:
        jacobian: J, (m, p).
        data: y, (m,).

    Attributes:
        largest_curvature: the largest entry of JᵀJ, which gives α its scale.
    """

    def __init__(self, jacobian: Array, data: Array) -> None:
        self._jacobian = jacobian
        self._data = data
        self._hessian = jacobian.T @ jacobian
        self.largest_curvature = float(self._hessian.max())

    def solution(self, alpha: float) -> Array:
        """Return the minimiser z, (1, p), for the weight `alpha`."""
        system = self._hessian + alpha * np.eye(len(self._hessian))
        return np.linalg.solve(system, self._data @ self._jacobian)[None]

    def evidence(self, least_noise: float) -> Evidence:
        """Return the evidence for each α, if the whitened noise is at least `least_noise`."""
        return Evidence.of(self._jacobian, self._data, least_noise)


class FieldProblem:
    """The field prior's objective for one device, with its minimisers and their uncertainty.

    Args:
        network: the solver that computes 𝔽.
        modes: the matrices L and R, and the map from z to an image.
        reference: the conductances γ⁽¹⁾, (edges,).
        homogeneous: the response of σ = 1, (g,).
        observation: the map `predict` from a response to whitened data.
    """

    def __init__(
        self,
        network: NetworkSolver,
        modes: FieldModes,
        reference: Array,
        homogeneous: Array,
        observation: Observation,
    ) -> None:
        self.modes = modes
        self.reference = reference
        self._network = network
        self._graph = network.graph
        self._observation = observation
        self._offset = homogeneous - network_data(self._graph, reference)
        self._from_network = modes.from_network

    def parameters(self, z: Array) -> Array:
        """Return the network's parameters s = exp(Lz), (S, edges), for `z`, (S, p)."""
        return np.exp((z @ self.modes.to_network.T).clip(-_MAX_LOG_RATIO, _MAX_LOG_RATIO))

    def coordinates(self, parameters: Array) -> Array:
        """Return z = L⁺ ln s, (S, p), for the network's `parameters` s, (S, edges)."""
        return np.log(parameters) @ self._from_network.T

    def images(self, z: Array) -> Array:
        """Return the images σ = exp(Bz), (S, cells), for `z`, (S, p)."""
        kappa = z @ self.modes.to_image
        return np.exp(kappa, out=kappa)

    def responses(self, z: Array) -> Array:
        """Return the responses F(z), (S, g), for `z`, (S, p)."""
        gamma = self.reference * self.parameters(np.nan_to_num(z))
        return self._completed(self._network.data(gamma), z)

    def linearize_in_network(self, parameters: Array) -> tuple[Array, Array]:
        """Return F, (S, g), and its Jacobian by s, (S, g, edges), at `parameters`, (S, edges)."""
        data, jacobian = linearize_network(self._graph, self.reference * parameters)
        remainder = (self.modes.remainder @ self._from_network) / parameters[:, None]
        response = self._completed(data, self.coordinates(parameters))
        return response, jacobian * self.reference + remainder

    def observe(self, z: Array) -> tuple[Array, Array]:
        """Return the whitened prediction, (S, m), and its Jacobian J, (S, m, p), at `z`, (S, p)."""
        gamma = self.reference * self.parameters(z)
        data, jacobian = linearize_network(self._graph, gamma)
        response = self._completed(data, z)
        jacobian = rough_product(jacobian, gamma[..., None] * self.modes.to_network)
        jacobian += self.modes.remainder
        return self._observation.predict(response), self._observation.chain(response, jacobian)

    def minimize(self, observed: Array, start: Array, settings: Settings) -> Minimum:
        """Minimise the objective for each data vector by Gauss-Newton.

        Args:
            observed: the whitened data y, (S, m).
            start: the z to iterate from, (S, p).
            settings: the weight α, and the rules for stopping.

        Returns:
            The minimisers z, (S, p), with the status and the number of iterations of each.
        """
        weight = np.sqrt(settings.alpha)
        identity = np.eye(self.modes.size)

        def linearize(z: Array, samples: Indices) -> tuple[Array, Array]:
            predicted, jacobian = self.observe(z)
            prior = np.broadcast_to(weight * identity, (len(z), *identity.shape))
            return (
                np.concatenate([predicted - observed[samples], weight * z], axis=1),
                np.concatenate([jacobian, prior], axis=1),
            )

        well_conditioned = settings.alpha > _LEAST_ALPHA_FOR_NORMAL_EQUATIONS
        solver = GaussNewton(
            linearize, well_conditioned, settings.tolerance, settings.max_iterations
        )
        return solver.minimize(start)

    def linearization(self, z: Array, alpha: float) -> Linearization:
        """Linearise the problem at one `z`, (1, p), for the weight `alpha`."""
        jacobian = self._jacobian_at(z)
        inverse = np.linalg.inv(jacobian.T @ jacobian + alpha * np.eye(self.modes.size))
        return Linearization(z, jacobian, inverse, inverse @ jacobian.T)

    def minimize_near(
        self, observed: Array, start: Array, near: Linearization, settings: Settings
    ) -> Minimum:
        """Minimise as `minimize` does, but with a frozen Hessian, so that no Jacobian is formed.

        Each step is the one that the frozen Jacobian gives, less a correction for the true
        Jacobian, which adjoints supply. The correction is applied to the residual that the step
        will leave, since the rest would be magnified by 1/α. So the correction depends on itself,
        and is iterated beside z. Gauss-Newton takes over any fit that this does not finish.

        Args:
            observed: the whitened data y, (S, m).
            start: the z to iterate from, (S, p).
            near: the linearisation that is frozen. It must have the α of `settings`.
            settings: the weight α, and the rules for stopping.
        """

        def step(state: Array, samples: Indices) -> Array:
            z, last_correction = np.hsplit(state, 2)
            gamma = self.reference * self.parameters(z)
            data, network_adjoint = self._network.with_adjoint(gamma)
            predicted, observation_adjoint = self._observation.with_adjoint(
                self._completed(data, z)
            )
            residual = predicted - observed[samples]
            frozen_step = -residual @ near.gain.T - settings.alpha * z @ near.inverse
            residual += (frozen_step - last_correction) @ near.jacobian.T
            response_gradient = observation_adjoint(residual)
            gradient = (gamma * network_adjoint(response_gradient)) @ self.modes.to_network
            gradient += response_gradient @ self.modes.remainder
            correction = (gradient - residual @ near.jacobian) @ near.inverse
            return np.hstack([frozen_step - correction, correction - last_correction])

        limit = min(_FROZEN_ITERATIONS, settings.max_iterations)
        found = FixedPoint(step, settings.tolerance, limit).solve(np.hstack([start, 0 * start]))
        found = found._replace(x=found.x[:, : self.modes.size].copy())
        unfinished = np.flatnonzero(found.status != Status.OK)
        if len(unfinished):
            refit = self.minimize(observed[unfinished], found.x[unfinished], settings)
            found.x[unfinished] = refit.x
            found.status[unfinished] = refit.status
            found.iterations[unfinished] += refit.iterations
        return found

    def linear_problem(self, z: Array, observed: Array) -> LinearProblem:
        """Linearise the problem of one whitened data vector `observed`, (1, m), at `z`, (1, p)."""
        (predicted,), (jacobian,) = self._observe_one(z)
        return LinearProblem(jacobian, observed[0] - predicted + jacobian @ z[0])

    def choose_alpha(self, observed: Array, noise: float) -> tuple[float, Array]:
        """Find the most likely α at which the network still serves as a model.

        α falls in stages, each of which starts from the last one's fit. Asked for more accuracy
        than it has, the network finds it in far-off conductances whose first-order effects cancel.
        The image then has false detail, and Gauss-Newton crawls. So a stage that does not settle
        promptly ends the search, and the stage before it stands.

        Args:
            observed: one whitened data vector, (1, m).
            noise: a known lower limit on the standard deviation of its noise.

        Returns:
            The weight α, and a z near the minimiser for it, (1, p).
        """
        z = np.zeros((1, self.modes.size))
        alpha = 0.0  # no stage has begun
        last_stage: tuple[float, Array] | None = None
        steps_in_stage = 0
        for _ in range(_MOST_STEPS):
            linear = self.linear_problem(z, observed)
            target = linear.solution(alpha) if alpha else z
            if self._length(target - z) < _SETTLED_STEP:
                likeliest = linear.evidence(noise).most_likely_alpha()
                if 2 / 3 < alpha / likeliest < 3 / 2:
                    return likeliest, target
                if alpha:
                    last_stage = alpha, target
                    lowest_next = alpha / _FASTEST_FALL
                else:
                    lowest_next = _FIRST_ALPHA * linear.largest_curvature
                alpha = max(likeliest, lowest_next)
                steps_in_stage = 0
                target = linear.solution(alpha)
            elif last_stage and steps_in_stage >= _MOST_STEPS_IN_STAGE:
                return last_stage
            z = z + (target - z) / max(1, self._length(target - z) / _LONGEST_STEP)
            steps_in_stage += 1
        return alpha, z

    def prior_variance(self, z: Array, observed: Array, alpha: float) -> Array:
        """Return the prior variance of z under which each fit's data are most probable, (S,).

        Args:
            z: the fits, (S, p).
            observed: the whitened data that they were fitted to, (S, m).
            alpha: the weight α that they were fitted with.
        """
        if not alpha:
            return np.mean(z**2, axis=1)
        residual = self._observation.predict(self.responses(z)) - observed
        return (np.vecdot(residual, residual) / alpha + np.vecdot(z, z)) / residual.shape[1]

    def resolution(self, alpha: float) -> Array:
        """Return (JᵀJ + αI)⁻¹JᵀJ at σ = 1, (p, p), which takes a true z to the fitted one."""
        if not alpha:
            return np.eye(self.modes.size)
        eigenvalues, vectors = self._spectrum(np.zeros((1, self.modes.size)), alpha)
        return (vectors.T * (eigenvalues / (eigenvalues + alpha))) @ vectors

    def deviations(self, z: Array, observed: Array, alpha: float, noise: float) -> Deviations:
        """Linearise about a fit, and return the standard deviations of its image.

        The prior's variance is τ²/α, for the most likely noise τ.

        Args:
            z: the fit, (1, p).
            observed: the whitened data that it was fitted to, (1, m).
            alpha: the weight α that it was fitted with.
            noise: a known lower limit on τ.
        """
        eigenvalues, vectors = self._spectrum(z, alpha)
        squared_modes = vectors @ self.modes.to_image
        np.square(squared_modes, out=squared_modes)
        variance = self.prior_variance(z, observed, alpha)[0]
        if alpha:
            variance = max(variance, noise**2 / alpha)
            noise = np.sqrt(alpha * variance)
        inverse = 1 / (eigenvalues + alpha)
        posterior = variance * self.modes.unseen_variance + noise**2 * inverse @ squared_modes
        gains = np.sqrt(eigenvalues) * inverse
        order = np.argsort(-(gains**2) * squared_modes.sum(axis=1))
        return Deviations(
            spread=np.sqrt(gains**2 @ squared_modes),
            posterior=np.sqrt(posterior),
            moves=(gains[:, None] * vectors)[order],
        )

    def _jacobian_at(self, z: Array) -> Array:
        """Return J, (m, p), at one `z`, (1, p)."""
        _, jacobians = self._observe_one(z)
        return jacobians[0]

    def _observe_one(self, z: Array) -> tuple[Array, Array]:
        """Return what `observe` gives for one `z`, (1, p), without repeating it for σ = 1."""
        return self.observe(z) if z.any() else self._observed_at_zero

    @cached_property
    def _observed_at_zero(self) -> tuple[Array, Array]:
        """What `observe` gives for σ = 1, where several searches start."""
        return self.observe(np.zeros((1, self.modes.size)))

    def _spectrum(self, z: Array, alpha: float) -> tuple[Array, Array]:
        """Return the eigenvalues of JᵀJ, as accurate as α needs, and its eigenvectors as rows."""
        jacobian = self._jacobian_at(z)
        if alpha > _LEAST_ALPHA_FOR_NORMAL_EQUATIONS:
            eigenvalues, vectors = np.linalg.eigh(jacobian.T @ jacobian)
            return eigenvalues.clip(0), vectors.T
        _, singular, vectors = np.linalg.svd(jacobian, full_matrices=False)
        return singular**2, vectors

    def _length(self, step: Array) -> float:
        """Return the largest change of any ln s that a `step` in z makes."""
        return float(np.abs(step @ self.modes.to_network.T).max())

    def _completed(self, data: Array, z: Array) -> Array:
        """Return F(z), by adding the constant and Rz to the network's own `data`."""
        return data + self._offset + z @ self.modes.remainder.T
