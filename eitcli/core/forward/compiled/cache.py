"""The decorator that compiles a kernel, and gives it a disk cache where that is possible."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Each kernel that was given a disk cache, with the inactive cache that Numba had given it.
_replaced_caches: list[tuple[Any, Any]] = []


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use. A cache that fails costs only the time to compile again."""
    compiled: Any = numba.njit(function, nogil=True)
    # There may be no folder to write in, or Numba may have changed the private parts used here.
    with suppress(Exception):
        from eitcli.core.forward.compiled.disk_cache import DiskCache

        original = compiled._cache
        compiled._cache = DiskCache(function)
        _replaced_caches.append((compiled, original))
    return cast(_Function, compiled)


def detach_disk_caches() -> None:
    """Make every kernel that is not compiled yet do without its disk cache."""
    while _replaced_caches:
        compiled, original = _replaced_caches.pop()
        compiled._cache = original
