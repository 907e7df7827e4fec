"""From a source to a job: validate, read the data, fill in the defaults, check the whole.

A spec's keys pass through three forms. `written` is what its file says, validated. `given` is the
part of that which the command uses, with what the input files add. The job has the defaults too.
"""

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
from eitcli.spec.estimator_choice import unexpected_prior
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
    """The job that `command` would run; without one, the job of the spec's own `kind`.

    Raises:
        InputError: if the spec or a file that it names is at fault.
    """
    notes: list[str] = []
    with source.explaining():
        written = validate(source.data).model_dump(exclude_unset=True, exclude_none=True)
        written = _without_implied_shape(written, source.data)
        kind = _kind(written, command)
        version = version_of(written)

        given = {key: value for key, value in written.items() if key in used_by(kind)}
        given = _with_located_files(source, given | {"kind": kind})
        given = _with_format(given, notes.append)
        given = upgraded(given, version)
        given = with_points_read(given, notes.append)

        job = _build(given, notes.append)
        contacts = contact_impedance_of(job, version)
        if contacts:
            notes.append(f"contact_impedance is multiplied by σ, which eitcli {version} left out")
            job = _build(assign(given, "electrodes.contact_impedance", contacts), notes.append)
        notes += rules.cautions(job)
        if "estimator" in used_by(kind):
            notes += unexpected_prior(given.get("estimator", {}), job.spec, job.facts)

    paths = [lookup(job.resolved, key) for key in _PATH_KEYS]
    inputs = {path: sha256(Path(path)) for path in paths if isinstance(path, str)}
    notes = _changed_inputs(source, written, given, inputs) + notes
    warnings = _ignored_key_warnings(source, written, job, version)
    warnings += dict.fromkeys(notes)  # each note once
    return replace(job, inputs=inputs, warnings=tuple(warnings))


def _ignored_key_warnings(
    source: Source, written: Tree, job: Job, version: str | None
) -> list[str]:
    """A warning for each key that a person wrote, and that has no effect on the `job`."""
    # Results, and specs stored by 0.1.0, may hold keys that eitcli itself wrote and did not use.
    is_stored = source.is_result or version == "0.1.0"
    warnings = []
    for key, reason in ignored_keys(job.spec).items():
        is_by_a_person = not is_stored or source.was_set(key)
        if reason and lookup(written, key) is not None and is_by_a_person:
            warnings.append(f"{source.describe(key)} is ignored: {reason}")
    return warnings


def _changed_inputs(
    source: Source, written: Tree, given: Tree, inputs: dict[str, str]
) -> list[str]:
    """A warning for each input file that has changed since the result `source` was made.

    Args:
        inputs: the present SHA-256 of each file, by its path.
    """
    warnings = []
    for key in reversed(_PATH_KEYS):
        path = lookup(given, key)
        recorded = source.recorded_inputs.get(str(lookup(written, key)))
        if recorded and inputs.get(str(path), recorded) != recorded:
            warnings.append(f"{path} has changed since {source.path} was made")
    return warnings


def likely_kind(source: Source) -> str:
    """The spec's `kind`, or else the command that would ignore the fewest of its keys."""
    with source.explaining():
        sweep = source.combinations()
        first_run = next(iter(sweep.values()), source)
        spec = validate(first_run.data)
    stated = spec.model_fields_set
    if "kind" in stated:
        return spec.kind

    def ignored_count(kind: str) -> int:
        return len(stated - {"sweep", *used_by(kind)})

    # Of those that tie, the earliest wins.
    return min(["grid", "invert", "montecarlo", "linearized-study", "lcurve"], key=ignored_count)


def _without_implied_shape(written: Tree, typed: Tree) -> Tree:
    """Drop a `domain.shape` that validation added to the keys that were `typed`.

    A `domain` with only a height thus leaves its outline to the data, if they have one.
    """
    is_implied = "domain" in written and lookup(typed, "domain.shape") is None
    return assign(written, "domain.shape", None) if is_implied else written


def _kind(written: Tree, command: str | None) -> str:
    """The command to run, on which the spec's `kind` and the typed `command` must agree."""
    kind = written.get("kind", command)
    if kind is None:
        raise KeyProblem("kind", "is missing; name the command to run, as in kind: invert")
    if command not in (None, kind):
        raise KeyProblem(
            "kind", f"is {kind}, but the command is {command}; use `eitcli {kind}`, or change it"
        )
    return str(kind)


def _with_located_files(source: Source, given: Tree) -> Tree:
    """The spec with the absolute path of each file that it names."""
    for key in _PATH_KEYS:
        text = lookup(given, key)
        if isinstance(text, str):
            given = assign(given, key, str(source.locate(key, text)))
    return given


def _with_format(given: Tree, note: Note) -> Tree:
    """The spec with its `data.format`. A format that the file announces beats a stated one."""
    if "data" not in given:
        return given
    path = Path(given["data"]["file"])
    stated = given["data"].get("format")
    if stated and path.suffix.lower() in CONTAINERS:
        return given  # only the whole of such a file tells, and it may hold much else
    with blame("data.file"):
        announced = announced_format(path)
    if stated and announced not in (None, stated):
        note(f"{path}: is in the {announced} format, and is read as that and not as {stated}")
    usual = "potentials" if "patterns" in given["data"] else "matrix"
    return dict(assign(given, "data.format", announced or stated or usual))


def _build(given: Tree, note: Note) -> Job:
    """Read the spec's files, fill in its defaults and check it. For `n: auto`, also choose n."""
    attachments = read_attachments(given, note)
    is_count_known = "data" in given or lookup(given, "network.n") or electrode_count(given)
    if "protocol.file" in attachments and not is_count_known:
        highest_electrode = int(attachments["protocol.file"].max())  # counted from 0
        given = assign(given, "electrodes.count", highest_electrode + 1)
    is_n_automatic = lookup(given, "network.n") == "auto"
    model = ELECTRODE_MODELS[electrode_model(given.get("electrodes", {}))]
    if is_n_automatic and (model.reads_voltages or "data" in given):
        raise KeyProblem("network.n", "the data or the electrodes fix n; remove auto")
    dataset = None
    if "data" in given:
        with blame("data"):
            dataset = read_dataset(given, attachments, note)
        given = with_dataset(given, dataset)

    def job_of(keys: Tree) -> Job:
        job = Job(complete(keys, dataset), dataset, attachments)
        rules.check(job)
        return job

    if not is_n_automatic:
        return job_of(given)
    topology = TOPOLOGIES[validate(given).network.topology]
    return largest_job(topology, lambda n: job_of(assign(given, "network.n", n)))
