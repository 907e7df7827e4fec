"""The `device` section: the errors that are fitted to readings, and those that are simulated."""

from typing import Annotated, Any

import numpy as np

from eitcli.core.device.random_errors import ErrorSizes
from eitcli.core.device.unknowns import DEFAULT_KINDS, KINDS
from eitcli.spec.section import Section
from eitcli.spec.values import Name, Number, Several, Switch, Value

_WORDS = {"auto": DEFAULT_KINDS, "none": ()}


class Kinds(Value):
    """A word, or a list of kinds of error."""

    _word, _list = Name([*_WORDS, *KINDS], {"false": "none", "true": "auto"}), Several(Name(KINDS))

    def parse(self, value: Any) -> str | list[str]:
        if isinstance(value, str) and "," in value:
            value = value.split(",")
        if isinstance(value, list | tuple):
            return sorted(self._list.parse(value), key=KINDS.index) or "none"
        word = self._word.parse(value)
        return word if word in _WORDS else [word]

    def schema(self) -> dict[str, Any]:
        return {"anyOf": [{"enum": list(_WORDS)}, self._list.schema()]}

    def __str__(self) -> str:
        return f"auto, none, or {self._list}"


class ErrorsSection(Section):
    positions: Annotated[float, Number(0, 45)] = 0.0
    """The standard deviation of each electrode's place along the wall, in degrees, where 360 is the
    whole outline."""
    gains: Annotated[float, Number(0, 0.5, percent=True)] = 0.0
    """The standard deviation of the gain of each drive channel and of each sense channel."""
    contacts: Annotated[float, Number(0, 3, percent=True)] = 0.0
    """The standard deviation of the logarithm of each `electrodes.contact_impedance`."""
    offset: Annotated[float, Number(0, 1, percent=True)] = 0.0
    """The standard deviation of one offset, which is added to every reading with that reading's
    sign. It is a share of the median reading of the body without its objects."""
    in_reference: Annotated[bool, Switch()] = True
    """Whether the same faulty device also takes the reference. If false, a sound device takes it,
    so it cancels no errors, as if the image had no reference."""

    @property
    def sizes(self) -> ErrorSizes:
        return ErrorSizes(float(np.radians(self.positions)), self.gains, self.contacts, self.offset)


class DeviceSection(Section):
    fit: Annotated[str | list[str], Kinds()] = "none"
    """Which errors to correct. `auto` corrects positions, gains and contacts, and an offset only if
    a reference shows it. An error that is found but not corrected makes the image doubtful. `none`
    takes the device as described, and looks for nothing. Default: `auto` for measured readings and
    for a simulation with `errors`; otherwise `none`."""
    errors: ErrorsSection | None = None
    """In a simulation, draw a device with random errors of these sizes, from `seed`. Each sample of
    `montecarlo` has a device of its own."""

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of device error that the fit corrects."""
        return _WORDS[self.fit] if isinstance(self.fit, str) else tuple(self.fit)
