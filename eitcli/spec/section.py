"""What the sections of a spec have in common."""

from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

from eitcli import limits
from eitcli.spec.values import Number

# The bounds are generous round figures, which catch slips of the pen. An angle is in degrees.
POSITIVE = Number(1e-6, 1e6)
ANGLE = Number(-720, 720)
LENGTH = Number(1e-9, 1e9)
COORDINATE = Number(-1e9, 1e9)
COUNT = Number(3, limits.ELECTRODES, whole=True)


class Section(BaseModel):
    """A group of a spec's keys. It refuses unknown keys, and one left empty has its defaults."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _empty_is_default(cls, value: Any) -> Any:
        return {} if value is None else value
