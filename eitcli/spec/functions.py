"""A user's function, which a spec names as `file.py:name` or as `package.module:name`.

Finding a function runs none of its code. Only `UserFunction.bound` does, and a process calls that
when it first has an image to make. So a pool's workers each import it for themselves.
"""

import copy
import importlib
import importlib.util
import inspect
import linecache
import os
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from threadpoolctl import ThreadpoolController

from eitcli import limits
from eitcli.core.data.problem import Problem
from eitcli.core.preparation.function_imager import users_traceback
from eitcli.errors import InputError
from eitcli.files.disk import sha256
from eitcli.files.text import read_text
from eitcli.files.trees import Tree
from eitcli.spec.values import nearest

_importing = threading.Lock()  # The threads of a Dask worker share their modules.
_CACHED_MODULES = 64  # a round figure, above the number of estimators in a comparison


def named_functions(spec: Tree) -> dict[str, str]:
    """The text that names each function in the validated keys of a `spec`, by its dotted key."""
    sections = {f"estimators.{name}": keys for name, keys in spec.get("estimators", {}).items()}
    sections["estimator"] = spec.get("estimator", {})
    return {
        f"{section}.function": keys["function"]
        for section, keys in sections.items()
        if keys.get("function")
    }


def names_a_file(place: str) -> bool:
    """Whether the part of a function's name before its colon is a file, and not a module."""
    return place.lower().endswith(".py")


@dataclass(frozen=True)
class UserFunction:
    """A function that has been found, but not imported.

    Attributes:
        place: the absolute path of its file, or the name of its module.
        name: its own name.
        file: the file that holds its code, on the machine that read the spec.
        digest: the SHA-256 of that file.
        source: the text of a file that the spec names. It travels with the job, so every worker
            runs the same code, whether or not it can see the file. A module has none.
    """

    place: str
    name: str
    file: str
    digest: str
    source: str | None

    @classmethod
    def find(cls, text: str) -> Self:
        """Find the function that a spec names by this `text`, in which any path is absolute."""
        place, _, name = text.rpartition(":")
        if not names_a_file(place):
            file = _file_of_module(place)
            return cls(place, name, str(file), sha256(file), None)
        source = read_text(Path(place), limits.DATA_BYTES)
        try:
            compile(source, place, "exec", dont_inherit=True)
        except (SyntaxError, ValueError) as error:
            raise InputError(f"{place}: is not valid Python: {error}") from None
        return cls(place, name, place, sha256(Path(place)), source)

    def bound(self, options: Tree) -> Callable[[Problem], Any]:
        """Import the function, and return it with the `options` as its further arguments.

        Raises:
            InputError: if it cannot be imported, or does not take those options.
        """
        with _importing:
            module, thread_pools = _imported(self, os.getpid())
        function = self._pick_from(module)
        self._require_takes(function, options)

        def call(problem: Problem) -> Any:
            # The rounding of a library depends on its threads, and workers fill the cores anyway.
            with thread_pools.limit(limits=1):
                try:
                    return function(problem, **copy.deepcopy(options))
                finally:
                    sys.stdout.flush()  # A worker is killed when the study ends.

        return call

    def _pick_from(self, module: ModuleType) -> Callable[..., Any]:
        function = getattr(module, self.name, None)
        if callable(function):
            return function
        guess = nearest(self.name, [key for key, item in vars(module).items() if callable(item)])
        hint = f"; did you mean {guess}?" if guess else ""
        raise InputError(f"{self.place}: has no function named {self.name}{hint}")

    def _require_takes(self, function: Callable[..., Any], options: Tree) -> None:
        try:
            signature = inspect.signature(function)
        except (TypeError, ValueError):
            return  # A compiled function may not say what it takes.
        try:
            signature.bind_partial(None, **options)  # This names a misspelt option.
            signature.bind(None, **options)
        except TypeError as error:
            raise InputError(
                f"{self.place}: {self.name}{signature} cannot be called with a problem and the "
                f"spec's options ({error}); correct the function, or its `options`"
            ) from None


@lru_cache(_CACHED_MODULES)
def _imported(function: UserFunction, process: int) -> tuple[ModuleType, ThreadpoolController]:
    """The module of a `function`, and the thread pools of the libraries that are then loaded.

    Args:
        process: this process's id. A forked worker lacks its parent's threads, so it runs a file
            again, in case that starts some.
    """
    if function.source is None and sha256(_file_of_module(function.place)) != function.digest:
        raise InputError(
            f"the module {function.place} is not the one that this run began with; install the "
            "same one on every machine, and run the command again"
        )
    try:
        if function.source is None:
            module = importlib.import_module(function.place)
        else:
            module = _run_as_module(function.source, Path(function.place), function.digest)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{function.place}: cannot be imported:\n{users_traceback(error)}"
        ) from None
    return module, ThreadpoolController()


def _run_as_module(source: str, path: Path, digest: str) -> ModuleType:
    """Run the `source` of the file at `path`, which may import the files beside it."""
    module = ModuleType(f"user_function_{digest}")  # Its own name might hide another module.
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    # A traceback then quotes the lines that ran, even on a machine without the file.
    linecache.cache[str(path)] = len(source), None, source.splitlines(keepends=True), str(path)
    exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    return module


def _file_of_module(name: str) -> Path:
    """The file of an installed module. Asking Python for it would import the packages above it."""
    top, *below = name.split(".")
    try:
        found: ModuleSpec | None = importlib.util.find_spec(top)
    except ValueError:
        found = None
    for part in below:
        folders = found.submodule_search_locations if found else None
        found = PathFinder.find_spec(part, list(folders)) if folders else None
    if found is None or not found.has_location or not found.origin:
        raise InputError(
            f"no module named {name} is installed; for a file, write its name with .py, as in "
            "method.py:reconstruct"
        )
    return Path(found.origin)
