"""How a reader says what it left out or assumed."""

import textwrap
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

# Passes one message on to the user.
Note: TypeAlias = Callable[[str], None]

_LIST_WIDTH = 60  # the most characters in a list of numbers; a round figure
_MOST_GAPS = 30  # more runs than this cannot fit in that width


def ignore(message: str) -> None:
    """Drop a message. This is the `Note` of a caller that has nobody to tell."""


def listed(noun: str, numbers: Any) -> str:
    """Name numbered things, as in `frame 3` or `frames 3, 7-9`. A long list is cut short."""
    numbers = np.sort(numbers)
    after_gaps = 1 + np.flatnonzero(np.diff(numbers) > 1)
    runs = np.split(numbers, after_gaps[:_MOST_GAPS])
    text = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    shortened = textwrap.shorten(text, _LIST_WIDTH, placeholder=" …", break_on_hyphens=False)
    return f"{noun}s {shortened}" if len(numbers) > 1 else f"{noun} {shortened}"
