"""Which of a device's errors are worth naming to its owner, and which of them spoil an image."""

from collections.abc import Iterator

import numpy as np

from eitcli.core.device.findings import Finding
from eitcli.core.device.fitting import MOST_UNEXPLAINED
from eitcli.core.device.unknowns import KINDS
from eitcli.core.device.words import in_words
from eitcli.core.preparation.concern import Concern
from eitcli.core.preparation.prepared import Prepared

# Smooth shifts of the electrodes of this size move the wall by 0.05 radii.
_OUT_OF_SHAPE = np.radians(2.5)
# Few builders misplace their electrodes by this much, but a body with corners seems to.
_OUT_OF_PLACE = np.radians(4)
# An uneven body turns the signs of some readings that are near zero, but of fewer than this share.
_MOST_WRONG_SIGNS = 0.1
# Errors below these round sizes are within any builder's tolerance, so they go unmentioned.
_TRIFLES = {"positions": np.radians(0.2), "gains": 0.005}
# The worst of many electrodes is off by about three standard deviations of them all.
_TRIFLE_OF_ONE_ELECTRODE = 3


class DeviceAssessment:
    """What the fit of a device means for its owner.

    A wrong outline or height looks like lasting errors, so those then go unmentioned.

    Args:
        prepared: a measurement whose device was fitted.

    Attributes:
        named: the findings that are worth mentioning.
    """

    def __init__(self, prepared: Prepared) -> None:
        assert prepared.device
        self._prepared = prepared
        self._device = prepared.device
        self._outline = prepared.assumptions.outline
        lasting = [finding for finding in prepared.findings if not finding.is_change]
        changes = [finding for finding in prepared.findings if finding.is_change]

        self._wrong_shape = self._describe_wrong_shape(lasting)
        self._heights = [finding for finding in lasting if finding.kind == "height"]
        if self._wrong_shape and self._outline != "unknown":
            self._heights = []  # A wrong outline can pass for a height, so it is mended first.
        if self._heights or self._wrong_shape:
            lasting = self._heights
        joined = _with_shifts_joined([*lasting, *changes])
        self.named = [finding for finding in joined if not _is_trifle(finding)]

    @property
    def kinds(self) -> list[str]:
        """The kinds of error that the device has."""
        found = {finding.kind for finding in self.named}
        if self._wrong_shape:
            found.add("positions")
        return [kind for kind in (*KINDS, "height") if kind in found]

    @property
    def sentences(self) -> list[str]:
        """All that was found, in words."""
        sentences = [self._describe_unexplained(), self._wrong_shape, *map(in_words, self.named)]
        return [sentence for sentence in sentences if sentence]

    @property
    def loose_electrodes(self) -> list[int]:
        """The electrodes, counted from 0, that have a wrong gain of their own."""
        gains = [finding for finding in self.named if finding.kind == "gains"]
        return [finding.electrode for finding in gains if finding.electrode is not None]

    @property
    def uncorrected(self) -> list[Finding]:
        """The errors that are still in the data, and that could be corrected."""
        left = [finding for finding in self.named if not finding.is_corrected]
        return [finding for finding in left if finding.kind != "height"]

    def doubts(self) -> Iterator[Concern]:
        """The reasons in the device to distrust an image."""
        if self._describe_unexplained():
            yield from self._doubts_of_the_unexplained()
        if self._wrong_shape and self._outline == "unknown":
            yield Concern("outline not found", self._wrong_shape, "state it")
        elif self._wrong_shape:
            yield Concern("outline", self._wrong_shape, "state the outline and the electrodes")
        if self._heights:
            yield from self._doubts_of_the_height(self._heights[0])
            return
        for finding in self.uncorrected:
            if finding.kind == "offset":
                cause = f"{in_words(finding)}, gives such data"
                yield Concern("offset", cause, "only if it is an offset, fit that too")
            else:
                cause = f"{in_words(finding)}, which is not corrected"
                yield Concern("uncorrected error", cause, f"fit the {finding.kind} too")

    def _doubts_of_the_height(self, height: Finding) -> Iterator[Concern]:
        # A ratio cancels most of a height in the picture, though not in its unit.
        is_cancelled = self._device.data.method == "ratio" and not self._prepared.metres
        if is_cancelled and not self.uncorrected:
            return
        if height.name == "stated_height":
            yield Concern("stated height", in_words(height), "check the model's height")
        else:
            yield Concern("height", in_words(height), "give the model a height")

    def _doubts_of_the_unexplained(self) -> Iterator[Concern]:
        device = self._device
        # A reference cancels much, but no gain or small offset turns a sign.
        if device.wrong_signs > _MOST_WRONG_SIGNS:
            yield Concern(
                "wrong signs",
                f"{device.wrong_signs:.0%} of the readings have a sign that no plausible device "
                "gives",
                "check the protocol, and that no two cables are swapped",
            )
        elif self._outline == "unknown":
            cause = f"no outline leaves under {device.unexplained:.0%} of the readings"
            yield Concern("outline not found", cause, "state it")
        elif device.data.method == "none":
            yield Concern(
                "unexplained readings",
                "no body and no plausible device explain these readings to better than "
                f"{device.unexplained:.0%}",
                "use a reference, in which their errors cancel, or check the body's shape",
            )

    def _describe_unexplained(self) -> str:
        """A sentence if the fit leaves too much of the readings, and otherwise an empty string."""
        if self._device.unexplained <= MOST_UNEXPLAINED or self._heights:
            return ""
        leaves = f"the model leaves {100 * self._device.unexplained:.0f} % of the"
        if self._device.data.method == "none":
            return f"{leaves} readings unexplained, so nothing is corrected"
        return f"{leaves} reference unexplained, so that only cancels errors"

    def _describe_wrong_shape(self, lasting: list[Finding]) -> str:
        """A sentence if the outline is not the model's, and otherwise an empty string."""
        if self._outline == "exact":
            return ""
        shifts = {finding.name: finding for finding in lasting if _shifts_them_all(finding)}
        if "outline" in shifts and shifts["outline"].size > _OUT_OF_SHAPE:
            return {
                "unknown": "the outline is not well found",
                "stated": "this body has another outline",
                "assumed": "this body is not round",
            }[self._outline]
        are_far_off = "positions" in shifts and shifts["positions"].size > _OUT_OF_PLACE
        if are_far_off and self._outline != "stated":
            return f"this body is not round, or {in_words(shifts['positions'])}"
        return ""


def _shifts_them_all(finding: Finding) -> bool:
    return finding.kind == "positions" and finding.electrode is None


def _with_shifts_joined(findings: list[Finding]) -> list[Finding]:
    """Add up smooth and uneven shifts that arose together. To an owner they are one error."""
    joined: dict[object, Finding] = {}
    for number, finding in enumerate(findings):
        key = (finding.is_change, finding.frame) if _shifts_them_all(finding) else number
        if key in joined:
            finding = finding._replace(values=finding.values + joined[key].values)
        joined[key] = finding
    return list(joined.values())


def _is_trifle(finding: Finding) -> bool:
    least = _TRIFLES.get(finding.kind, 0)
    if finding.electrode is not None:
        least *= _TRIFLE_OF_ONE_ELECTRODE
    return abs(finding.size) < least
