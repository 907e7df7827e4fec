"""A device's voltages v in the units of the model, such that its systematic errors cancel.

Let u be the model's readings of σ = 1. With a reference v₀ of the empty body, the data are

    d = u + c∘(v − v₀),

and without one they are d = c·v. One c for all readings gives a *difference*, which cancels
offsets. Taking c = u/v₀ for each reading gives a *ratio*, which cancels uneven gains and much of a
wrong outline.
"""

from typing import NamedTuple, Self

import numpy as np

from eitcli.core.arrays import Array, Mask
from eitcli.core.data.reading_table import ReadingTable
from eitcli.core.data.weights import near_zero, typical_ratio
from eitcli.errors import InputError

METHODS = ["auto", "difference", "ratio"]

# A reference reading that is further than this factor from the model's shows a fault, and no gain.
# It is a round figure.
_LARGEST_GAIN = 100.0
# `auto` takes the ratio if this share of the readings can take it. A wrong outline moves the zeros
# of the readings, which spoils the ratios around them, so the share must be nearly all.
_LEAST_SAFE_SHARE = 0.98
# The target counts as another liquid than the reference if their conductivities differ by this
# factor. Objects shift the estimate of that factor, so the limit is well above one.
_ANOTHER_LIQUID = 1.5


class Calibration(NamedTuple):
    """The map d = offset + factor∘v, from voltages at a current of one to the model's units.

    Attributes:
        factor: c, (m,).
        offset: what is added after the factor, (m,).
        conductance: σ × height of the empty body, in the raw current over the raw voltage.
        method: how a reference was used: `difference`, `ratio` or `none`.
        conductivity_ratio: a rough value of the target's conductivity over the reference's.
    """

    factor: Array
    offset: Array
    conductance: float
    method: str = "none"
    conductivity_ratio: float = 1.0

    @classmethod
    def absolute(cls, target: ReadingTable, uniform: Array) -> Self:
        """The calibration that only scales the readings to the size of a uniform body's.

        Args:
            target: the readings v of the body, for a current of one.
            uniform: the model's readings u of σ = 1, (m,).
        """
        conductance = 1 / typical_ratio(target, uniform)
        return cls(np.full(len(uniform), conductance), np.zeros(len(uniform)), conductance)

    @classmethod
    def against(cls, reference: Array, target: ReadingTable, uniform: Array, method: str) -> Self:
        """The calibration that sets the readings against a reference.

        A reading near zero, or on a driven electrode, takes the difference under any method.

        Args:
            reference: the voltages v₀ of the empty body, (m,), for a current of one.
            target: the readings v of the body, for a current of one.
            uniform: the model's readings u of σ = 1, (m,).
            method: `difference`, `ratio`, or `auto` for the ratio wherever that is safe.
        """
        empty = target.with_voltages(reference)
        conductance = cls.absolute(empty, uniform).conductance
        is_safe, ratios = _safe_ratios(empty, uniform, conductance)
        if method == "auto":
            method = "ratio" if is_safe.mean() >= _LEAST_SAFE_SHARE else "difference"
        factor = ratios if method == "ratio" else np.full(len(uniform), conductance)
        offset = uniform - factor * reference
        conductivity_ratio = 1 / abs(typical_ratio(target, reference))
        if max(conductivity_ratio, 1 / conductivity_ratio) > _ANOTHER_LIQUID:
            offset = offset / conductivity_ratio  # the device's errors scale with the liquid
        return cls(factor, offset, conductance, method, conductivity_ratio)

    def apply(self, voltages: Array) -> Array:
        """The data d, (..., m), of some `voltages`, (..., m)."""
        return self.offset + self.factor * voltages

    def preceded_by(self, factor: Array, offset: Array) -> Self:
        """This calibration, applied to offset + factor∘v in place of v. Both are (m,)."""
        return self._replace(factor=self.factor * factor, offset=self.apply(offset))

    def followed_by(self, factor: Array, offset: Array) -> Self:
        """The calibration that gives offset + factor∘d in place of d. Both are (m,)."""
        return self._replace(factor=factor * self.factor, offset=offset + factor * self.offset)


def require_method(method: str) -> None:
    """Raise `InputError` unless `method` is one of the `METHODS`."""
    if method not in METHODS:
        raise InputError(f"method must be one of {METHODS}, not {method!r}")


def _safe_ratios(empty: ReadingTable, uniform: Array, conductance: float) -> tuple[Mask, Array]:
    """The readings, (m,), whose ratio u/v₀ is safe; and that ratio, or elsewhere `conductance`."""
    size = np.abs(uniform)
    measured = conductance * empty.voltages * np.sign(uniform)
    is_safe = (size > near_zero(uniform)) & ~empty.on_driven
    is_safe &= (measured > size / _LARGEST_GAIN) & (measured < size * _LARGEST_GAIN)
    return is_safe, conductance * np.where(is_safe, size / np.where(is_safe, measured, 1), 1)
