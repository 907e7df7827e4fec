"""Estimators whose parameters are the image itself, 𝒮(s) = s, so that p is the number of cells."""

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
    """The base of estimators that fit one whole image at a time.

    An image has more cells than there are data, so it always needs a prior. An α that was left to
    the data is therefore always chosen, and never taken as 0.
    """

    stack_size = 2  # Samples share no work, and each is slow.

    @abstractmethod
    def _fit_one(self, data: Array, start: Array | None) -> tuple[Array, Status, int]:
        """Fit one vector of `data`, (m,), from any image to `start` at, (cells,).

        Returns:
            The image, (cells,), the status of its fit, and the iterations that it took.
        """

    def fit(self, data: Array, start: Array | None = None) -> Fit:
        data = np.atleast_2d(data)
        images = np.full((len(data), self.setup.model.mesh.size), np.nan)
        status = np.zeros(len(data), dtype=int)
        iterations = np.zeros(len(data), dtype=int)
        for i, vector in enumerate(data):
            try:
                images[i], status[i], iterations[i] = self._fit_one(vector, start)
            except EstimateFailed as failure:
                status[i] = failure.status
            except ComputationError:
                status[i] = Status.IMAGE_FAILED
        return Fit(images, status, iterations)

    def _fixed_alpha(self, choose_alpha: bool = False) -> float | None:
        """The α that is set; None if it is to be chosen from the data, as `choose_alpha` asks."""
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
        """The Jacobian of `predict`, (m, p), from the `jacobian` of the `solution`, (g, p)."""
        correction = self.mesh_correction
        if (correction != 1).any():
            jacobian = jacobian * correction[:, None]
        return self.observation.chain(correction * solution.data[None], jacobian[None])[0]
