"""Reading HDF5 that someone else wrote: nothing outside the file, nothing larger than a limit."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from eitcli import limits
from eitcli.errors import InputError
from eitcli.files.disk import require_file
from eitcli.files.guard import guarded
from eitcli.files.spool import Spool, blocks

SIGNATURE = b"\x89HDF\r\n\x1a\n"  # the first bytes of an HDF5 file
_BUILT_IN_FILTERS = {1, 2, 3}  # deflate, shuffle, checksum; any other would load a plug-in
_MAX_DEPTH = 16  # of nested groups; a round figure, far beyond any result
_SPOOLED_BYTES = 2**23  # a stack of this size or more stays on disk; a round figure


@contextmanager
def open_hdf5(path: Path, limit: int) -> Iterator[dict[str, Any]]:
    """Open a file, once a second process has read it through without harm.

    Args:
        limit: the most bytes that the file, or its datasets once unpacked, may have.

    Yields:
        The groups and datasets by their path, with the root under "".
    """
    require_file(path, limit)
    guarded(_read_everything, path, limit)
    with open_unguarded(path, limit) as items:
        yield items


def _read_everything(path: Path, limit: int) -> None:
    """Read every attribute and dataset, and keep none of them."""
    with open_unguarded(path, limit) as items:
        for item in items.values():
            list(item.attrs.values())
            if not isinstance(item, h5py.Dataset):
                continue
            if _is_stack(item):
                for _ in blocks(item):
                    pass
            else:
                _ = item[()]


@contextmanager
def open_unguarded(path: Path, limit: int) -> Iterator[dict[str, Any]]:
    """Open a file as `open_hdf5` does, but without trying it in a second process first."""
    try:
        # Through a stream, HDF5 takes no lock and does not mind who else has the file open.
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            items = {"": file}
            _collect(file, "", items, path)
            if sum(_unpacked_bytes(item) for item in items.values()) > limit:
                raise InputError(f"{path}: declares more than the limit of {limit:,} bytes")
            yield items
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, TypeError, KeyError, OverflowError) as error:
        raise InputError(
            f"{path}: is truncated, damaged or not an HDF5 file ({error}); copy or make it again"
        ) from error


def numeric_arrays(items: dict[str, Any]) -> dict[str, NDArray[Any]]:
    """Read the datasets of real numbers among the items of an open file, by their path."""
    return {
        name: _read_dataset(item)
        for name, item in items.items()
        if isinstance(item, h5py.Dataset) and item.dtype.kind in "biuf" and item.shape is not None
    }


def _is_stack(dataset: Any) -> bool:
    """Whether the dataset is stored a few whole rows at a time, as a recording's frames are."""
    if dataset.ndim < 2 or not dataset.chunks:
        return False
    return bool(dataset.chunks[0] < len(dataset) and dataset.chunks[1:] == dataset.shape[1:])


def _read_dataset(dataset: Any) -> NDArray[Any]:
    """Read a dataset. A large stack goes to a temporary file, so that memory stays flat."""
    if not _is_stack(dataset) or dataset.nbytes < _SPOOLED_BYTES:
        return np.asarray(dataset[()])
    spool = Spool(dataset.dtype)
    spool.write(0, dataset)
    return spool.array()


def _collect(group: Any, prefix: str, items: dict[str, Any], path: Path) -> None:
    """Add all that lies under a group to `items`, and refuse whatever leads out of the file."""
    for name in group:
        where = f"{prefix}{name}"
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            raise InputError(f"{path}: /{where} is a link, which is not followed; store the data")
        if len(items) > limits.RESULT_ITEMS or where.count("/") > _MAX_DEPTH:
            raise InputError(f"{path}: has too many items, or nests them too deeply")
        item = group[name]
        items[where] = item
        if isinstance(item, h5py.Group):
            _collect(item, f"{where}/", items, path)
        elif isinstance(item, h5py.Dataset):
            layout = item.id.get_create_plist()
            filters = {layout.get_filter(i)[0] for i in range(layout.get_nfilters())}
            if item.is_virtual or item.external or filters - _BUILT_IN_FILTERS:
                raise InputError(
                    f"{path}: /{where} needs external storage or a plug-in, which are not "
                    "followed; store it as a plain dataset"
                )


def _unpacked_bytes(item: Any) -> float:
    """The memory that reading an item may take, with at least 8 bytes for each entry.

    A stack of single precision is never widened as a whole, so it counts as it is.
    """
    if not isinstance(item, h5py.Dataset) or item.shape is None:
        return 0
    # A chunk is unpacked whole, even if it is declared larger than its dataset.
    entries = max(np.prod(item.shape, dtype=float), np.prod(item.chunks or 1, dtype=float))
    least_entry_bytes = 4 if _is_stack(item) else 8
    return float(entries * max(item.dtype.itemsize, least_entry_bytes))
