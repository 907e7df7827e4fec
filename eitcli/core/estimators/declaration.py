"""How a setting is declared: its default, its values, its meaning, and who takes it.

Everything else about a setting follows from that one declaration: the check in `Settings`, what an
estimator honours, the key of a spec, and that key's entry in the manual.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, fields
from operator import index
from typing import Any, NamedTuple, TypeAlias


@dataclass(frozen=True)
class Amount:
    """A number that is not negative.

    Attributes:
        least, most: the range that a spec accepts, which catches mistakes of typing and of unit. A
            program may go beyond it.
        is_whole: whether it is a count.
        is_positive: whether even a program may not give zero.
    """

    least: float
    most: float
    is_whole: bool = False
    is_positive: bool = False

    def admits(self, value: Any) -> bool:
        number = index(value) if self.is_whole else value
        return bool(number > 0 if self.is_positive else number >= 0)

    def __str__(self) -> str:
        sign = "positive" if self.is_positive else "0 or more"
        return f"{sign}, and a whole number" if self.is_whole else sign


@dataclass(frozen=True)
class Amounts:
    """One or more numbers that are each an `amount`. A spec may give up to `most` of them."""

    amount: Amount
    most: int

    def admits(self, value: Any) -> bool:
        return len(value) > 0 and all(map(self.amount.admits, value))

    def __str__(self) -> str:
        return f"a list of numbers that are {self.amount}"


@dataclass(frozen=True)
class Choice:
    """One of some names. A function lists them, since their table may grow."""

    options: Callable[[], Collection[str]]

    def admits(self, value: Any) -> bool:
        return value in self.options()

    def __str__(self) -> str:
        return f"one of {list(self.options())}"


class Flag:
    """A choice that is on or off."""

    def admits(self, value: Any) -> bool:
        return value in (False, True)

    def __str__(self) -> str:
        return "True or False"


class Word:
    """Any text."""

    def admits(self, value: Any) -> bool:
        return isinstance(value, str)

    def __str__(self) -> str:
        return "text"


Values: TypeAlias = Amount | Amounts | Choice | Flag | Word


class Declaration(NamedTuple):
    """All that is known of one setting, apart from its default.

    Attributes:
        values: what it may be.
        meaning: what it does, for the manual and for `help`.
        taken_by: the families of the estimators that honour it; None for all.
        word: a word that it may be too, with the value that this word stands for.
        acts_when_linearized: whether it has an effect on the problem linearised about σ = 1.
    """

    values: Values
    meaning: str
    taken_by: Collection[str] | None = None
    word: tuple[str, Any] | None = None
    acts_when_linearized: bool = False

    def is_taken_by(self, family: str | None) -> bool:
        return self.taken_by is None or family in self.taken_by


def setting(default: Any, values: Values, meaning: str, **details: Any) -> Any:
    """Declare a field of `Settings`, or of a subclass. The arguments are those of `Declaration`."""
    return field(default=default, metadata={"declaration": Declaration(values, meaning, **details)})


def declarations_of(settings: Any) -> dict[str, Declaration]:
    """The declared fields of a class of `settings`, or of one of its instances, by name."""
    declared = [one for one in fields(settings) if "declaration" in one.metadata]
    return {one.name: one.metadata["declaration"] for one in declared}
