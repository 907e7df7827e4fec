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
from eitcli.files.yaml_text import normal_key, parse_yaml
from eitcli.spec.problems import KeyProblem
from eitcli.spec.validation import is_known, unknown_key_message
from eitcli.store.result import Result, is_hdf5, read_result

_COMMAND_LINE = "--set"


@dataclass(frozen=True)
class Source:
    """The unvalidated keys of the file at `path`.

    Attributes:
        origins: for each dotted key, its line or the option that set it.
        recorded_inputs: if the file is a result, the SHA-256 of each input when it was made.
    """

    path: Path
    data: Tree
    origins: dict[str, str] = field(default_factory=dict)
    recorded_inputs: dict[str, str] = field(default_factory=dict)
    is_result: bool = False

    @classmethod
    def read(cls, path: Path, overrides: Sequence[str] = ()) -> Self:
        """From a YAML file or a result file. Each override is `key.path=value`."""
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
        inputs = result.provenance.get("inputs")
        recorded = inputs if isinstance(inputs, dict) else {}
        keys = {"version": result.provenance.get("version")} | result.settings
        return cls(Path(result.name), keys, recorded_inputs=recorded, is_result=True)

    def describe(self, key: str) -> str:
        """The file, the line and the key, to start a message with."""
        origin = self._origin(key)
        return f"{self.path}{f', {origin}' if origin else ''}: {key}"

    def was_set(self, key: str) -> bool:
        """Whether `--set` gave it."""
        return self._origin(key) == _COMMAND_LINE

    @contextmanager
    def explaining(self) -> Iterator[None]:
        try:
            yield
        except KeyProblem as problem:
            raise InputError(f"{self.describe(problem.key)}: {problem}") from problem

    def locate(self, key: str, text: str) -> Path:
        """The file that `key` names: relative to the spec, or to the shell if `--set` gave it."""
        if text in self.recorded_inputs and not self.was_set(key):
            return self._relocate(key, text)
        folders = [Path()] * (self._origin(key) == _COMMAND_LINE) + [self.path.parent]
        expanded = os.path.expanduser(os.path.expandvars(text))  # noqa: PTH111 (never raises)
        spellings = [text, expanded, expanded.replace("\\", "/")]
        for folder, spelling in itertools.product(folders, spellings):
            if os.path.exists(folder / spelling):  # noqa: PTH110 (never raises)
                return (folder / spelling).resolve()
        if unset := re.search(r"\$\{?(\w+)", expanded):
            raise KeyProblem(key, f"the environment variable {unset[1]} is not set; set it")
        raise KeyProblem(
            key, f"no such file: {folders[0] / expanded}; a path is relative to its spec's folder"
        )

    def _relocate(self, key: str, stored: str) -> Path:
        """An input of a result, which may have moved with it. Its contents tell which it is."""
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
        last = [key.rpartition(".")[2] for key in ranges]
        names = last if len(set(last)) == len(last) else list(ranges)
        sources = {}
        for chosen in itertools.product(*map(_labelled, ranges.values())) if ranges else ():
            source = replace(self, data=assign(self.data, "sweep", None))
            for key, (_, value) in zip(ranges, chosen, strict=True):
                source = source._with(key, value, self._origin(f"sweep.{key}"))
            labels = [label for label, _ in chosen]
            sources["_".join(map("{}-{}".format, names, labels))] = source
        return sources

    def _ranges(self) -> dict[str, list[Any]]:
        sweep = self.data.get("sweep") or {}
        if not isinstance(sweep, dict):
            raise KeyProblem("sweep", "must map keys to lists, as in sweep: {network.n: [7, 9]}")
        ranges = {k: v for k, v in flatten(sweep).items() if self._origin(k) != _COMMAND_LINE}
        for key, values in ranges.items():
            if not is_known(key):
                raise KeyProblem(f"sweep.{key}", unknown_key_message(key))
            if key in ("kind", "sweep") or not isinstance(values, list) or not values:
                raise KeyProblem(f"sweep.{key}", "must be a list of values of a key besides kind")
            if len({label.lower() for label, _ in _labelled(values)}) < len(values):
                raise KeyProblem(f"sweep.{key}", "two values would name one file; give each once")
        if math.prod(map(len, ranges.values())) > limits.SWEEP_SIZE:
            raise KeyProblem("sweep", f"has more than {limits.SWEEP_SIZE} combinations; split it")
        return ranges

    def _overridden(self, override: str) -> Self:
        key, equals, text = override.partition("=")
        if not equals or not re.fullmatch(r"[\w-]+(\.[\w-]+){0,5}", key.strip()):
            raise InputError(f"--set {override}: write it as key.path=value")
        key = normal_key(key)
        value = text if key == "title" and text else parse_yaml(text, f"--set {override}").data
        if value is None and not is_known(key):
            raise InputError(f"--set {override}: {unknown_key_message(key)}")
        return self._with(key, value, _COMMAND_LINE)

    def _with(self, key: str, value: Any, origin: str) -> Self:
        kept = {k: line for k, line in self.origins.items() if not k.startswith(f"{key}.")}
        return replace(self, data=assign(self.data, key, value), origins=kept | {key: origin})

    def _origin(self, key: str) -> str:
        while key and key not in self.origins:
            key = key.rpartition(".")[0]
        return self.origins.get(key, "")


def _labelled(values: list[Any]) -> list[tuple[str, Any]]:
    """Each with its part of a file name. A minus sign is spelled out if nothing else differs."""
    texts = [str(value).replace("%", "pct") for value in values]
    if len(set(map(_label, texts))) < len(texts):
        texts = [re.sub(r"(?<![\w.])-(?=[0-9.])", "minus", text) for text in texts]
    return list(zip(map(_label, texts), values, strict=True))


def _label(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9.+-]+", "-", text).strip("-")[-60:]
