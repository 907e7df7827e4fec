"""The network under a field prior: a Gaussian prior on κ = ln σ, and the network as forward model.

The first fit solves the problem of `FieldProblem`, in the p coordinates z of the field's modes:

    min ‖predict(F(z)) − y‖² + α‖z‖².

The network's F(z) is only close to the true response of the image of z. So each later step solves
the differential equation for that image, and fits again with

    y ← y − predict(the true response) + predict(F(z)).
"""

from functools import cached_property

import numpy as np
from scipy.linalg import hadamard

from eitcli.core.arrays import Array, Indices
from eitcli.core.estimators.estimate import Estimate, EstimateFailed, Fit
from eitcli.core.estimators.estimator import ParametricEstimator, RepeatedFits
from eitcli.core.estimators.field_modes import FieldModes
from eitcli.core.estimators.field_problem import FieldProblem, Linearization
from eitcli.core.estimators.gaussian_field import usual_length
from eitcli.core.estimators.linearized import LinearModel
from eitcli.core.estimators.settings import FIELD, Settings
from eitcli.core.estimators.sharpening import Sharpening
from eitcli.core.networks.peeling import peel
from eitcli.core.optimization.gauss_newton import Minimum
from eitcli.core.optimization.status import Status, usable

# These are round figures.
_MAX_STEPS = 20  # the limit under `steps: converge`
_MAX_HALVINGS = 2  # how often a step that does not help is halved before it is given up
_WORTHWHILE_GAIN = 1e-3  # the share of the misfit by which a step must lower it
_SOLVABLE = 1e-5, 1e5  # the range of σ/σ₀ in which the equation is well conditioned
# The draws of the noise that are sent through the sharpening. Hadamard's matrices need a power of
# two, and this one gives a standard deviation to within about an eighth.
_PROBES = 32


class FieldEstimator(ParametricEstimator):
    """The network under a Gaussian prior on κ = ln σ: the default for noisy data.

    It minimises ‖whitened (𝔽(γ⁽¹⁾·exp(Sκ)) − d)‖² + α·κᵀΓ⁻¹κ, where S holds the sensitivities and
    Γ is a Matérn covariance; see "The field prior" in docs/method.md. Its parameters are the
    network's s = exp(Sκ). Each of the `steps` solves the PDE at the image, takes the network's
    error there off the data, and fits again. With `sharpen`, that image has plateaus and edges
    where the data call for them. It takes the arguments of every `Estimator`.
    """

    usual = Settings(prior="field", steps=2, tolerance=1e-3, sharpen=True)
    family = FIELD

    _sharpening_at: tuple[float, Sharpening] | None = None  # a copy may have another α

    @cached_property
    def problem(self) -> FieldProblem:
        """The least-squares problem, in the coordinates z of the field's modes."""
        length = self.settings.correlation_length or usual_length(self.setup.model.mesh.radius)
        modes = self.setup.shared(("field", length), lambda: FieldModes.of(self.setup, length))
        return FieldProblem(
            self.setup.network, modes, self.reference, self.calibration, self.observation
        )

    def linearize(self, parameters: Array) -> tuple[Array, Array]:
        return self.problem.linearize_in_network(parameters)

    def fit(self, data: Array, start: Array | None = None) -> Fit:
        data = np.atleast_2d(data)
        z = np.zeros((len(data), self.problem.modes.size))
        if start is not None:
            z += self.problem.coordinates(np.ones((1, self.size)) * start)
        return self._finished(data, self._fit_network(data, z))

    def images_with_status(self, parameters: Array) -> tuple[Array, Array]:
        images = self._images(self.problem.coordinates(parameters))
        return images, np.where(np.isfinite(images.sum(axis=1)), Status.OK, Status.IMAGE_FAILED)

    def true_parameters(self, data: Array, at_points: Array) -> Array:
        """The s, (edges,), of noiseless `data`, (m,). The prior settles what they leave open."""
        if self.setup.has_exact_sensitivities and self.observation.is_response:
            peeled = self._peeled(data[None])
            if usable(peeled.status[0]):
                return self.problem.parameters(peeled.x)[0]
        return self.fit(data).parameters[0]

    def _likeliest_alpha(self, data: Array) -> float:
        return self.choose_alpha(data)[0]

    def choose_alpha(self, data: Array) -> tuple[float, Array]:
        """The α under which `data`, (m,), are most probable, and a z, (1, p), near that fit."""
        return self.problem.choose_alpha(self.observation.whiten(data[None]), self.noise)

    def _estimate(self, data: Array, choose_alpha: bool) -> Estimate:
        if not choose_alpha:
            return self._estimate_from(data, None)
        alpha, start = self.choose_alpha(data)
        return self.with_alpha(alpha)._estimate_from(data, start)

    def _near(self, data: Array, start: Array | None) -> RepeatedFits:
        return _FrozenJacobian(self, data, start)

    def series(self, uniform: Array) -> RepeatedFits:
        return _Frames(self, uniform, None)

    def linearized(self) -> LinearModel:
        modes = self.problem.modes
        jacobian = self.problem.observe(np.zeros((1, modes.size)))[1][0]
        return LinearModel(jacobian, modes.to_image.T, np.eye(modes.size), self.points)

    def _estimate_from(self, data: Array, start: Array | None) -> Estimate:
        """The estimate of `data`, (m,), at the α that is set. A `start`, (1, p), is near its z."""
        problem, alpha = self.problem, self.settings.alpha
        observed = self.observation.whiten(data[None])
        if start is None:
            first = self._fit_network(data[None], np.zeros((1, problem.modes.size)))
        else:
            near = problem.linearization(start, alpha)
            first = problem.minimize_near(observed, start, near, self.settings)
        if not usable(first.status[0]):
            raise EstimateFailed(first.status[0])
        (z,), (status,), (iterations,) = self._corrected(data[None], first)
        initial = problem.images(first.x)[0]
        image = self._images(z[None])[0]
        if not np.isfinite(image).all():
            raise EstimateFailed(Status.IMAGE_FAILED)
        spread, uncertainty = self._deviations(z, first.x, observed)
        return Estimate(
            image=image,
            initial=initial,
            response=problem.responses(first.x)[0],
            reduced=self._reduced(problem.parameters(z[None])[0]),
            status=Status(status),
            alpha=alpha,
            iterations=iterations,
            spread=image * spread,
            uncertainty=image * uncertainty,
        )

    @property
    def _sharpening(self) -> Sharpening | None:
        """The sharpening for the α that is set; None if images stay smooth."""
        alpha = self.settings.alpha
        if not self.settings.sharpen or self.settings.steps == 0:
            return None
        if self._sharpening_at is None or self._sharpening_at[0] != alpha:
            resolution = self.problem.resolution(alpha)
            area = self.setup.model.mesh.area
            self._sharpening_at = alpha, Sharpening(self.problem.modes, resolution, area)
        return self._sharpening_at[1]

    def _images(self, z: Array) -> Array:
        """The images σ, (S, cells), of the fits `z`, (S, p), after any sharpening."""
        sharpening = self._sharpening
        return np.exp(sharpening(z).kappa) if sharpening else self.problem.images(z)

    def _deviations(self, z: Array, first: Array, observed: Array) -> tuple[Array, Array]:
        """The spread of κ under whitened noise of size one, and its uncertainty, (cells,) each.

        Args:
            z: the final fit, (p,).
            first: the fit before any step, (1, p), about which the problem is linearised.
            observed: the whitened data, (1, m).
        """
        smooth = self.problem.deviations(first, observed, self.settings.alpha, self.noise)
        sharpening = self._sharpening
        if sharpening is None:
            return smooth.spread, smooth.posterior
        sharp = sharpening(z[None])
        variance = smooth.spread**2
        if sharp.share.any() and self.noise:
            # An edge is far from linear in the noise. Orthogonal signs stand for draws of it.
            signs = hadamard(_PROBES)[:, np.arange(len(smooth.moves)) % _PROBES]
            moves = signs @ smooth.moves * self._kept_shares(first, z[None], observed)
            moved = sharpening(z + self.noise * moves).kappa
            variance = np.mean((moved - sharp.kappa) ** 2, axis=0) / self.noise**2
        return np.sqrt(variance), sharp.uncertainty(smooth.posterior)[0]

    def _finished(self, data: Array, first: Minimum, near: Linearization | None = None) -> Fit:
        """The fits of `data`, (S, m), as parameters s, after the steps from their `first` fits."""
        z, status, iterations = self._corrected(data, first, near)
        return Fit(self.problem.parameters(z), status, iterations)

    def _fit_network(self, data: Array, start: Array) -> Minimum:
        """The first fits z of `data`, (S, m), from a `start`, (S, p), with the network alone."""
        if not self.settings.alpha:
            return self._peeled(data)
        return self.problem.minimize(self.observation.whiten(data), start, self.settings)

    def _peeled(self, data: Array) -> Minimum:
        """The z of the networks that have exactly these complete `data`, (S, m)."""
        s = peel(self.setup.graph, self.observation.response(data)) / self.problem.reference
        positive = np.asarray(((s > 0) & np.isfinite(s)).all(axis=1))
        z = self.problem.coordinates(np.where(positive[:, None], s, 1))
        status = np.where(positive, Status.OK, Status.NO_POSITIVE_NETWORK)
        return Minimum(z, status, np.zeros(len(z), dtype=int))

    def _corrected(self, data: Array, first: Minimum, near: Linearization | None = None) -> Minimum:
        """Take the steps. A step that does not lower the image's true misfit is halved, or left.

        Args:
            data: the calibrated data, (S, m).
            first: their fits with the network alone.
            near: a linearisation that the fits lie close enough to share.
        """
        steps = self.settings.steps
        active = np.flatnonzero(usable(first.status))  # the samples that are still moving
        if steps == 0 or not len(active):
            return first
        z = first.x.copy()
        status = first.status.copy()
        observed = self.observation.whiten(data)

        def misfits(responses: Array, samples: Indices) -> Array:
            residual = self.observation.predict(responses) - observed[samples]
            return np.linalg.norm(residual, axis=1)

        responses = self._true_responses(z[active])
        for _ in range(_MAX_STEPS if steps is None else steps):
            refitted = self._refit(z[active], responses, observed[active], first.x[active], near)
            step = refitted - z[active]
            to_beat = (1 - _WORTHWHILE_GAIN) * misfits(responses, active)
            moved = np.zeros(len(active), dtype=bool)
            for halvings in range(_MAX_HALVINGS + 1):
                tried = np.flatnonzero(~moved)
                if not len(tried):
                    break
                trial = z[active[tried]] + step[tried] / 2**halvings
                reached = self._true_responses(trial)
                better = misfits(reached, active[tried]) < to_beat[tried]
                taken = tried[better]
                z[active[taken]] = trial[better]
                responses[taken] = reached[better]
                moved[taken] = True
            moved &= np.abs(step).max(axis=1) > self.settings.tolerance
            active, responses = active[moved], responses[moved]
            if not len(active):
                break
        if steps is None:
            status[active] = Status.STOPPED_EARLY
        return Minimum(z, status, first.iterations)

    def _refit(
        self, z: Array, responses: Array, observed: Array, first: Array, near: Linearization | None
    ) -> Array:
        """The fit once the network's error at z is taken off the data, (S, p).

        That error is known only at z, so it also counts as noise of its own size in ln s. This
        damps the modes that the network hardly sees, which the correction would otherwise inflate.

        Args:
            z: the present fits, (S, p).
            responses: the true responses of their images, (S, g).
            observed: the whitened data, (S, m).
            first: the fits without any correction, (S, p).
            near: a linearisation that the fits lie close enough to share.
        """
        problem, predict = self.problem, self.observation.predict
        if self.settings.alpha:
            wanted = observed - predict(responses) + predict(problem.responses(z))
            if near:
                refitted = problem.minimize_near(wanted, z, near, self.settings).x
            else:
                refitted = problem.minimize(wanted, z, self.settings).x
        else:
            reached = self._peeled(responses)
            refitted = np.where(reached.status[:, None], z, first - (reached.x - z))
        return refitted * self._kept_shares(first, refitted, observed)

    def _kept_shares(self, first: Array, refitted: Array, observed: Array) -> Array:
        """The share of each mode, (S, p), that stands above the network's own error.

        It is Wiener's factor, signal/(signal + error). The network is taken to err by as much as
        the `first` fits, (S, p), differ from the `refitted` ones. The `observed` whitened data,
        (S, m), give the variance of the signal.
        """
        to_network = self.problem.modes.to_network
        error_variance = np.mean(((first - refitted) @ to_network.T) ** 2, axis=1, keepdims=True)
        prior_variance = self.problem.prior_variance(first, observed, self.settings.alpha)
        signal = prior_variance[:, None] * np.sum(to_network**2, axis=0) + np.finfo(float).tiny
        return signal / (signal + error_variance)

    def _true_responses(self, z: Array) -> Array:
        """The responses, (S, g), that the differential equation gives for the images of `z`.

        An image that is too wild to solve for is cut back, and so fits badly.
        """
        images = self._images(z).clip(*_SOLVABLE)
        return self.setup.model.responses(images) * self.mesh_correction


class _FrozenJacobian(RepeatedFits):
    """Fits of nearby data, which all share the Jacobian at the fit of the central data."""

    estimator: FieldEstimator

    def __init__(self, estimator: FieldEstimator, data: Array, start: Array | None) -> None:
        super().__init__(estimator, data)
        problem, alpha = estimator.problem, estimator.settings.alpha
        self._whitened = estimator.observation.whiten(data[None])
        central = estimator._changed(steps=0).fit(data, start)
        if usable(central.status[0]) and alpha:
            s = central.parameters[0]
            self._near = problem.linearization(problem.coordinates(s[None]), alpha)
            self.center = s
            self.gain = s[:, None] * problem.modes.to_network @ self._near.gain

    def fit(self, changes: Array) -> Fit:
        if self.center is None:
            return super().fit(changes)
        return self.estimator._finished(self.data + changes, self._first(changes), self._near)

    def _first(self, changes: Array) -> Minimum:
        """The fits with the network alone. Each starts where the linearisation predicts it."""
        estimator, near = self.estimator, self._near
        observed = estimator.observation.whiten(self.data + changes)
        shift = (observed - self._whitened) @ near.gain.T
        shift /= np.maximum(1, np.abs(shift).max(axis=1, keepdims=True))
        return estimator.problem.minimize_near(observed, near.z + shift, near, estimator.settings)


class _Frames(_FrozenJacobian):
    """Fits of a recording's frames. A frame whose fit has not converged is kept, and marked so."""

    def _first(self, changes: Array) -> Minimum:
        first = super()._first(changes)
        first.status[first.status == Status.NOT_CONVERGED] = Status.STOPPED_EARLY
        return first
