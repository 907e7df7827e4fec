"""One error of a device, in its owner's words."""

import numpy as np

from eitcli.core.device.findings import Finding

# One contact is named alone if it is off by this many times the root mean square of them all.
_STANDING_OUT = 3.0


def in_words(finding: Finding) -> str:
    """Describe a finding in a clause, such as "electrode 3 reads 12 % low since the reference"."""
    clause = _BY_KIND[finding.kind](finding)
    if finding.frame:
        clause += f", as frame {finding.frame} shows"
    elif finding.is_change:
        clause += " since the reference"
    if finding.kind == "offset" and not finding.is_corrected:
        clause += ", or an object in the middle"
    return clause


def _positions(finding: Finding) -> str:
    angle = f"{_magnitude(np.degrees(finding.size))}°"
    if finding.electrode is None:
        if finding.is_change:
            return f"the electrodes have moved by about {angle}"
        return f"the electrodes are about {angle} out of place"
    electrode = f"electrode {finding.electrode + 1}"
    direction = "anticlockwise" if finding.size > 0 else "clockwise"
    if finding.is_change:
        return f"{electrode} has moved {angle} {direction}"
    return f"{electrode} is {angle} {direction} of its place"


def _gains(finding: Finding) -> str:
    if finding.electrode is None:
        owners = "channels'" if finding.name == "channel_gains" else "electrodes'"
        verb = "have drifted" if finding.is_change else "differ"
        return f"the {owners} gains {verb} by about {_magnitude(100 * finding.size)} %"
    percent = _magnitude(100 * np.expm1(finding.size))
    direction = "high" if finding.size > 0 else "low"
    return f"electrode {finding.electrode + 1} reads {percent} % {direction}"


def _contacts(finding: Finding) -> str:
    state = "changed" if finding.is_change else "off"
    worst = np.abs(finding.values).argmax()
    if abs(finding.values[worst]) > _STANDING_OUT * finding.size:
        size = _magnitude(finding.values[worst])
        return f"the contact_impedance of electrode {worst + 1} is {state} by {size}"
    return f"each contact_impedance is {state} by about {_magnitude(finding.size)}"


def _offset(finding: Finding) -> str:
    return f"an offset of {_magnitude(100 * finding.size)} % of a usual reading"


def _height(finding: Finding) -> str:
    height = f"a height of about {_magnitude(finding.size)}"
    if finding.name == "stated_height":
        return f"the reference shows {height}, and not the stated one"
    return f"this body is taller than its electrodes, with {height}"


def _magnitude(value: float) -> str:
    """The magnitude of a `value`, to two digits and without an exponent."""
    return np.format_float_positional(abs(value), 2, fractional=False, trim="-")


_BY_KIND = {
    "positions": _positions,
    "gains": _gains,
    "contacts": _contacts,
    "offset": _offset,
    "height": _height,
}
