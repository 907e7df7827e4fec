"""The least-squares problem of the field prior, in the coordinates z of `FieldModes`."""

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

_MAX_LOG_RATIO = 12.0  # in ln s; it keeps a wild trial step finite
_FROZEN_ITERATIONS = 20
_FIRST_ALPHA = 1e-2  # of the largest entry of JᵀJ: the problem is then nearly linear
_FASTEST_FALL = 30.0  # of α, from one fit to the next
_LONGEST_STEP, _SETTLED = 2.0, 0.2  # in ln s
_PROMPT = 4  # Gauss-Newton steps at one α
_MOST_STEPS = 40


class Linearization(NamedTuple):
    """The problem at one z, (1, p), for one α.

    Attributes:
        jacobian: J, (m, p).
        inverse: of JᵀJ + αI, (p, p).
        gain: how the fit moves with the whitened data, (p, m).
    """

    z: Array
    jacobian: Array
    inverse: Array
    gain: Array


class Deviations(NamedTuple):
    """How uncertain a fit is.

    Attributes:
        spread: the standard deviation of κ under whitened noise of size one, (cells,).
        posterior: that of the true κ, by Laplace's approximation, (cells,).
        moves: (p, p), the independent changes of z under that noise, the most visible first.
    """

    spread: Array
    posterior: Array
    moves: Array


class LinearProblem:
    """min ‖Jz − y‖² + α‖z‖², for a `jacobian` J, (m, p), and `data` y, (m,)."""

    def __init__(self, jacobian: Array, data: Array) -> None:
        self._jacobian, self._data, self._hessian = jacobian, data, jacobian.T @ jacobian
        self.largest_curvature = float(self._hessian.max())

    def solution(self, alpha: float) -> Array:
        """z, (1, p)."""
        system = self._hessian + alpha * np.eye(len(self._hessian))
        return np.linalg.solve(system, self._data @ self._jacobian)[None]

    def evidence(self, least_noise: float) -> Evidence:
        return Evidence.of(self._jacobian, self._data, least_noise)


class FieldProblem:
    """min ‖predict(F(z)) − observed‖² + α‖z‖², where F(z) = 𝔽(γ⁽¹⁾·exp(Lz)) + Rz + a constant.

    The remainder R and the constant make F and its derivative exact at σ = 1.

    Args:
        reference: γ⁽¹⁾, (edges,).
        homogeneous: F(1), (g,).
    """

    def __init__(
        self,
        network: NetworkSolver,
        modes: FieldModes,
        reference: Array,
        homogeneous: Array,
        observation: Observation,
    ) -> None:
        self.modes, self.reference = modes, reference
        self._network, self._graph, self._observation = network, network.graph, observation
        self._offset = homogeneous - network_data(self._graph, reference)
        self._from_network = modes.from_network

    def parameters(self, z: Array) -> Array:
        """s: (S, p) → (S, edges)."""
        return np.exp((z @ self.modes.to_network.T).clip(-_MAX_LOG_RATIO, _MAX_LOG_RATIO))

    def coordinates(self, parameters: Array) -> Array:
        """z: (S, edges) → (S, p)."""
        return np.log(parameters) @ self._from_network.T

    def images(self, z: Array) -> Array:
        """σ: (S, p) → (S, cells)."""
        kappa = z @ self.modes.to_image
        return np.exp(kappa, out=kappa)

    def responses(self, z: Array) -> Array:
        """F(z): (S, p) → (S, g)."""
        gamma = self.reference * self.parameters(np.nan_to_num(z))
        return self._completed(self._network.data(gamma), z)

    def linearize_in_network(self, parameters: Array) -> tuple[Array, Array]:
        """F, (S, g), and its Jacobian by s, (S, g, edges)."""
        data, jacobian = linearize_network(self._graph, self.reference * parameters)
        remainder = (self.modes.remainder @ self._from_network) / parameters[:, None]
        response = self._completed(data, self.coordinates(parameters))
        return response, jacobian * self.reference + remainder

    def observe(self, z: Array) -> tuple[Array, Array]:
        """The whitened prediction, (S, m), and its Jacobian by z, (S, m, p)."""
        gamma = self.reference * self.parameters(z)
        data, jacobian = linearize_network(self._graph, gamma)
        response = self._completed(data, z)
        jacobian = rough_product(jacobian, gamma[..., None] * self.modes.to_network)
        jacobian += self.modes.remainder
        return self._observation.predict(response), self._observation.chain(response, jacobian)

    def minimize(self, observed: Array, start: Array, settings: Settings) -> Minimum:
        """The z, (S, p), that minimise the objective above, by Gauss-Newton.

        Args:
            observed: the whitened data, (S, m).
            start: z to iterate from, (S, p).
            settings: give α, and when to stop.
        """
        weight, identity = np.sqrt(settings.alpha), np.eye(self.modes.size)

        def linearize(z: Array, samples: Indices) -> tuple[Array, Array]:
            predicted, jacobian = self.observe(z)
            prior = np.broadcast_to(weight * identity, (len(z), *identity.shape))
            return (
                np.concatenate([predicted - observed[samples], weight * z], axis=1),
                np.concatenate([jacobian, prior], axis=1),
            )

        well_conditioned = settings.alpha > 1e-13
        solver = GaussNewton(
            linearize, well_conditioned, settings.tolerance, settings.max_iterations
        )
        return solver.minimize(start)

    def linearization(self, z: Array, alpha: float) -> Linearization:
        jacobian = self.observe(z)[1][0]
        inverse = np.linalg.inv(jacobian.T @ jacobian + alpha * np.eye(self.modes.size))
        return Linearization(z, jacobian, inverse, inverse @ jacobian.T)

    def minimize_near(
        self, observed: Array, start: Array, near: Linearization, settings: Settings
    ) -> Minimum:
        """`minimize`, with the Hessian frozen at `near`, so that an iteration forms no Jacobian.

        A step is the frozen Jacobian's, less a correction for the true one, which adjoints give.
        That is applied to the residual which the step will leave: the rest would be magnified by
        1/α. So the correction depends on itself, and is iterated beside z. Gauss-Newton takes over
        any fit that this does not finish.
        """

        def step(both: Array, samples: Indices) -> Array:
            z, last_correction = np.hsplit(both, 2)
            gamma = self.reference * self.parameters(z)
            data, of_network = self._network.with_adjoint(gamma)
            predicted, of_observation = self._observation.with_adjoint(self._completed(data, z))
            residual = predicted - observed[samples]
            frozen = -residual @ near.gain.T - settings.alpha * z @ near.inverse
            residual += (frozen - last_correction) @ near.jacobian.T
            pulled = of_observation(residual)
            gradient = (gamma * of_network(pulled)) @ self.modes.to_network
            gradient += pulled @ self.modes.remainder
            correction = (gradient - residual @ near.jacobian) @ near.inverse
            return np.hstack([frozen - correction, correction - last_correction])

        limit = min(_FROZEN_ITERATIONS, settings.max_iterations)
        found = FixedPoint(step, settings.tolerance, limit).solve(np.hstack([start, 0 * start]))
        found = found._replace(x=found.x[:, : self.modes.size].copy())
        if len(left := np.flatnonzero(found.status != Status.OK)):
            z, found.status[left], more = self.minimize(observed[left], found.x[left], settings)
            found.x[left] = z
            found.iterations[left] += more
        return found

    def linear_problem(self, z: Array, observed: Array) -> LinearProblem:
        """The problem of one whitened data vector, (1, m), linearised at z, (1, p)."""
        (predicted,), (jacobian,) = self.observe(z)
        return LinearProblem(jacobian, observed[0] - predicted + jacobian @ z[0])

    def choose_alpha(self, observed: Array, noise: float) -> tuple[float, Array]:
        """The most likely α at which the network still serves as a model, and a z near its fit.

        α falls in stages, each from the last one's fit. Asked for more accuracy than it has, the
        network finds it in far-off conductances whose first-order effects cancel. The image then
        has false detail, and Gauss-Newton crawls there. So a stage that does not settle promptly
        ends it.

        Args:
            observed: one whitened data vector, (1, m).
            noise: its standard deviation, as far as that is known.
        """
        z, alpha = np.zeros((1, self.modes.size)), 0.0
        last_stage: tuple[float, Array] | None = None
        steps_in_stage = 0
        for _ in range(_MOST_STEPS):
            linear = self.linear_problem(z, observed)
            target = linear.solution(alpha) if alpha else z
            if self._length(target - z) < _SETTLED:
                likeliest = linear.evidence(noise).most_likely_alpha()
                if 2 / 3 < alpha / likeliest < 3 / 2:
                    return likeliest, target
                if alpha:
                    last_stage, lowest_next = (alpha, target), alpha / _FASTEST_FALL
                else:
                    lowest_next = _FIRST_ALPHA * linear.largest_curvature
                alpha, steps_in_stage = max(likeliest, lowest_next), 0
                target = linear.solution(alpha)
            elif last_stage and steps_in_stage >= _PROMPT:
                return last_stage
            z = z + (target - z) / max(1, self._length(target - z) / _LONGEST_STEP)
            steps_in_stage += 1
        return alpha, z

    def prior_variance(self, z: Array, observed: Array, alpha: float) -> Array:
        """The variance of z under which each fit's data are most probable, (S,)."""
        if not alpha:
            return np.mean(z**2, axis=1)
        residual = self._observation.predict(self.responses(z)) - observed
        return (np.vecdot(residual, residual) / alpha + np.vecdot(z, z)) / len(residual.T)

    def resolution(self, alpha: float) -> Array:
        """(JᵀJ + αI)⁻¹JᵀJ at σ = 1, (p, p), which takes a true z to the fitted one."""
        if not alpha:
            return np.eye(self.modes.size)
        eigenvalues, vectors = self._spectrum(np.zeros((1, self.modes.size)), alpha)
        return (vectors.T * (eigenvalues / (eigenvalues + alpha))) @ vectors

    def deviations(self, z: Array, observed: Array, alpha: float, noise: float) -> Deviations:
        """About the fit z, (1, p). The prior's variance is τ²/α, for the most likely noise τ."""
        eigenvalues, vectors = self._spectrum(z, alpha)
        shapes = vectors @ self.modes.to_image
        np.square(shapes, out=shapes)
        variance = self.prior_variance(z, observed, alpha)[0]
        if alpha:
            variance = max(variance, noise**2 / alpha)
            noise = np.sqrt(alpha * variance)
        inverse = 1 / (eigenvalues + alpha)
        posterior = variance * self.modes.unseen_variance + noise**2 * inverse @ shapes
        gains = np.sqrt(eigenvalues) * inverse
        order = np.argsort(-(gains**2) * shapes.sum(axis=1))
        moves = (gains[:, None] * vectors)[order]
        return Deviations(np.sqrt(gains**2 @ shapes), np.sqrt(posterior), moves)

    def _spectrum(self, z: Array, alpha: float) -> tuple[Array, Array]:
        """The eigenvalues of JᵀJ at z, as accurate as α needs, and its eigenvectors as rows."""
        jacobian = self.observe(z)[1][0]
        if alpha > 1e-13:
            eigenvalues, vectors = np.linalg.eigh(jacobian.T @ jacobian)
            return eigenvalues.clip(0), vectors.T
        _, singular, vectors = np.linalg.svd(jacobian, full_matrices=False)
        return singular**2, vectors

    def _length(self, step: Array) -> float:
        return float(np.abs(step @ self.modes.to_network.T).max())

    def _completed(self, data: Array, z: Array) -> Array:
        return data + self._offset + z @ self.modes.remainder.T
