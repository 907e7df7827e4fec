"""A reason for caution, as a warning about readings or as a doubt about an image."""

from typing import NamedTuple


class Concern(NamedTuple):
    """Something that is, or may be, wrong. `str` gives it as one sentence.

    Attributes:
        kind: a short name for programs to test, such as `dead electrodes` or `misfit`.
        cause: what was seen, in words.
        remedy: what to do about it; empty if nothing need be done.
    """

    kind: str
    cause: str
    remedy: str = ""

    def __str__(self) -> str:
        return f"{self.cause}; {self.remedy}" if self.remedy else self.cause
