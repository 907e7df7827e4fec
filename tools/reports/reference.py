"""`make reference`: docs/spec.md and the JSON Schema, from the models. `--check` only compares."""

import json
import sys
from typing import get_args

from eitcli import limits
from eitcli.spec import models
from eitcli.spec.defaults import complete
from eitcli.spec.estimators.section import CommonKeys, every_key, model_for
from eitcli.spec.relevance import ignored_keys, used_by
from eitcli.spec.validation import section_of
from tools.reports.pages import DOCS, ROOT, table, with_blocks

SCHEMA = ROOT / "configs/spec.schema.json"
CHOOSING_KEYS = ("parametrization", "prior", "function", "options")
SHARING_KEYS = ("data_mesh", "score_mesh", "estimators")  # They have the keys of other sections.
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


def meaning(field, with_default=True):
    note = _one_line(field.description)
    if field.is_required():
        note += " Required."
    elif with_default and "Default" not in note and isinstance(field.default, str | int | float):
        note += f" Default: {_shown(field.default)}."
    return note.strip() or "See below."


def key_table(title, fields):
    rows = [[f"`{key}`", accepted(field), meaning(field)] for key, field in fields.items()]
    return f"{title}\n\n{table(['Key', 'Value', 'Meaning'], rows)}"


def key_tables(model=models.Spec, name="The top level"):
    yield key_table(f"### {name}", model.model_fields)
    for key, field in model.model_fields.items():
        if key == "estimator":
            yield from estimator_tables()
        elif (section := section_of(field.annotation)) and key not in SHARING_KEYS:
            yield from key_tables(section, key if model is models.Spec else f"{name}.{key}")


def estimator_tables():
    """The keys of all the estimators, and then the defaults that follow the data."""
    rows = [
        [f"`{key}`", accepted(field), meaning(field, with_default=key in CommonKeys.model_fields)]
        for key, field in every_key().model_fields.items()
    ]
    yield f"### estimator\n\n{table(['Key', 'Value', 'Meaning'], rows)}"
    rows = [[name, _one_line(_model(keys).defaults.__doc__)] for name, keys in CHOICES.items()]
    yield (
        "#### Defaults that depend on the data\n\n"
        "These replace the [usual defaults](#which-key-applies-to-which-estimator).\n\n"
        f"{table(['Estimator', 'Defaults'], rows)}"
    )


def key_matrix():
    """A key applies where it draws no warning, in an `invert` of noisy readings."""

    def applies(key, keys):
        spec = {"electrodes": {"count": 16}, "noise": {"level": 0.01}, "estimator": keys}
        return f"estimator.{key}" not in ignored_keys(complete(spec))

    def cell(key, keys):
        if not applies(key, keys):
            return "with `prior: field`" if applies(key, {"prior": "field"} | keys) else "no"
        field = _model(keys).model_fields.get(key)
        return "yes" if field is None or field.default is None else f"yes: {_shown(field.default)}"

    names = [key for key in every_key().model_fields if key not in CHOOSING_KEYS]
    rows = [[f"`{key}`", *(cell(key, keys) for keys in CHOICES.values())] for key in names]
    return table(["Key", *CHOICES], rows)


def _model(keys):
    """The model of the estimator that one of the `CHOICES` runs."""
    prior = keys.get("prior")
    return model_for(keys.get("parametrization", "network"), None if prior == "paper" else prior)


def _one_line(text):
    return " ".join((text or "").split())


def _shown(value):
    return f"`{str(value).lower()}`"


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
    whole["$defs"]["ContenderSection"] = every_key().model_json_schema()
    whole["$defs"]["ContenderSection"]["properties"]["mesh"] = {"$ref": "#/$defs/MeshSection"}
    for part in *whole["$defs"].values(), whole:
        for entry in part["properties"].values():
            entry.pop("title", None)
            if "description" in entry:
                entry["description"] = " ".join(entry["description"].split())
            if "Default" in entry.get("description", "") or entry.keys() & {"$ref", "allOf"}:
                entry.pop("default", None)
    for key in every_key().model_fields.keys() - CommonKeys.model_fields.keys():
        for section in "EstimatorSection", "ContenderSection":
            whole["$defs"][section]["properties"][key].pop("default", None)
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
