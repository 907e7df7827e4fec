"""What a result says of its device: the findings, their arrays, and the doubts that follow."""

from collections.abc import Iterable, Iterator

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.device.findings import Finding
from eitcli.core.device.fitted_device import FittedDevice
from eitcli.core.device.fitting import MOST_UNEXPLAINED
from eitcli.core.device.unknowns import KINDS
from eitcli.experiments.device_words import sentence
from eitcli.experiments.layout import Arrays, Summary, within
from eitcli.experiments.simulation import drawn_device
from eitcli.spec.job import Job

_OUT_OF_SHAPE = np.radians(2.5)  # smooth shifts of this size move the wall by 0.05 radii
_OUT_OF_PLACE = np.radians(4)  # few builders are so far off, but a body with corners is
_MOST_WRONG_SIGNS = 0.1  # an uneven body turns those of some readings near zero
_TRIFLES = {"positions": np.radians(0.2), "gains": 0.005}  # for one electrode, thrice that
_STORED_AS = {
    "outline": "positions",
    "series": "contacts",
    "channel_gains": "gains",
    "stated_height": "height",
}

_REMEDIES = {
    "height": "state `domain.height`, which is `infinite` for a trunk or a limb; or if you do not "
    "know it, set `domain.height: auto`",
    "stated_height": "check `domain.height` and `electrodes.elevation`, in the body's lengths",
}


class DeviceReport:
    """A wrong outline or height explains lasting errors away, so those then go unmentioned."""

    def __init__(self, job: Job, device: FittedDevice) -> None:
        self._job, self._device = job, device
        self._lasting = [finding for finding in device.findings if not finding.is_change]
        self._shape = self._wrong_shape()
        self._tall = [finding for finding in self._lasting if finding.kind == "height"]
        if self._shape and not job.finds_outline:
            self._tall = []  # a wrong outline can pass for a height, so it is mended first
        changes = [finding for finding in device.findings if finding.is_change]
        lasting = self._tall if self._tall or self._shape else self._lasting
        self._named = [
            one for one in _with_shifts_joined([*lasting, *changes]) if not _is_trifle(one)
        ]

    def summary(self) -> Summary:
        found = {finding.kind for finding in self._named} | {"positions" if self._shape else ""}
        sentences = [self._unexplained(), self._shape, *map(sentence, self._named)]
        summary = {
            "device_errors": ", ".join(k for k in (*KINDS, "height") if k in found) or "none"
        }
        return summary | (
            {"device_findings": "; ".join(filter(None, sentences))} if any(sentences) else {}
        )

    def arrays(self) -> Arrays:
        return _arrays("device", ((one.name, one.values) for one in self._device.findings))

    def loose_electrodes(self) -> list[int]:
        """Counted from 1."""
        return [
            f.electrode + 1 for f in self._named if f.kind == "gains" and f.electrode is not None
        ]

    def doubts(self) -> Iterator[str]:
        """Each with its remedy."""
        if self._unexplained():
            yield from self._doubts_of_the_unexplained()
        if self._shape:
            remedy = "set `domain: {shape: auto}`, or state the outline and the electrodes' places"
            yield f"{self._shape}; {'state it' if self._job.finds_outline else remedy}"
        left = [f for f in self._named if not f.is_corrected and f.kind != "height"]
        if self._tall:
            # A ratio cancels most of a height in the picture, though not in its unit.
            if left or self._device.data.method != "ratio" or self._job.metres:
                yield f"{sentence(self._tall[0])}; {_REMEDIES[self._tall[0].name]}"
            return
        wanted = {*self._job.corrected_errors, *(finding.kind for finding in left)}
        remedy = f"set `device: {{fit: [{', '.join(k for k in KINDS if k in wanted)}]}}`"
        for finding in left:
            if finding.kind == "offset":
                yield f"{sentence(finding)}, gives such data; only if it is an offset, {remedy}"
            else:
                yield f"{sentence(finding)}, which is not corrected; {remedy}"

    def _unexplained(self) -> str:
        if self._device.unexplained <= MOST_UNEXPLAINED or self._tall:
            return ""
        left = f"the model leaves {100 * self._device.unexplained:.0f} % of the"
        if self._device.data.method == "none":
            return f"{left} readings unexplained, so nothing is corrected"
        return f"{left} reference unexplained, so that only cancels errors"

    def _doubts_of_the_unexplained(self) -> Iterator[str]:
        """A reference cancels much, but no gain or small offset turns a sign."""
        job, device = self._job, self._device
        if device.wrong_signs > _MOST_WRONG_SIGNS:
            yield (
                f"{device.wrong_signs:.0%} of the readings have a sign that no plausible device "
                "gives; check the protocol, and that no two cables are swapped"
            )
        elif job.finds_outline:
            yield f"no outline leaves under {device.unexplained:.0%} of the readings; state it"
        elif device.data.method == "none":
            yield (
                "no body and no plausible device explain these readings to better than "
                f"{device.unexplained:.0%}; use a reference, in which their errors cancel, or "
                "check `domain`, whose `shape` and `height` may be `auto`"
            )

    def _wrong_shape(self) -> str:
        """In words, if the outline is not what the spec says."""
        job, keys = self._job, self._job.spec.domain
        shifts = {f.name: f for f in self._lasting if f.kind == "positions" and f.electrode is None}
        is_stated = keys is not None and keys.shape not in ("disk", "auto")
        if job.dataset is None:  # a simulation knows its outline
            return ""
        if "outline" in shifts and shifts["outline"].size > _OUT_OF_SHAPE:
            if job.finds_outline:
                return "the outline is not well found"
            return "this body has another outline" if is_stated else "this body is not round"
        if "positions" in shifts and shifts["positions"].size > _OUT_OF_PLACE and not is_stated:
            return f"this body is not round, or {sentence(shifts['positions'])}"
        return ""


def drawn_arrays(job: Job) -> Arrays:
    """The errors of a simulated device."""
    device = drawn_device(job)
    return _arrays("device/true", device.errors.items()) if device else {}


def _arrays(group: str, errors: Iterable[tuple[str, Array]]) -> Arrays:
    """Errors of one name add up. Gains are stored as factors."""
    totals: dict[str, Array] = {}
    for name, values in errors:
        stored = _STORED_AS.get(name, name)
        totals[stored] = totals.get(stored, 0) + values
    return within(group, **{k: np.exp(v) if k.endswith("gains") else v for k, v in totals.items()})


def _with_shifts_joined(findings: list[Finding]) -> list[Finding]:
    """To an owner, smooth shifts and single ones that arose together are one error."""
    joined: dict[object, Finding] = {}
    for number, one in enumerate(findings):
        is_shift = one.kind == "positions" and one.electrode is None
        key = (one.is_change, one.frame) if is_shift else number
        joined[key] = one._replace(values=one.values + joined[key].values) if key in joined else one
    return list(joined.values())


def _is_trifle(finding: Finding) -> bool:
    least = _TRIFLES.get(finding.kind, 0) * (1 if finding.electrode is None else 3)
    return abs(finding.size) < least
