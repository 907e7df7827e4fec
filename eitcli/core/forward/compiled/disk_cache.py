"""Keeping compiled kernels on disk, where the disk may be full, damaged or shared by many hosts.

This builds on private parts of Numba, so importing it or using it may fail with a new release. Only
`cache.py` imports it, and carries on without it then.
"""

import hashlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, registry


@cache
def _identity() -> str:
    """Return a digest of the processor, of Numba's version and of all the kernels' sources.

    Numba gives two processors' code one file name, and watches only the kernel's own file.
    """
    processor = registry.cpu_target.target_context.codegen().magic_tuple()
    digest = hashlib.sha256(repr((processor, numba.__version__)).encode())
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


class _Files(caching.CompileResultCacheImpl):  # type: ignore[misc]
    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return f"{super().get_filename_base(fullname, abiflags)}.{_identity()}"


class DiskCache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's cache of one function, in which a failure to read or write counts as a miss."""

    _impl_class = _Files

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            return super().load_overload(*arguments, **keywords)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(Exception):
                self.flush()
            return None

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments, **keywords)
