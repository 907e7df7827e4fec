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

# These numbers, like the sizes and margins throughout this package, are judgements of looks.
_HIGH_CONTRAST = 8  # the largest σ over the smallest, above which a scale is logarithmic
_SPIKE_SHARE = 0.001  # the share of an image's cells at each end that may lie off its scale
_TITLE_LETTERS_PER_INCH = 10
_FOOTNOTE_LETTERS_PER_INCH = 15
_LONGEST_TITLE = 300  # letters

DOUBTFUL = "#c00000"  # the colour of a doubtful verdict or a failed run
# The colour of each parametrization's curves, in the paper's order.
COLORS = {
    "fine-grid": "#2a9d3f",
    "uniform-grid": "#d62728",
    "optimal-grid": "#1f5fd0",
    "network": "black",
    "level-set": "#9467bd",
}


class Look(NamedTuple):
    """The user's choices for pictures of a conductivity. None leaves a choice to the picture.

    Attributes:
        logarithmic: whether the colour scale is logarithmic.
        limits: the ends of the colour bar.
        colors: the name of one of matplotlib's colour maps.
    """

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
        """A linear scale over the finite values of `arrays`.

        Args:
            colors: the name of the colour map.
            trim: the share of the values at each end that may fall outside.
        """
        values = np.concatenate([array[np.isfinite(array)] for array in arrays])
        low, high = np.quantile(values, [trim, 1 - trim]) if len(values) else (0, 1)
        if high - low <= 1e-9 * abs(high):  # a constant, whose rounding must not fill the scale
            low = low - (0.1 * abs(low) or 1)
            high = high + (0.1 * abs(high) or 1)
        return cls(float(low), float(high), colors)

    @classmethod
    def for_conductivity(cls, *arrays: Array, trim: float = _SPIKE_SHARE) -> Self:
        """A scale for σ, which is logarithmic at high contrast. The current `Look` overrides it."""
        look = LOOK.get()
        automatic = cls.spanning(*arrays, trim=trim)
        low, high = look.limits or (automatic.low, automatic.high)
        logarithmic = look.logarithmic
        if logarithmic is None:
            logarithmic = _HIGH_CONTRAST * low < high
        return cls(low, high, look.colors or automatic.colors, logarithmic and low > 0)

    @classmethod
    def for_estimates(cls, truths: Sequence[Array], images: Sequence[Array]) -> Self:
        """A scale for σ that holds all of any `truths`, and all but the spikes of the `images`."""
        ranges = []
        for image in images:
            finite = image[np.isfinite(image)]
            if finite.size:
                ranges.append(np.quantile(finite, [_SPIKE_SHARE, 1 - _SPIKE_SHARE]))
        truth_varies = any(np.ptp(truth) for truth in truths)
        if truths and not truth_varies:
            # A span of at least ±1 % lets the image of an empty tank look empty.
            ranges.append(truths[0].max() * np.array([0.99, 1.01]))
        scale = cls.for_conductivity(*truths, *ranges, trim=0)
        if not truth_varies:
            return scale
        # The truth alone chooses the kind of scale, so that an overshoot does not change it.
        logarithmic = cls.for_conductivity(*truths, trim=0).logarithmic
        return scale._replace(logarithmic=logarithmic and scale.low > 0)

    @classmethod
    def spread(cls, *arrays: Array) -> Self:
        """A scale for standard deviations, less the spikes at the electrodes that hide the rest."""
        return cls.spanning(*arrays, colors="magma", trim=0.002)

    @classmethod
    def signed(cls, *arrays: Array, about: float = 0.0) -> Self:
        """A diverging scale that is white at `about`, and reaches equally far on each side."""
        distances = [np.abs(array - about) for array in arrays]
        reach = cls.spread(*distances).high
        return cls(about - reach, about + reach, "RdBu_r")

    @property
    def style(self) -> dict[str, Any]:
        """The keywords that give this scale to one of matplotlib's drawing functions."""
        norm = LogNorm if self.logarithmic else Normalize
        return {"cmap": self.colors, "norm": norm(self.low, self.high)}


def sheet(
    rows: int, columns: int, width: float = 2.9, height: float = 2.7, title: Any = None
) -> tuple[Figure, Any]:
    """Make a figure, and return it with its array of axes, (rows, columns).

    Args:
        width, height: the size of each panel, in inches.
        title: the text above all the panels, if any.
    """
    figure = Figure(figsize=(width * columns, height * rows + 0.2), layout="constrained")
    if title is not None:
        text = textwrap.shorten(str(title), _LONGEST_TITLE)
        text = textwrap.fill(text, int(_TITLE_LETTERS_PER_INCH * width * columns))
        figure.suptitle(text, parse_math=False)  # the user's text stays text
    return figure, figure.subplots(rows, columns, squeeze=False)


def color_bar(
    axes: Axes | Sequence[Axes], scale: Scale, label: str = "", shown: Sequence[Array] = ()
) -> None:
    """Draw the colour bar of a `scale` beside one or several panels.

    Args:
        shown: the arrays in those panels. An arrow marks each end beyond which some values lie.
    """
    panels = list(np.ravel(np.array(axes)))
    slack = 1e-3 * (scale.high - scale.low)
    under = any((array < scale.low - slack).any() for array in shown)
    over = any((array > scale.high + slack).any() for array in shown)
    if under and over:
        extend = "both"
    elif under:
        extend = "min"
    elif over:
        extend = "max"
    else:
        extend = "neither"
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
    """Whether an image's largest values would swamp any error or spread not taken in ln σ."""
    return bool(_HIGH_CONTRAST * np.nanmin(image) < np.nanmax(image))


def row_label(axes: Axes, text: str) -> None:
    """Write `text` upwards on the left of a row's first panel."""
    place: dict[str, Any] = {"transform": axes.transAxes, "ha": "right", "va": "center"}
    axes.text(-0.02, 0.5, text, rotation=90, size=10, parse_math=False, **place)


def heading(axes: Axes, text: str) -> None:
    """Give a panel a title, in which a user's $ is not taken for mathematics."""
    axes.set_title(text, parse_math=False)


def estimator_of(result: Result) -> str:
    """The name of the estimator that ran. A result from before 0.3.0 has it only in its spec."""
    keys = result.settings.get("estimator", {})
    stored = [keys[key] for key in ("parametrization", "prior", "solver") if key in keys]
    return str(result.summary.get("estimator", ", ".join(stored)))


def footnote(figure: Figure, result: Result, *lines: str, color: str = "black") -> None:
    """Write the name of the result's estimator, and any further `lines`, below the panels."""
    width = int(_FOOTNOTE_LETTERS_PER_INCH * figure.get_figwidth())
    wrapped = (textwrap.fill(line, width) for line in [estimator_of(result), *lines] if line)
    figure.supxlabel("\n".join(wrapped), size=9, color=color, parse_math=False)


def percent(fraction: float) -> str:
    """Write a `fraction` as a percentage with three digits: 0.01234 as "1.23 %"."""
    return f"{100 * fraction:.3g} %"
