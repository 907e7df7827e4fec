"""The command `init`, which copies the shipped specs."""

from pathlib import Path

import eitcli
from eitcli.cli.console import say
from eitcli.errors import InputError
from eitcli.files.disk import write_atomically

_SUFFIXES = {".yaml", ".json", ".csv", ".py"}  # specs, their schema, and the files that they name


def copy_specs(folder: Path, force: bool) -> None:
    """Copy the shipped specs and their schema to `folder`. Only `force` replaces edited ones."""
    package = Path(eitcli.__file__).parent
    # A wheel carries the specs inside the package; a checkout has them beside it.
    places = [package / "configs", package.parent / "configs"]
    shipped = next(path for path in places if path.is_dir())
    files = [path for path in shipped.rglob("*") if path.suffix in _SUFFIXES]
    contents = {folder / path.relative_to(shipped): path.read_bytes() for path in sorted(files)}
    edited = [
        str(path)
        for path, content in contents.items()
        if path.is_file() and path.read_bytes() != content
    ]
    if edited and not force:
        raise InputError(f"{', '.join(edited)}: would be replaced; pass --force, or another folder")
    for path, content in contents.items():
        write_atomically(path, content)
    say(f"copied {len(contents)} files; try `eitcli run {folder / 'quickstart.yaml'}`")
