"""A spec as it was written: its keys, where each came from, and the combinations of its sweep."""

import itertools
import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from eitcli import limits
from eitcli.errors import InputError
from eitcli.files.disk import sha256
from eitcli.files.text import read_text
from eitcli.files.trees import Tree, assign, flatten
from eitcli.files.yaml_text import normal_path, parse_yaml
from eitcli.spec.problems import KeyProblem
from eitcli.spec.validation import is_known, unknown_key_message
from eitcli.store.result import Result, is_hdf5, read_result

_COMMAND_LINE = "--set"  # the origin of a key that no line of the file gave
_LONGEST_LABEL = 60  # letters of one value in a file's name; a round figure


@dataclass(frozen=True)
class Source:
    """The unvalidated keys of the file at `path`.

    Attributes:
        data: the keys, nested as in the file.
        origins: for each dotted key, its line or the option that set it.
        recorded_inputs: if the file is a result, the SHA-256 of each input when it was made.
        is_result: whether the file is a result, and not a YAML spec.
        was_resolved: whether eitcli derived these keys from a spec that it had resolved.
    """

    path: Path
    data: Tree
    origins: dict[str, str] = field(default_factory=dict)
    recorded_inputs: dict[str, str] = field(default_factory=dict)
    is_result: bool = False
    was_resolved: bool = False

    @classmethod
    def read(cls, path: Path, overrides: Sequence[str] = ()) -> Self:
        """Read the spec in a YAML file or a result file. Each override is `key.path=value`."""
        if is_hdf5(path):
            source = cls.of(read_result(path))
        else:
            document = parse_yaml(read_text(path, limits.SPEC_BYTES, "utf-8"), str(path))
            if not isinstance(document.data, dict):
                raise InputError(f"{path}: is not a spec; it should hold lines of `key: value`")
            lines = {".".join(key): f"line {line}" for key, line in document.lines.items() if key}
            source = cls(path, document.data, lines)
        for override in overrides:
            source = source._overridden(override)
        return source

    @classmethod
    def of(cls, result: Result) -> Self:
        """The spec that a `result` stores, with the version of eitcli that made it."""
        inputs = result.provenance.get("inputs")
        recorded = inputs if isinstance(inputs, dict) else {}
        keys = {"version": result.provenance.get("version")} | result.settings
        return cls(Path(result.name), keys, recorded_inputs=recorded, is_result=True)

    def describe(self, key: str) -> str:
        """The file, the line and the key, to start a message with."""
        origin = self._origin(key)
        place = f"{self.path}, {origin}" if origin else str(self.path)
        return f"{place}: {key}"

    def was_set(self, key: str) -> bool:
        """Whether `--set` gave this `key`, or the section that holds it."""
        return self._origin(key) == _COMMAND_LINE

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Turn any `KeyProblem` in this context into an error that names the file and the line."""
        try:
            yield
        except KeyProblem as problem:
            raise InputError(f"{self.describe(problem.key)}: {problem}") from problem

    def locate(self, key: str, text: str) -> Path:
        """Find the file that `key` names as `text`, and return its absolute path.

        A path is relative to the spec's folder. One from `--set` is first tried from the shell's.
        """
        if text in self.recorded_inputs and not self.was_set(key):
            return self._relocate(key, text)
        folders = [Path(), self.path.parent] if self.was_set(key) else [self.path.parent]
        expanded = os.path.expanduser(os.path.expandvars(text))  # noqa: PTH111 (never raises)
        spellings = [text, expanded, expanded.replace("\\", "/")]
        for folder, spelling in itertools.product(folders, spellings):
            if os.path.exists(folder / spelling):  # noqa: PTH110 (never raises)
                return (folder / spelling).resolve()
        unset = re.search(r"\$\{?(\w+)", expanded)
        if unset:
            raise KeyProblem(key, f"the environment variable {unset[1]} is not set; set it")
        raise KeyProblem(
            key, f"no such file: {folders[0] / expanded}; a path is relative to its spec's folder"
        )

    def _relocate(self, key: str, stored: str) -> Path:
        """Find an input of a result, which may have moved with it from its `stored` path.

        Each ending of that path is tried under each folder above the result. The file with the
        recorded contents wins, or else the first that exists.
        """
        parts = re.split(r"[/\\]", stored)
        tails = [Path(*parts[i:]) for i in range(1, len(parts))]
        folders = self.path.resolve().parents
        places = [Path(stored), *(folder / tail for tail in tails for folder in folders)]
        found = [place.resolve() for place in places if os.path.exists(place)]  # noqa: PTH110
        for place in found:
            with suppress(InputError, OSError):
                if sha256(place) == self.recorded_inputs[stored]:
                    return place
        if not found:
            raise KeyProblem(
                key,
                f"no such file: {stored}, and no {parts[-1]} lies with the result; "
                f"say where it is with --set {key}=PATH",
            )
        return found[0]

    def combinations(self) -> dict[str, Self]:
        """The specs of a sweep, by a label fit for a file name; empty if there is no sweep."""
        with self.explaining():
            ranges = self._ranges()
        if not ranges:
            return {}
        # A label names each key by its last part, unless two keys share that.
        names = [key.rpartition(".")[2] for key in ranges]
        if len(set(names)) < len(names):
            names = list(ranges)
        choices = [_labelled(values) for values in ranges.values()]
        sources = {}
        for combination in itertools.product(*choices):
            source = replace(self, data=assign(self.data, "sweep", None))
            label_parts = []
            for key, name, (label, value) in zip(ranges, names, combination, strict=True):
                source = source._with(key, value, self._origin(f"sweep.{key}"))
                label_parts.append(f"{name}-{label}")
            swept = {key: value for key, (_, value) in zip(ranges, combination, strict=True)}
            sources["_".join(label_parts)] = replace(source, data=source.data | {"swept": swept})
        return sources

    def _ranges(self) -> dict[str, list[Any]]:
        """The values of each dotted key of the sweep. A key that `--set` gave is not swept."""
        sweep = self.data.get("sweep") or {}
        if not isinstance(sweep, dict):
            raise KeyProblem("sweep", "must map keys to lists, as in sweep: {network.n: [7, 9]}")
        ranges = {key: values for key, values in flatten(sweep).items() if not self.was_set(key)}
        for key, values in ranges.items():
            if not is_known(key):
                raise KeyProblem(f"sweep.{key}", unknown_key_message(key))
            if key in ("kind", "sweep", "swept") or not isinstance(values, list) or not values:
                raise KeyProblem(f"sweep.{key}", "must be a list of values of a key besides kind")
            # Some file systems ignore the case of letters.
            labels = {label.lower() for label, _ in _labelled(values)}
            if len(labels) < len(values):
                raise KeyProblem(f"sweep.{key}", "two values would name one file; give each once")
        size = math.prod(len(values) for values in ranges.values())
        if size > limits.SWEEP_SIZE:
            raise KeyProblem("sweep", f"has more than {limits.SWEEP_SIZE} combinations; split it")
        return ranges

    def _overridden(self, override: str) -> Self:
        """A copy with one `key.path=value` applied. An empty value removes the key."""
        key, equals, text = override.partition("=")
        if not equals or not re.fullmatch(r"[\w-]+(\.[\w-]+){0,9}", key.strip()):
            raise InputError(f"--set {override}: write it as key.path=value")
        key = normal_path(key)
        is_plain_text = key == "title" and text  # a title may hold a colon or a #
        value = text if is_plain_text else parse_yaml(text, f"--set {override}", key).data
        if value is None and not is_known(key):
            raise InputError(f"--set {override}: {unknown_key_message(key)}")
        return self._with(key, value, _COMMAND_LINE)

    def _with(self, key: str, value: Any, origin: str) -> Self:
        """A copy in which `key` has this `value`, and all within it this `origin`."""
        origins = {
            other: line for other, line in self.origins.items() if not other.startswith(f"{key}.")
        }
        origins[key] = origin
        data = assign(self.data, "swept", None)  # Those labels were of another run.
        return replace(self, data=assign(data, key, value), origins=origins)

    def _origin(self, key: str) -> str:
        """The line or option that gave `key`, or else its nearest section; empty if none did."""
        while key and key not in self.origins:
            key = key.rpartition(".")[0]
        return self.origins.get(key, "")


def _labelled(values: list[Any]) -> list[tuple[str, Any]]:
    """Each value of a sweep's key, after its part of a file name.

    A minus sign is spelled out if two values would otherwise have one label.
    """
    texts = [str(value).replace("%", "pct") for value in values]
    labels = [_label(text) for text in texts]
    if len(set(labels)) < len(labels):
        leading_minus = r"(?<![\w.])-(?=[0-9.])"
        labels = [_label(re.sub(leading_minus, "minus", text)) for text in texts]
    return list(zip(labels, values, strict=True))


def _label(text: str) -> str:
    """The end of `text`, with a hyphen for whatever does not belong in a file's name."""
    return re.sub(r"[^A-Za-z0-9.+-]+", "-", text).strip("-")[-_LONGEST_LABEL:]
