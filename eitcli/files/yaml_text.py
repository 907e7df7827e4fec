"""YAML as people mean it: 1e-6 is a number, 010 is ten, and no key may come twice."""

import re
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import yaml

from eitcli import limits
from eitcli.errors import InputError

KeyPath: TypeAlias = tuple[str, ...]

# A longer run of digits is read as a float, since Python refuses to convert a huge integer. The
# limit is a round figure, beyond any count or seed.
_INTEGER = re.compile(r"[-+]?[0-9]{1,40}")
_REAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
# The dotted paths of the mappings whose keys are names that the user makes up: those of compared
# estimators, and all within a function's options. Those keys are kept as typed.
_USER_NAMED = re.compile(r"(swe(ep|pt)\.)?(estimators|estimators?\b.*\.options\b.*)")
_SWEPT_ESTIMATORS = re.compile(r"sweep\.estimators\.[0-9]+")
_REGIONS = ("regions",)  # Their names are kept too.
_MERGE_KEY = "<<"  # Its value is a mapping, or a list of them, whose keys are inherited.
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}


@dataclass
class Document:
    """Plain `data`, and the `lines` on which its keys stand.

    Each key is in the form of `normal_key`, unless it is a name that the user made up.
    """

    data: Any = None
    lines: dict[KeyPath, int] = field(default_factory=dict)


def parse_yaml(text: str, source: str, under: str = "") -> Document:
    """Parse YAML text.

    Args:
        source: what messages call the text, such as its file's name.
        under: the dotted key whose value the text is, if it is only part of a spec.
    """
    try:
        _check_nesting(text, source)
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise InputError(_explain(error, text, source)) from error
    builder = _Builder(source, under)
    data = None if root is None else builder.build(root, ())
    return Document(data, builder.lines)


def dump_yaml(data: Any) -> str:
    """Write plain data as YAML text for `parse_yaml`, with the keys in their given order."""
    return yaml.dump(
        data, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True
    )


def one_line(value: Any) -> str:
    """Write a list or a mapping as YAML on one line, as a user would type it after `--set`."""
    text = yaml.dump(
        value, None, _Dumper, sort_keys=False, default_flow_style=True, allow_unicode=True
    )
    return " ".join(text.split())


def normal_key(key: str) -> str:
    """A key in lower case, with underscores for its hyphens."""
    return key.strip().lower().replace("-", "_")


def normal_path(key: str, under: str = "") -> str:
    """A dotted `key` with `normal_key` for each part, except for names that the user made up.

    Args:
        under: the dotted path of the mapping that holds the key.
    """
    if _is_user_named(under) and not under.startswith("sweep"):
        return key
    parts: list[str] = []
    for part in key.strip().split("."):
        parent = ".".join([under, *parts] if under else parts)
        parts.append(part if _is_user_named(parent) else normal_key(part))
    return ".".join(parts)


def _is_user_named(path: str) -> bool:
    return bool(_USER_NAMED.fullmatch(path) or _SWEPT_ESTIMATORS.fullmatch(path))


def _scalar(text: str) -> Any:
    """What unquoted text means: a number, a truth value, None, or else the text itself."""
    if _INTEGER.fullmatch(text):
        return int(text)
    if _REAL.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), text)


def _check_nesting(text: str, source: str) -> None:
    """Refuse text that is nested too deeply, before PyYAML's composer recurses into it."""
    depth = 0
    for event in yaml.parse(text, yaml.BaseLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            depth += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            depth -= 1
        if depth > limits.SPEC_DEPTH:
            raise InputError(f"{source}: is nested more than {limits.SPEC_DEPTH} levels deep")


def _explain(error: yaml.YAMLError, text: str, source: str) -> str:
    """The message for one of PyYAML's errors."""
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return f"{source}: is not YAML text ({str(error).splitlines()[0]})"
    line = error.problem_mark.line
    lines = text.split("\n")
    if line < len(lines) and "\t" in lines[line]:
        return f"{source}, line {line + 1}: YAML does not allow a tab here; use spaces"
    problem = " ".join(filter(None, [error.context, error.problem]))
    return f"{source}, line {line + 1}: not valid YAML ({problem}); check brackets and indentation"


class _Builder:
    """Turns PyYAML's nodes into plain data, and records the line of each key in `lines`."""

    def __init__(self, source: str, under: str) -> None:
        self.lines: dict[KeyPath, int] = {}
        self._source = source
        self._under = (under,) if under else ()
        self._count = 0

    def build(self, node: yaml.Node, path: KeyPath) -> Any:
        """The data of a node, which the keys and list indices in `path` lead to."""
        self._count += 1
        # An alias repeats a part of the text, so the data can be far larger and deeper than it.
        if self._count > limits.SPEC_VALUES or len(path) > limits.SPEC_DEPTH:
            raise self._error(
                node,
                f"with its aliases expanded, this passes the limit of {limits.SPEC_VALUES:,} "
                f"values or {limits.SPEC_DEPTH} levels",
            )
        # These tags are let through and ignored. A value's own text, or its quotes, give its type.
        if not re.fullmatch(r"tag:yaml.org,2002:(str|seq|map|int|float)", node.tag):
            raise self._error(node, f"the tag {node.tag} is not supported; remove it")
        self.lines.setdefault(path, node.start_mark.line + 1)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, (*path, str(i))) for i, item in enumerate(node.value)]
        if isinstance(node, yaml.ScalarNode):
            is_plain = not node.style  # neither quoted nor a block of text
            return _scalar(node.value) if is_plain else node.value
        return self._mapping(node, path)

    def _mapping(self, node: yaml.Node, path: KeyPath) -> dict[str, Any]:
        """The data of a mapping's node at a `path`, with the keys that it inherits."""
        inherited: dict[str, Any] = {}
        mapping: dict[str, Any] = {}
        for key_node, value_node in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise self._error(key_node, "a key must be a plain name")
            key = key_node.value
            if path != _REGIONS:
                key = normal_path(key, under=".".join(self._under + path))
            if key in mapping:
                first = self.lines[(*path, key)]
                raise self._error(
                    key_node, f"duplicate key {key}, first given on line {first}; keep one"
                )
            self.lines[(*path, key)] = key_node.start_mark.line + 1
            value = self.build(value_node, (*path, key))
            parents = value if isinstance(value, list) else [value]
            if key == _MERGE_KEY and all(isinstance(parent, dict) for parent in parents):
                for parent in reversed(parents):  # In a list, the first one wins.
                    inherited |= parent
            else:
                mapping[key] = value
        return inherited | mapping

    def _error(self, node: yaml.Node, message: str) -> InputError:
        return InputError(f"{self._source}, line {node.start_mark.line + 1}: {message}")


class _Dumper(yaml.SafeDumper):
    """Writes no aliases, and quotes any string that `parse_yaml` would take for something else."""

    def represent_str(self, data: str) -> yaml.ScalarNode:
        style = None if _scalar(data) == data else "'"
        return self.represent_scalar("tag:yaml.org,2002:str", data, style)

    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(str, _Dumper.represent_str)
