"""How a reader says what it left out or assumed."""

import textwrap
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

Note: TypeAlias = Callable[[str], None]


def ignore(message: str) -> None:
    """The `Note` of a caller that has nobody to tell."""


def listed(noun: str, numbers: Any) -> str:
    """Such as `frame 3`, or `frames 3, 7-9`, and cut short if they are many."""
    numbers = np.sort(numbers)
    runs = np.split(numbers, 1 + np.flatnonzero(np.diff(numbers) > 1)[:30])
    text = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    shortened = textwrap.shorten(text, 60, placeholder=" …", break_on_hyphens=False)
    return f"{noun}{'s' * (len(numbers) > 1)} {shortened}"
