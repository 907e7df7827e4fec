"""Files that hold the sums of part of a study: finished shards, and checkpoints."""

import re
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import eitcli
from eitcli.errors import InputError
from eitcli.files.trees import flatten
from eitcli.runner.chunks import Shard
from eitcli.runner.sums import PartialSums
from eitcli.spec.defaults import complete
from eitcli.spec.job import Job
from eitcli.spec.resolution import resolve
from eitcli.spec.source import Source
from eitcli.store import Result, read_result
from eitcli.store.provenance import provenance, source_digest

PART = "part"  # the `kind` of a result file that holds a part

# Both are round figures.
_READ_AHEAD = 3  # the parts that a merge reads before it needs them
_MOST_LISTED = 50  # the missing shards that an error names


@dataclass(frozen=True, eq=False)
class Part:
    """The work done on one shard of a study.

    Attributes:
        sums: the tallies of the shard's finished chunks.
        origin: the contents of the file that the part was read from, if any.
    """

    job: Job
    shard: Shard
    sums: PartialSums
    origin: Result | None = None

    @property
    def finished(self) -> bool:
        """Whether every chunk of the shard is in the sums."""
        missing = self.sums.missing(self.shard.chunks(self.job))
        return next(missing, None) is None

    def to_result(self, started: float) -> Result:
        """The contents of the part's file, for a run that began at the Unix time `started`."""
        job = self.job
        arrays = self.sums.to_arrays()
        arrays |= {f"attachments/{key}": array for key, array in job.attachments.items()}
        summary = {"shard": str(self.shard), "finished": self.finished}
        return Result(PART, arrays, summary, job.text, job_provenance(job, started))

    @classmethod
    def read(cls, path: Path, expected: Job | None = None) -> Self:
        """Read a part that this version of eitcli wrote.

        Args:
            expected: the job that the part probably belongs to, which saves resolving its spec
                again. The part of another job is read all the same.
        """
        result = read_result(path)
        if result.kind != PART:
            raise InputError(f"{path}: is a whole {result.kind} result, not a part from --shard")
        version = result.provenance.get("version")
        digest = result.provenance.get("source_digest")
        if version != eitcli.__version__ or digest != source_digest():
            raise InputError(
                f"{path}: is from another version of eitcli, {version} ({digest}); "
                "merge with that version, or run the shard again"
            )
        try:
            job = _job_of(result, expected)
            shard = Shard.parse(result.summary["shard"])
            sums = PartialSums.from_result(result, shard.first_sample(job))
            if job.fingerprint != result.provenance["fingerprint"]:
                raise InputError(f"{path}: its spec or its data have changed; run the shard again")
        except InputError:
            raise
        except (KeyError, ValueError, TypeError, AttributeError) as error:
            raise InputError(f"{path}: is damaged ({error}); run the shard again") from error
        return cls(job, shard, sums, origin=result)


def _job_of(part: Result, expected: Job | None) -> Job:
    """The job that wrote a `part`: the `expected` one if that matches, or else one rebuilt.

    A recording reads its files again. Any other study has all that it needs in the part.
    """
    if (
        expected
        and part.provenance["fingerprint"] == expected.fingerprint
        and part.spec == expected.text
    ):
        return expected
    if "data" in part.settings:
        return resolve(Source.of(part))
    attachments = {key: part[f"attachments/{key}"] for key in part.members("attachments")}
    return Job(complete(part.settings), None, attachments, part.provenance["inputs"])


def part_files(paths: Sequence[Path], output: Path) -> list[Path]:
    """The files to merge: `paths`, with each folder replaced by its parts other than `output`."""
    files = [path for path in paths if not path.is_dir()]
    for folder in filter(Path.is_dir, paths):
        files += _parts_in(folder, output)
    return files


def _parts_in(folder: Path, output: Path) -> list[Path]:
    """The parts in a `folder`. If the study was split several ways, the most complete split."""
    found = [path for path in folder.glob("*.h5") if path.absolute() != output.absolute()]
    if not found:
        raise InputError(f"{folder}: holds no .h5 files")
    by_total: dict[int, list[Path]] = {}
    for path in found:
        match = re.search(r"part-[0-9]+-of-([0-9]+)$", path.stem)
        if match:
            by_total.setdefault(int(match[1]), []).append(path)
    if not by_total:
        return found

    def share_present(total: int) -> float:
        return len(by_total[total]) / max(total, 1)

    return by_total[max(by_total, key=share_present)]


def job_provenance(job: Job, started: float) -> dict[str, object]:
    """The provenance of a run of `job` that began at the Unix time `started` and ends now."""
    record = provenance(started, job.resolved.get("seed"), job.inputs)
    return record | {"fingerprint": job.fingerprint}


def combine(paths: Sequence[Path]) -> tuple[Job, PartialSums, dict[str, object]]:
    """Add up a whole set of parts, and return their job, their sums and the merge's provenance.

    Few parts are held at a time, and the sums of neighbouring shards merge as they are read.

    Raises:
        InputError: naming every fault in the set.
    """
    started = time.time()
    faults = []
    sums = PartialSums()
    shard_seconds = 0.0
    first: Part | None = None
    seen: dict[int, Path] = {}
    # Shorter names go first, so that part-9 comes before part-10.
    in_order = sorted(paths, key=lambda path: (len(str(path)), path))
    for path, future in _read_ahead(in_order):
        try:
            part = future.result()
            first = first or part
            _admit(part, path, first, seen)
        except InputError as fault:
            faults.append(str(fault))
            continue
        if part.origin:
            shard_seconds += part.origin.provenance.get("duration", 0)
        sums.store_rows(part.sums.first_sample, part.sums.rows)
        for chunks, tally in part.sums.nodes.items():
            sums.add(chunks, tally)
    if first:
        total = first.shard.total
        missing = [number for number in range(1, total + 1) if number not in seen]
        if missing:
            listed = ", ".join(f"{number}/{total}" for number in missing[:_MOST_LISTED])
            faults.append(
                f"missing: {len(missing)} of the shards ({listed}); run them with --shard"
            )
    if faults or first is None:
        raise InputError("\n  ".join(["cannot merge these parts:", *faults]))
    record = job_provenance(first.job, started)
    record |= {"shards": len(seen), "shard_seconds": shard_seconds}
    return first.job, sums, record


def _read_ahead(paths: Sequence[Path]) -> Iterator[tuple[Path, Future[Part]]]:
    """Yield each path, in order, with the future of its part.

    A second process tries each file before this one reads it. With two threads, it tries the next
    part while this process reads the present one.
    """
    waiting: deque[tuple[Path, Future[Part]]] = deque()
    job = None
    with ThreadPoolExecutor(2) as pool:
        for path in paths:
            future = pool.submit(Part.read, path, job)
            waiting.append((path, future))
            # Wait for the first sound part, so that all later ones can reuse its job.
            if job is None and not future.exception():
                job = future.result().job
            if len(waiting) > _READ_AHEAD:
                yield waiting.popleft()
        yield from waiting


def _admit(part: Part, path: Path, first: Part, seen: dict[int, Path]) -> None:
    """Enter a `part` in `seen`, and raise an `InputError` unless it can merge with the `first`.

    Args:
        seen: the file of each shard so far, by the shard's number. An unfinished shard is entered
            too, so that it is not also reported as missing.
    """
    assert first.origin
    if part.job.fingerprint != first.job.fingerprint:
        ours = flatten(part.job.resolved)
        theirs = flatten(first.job.resolved)
        keys = [key for key in ours | theirs if ours.get(key) != theirs.get(key)]
        raise InputError(
            f"{path}: is from another spec than {first.origin.name} "
            f"(they differ in {', '.join(keys) or 'an input file'})"
        )
    if part.shard.total != first.shard.total:
        raise InputError(f"{path}: is shard {part.shard}, but {first.origin.name} is {first.shard}")
    if part.shard.number in seen:
        raise InputError(
            f"{path}: is repeated: {seen[part.shard.number]} is shard {part.shard} too"
        )
    seen[part.shard.number] = path
    if not part.finished:
        raise InputError(f"{path}: is unfinished; run shard {part.shard} again to carry on")
