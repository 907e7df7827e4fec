"""From a source to a job: validate, read the data, fill in the defaults, check the whole."""

from dataclasses import replace
from pathlib import Path

from eitcli.core.estimators.topologies import TOPOLOGIES
from eitcli.files.arrays import CONTAINERS
from eitcli.files.disk import sha256
from eitcli.files.notes import Note
from eitcli.files.trees import Tree, assign, lookup
from eitcli.formats.registry import announced_format
from eitcli.spec import rules
from eitcli.spec.defaults import complete, electrode_model
from eitcli.spec.electrode_models import ELECTRODE_MODELS
from eitcli.spec.estimators.choice import unexpected_prior
from eitcli.spec.inputs import (
    ATTACHMENTS,
    DATA_KEYS,
    POINT_KEYS,
    electrode_count,
    read_attachments,
    read_dataset,
    with_dataset,
    with_points_read,
)
from eitcli.spec.job import Job
from eitcli.spec.problems import KeyProblem, blame
from eitcli.spec.relevance import ignored_keys, used_by
from eitcli.spec.sizing import largest_job
from eitcli.spec.source import Source
from eitcli.spec.upgrades import contact_impedance_of, upgraded, version_of
from eitcli.spec.validation import validate

_PATH_KEYS = [*ATTACHMENTS, *DATA_KEYS, *POINT_KEYS]


def resolve(source: Source, command: str | None = None) -> Job:
    """The job that `command` would run; without one, the job of the spec's own `kind`."""
    notes: list[str] = []
    with source.explaining():
        written = validate(source.data).model_dump(exclude_unset=True, exclude_none=True)
        written = _without_implied_shape(written, source.data)
        kind = _kind(written, command)
        given = {key: value for key, value in written.items() if key in used_by(kind)}
        given = _with_format(_with_located_files(source, given | {"kind": kind}), notes.append)
        given = upgraded(given, version := version_of(written))
        job = _build(given := with_points_read(given, notes.append), notes.append)
        if contacts := contact_impedance_of(job, version):
            notes.append(f"contact_impedance is multiplied by σ, which eitcli {version} left out")
            job = _build(assign(given, "electrodes.contact_impedance", contacts), notes.append)
        notes += rules.cautions(job)
        if "estimator" in used_by(kind):
            notes += unexpected_prior(given.get("estimator", {}), job.spec, job.facts)
    stored = source.is_result or version == "0.1.0"  # which kept keys that it did not use
    paths = (lookup(job.resolved, key) for key in _PATH_KEYS)
    inputs = {path: sha256(Path(path)) for path in paths if isinstance(path, str)}
    warnings = [
        f"{source.describe(key)} is ignored: {reason}"
        for key, reason in ignored_keys(job.spec).items()
        if reason and lookup(written, key) is not None and (not stored or source.was_set(key))
    ]
    for key in _PATH_KEYS:
        path, digest = lookup(given, key), source.recorded_inputs.get(str(lookup(written, key)))
        if digest and inputs.get(str(path), digest) != digest:
            notes.insert(0, f"{path} has changed since {source.path} was made")
    warnings += dict.fromkeys(notes)
    return replace(job, inputs=inputs, warnings=tuple(warnings))


def likely_kind(source: Source) -> str:
    """The spec's `kind`, or else the command that would ignore the fewest of its keys."""
    with source.explaining():
        spec = validate(next(iter(source.combinations().values()), source).data)
    said = spec.model_fields_set
    if "kind" in said:
        return spec.kind
    kinds = ["grid", "invert", "montecarlo", "linearized-study", "lcurve"]
    return min(kinds, key=lambda kind: len(said - {"sweep", *used_by(kind)}))


def _without_implied_shape(written: Tree, typed: Tree) -> Tree:
    """A `domain` with only a height leaves its outline to the data, if they have one."""
    is_implied = "domain" in written and lookup(typed, "domain.shape") is None
    return assign(written, "domain.shape", None) if is_implied else written


def _kind(written: Tree, command: str | None) -> str:
    kind = written.get("kind", command)
    if kind is None:
        raise KeyProblem("kind", "is missing; name the command to run, as in kind: invert")
    if command not in (None, kind):
        raise KeyProblem(
            "kind", f"is {kind}, but the command is {command}; use `eitcli {kind}`, or change it"
        )
    return str(kind)


def _with_located_files(source: Source, given: Tree) -> Tree:
    for key in _PATH_KEYS:
        if isinstance(text := lookup(given, key), str):
            given = assign(given, key, str(source.locate(key, text)))
    return given


def _with_format(given: Tree, note: Note) -> Tree:
    """A file that announces its format is read in that."""
    if "data" not in given:
        return given
    path, stated = Path(given["data"]["file"]), given["data"].get("format")
    if stated and path.suffix.lower() in CONTAINERS:
        return given  # only the whole of such a file tells, and it may hold much else
    with blame("data.file"):
        announced = announced_format(path)
    if stated and announced not in (None, stated):
        note(f"{path}: is in the {announced} format, and is read as that and not as {stated}")
    usual = "potentials" if "patterns" in given["data"] else "matrix"
    return dict(assign(given, "data.format", announced or stated or usual))


def _build(given: Tree, note: Note) -> Job:
    dataset, attachments = None, read_attachments(given, note)
    counted = "data" in given or lookup(given, "network.n") or electrode_count(given)
    if "protocol.file" in attachments and not counted:
        given = assign(given, "electrodes.count", int(attachments["protocol.file"].max()) + 1)
    automatic = lookup(given, "network.n") == "auto"
    fixed = ELECTRODE_MODELS[electrode_model(given.get("electrodes", {}))].reads_voltages
    if automatic and (fixed or "data" in given):
        raise KeyProblem("network.n", "the data or the electrodes fix n; remove auto")
    if "data" in given:
        with blame("data"):
            dataset = read_dataset(given, attachments, note)
        given = with_dataset(given, dataset)

    def job_of(keys: Tree) -> Job:
        job = Job(complete(keys, dataset), dataset, attachments)
        rules.check(job)
        return job

    if not automatic:
        return job_of(given)
    topology = TOPOLOGIES[validate(given).network.topology]
    return largest_job(topology, lambda n: job_of(assign(given, "network.n", n)))
