"""`make reference`: docs/spec.md and the JSON Schema, from the models. `--check` only compares."""

import json
import sys
from itertools import chain
from typing import get_args

from eitcli import limits
from eitcli.spec import models
from eitcli.spec.defaults import complete
from eitcli.spec.estimators.base import EstimatorKeys
from eitcli.spec.estimators.section import ESTIMATORS, CommonKeys, every_key
from eitcli.spec.relevance import ignored_keys, used_by
from eitcli.spec.validation import section_of
from tools.reports.pages import DOCS, ROOT, table, with_blocks

SCHEMA = ROOT / "configs/spec.schema.json"
CHOICES = {
    "Field prior": {"prior": "field"},
    "Total variation": {"prior": "total-variation"},
    "Level sets": {"parametrization": "level-set"},
    "The paper's network": {"prior": "paper"},
    "The two grids": {"parametrization": "optimal-grid"},
}


def accepted(field):
    inner = [
        item
        for member in get_args(field.annotation)
        for item in getattr(member, "__metadata__", [])
    ]
    if kinds := field.metadata or inner:
        return str(kinds[0])
    return "a list of sections" if "list" in str(field.annotation) else "a section"


def meaning(field):
    note = " ".join((field.description or "").split())
    if field.is_required():
        note += " Required."
    elif "Default" not in note and isinstance(field.default, str | int | float):
        note += f" Default: `{str(field.default).lower()}`."
    return note.strip() or "See below."


def key_table(title, fields):
    rows = [[f"`{key}`", accepted(field), meaning(field)] for key, field in fields.items()]
    return f"{title}\n\n{table(['Key', 'Value', 'Meaning'], rows)}"


def key_tables(model=models.Spec, name="The top level"):
    yield key_table(f"### {name}", model.model_fields)
    for key, field in model.model_fields.items():
        if key == "estimator":
            yield from estimator_tables()
        elif (section := section_of(field.annotation)) and key != "data_mesh":
            yield from key_tables(section, key if model is models.Spec else f"{name}.{key}")


def estimator_tables():
    """The keys of all estimators, and then those that each model adds."""
    shared = CommonKeys.model_fields | {"alpha": EstimatorKeys.model_fields["alpha"]}
    yield key_table("### estimator", shared)
    lineages = (reversed(model.__mro__) for model in ESTIMATORS.values())
    for model in dict.fromkeys(chain.from_iterable(lineages)):
        own = [key for key in vars(model).get("__annotations__", {}) if key not in shared]
        if issubclass(model, EstimatorKeys) and set(own) & set(model.model_fields):
            fields = {key: model.model_fields[key] for key in own if key in model.model_fields}
            yield key_table(f"#### {model.__doc__}", fields)


def key_matrix():
    """A key applies where it draws no warning, in an `invert` of noisy readings."""

    def cell(key, keys):
        for note, more in ("yes", {}), ("with `prior: field`", {"prior": "field"}):
            spec = {"electrodes": {"count": 16}, "noise": {"level": 0.01}, "estimator": more | keys}
            if f"estimator.{key}" not in ignored_keys(complete(spec)):
                return note
        return "no"

    names = [key for key in every_key().model_fields if key not in ("parametrization", "prior")]
    rows = [[f"`{key}`", *(cell(key, keys) for keys in CHOICES.values())] for key in names]
    return table(["Key", *CHOICES], rows)


def spec_page():
    common = set(used_by("grid"))
    commands = [
        [f"`{k}`", ", ".join(f"`{key}`" for key in used_by(k) if key not in common) or "none"]
        for k in models.KINDS
    ]
    sizes = [
        ["A spec's size", f"{limits.SPEC_BYTES >> 10} KiB"],
        ["Its nesting", f"{limits.SPEC_DEPTH} levels"],
        ["Its values, with aliases expanded", f"{limits.SPEC_VALUES:,}"],
        ["A sweep", f"{limits.SWEEP_SIZE:,} combinations"],
        ["n", f"{limits.ELECTRODES}"],
        ["The mesh", f"{limits.MESH_ANGULAR:,} × {limits.MESH_RADIAL:,}"],
        ["The working arrays of a mesh and n", f"{limits.WORKING_BYTES >> 30} GiB"],
        ["A study", f"{limits.SAMPLES:,} samples, {limits.SHARDS:,} shards"],
        ["A text data file", f"{limits.TEXT_BYTES >> 20} MiB, {limits.TEXT_LINES:,} lines"],
        ["The numbers of a data file", f"{limits.DATA_BYTES // 8:,}"],
        ["A binary data file, unpacked", f"{limits.DATA_BYTES >> 20} MiB"],
        ["Readings", f"{limits.READINGS:,}"],
        ["A result, unpacked", f"{limits.RESULT_BYTES >> 30} GiB, {limits.RESULT_ITEMS:,} items"],
    ]
    blocks = {
        "commands": table(["Command", "Further keys"], commands),
        "matrix": key_matrix(),
        "keys": "\n\n".join(key_tables()),
        "limits": table(["What", "At most"], sizes),
    }
    return with_blocks((DOCS / "spec.md").read_text(), blocks)


def schema():
    whole = models.Spec.model_json_schema()
    whole["$defs"]["EstimatorSection"] = every_key().model_json_schema()
    for part in *whole["$defs"].values(), whole:
        for entry in part["properties"].values():
            entry.pop("title", None)
            if "description" in entry:
                entry["description"] = " ".join(entry["description"].split())
            if "Default" in entry.get("description", "") or entry.keys() & {"$ref", "allOf"}:
                entry.pop("default", None)
    for key in every_key().model_fields.keys() - CommonKeys.model_fields.keys():
        whole["$defs"]["EstimatorSection"]["properties"][key].pop("default", None)
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | whole


def stale():
    """Whether the page or the schema no longer says what the models do."""
    shipped, sections = json.loads(SCHEMA.read_text())["$defs"], schema()["$defs"]
    differs = any(part["properties"] != shipped[n]["properties"] for n, part in sections.items())
    return differs or (DOCS / "spec.md").read_text() != spec_page()


if __name__ == "__main__":
    if "--check" in sys.argv:
        sys.exit("The reference is out of date; run `make reference`." if stale() else 0)
    (DOCS / "spec.md").write_text(spec_page())
    SCHEMA.write_text(json.dumps(schema(), indent=1, ensure_ascii=False) + "\n")
