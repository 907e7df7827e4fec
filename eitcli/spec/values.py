"""The kinds of value in a spec. Each takes what people type, or says what it wanted."""

import difflib
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import pairwise
from numbers import Integral, Real
from os import PathLike
from typing import Any

from pydantic import GetCoreSchemaHandler, PlainValidator

_NUMERAL = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,4})?"
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
# Both are judgements.
_LEAST_SIMILARITY = 0.5  # difflib's ratio, from 0 to 1, at which a word is offered as a correction
_LONGEST_SHOWN = 50  # letters of a value in a message


def normal_name(text: str) -> str:
    """A name in lower case, with hyphens for its spaces and underscores."""
    return re.sub(r"[\s_]+", "-", text.strip().lower())


def nearest(word: str, options: Collection[str]) -> str | None:
    """The one of `options` of which `word` is most likely a misspelling; None if none is close."""
    matches = difflib.get_close_matches(word, options, n=1, cutoff=_LEAST_SIMILARITY)
    return matches[0] if matches else None


def shown(value: Any) -> str:
    """A `value` from a spec as a message quotes it, cut short if it is long."""
    if value is None:
        return "nothing"
    if isinstance(value, bool):
        return "true" if value else "false"
    text = repr(value)
    if len(text) < _LONGEST_SHOWN:
        return text
    return text[: _LONGEST_SHOWN - len("...")] + "..."


class Value(ABC):
    """A kind of value, which annotates a field with its parser and its JSON Schema.

    Its `str` describes what it takes, in words that can follow "must be".
    """

    @abstractmethod
    def parse(self, value: Any) -> Any:
        """Convert a `value` as it was typed, or raise a `ValueError` that says what is wanted."""

    @abstractmethod
    def schema(self) -> dict[str, Any]:
        """The JSON Schema of such values, for editors."""

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        return PlainValidator(self.parse).__get_pydantic_core_schema__(Any, handler)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return self.schema()


@dataclass(frozen=True)
class Number(Value):
    """A number from `least` to `most`, or else a `word`.

    Attributes:
        whole: whether the number must be an integer.
        percent: whether it may be written as a percentage, such as 0.1 %.
        word: one word or several, such as "auto", that may stand in its place.
    """

    least: float = -1e6
    most: float = 1e6
    whole: bool = False
    percent: bool = False
    word: str | tuple[str, ...] = ()

    def parse(self, value: Any) -> Any:
        number = value
        if isinstance(value, str):
            word = value.strip().lower()
            if word in self._words:
                return word
            number = self._from_text(value)
        if isinstance(number, bool) or not isinstance(number, Real):
            raise ValueError(f"must be {self}, not {shown(value)}")
        number = int(number) if isinstance(number, Integral) else float(number)
        if isinstance(number, float) and not math.isfinite(number):
            raise ValueError(f"must be a finite number, not {value}")
        if not self.least <= number <= self.most or (self.whole and number != int(number)):
            raise ValueError(f"must be {self}, not {shown(value)}")
        return int(number) if self.whole else float(number)

    @property
    def _words(self) -> tuple[str, ...]:
        return (self.word,) if isinstance(self.word, str) else self.word

    def _from_text(self, text: str) -> Any:
        """The number that `text` spells, or the text itself if it spells none."""
        text = text.strip().replace("_", "")
        if re.fullmatch(r"[-+]?[0-9.]*,[0-9,.]+([eE][-+]?[0-9]+)?\s*%?", text):
            raise ValueError(f"{text} has a comma; write a decimal point, and no separators")
        if re.fullmatch(r"[-+]?\.?(nan|inf|infinity)", text.lower()):
            raise ValueError(f"must be a finite number, not {text}")
        digits = text.removesuffix("%").strip() if self.percent else text
        if not re.fullmatch(_NUMERAL, digits):
            return text
        # In decimal the division is exact, so a percentage gives the same float as its fraction.
        return float(Decimal(digits) / (100 if text.endswith("%") else 1))

    def schema(self) -> dict[str, Any]:
        kind = "integer" if self.whole else "number"
        options = [
            {"type": kind, "minimum": self.least, "maximum": self.most},
            {"type": "string", "pattern": f"^{_NUMERAL}{' ?%?' if self.percent else ''}$"},
        ]
        return {"anyOf": [*options, *({"const": word} for word in self._words)]}

    def __str__(self) -> str:
        kind = "a whole number" if self.whole else "a number"
        style = "," if self.whole else "g"
        words = [f"{kind} from {self.least:{style}} to {self.most:{style}}"]
        if self.percent:
            words.append("a percentage")
        return ", or ".join([*words, *self._words])


@dataclass(frozen=True, eq=False)
class Name(Value):
    """One of `choices`, in any letter case.

    Attributes:
        choices: the names; or, for a table that may grow, a function that gives them.
        synonyms: other accepted spellings, each with the name that it stands for.
    """

    choices: Collection[str] | Callable[[], Collection[str]]
    synonyms: dict[str, str] = field(default_factory=dict)

    @property
    def options(self) -> Collection[str]:
        """The names that may be chosen at present."""
        return self.choices() if callable(self.choices) else self.choices

    def parse(self, value: Any) -> str:
        name = normal_name(str(value))
        name = self.synonyms.get(name, name)
        if name not in self.options:
            guess = nearest(name, self.options)
            hint = f"; did you mean {guess}?" if guess else ""
            raise ValueError(f"must be {self}, not {shown(value)}{hint}")
        return name

    def schema(self) -> dict[str, Any]:
        return {"enum": [*self.options, *self.synonyms]}

    def __str__(self) -> str:
        return f"one of {', '.join(self.options)}"


class Switch(Value):
    """True or false, which may also be written as yes or no, or as on or off."""

    def parse(self, value: Any) -> bool:
        if str(value).lower() not in _SWITCHES:
            raise ValueError(f"must be {self}, not {shown(value)}")
        return _SWITCHES[str(value).lower()]

    def schema(self) -> dict[str, Any]:
        return {"type": "boolean"}

    def __str__(self) -> str:
        return "true or false"


class Text(Value):
    """Text that is not blank, such as a title or a file's name."""

    def parse(self, value: Any) -> str:
        if isinstance(value, dict | list) or value is None or not str(value).strip():
            raise ValueError(f"must be text, not {shown(value)}; put it in quotes")
        if re.search(r"[\x00-\x08\ud800-\udfff\ufffd]", str(value)):
            raise ValueError("has a character that is not UTF-8 text; save the file as UTF-8")
        return str(value)

    def schema(self) -> dict[str, Any]:
        return {"type": "string"}

    def __str__(self) -> str:
        return "text"


@dataclass(frozen=True)
class Several(Value):
    """A list of values.

    Attributes:
        item: the kind of each value.
        length: the exact number of values, if that is fixed. Otherwise they must be distinct, and
            a single one may be written without a list.
        most: the most values that there may be. The default is a round figure.
    """

    item: Value
    length: int | None = None
    most: int = 100

    def parse(self, value: Any) -> list[Any]:
        items = value if isinstance(value, list | tuple) else [value]
        if self.length is not None and len(items) != self.length:
            raise ValueError(
                f"must be a list of {self.length} numbers, with decimal points and not commas, "
                f"not {shown(value)}"
            )
        if len(items) > self.most:
            raise ValueError(f"has {len(items)} items; the limit is {self.most}")
        parsed = [self.item.parse(item) for item in items]
        if self.length is None and len(set(parsed)) < len(parsed):
            raise ValueError("names one value twice; give each once")
        return parsed

    def schema(self) -> dict[str, Any]:
        if self.length is None:
            return {"anyOf": [{"type": "array", "items": self.item.schema()}, self.item.schema()]}
        sizes = {"minItems": self.length, "maxItems": self.length}
        return {"type": "array", "items": self.item.schema(), **sizes}

    def __str__(self) -> str:
        kind = f"a list of {self.length}" if self.length else "a list"
        return f"{kind}, each {self.item}"


@dataclass(frozen=True)
class ByName(Value):
    """One value for all of `names`, or a mapping that gives some of them their own."""

    names: Name
    item: Value

    def parse(self, value: Any) -> dict[str, Any]:
        mapping = value if isinstance(value, dict) else dict.fromkeys(self.names.options, value)
        return {self.names.parse(name): self.item.parse(item) for name, item in mapping.items()}

    def schema(self) -> dict[str, Any]:
        mapping = {"type": "object", "additionalProperties": self.item.schema()}
        return {"anyOf": [self.item.schema(), mapping]}

    def __str__(self) -> str:
        return f"{self.item}; or a mapping from names to such lists"


@dataclass(frozen=True)
class Each(Value):
    """One number for all the electrodes, or a list with one for each."""

    item: Number

    def parse(self, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [self.item.parse(item) for item in value]
        return self.item.parse(value)

    def schema(self) -> dict[str, Any]:
        return {"anyOf": [self.item.schema(), {"type": "array", "items": self.item.schema()}]}

    def __str__(self) -> str:
        return f"{self.item}; or a list, one for each"


@dataclass(frozen=True)
class Points(Value):
    """A list of [x, y]; or, if `in_file`, the name of a file that holds them."""

    most: int
    in_file: bool = False
    _pair = Several(Number(-1e9, 1e9), 2)

    def parse(self, value: Any) -> Any:
        if self.in_file and isinstance(value, str | PathLike):
            return Text().parse(value)
        points = value.tolist() if hasattr(value, "tolist") else value
        if not isinstance(points, list | tuple) or not 3 <= len(points) <= self.most:
            raise ValueError(f"must be {self}, not {shown(value)}")
        return [self._pair.parse(point) for point in points]

    def schema(self) -> dict[str, Any]:
        points = {"type": "array", "items": self._pair.schema(), "minItems": 3}
        return {"anyOf": [points, {"type": "string"}]} if self.in_file else points

    def __str__(self) -> str:
        points = f"a list of 3 to {self.most:,} points, each [x, y]"
        return f"{points}, or a file of them" if self.in_file else points


@dataclass(frozen=True)
class ByLabel(Value):
    """A mapping from the labels of an image to values."""

    item: Value

    def parse(self, value: Any) -> dict[str, Any]:
        if not isinstance(value, dict) or not value:
            raise ValueError(f"must be {self}, not {shown(value)}")
        # Keys have had their hyphens made underscores, and a label may be negative.
        return {str(name).replace("_", "-"): self.item.parse(item) for name, item in value.items()}

    def schema(self) -> dict[str, Any]:
        return {"type": "object", "additionalProperties": self.item.schema()}

    def __str__(self) -> str:
        return f"a mapping from labels to values, each {self.item}"


class FrameNumbers(Value):
    """Numbers and ranges of frames, such as 1-20, 25. They stay text until `frame_numbers`."""

    def parse(self, value: Any) -> str:
        items = value if isinstance(value, list | tuple) else [value]
        text = re.sub(r"\s*[-–]\s*", "-", ", ".join(map(str, items)))
        # The limits of 7 digits and 1000 runs are round figures.
        one_run = r"[0-9]{1,7}(-[0-9]{1,7})?"
        if not re.fullmatch(rf"{one_run}(, ?{one_run}){{0,999}}", text):
            raise ValueError(f"must be {self}, not {shown(value)}")
        runs = sorted(_runs(text), key=lambda run: run.start)
        has_empty_run = any(len(run) == 0 for run in runs)
        if has_empty_run or runs[0].start == 0:
            raise ValueError(f"frames count from 1, and a range runs upward; correct {text}")
        if any(run.stop > later.start for run, later in pairwise(runs)):
            raise ValueError("names one frame twice; give each once")
        return text

    def schema(self) -> dict[str, Any]:
        return {"type": ["integer", "string", "array"]}

    def __str__(self) -> str:
        return "a number, a range such as 21-255, or a list of those"


def frame_numbers(text: str | None) -> list[int] | None:
    """List the numbers in the `text` of `FrameNumbers`: "1-3, 7" gives [1, 2, 3, 7]."""
    if not text:
        return None
    return [number for run in _runs(text) for number in run]


def _runs(text: str) -> list[range]:
    """The range of each item, such as 1-20 or 25, between the commas of `text`."""
    runs = []
    for item in text.split(","):
        ends = [int(end) for end in item.split("-")]
        runs.append(range(ends[0], ends[-1] + 1))
    return runs
