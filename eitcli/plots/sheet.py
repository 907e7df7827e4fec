"""A figure as a grid of panels, with colour scales that panels can share."""

import textwrap
from collections.abc import Sequence
from contextvars import ContextVar
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, StrMethodFormatter
from numpy.typing import NDArray

from eitcli.store import Result

Array: TypeAlias = NDArray[Any]

_HIGH_CONTRAST = 8
_SPIKES = 0.001  # the share of an image's cells at each end that may lie off its scale
DOUBTFUL = "#c00000"
COLORS = {
    "fine-grid": "#2a9d3f",
    "uniform-grid": "#d62728",
    "optimal-grid": "#1f5fd0",
    "network": "black",
    "level-set": "#9467bd",
}


class Look(NamedTuple):
    """The user's choices for pictures of a conductivity. None leaves one to the picture."""

    logarithmic: bool | None = None
    limits: tuple[float, float] | None = None
    colors: str | None = None


AUTOMATIC = Look()
LOOK = ContextVar("look", default=AUTOMATIC)  # set around a drawing, as matplotlib's own style is


class Scale(NamedTuple):
    """A perceptually uniform colour map over a range of values."""

    low: float
    high: float
    colors: str | Colormap = "viridis"
    logarithmic: bool = False

    @classmethod
    def spanning(cls, *arrays: Array, colors: str = "viridis", trim: float = 0.0) -> Self:
        """`trim` is the share of values at each end that may fall outside."""
        values = np.concatenate([array[np.isfinite(array)] for array in arrays])
        low, high = np.quantile(values, [trim, 1 - trim]) if len(values) else (0, 1)
        if high - low <= 1e-9 * abs(high):  # a constant, whose rounding must not fill the scale
            low, high = low - (0.1 * abs(low) or 1), high + (0.1 * abs(high) or 1)
        return cls(float(low), float(high), colors)

    @classmethod
    def for_conductivity(cls, *arrays: Array, trim: float = 0.001) -> Self:
        """Logarithmic where the contrast is high, unless the `Look` says otherwise."""
        look, found = LOOK.get(), cls.spanning(*arrays, trim=trim)
        low, high = look.limits or (found.low, found.high)
        logarithmic = _HIGH_CONTRAST * low < high if look.logarithmic is None else look.logarithmic
        return cls(low, high, look.colors or found.colors, logarithmic and low > 0)

    @classmethod
    def beside(cls, truths: Sequence[Array], images: Sequence[Array]) -> Self:
        """For conductivities: all of the truth, and all but the spikes of its images."""
        ends = [
            np.quantile(a[np.isfinite(a)], [_SPIKES, 1 - _SPIKES])
            for a in images
            if np.isfinite(a).any()
        ]
        if truths and not any(np.ptp(truth) for truth in truths):  # an empty tank should look it
            ends.append(truths[0].max() * np.array([0.99, 1.01]))
        scale = cls.for_conductivity(*truths, *ends, trim=0)
        if any(np.ptp(truth) for truth in truths):  # an overshoot does not change the kind of scale
            is_wide = cls.for_conductivity(*truths, trim=0).logarithmic
            return scale._replace(logarithmic=is_wide and scale.low > 0)
        return scale

    @classmethod
    def spread(cls, *arrays: Array) -> Self:
        """For standard deviations, whose few spikes at the electrodes would hide the rest."""
        return cls.spanning(*arrays, colors="magma", trim=0.002)

    @classmethod
    def signed(cls, *arrays: Array, about: float = 0.0) -> Self:
        size = cls.spread(*(np.abs(array - about) for array in arrays)).high
        return cls(about - size, about + size, "RdBu_r")

    @property
    def style(self) -> dict[str, Any]:
        norm = LogNorm if self.logarithmic else Normalize
        return {"cmap": self.colors, "norm": norm(self.low, self.high)}


def sheet(
    rows: int, columns: int, width: float = 2.9, height: float = 2.7, title: Any = None
) -> tuple[Figure, Any]:
    """The figure and its (rows, columns) axes. Sizes are inches for each panel."""
    figure = Figure(figsize=(width * columns, height * rows + 0.2), layout="constrained")
    if title is not None:
        text = textwrap.fill(textwrap.shorten(str(title), 300), int(10 * width * columns))
        figure.suptitle(text, parse_math=False)  # the user's text stays text
    return figure, figure.subplots(rows, columns, squeeze=False)


def color_bar(
    axes: Axes | Sequence[Axes], scale: Scale, label: str = "", shown: Sequence[Array] = ()
) -> None:
    """An arrow marks each end beyond which some of the `shown` values lie."""
    panels = list(np.ravel(np.array(axes)))
    slack = 1e-3 * (scale.high - scale.low)
    under = any((array < scale.low - slack).any() for array in shown)
    over = any((array > scale.high + slack).any() for array in shown)
    extend = ["neither", "min", "max", "both"][under + 2 * over]
    mappable = ScalarMappable(**scale.style)
    bar = panels[0].figure.colorbar(mappable, ax=panels, shrink=0.8, pad=0.02, extend=extend)
    bar.set_label(label, parse_math=False)
    if scale.logarithmic:
        steps = (1, 2, 5) if scale.high < 1e3 * scale.low else (1,)
        bar.set_ticks(LogLocator(subs=steps))
        bar.formatter = StrMethodFormatter("{x:g}")
        bar.minorticks_off()
    else:
        bar.formatter.set_powerlimits((-3, 4))
        bar.formatter.set_useOffset(False)


def has_high_contrast(image: Array) -> bool:
    """Whether its largest values would swamp any error or spread that is not taken in ln σ."""
    return bool(_HIGH_CONTRAST * np.nanmin(image) < np.nanmax(image))


def row_label(axes: Axes, text: str) -> None:
    place: dict[str, Any] = {"transform": axes.transAxes, "ha": "right", "va": "center"}
    axes.text(-0.02, 0.5, text, rotation=90, size=10, parse_math=False, **place)


def heading(axes: Axes, text: str) -> None:
    axes.set_title(text, parse_math=False)


def estimator_of(result: Result) -> str:
    """The estimator that ran; for a result from before 0.3.0, as its stored spec has it."""
    keys = result.settings.get("estimator", {})
    stored = [keys[key] for key in ("parametrization", "prior", "solver") if key in keys]
    return str(result.summary.get("estimator", ", ".join(stored)))


def footnote(figure: Figure, result: Result, *lines: str, color: str = "black") -> None:
    """The name of the estimator, and further lines, below the panels."""
    width = int(15 * figure.get_figwidth())
    wrapped = (textwrap.fill(line, width) for line in [estimator_of(result), *lines] if line)
    figure.supxlabel("\n".join(wrapped), size=9, color=color, parse_math=False)


def percent(fraction: float) -> str:
    return f"{100 * fraction:.3g} %"
