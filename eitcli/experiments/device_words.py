"""One error of a device, in its owner's words."""

import numpy as np

from eitcli.core.device.findings import Finding

_STANDING_OUT = 3.0  # a contact over the root mean square of all


def sentence(finding: Finding) -> str:
    when = " since the reference" * finding.is_change
    if finding.frame:
        when = f", as frame {finding.frame} shows"
    has_rival = finding.kind == "offset" and not finding.is_corrected
    return _BY_KIND[finding.kind](finding) + when + ", or an object in the middle" * has_rival


def _positions(finding: Finding) -> str:
    angle = f"{_rounded(np.degrees(finding.size))}°"
    if finding.electrode is None:
        state = (
            f"have moved by about {angle}"
            if finding.is_change
            else f"are about {angle} out of place"
        )
        return f"the electrodes {state}"
    angle += " anticlockwise" if finding.size > 0 else " clockwise"
    state = f"has moved {angle}" if finding.is_change else f"is {angle} of its place"
    return f"electrode {finding.electrode + 1} {state}"


def _gains(finding: Finding) -> str:
    if finding.electrode is None:
        whose = finding.name.replace("_gains", "s'")
        verb = "have drifted" if finding.is_change else "differ"
        return f"the {whose} gains {verb} by about {_rounded(100 * finding.size)} %"
    way = "high" if finding.size > 0 else "low"
    return (
        f"electrode {finding.electrode + 1} reads {_rounded(100 * np.expm1(finding.size))} % {way}"
    )


def _contacts(finding: Finding) -> str:
    verb = "changed" if finding.is_change else "off"
    if abs(finding.values[worst := np.abs(finding.values).argmax()]) > _STANDING_OUT * finding.size:
        size = _rounded(finding.values[worst])
        return f"the contact_impedance of electrode {worst + 1} is {verb} by {size}"
    return f"each contact_impedance is {verb} by about {_rounded(finding.size)}"


def _offset(finding: Finding) -> str:
    return f"an offset of {_rounded(100 * finding.size)} % of a usual reading"


def _height(finding: Finding) -> str:
    height = f"a height of about {_rounded(finding.size)}"
    if finding.name == "stated_height":
        return f"the reference shows {height}, and not the stated one"
    return f"this body is taller than its electrodes, with {height}"


def _rounded(value: float) -> str:
    """Its magnitude, to two digits."""
    return np.format_float_positional(abs(value), 2, fractional=False, trim="-")


_BY_KIND = {
    "positions": _positions,
    "gains": _gains,
    "contacts": _contacts,
    "offset": _offset,
    "height": _height,
}
