"""From a source to a job: validate, read the data, fill in the defaults, check the whole.

A spec's keys pass through three forms. `written` is what its file says, validated. `given` is the
part of that which the command uses, with what the input files add. The job has the defaults too.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from eitcli.core.estimators.topologies import TOPOLOGIES
from eitcli.files.arrays import CONTAINERS
from eitcli.files.disk import sha256
from eitcli.files.notes import Note
from eitcli.files.trees import Tree, assign, lookup
from eitcli.formats.registry import announced_format
from eitcli.spec import rules
from eitcli.spec.contenders import key_in_comparison
from eitcli.spec.defaults import complete, electrode_model
from eitcli.spec.electrode_models import ELECTRODE_MODELS
from eitcli.spec.estimator_choice import misleading_name, unexpected_prior
from eitcli.spec.functions import UserFunction, named_functions, names_a_file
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
from eitcli.spec.problems import KeyProblem, blame, require
from eitcli.spec.relevance import ignored_keys, used_by
from eitcli.spec.sizing import largest_job
from eitcli.spec.source import Source
from eitcli.spec.upgrades import contact_impedance_of, upgraded, version_of
from eitcli.spec.validation import validate

_PATH_KEYS = [*ATTACHMENTS, *DATA_KEYS, *POINT_KEYS]
_DEVICE_KEYS = {"version", "domain", "network", "mesh", "electrodes", "protocol", "data"}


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
        if kind == "forward" and "population" not in given:
            given = assign(given, "data_mesh", None)
        given = _with_located_files(source, given | {"kind": kind})
        functions = _find_functions(given)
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
        notes += _cautions_about_contenders(given, job)

    paths = [lookup(job.resolved, key) for key in _PATH_KEYS]
    inputs = {path: sha256(Path(path)) for path in paths if isinstance(path, str)}
    inputs |= {function.file: function.digest for function in functions.values()}
    notes = _changed_inputs(source, written, given, inputs) + notes
    notes += _changed_functions(source, written, given, functions)
    warnings = _ignored_key_warnings(source, written, job, version)
    warnings += dict.fromkeys(notes)  # each note once
    return replace(job, inputs=inputs, functions=functions, warnings=tuple(warnings))


def resolve_device(source: Source) -> Job:
    """A job that has the device of a `source` as it is described, on the mesh of its own result."""
    with source.explaining():
        spec = validate(source.data)
    keys = {key: value for key, value in source.data.items() if key in _DEVICE_KEYS}
    keys["device"] = {"fit": "none"}
    if "data" not in keys:
        keys["conductivity"] = {"background": 1}
    if spec.kind != "compare" and not spec.estimator.is_function:
        keys["estimator"] = source.data.get("estimator")  # It has a say in the default mesh.
    is_one_simulation = spec.kind == "forward" and not (spec.population or spec.data)
    kind = "forward" if is_one_simulation else "invert"
    return resolve(replace(source, data=keys, was_resolved=True), kind)


def _cautions_about_contenders(given: Tree, job: Job) -> Iterator[str]:
    """Warn of each of the `given` estimators that will not run as its author seems to expect."""
    for name, stated in given.get("estimators", {}).items():
        contender = job.contenders[name]
        yield from misleading_name(name, stated, contender.method.keys)
        key = f"estimators.{name}"
        yield from unexpected_prior(stated, contender.spec, contender.facts, key)


def _ignored_key_warnings(
    source: Source, written: Tree, job: Job, version: str | None
) -> list[str]:
    """A warning for each key that a person wrote, and that has no effect on the `job`."""
    # Results, and specs stored by 0.1.0, may hold keys that eitcli itself wrote and did not use.
    is_stored = source.is_result or source.was_resolved or version == "0.1.0"
    ignored = ignored_keys(job.spec)
    for name, contender in job.contenders.items():
        for key, reason in ignored_keys(contender.spec).items():
            if key.startswith("estimator."):
                ignored[key_in_comparison(key, name)] = reason
    warnings = []
    for key, reason in ignored.items():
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


def _changed_functions(
    source: Source, written: Tree, given: Tree, functions: dict[str, UserFunction]
) -> Iterator[str]:
    """A warning for each function whose file has changed since the result `source` was made."""
    for key, text in named_functions(given).items():
        function = functions[text]
        stored_place = lookup(written, key).rpartition(":")[0]
        recorded = source.recorded_inputs.get(
            stored_place, source.recorded_inputs.get(function.file)
        )
        if recorded not in (None, function.digest):
            yield f"{function.file} has changed since {source.path} was made"


def require_trusted(source: Source, allow_code: bool) -> None:
    """Refuse to run a result that names a function, unless the user has allowed that.

    A result passes for mere data, so nobody expects one from a stranger to run code.
    """
    if allow_code or not source.is_result:
        return
    with source.explaining():
        written = validate(source.data).model_dump(exclude_unset=True, exclude_none=True)
        for key, text in named_functions(written).items():
            require(
                source.was_set(key),
                key,
                f"running this result would run the code in {text}; if you trust that, pass "
                "--allow-code, or in Python allow_code=True",
            )


def likely_kind(source: Source) -> str:
    """The spec's `kind`, or else the command that would ignore the fewest of its keys."""
    with source.explaining():
        sweep = source.combinations()
        first_run = next(iter(sweep.values()), source)
        spec = validate(first_run.data)
    stated = spec.model_fields_set
    if "kind" in stated:
        return spec.kind
    if spec.body is None and (spec.population or spec.estimators):
        return "compare" if stated & {"estimators", "estimator"} else "forward"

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
        has_bodies = kind == "compare" or "population" in written
        is_one_body = has_bodies and command == "invert"
        other_way = "add --body 0" if is_one_body else f"add --set kind={command}"
        raise KeyProblem(
            "kind", f"is {kind}, but the command is {command}; use `eitcli {kind}`, or {other_way}"
        )
    return str(kind)


def _with_located_files(source: Source, given: Tree) -> Tree:
    """The spec with the absolute path of each file that it names."""
    for key in _PATH_KEYS:
        text = lookup(given, key)
        if isinstance(text, str):
            given = assign(given, key, str(source.locate(key, text)))
    for key, text in named_functions(given).items():
        place, _, name = text.rpartition(":")
        if names_a_file(place):
            given = assign(given, key, f"{source.locate(key, place)}:{name}")
    return given


def _find_functions(given: Tree) -> dict[str, UserFunction]:
    """Each function of a spec whose files are located, by the text that names it."""
    functions = {}
    for key, text in named_functions(given).items():
        with blame(key):
            functions[text] = UserFunction.find(text)
    return functions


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
    if "population.file" in attachments and "samples" not in given:
        given = assign(given, "samples", len(attachments["population.file"]))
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
