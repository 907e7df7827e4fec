"""What was found of a device, in its owner's terms."""

from collections.abc import Iterable, Iterator

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.device.correction import FittedDevice
from eitcli.core.device.findings import Finding
from eitcli.core.device.fitting import MOST_UNEXPLAINED
from eitcli.core.device.unknowns import KINDS
from eitcli.experiments.layout import Arrays, Summary, within
from eitcli.experiments.simulation import drawn_device
from eitcli.spec.job import Job

_OUT_OF_SHAPE = np.radians(2.5)  # smooth shifts of this size move the wall by 0.05 radii
_OUT_OF_PLACE = np.radians(4)  # no builder is so far off, but a body with corners is
_MOST_WRONG_SIGNS = 0.1  # an uneven body turns those of some readings near zero
_STORED_AS = {"outline": "positions", "series": "contacts", "channel_gains": "gains"}


def device_summary(job: Job, device: FittedDevice) -> Summary:
    findings = device.findings
    kinds = [
        kind for kind in (*KINDS, "height") if any(finding.kind == kind for finding in findings)
    ]
    sentences = list(dict.fromkeys(_sentences(job, findings)))
    if _is_unexplained(device):
        sentences.insert(0, _unexplained(device))
    summary = {"device_errors": ", ".join(kinds) or "none"}
    return summary | ({"device_findings": "; ".join(sentences)} if sentences else {})


def loose_electrodes(findings: list[Finding]) -> list[int]:
    """Counted from 1."""
    return [f.electrode + 1 for f in findings if f.kind == "gains" and f.electrode is not None]


def device_arrays(group: str, errors: Iterable[tuple[str, Array]]) -> Arrays:
    """Errors of one name add up. Gains are stored as factors."""
    totals: dict[str, Array] = {}
    for name, values in errors:
        stored = _STORED_AS.get(name, name)
        totals[stored] = totals.get(stored, 0) + values
    return within(group, **{k: np.exp(v) if k.endswith("gains") else v for k, v in totals.items()})


def drawn_arrays(job: Job) -> Arrays:
    """The errors of a simulated device."""
    device = drawn_device(job)
    return device_arrays("device/true", device.errors.items()) if device else {}


def device_doubts(job: Job, device: FittedDevice) -> Iterator[str]:
    """A reference cancels much that the model lacks, but no gain or small offset turns a sign."""
    findings, is_absolute = device.findings, device.data.method == "none"
    if _is_unexplained(device) and device.wrong_signs > _MOST_WRONG_SIGNS:
        yield (
            f"{device.wrong_signs:.0%} of the readings have a sign that no plausible device gives; "
            "check the protocol, and that no two cables are swapped"
        )
    elif _is_unexplained(device) and job.finds_outline:
        yield f"no outline explains the readings to better than {device.unexplained:.0%}; state it"
    elif _is_unexplained(device) and is_absolute:
        yield (
            f"no body and no plausible device explain these readings to better than "
            f"{device.unexplained:.0%}; use a reference, in which their errors cancel"
            + ", or `domain.height` if the body is tall" * (job.height is None)
        )
    left = [finding for finding in findings if not finding.is_corrected]
    kinds = [k for k in KINDS if k in job.corrected_errors or any(f.kind == k for f in left)]
    remedy = f"set `device: {{fit: [{', '.join(kinds)}]}}`"
    for finding in left:
        if finding.kind == "height":
            if device.data.method != "ratio":  # which cancels most of it
                yield f"{_sentence(finding)}; set `domain.height: auto`, or state it"
        elif finding.kind == "offset":
            yield (
                f"{_sentence(finding)}, or an object in the middle, would give these data; use a "
                f"reference, or if it is an offset, {remedy}"
            )
        else:
            yield f"{_sentence(finding)}, which is not corrected; {remedy}"
    if is_out_of_shape(job, findings):
        remedy = "set `domain: {shape: auto}`, or state its outline"
        if job.finds_outline:
            remedy = "state it, with the electrodes' positions"
        yield f"{_out_of_shape(job)}; {remedy}"


def is_out_of_shape(job: Job, findings: list[Finding]) -> bool:
    lasting = [f for f in findings if f.kind == "positions" and not f.is_change]
    limits = {"outline": _OUT_OF_SHAPE, "positions": _OUT_OF_PLACE}
    return any(f.electrode is None and f.size > limits[f.name] for f in lasting)


def _is_unexplained(device: FittedDevice) -> bool:
    is_tall = any(finding.kind == "height" for finding in device.findings)
    return device.unexplained > MOST_UNEXPLAINED and not is_tall


def _unexplained(device: FittedDevice) -> str:
    left = f"{100 * device.unexplained:.0f} %"
    if device.data.method == "none":
        return f"the model leaves {left} of the readings unexplained, so nothing is corrected"
    return f"the model leaves {left} of the reference unexplained, so that only cancels errors"


def _out_of_shape(job: Job) -> str:
    if job.finds_outline:
        return "the outline is not well found"
    is_round = job.spec.domain is None or job.spec.domain.shape == "disk"
    return "this body is not round" if is_round else "this body does not have the stated outline"


def _sentences(job: Job, findings: list[Finding]) -> Iterator[str]:
    for stage in dict.fromkeys((finding.is_change, finding.frame) for finding in findings):
        of_stage = [finding for finding in findings if (finding.is_change, finding.frame) == stage]
        shifts = [f for f in of_stage if f.kind == "positions" and f.electrode is None]
        if is_out_of_shape(job, of_stage):
            yield _out_of_shape(job)
            of_stage = [finding for finding in of_stage if finding.kind != "positions"]
        elif shifts:
            yield _sentence(shifts[0]._replace(values=np.sum([f.values for f in shifts], axis=0)))
        yield from (
            _sentence(f) for f in of_stage if f.kind != "positions" or f.electrode is not None
        )


def _sentence(finding: Finding) -> str:
    size, number = abs(finding.size), (finding.electrode or 0) + 1
    since = (
        f" by frame {finding.frame}"
        if finding.frame
        else " since the reference" * finding.is_change
    )
    if finding.kind == "positions":
        degrees = f"{_rounded(np.degrees(size))}°"
        if finding.electrode is None:
            verb = "have moved by about {}" if since else "are about {} out of place"
            return f"the electrodes {verb.format(degrees)}{since}"
        way = "anticlockwise" if finding.size > 0 else "clockwise"
        verb = "has moved {} {}" if since else "is {} {} of its place"
        return f"electrode {number} {verb.format(degrees, way)}{since}"
    if finding.kind == "gains":
        if finding.electrode is not None:
            change, when = np.expm1(finding.size), since.replace(" by ", " in ")
            way = "high" if change > 0 else "low"
            return f"electrode {number} reads {_rounded(100 * abs(change))} % {way}{when}"
        whose = finding.name.replace("_gains", "s'")
        verb = "have drifted" if since else "differ"
        return f"the {whose} gains {verb} by about {_rounded(100 * size)} %{since}"
    if finding.kind == "height":
        return f"this body is taller than its electrodes, with a height of about {_rounded(size)}"
    if finding.kind == "contacts":
        verb = "have changed" if since else "differ from the stated ones"
        return f"the contact impedances {verb} by about {_rounded(size)}{since}"
    return f"an offset of {_rounded(100 * size)} % of a usual reading"


def _rounded(value: float) -> str:
    return np.format_float_positional(value, 2, fractional=False, trim="-")
