"""The Kuopio Tomography Challenge 2023 (doi:10.5281/zenodo.10986692). NaN marks a lost reading."""

from pathlib import Path

from eitcli.files.arrays import pick_variable
from eitcli.files.matlab import Variables, read_matlab
from eitcli.formats.dataset import Dataset, Format, Request
from eitcli.formats.frames import assemble
from eitcli.formats.patterns import from_patterns

_GEOMETRY = {"width": 5.625, "first_angle": 90, "direction": "anticlockwise"}


def _read_file(path: Path, _: str | None) -> Dataset:
    arrays, skipped = read_matlab(path)
    variables = Variables({name.removesuffix("ref"): a for name, a in arrays.items()}, skipped)
    currents, senses, voltages = (
        pick_variable(variables, v, path).real for v in ["Inj", "Mpat", "Uel"]
    )
    return Dataset.of(from_patterns(currents, senses, voltages.ravel(order="F"), path))


def _read(request: Request) -> Dataset:
    return assemble(request, _read_file, _GEOMETRY, siemens=1e-3)  # mA and V


FORMAT = Format(_read)
