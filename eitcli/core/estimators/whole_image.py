"""Estimators that fit the PDE itself, and whose parameters are simply the image."""

from abc import abstractmethod

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.estimators.estimate import EstimateFailed, Fit
from eitcli.core.estimators.estimator import Estimator
from eitcli.core.estimators.settings import Unchosen
from eitcli.core.forward.solutions import Solution
from eitcli.core.optimization.status import Status
from eitcli.errors import ComputationError, InputError


class WholeImageEstimator(Estimator):
    """Its data always need a prior, so an α that was left to them is always chosen."""

    stack_size = 2

    @abstractmethod
    def _fit_one(self, data: Array, start: Array | None) -> tuple[Array, Status, int]:
        """The image, (cells,), its status, and the iterations that it took."""

    def fit(self, data: Array, start: Array | None = None) -> Fit:
        data = np.atleast_2d(data)
        images = np.full((len(data), self.setup.model.mesh.size), np.nan)
        status, iterations = np.zeros((2, len(data)), dtype=int)
        for i, vector in enumerate(data):
            try:
                images[i], status[i], iterations[i] = self._fit_one(vector, start)
            except EstimateFailed as failure:
                status[i] = failure.status
            except ComputationError:
                status[i] = Status.IMAGE_FAILED
        return Fit(images, status, iterations)

    def _fixed_alpha(self, choose_alpha: bool = False) -> float | None:
        """None if α is to be chosen from the data."""
        if choose_alpha or isinstance(self.settings.alpha, Unchosen):
            return None
        if not self.settings.alpha:
            raise InputError(f"{type(self).__name__} needs its prior; alpha must be above 0")
        return self.settings.alpha

    def images_with_status(self, parameters: Array) -> tuple[Array, Array]:
        return parameters, np.full(len(parameters), Status.OK.value)

    def predict(self, solution: Solution) -> Array:
        """The whitened data, (m,), of an image whose `solution` is known."""
        return self.observation.predict(self.mesh_correction * solution.data[None])[0]

    def whitened(self, solution: Solution, jacobian: Array) -> Array:
        """The Jacobian of `predict`, from the `jacobian` of the solution: (g, p) → (m, p)."""
        correction = self.mesh_correction
        if (correction != 1).any():
            jacobian = jacobian * correction[:, None]
        return self.observation.chain(correction * solution.data[None], jacobian[None])[0]
