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

PART = "part"
_READ_AHEAD = 3


@dataclass(frozen=True, eq=False)
class Part:
    """`origin` is the file's content, where it came from one."""

    job: Job
    shard: Shard
    sums: PartialSums
    origin: Result | None = None

    @property
    def finished(self) -> bool:
        return next(self.sums.missing(self.shard.chunks(self.job)), None) is None

    def to_result(self, started: float) -> Result:
        job, arrays = self.job, self.sums.to_arrays()
        arrays |= {f"attachments/{key}": array for key, array in job.attachments.items()}
        summary = {"shard": str(self.shard), "finished": self.finished}
        return Result(PART, arrays, summary, job.text, job_provenance(job, started))

    @classmethod
    def read(cls, path: Path, expected: Job | None = None) -> Self:
        """If it is a part of the `expected` job, its spec need not be resolved again."""
        result = read_result(path)
        if result.kind != PART:
            raise InputError(f"{path}: is a whole {result.kind} result, not a part from --shard")
        made_by = [result.provenance.get(key) for key in ("version", "source_digest")]
        if made_by != [eitcli.__version__, source_digest()]:
            raise InputError(
                f"{path}: is from another version of eitcli, {made_by[0]} ({made_by[1]}); "
                "merge with that version, or run the shard again"
            )
        try:
            same = expected and result.provenance["fingerprint"] == expected.fingerprint
            job = expected if expected and same and result.spec == expected.text else _job(result)
            shard = Shard.parse(result.summary["shard"])
            part = cls(job, shard, PartialSums.from_result(result, shard.first_sample(job)), result)
            if job.fingerprint != result.provenance["fingerprint"]:
                raise InputError(f"{path}: its spec or its data have changed; run the shard again")
        except InputError:
            raise
        except (KeyError, ValueError, TypeError, AttributeError) as error:
            raise InputError(f"{path}: is damaged ({error}); run the shard again") from error
        return part


def _job(part: Result) -> Job:
    """A recording reads its files again. Any other study has all that it needs in the part."""
    if "data" in part.settings:
        return resolve(Source.of(part))
    attachments = {key: part[f"attachments/{key}"] for key in part.members("attachments")}
    return Job(complete(part.settings), None, attachments, part.provenance["inputs"])


def part_files(paths: Sequence[Path], output: Path) -> list[Path]:
    """A folder stands for the parts in it; if it has several splits, for one that is whole."""
    files = [path for path in paths if not path.is_dir()]
    for folder in filter(Path.is_dir, paths):
        found = [path for path in folder.glob("*.h5") if path.absolute() != output.absolute()]
        splits: dict[int, list[Path]] = {}
        for path in found:
            if named := re.search(r"part-[0-9]+-of-([0-9]+)$", path.stem):
                splits.setdefault(int(named[1]), []).append(path)
        if not found:
            raise InputError(f"{folder}: holds no .h5 files")
        files += splits[max(splits, key=lambda k: len(splits[k]) / max(k, 1))] if splits else found
    return files


def job_provenance(job: Job, started: float) -> dict[str, object]:
    return provenance(started, job.resolved.get("seed"), job.inputs) | {
        "fingerprint": job.fingerprint
    }


def combine(paths: Sequence[Path]) -> tuple[Job, PartialSums, dict[str, object]]:
    """The job, sums and provenance of a whole set of parts. Every fault in the set is named.

    Few parts are held at a time, and those with neighbouring numbers merge at once.
    """
    started, faults, sums, seconds = time.time(), [], PartialSums(), 0.0
    first: Part | None = None
    seen: dict[int, Path] = {}
    for path, reading in _read_ahead(sorted(paths, key=lambda path: (len(str(path)), path))):
        try:
            part = reading.result()
            first = first or part
            _require_belongs(part, path, first, seen)
        except InputError as fault:
            faults.append(str(fault))
            continue
        seconds += part.origin.provenance.get("duration", 0) if part.origin else 0
        sums.keep(part.sums.first_sample, part.sums.images)
        for chunks, tally in part.sums.nodes.items():
            sums.add(chunks, tally)
    if first and (missing := [i for i in range(1, first.shard.total + 1) if i not in seen]):
        listed = ", ".join(f"{i}/{first.shard.total}" for i in missing[:50])
        faults.append(f"missing: {len(missing)} of the shards ({listed}); run them with --shard")
    if faults or first is None:
        raise InputError("\n  ".join(["cannot merge these parts:", *faults]))
    record = job_provenance(first.job, started) | {"shards": len(seen), "shard_seconds": seconds}
    return first.job, sums, record


def _read_ahead(paths: Sequence[Path]) -> Iterator[tuple[Path, Future[Part]]]:
    """In order. While one part is read, the next is being tried by the process that goes first."""
    waiting, job = deque[tuple[Path, Future[Part]]](), None
    with ThreadPoolExecutor(2) as pool:
        for path in paths:
            waiting.append((path, reading := pool.submit(Part.read, path, job)))
            if job is None and not reading.exception():
                job = reading.result().job
            if len(waiting) > _READ_AHEAD:
                yield waiting.popleft()
        yield from waiting


def _require_belongs(part: Part, path: Path, first: Part, seen: dict[int, Path]) -> None:
    assert first.origin
    if part.job.fingerprint != first.job.fingerprint:
        ours, theirs = flatten(part.job.resolved), flatten(first.job.resolved)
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
