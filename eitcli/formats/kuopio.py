"""The MATLAB files of the University of Eastern Finland's tanks, in mA and V.

`kit4` is their open 2D archive (arXiv:1704.01178), and `ktc2023` their Kuopio Tomography Challenge
(doi:10.5281/zenodo.10986692), in which NaN marks a lost reading.
"""

import math
from pathlib import Path
from typing import Any

from eitcli.files.arrays import pick_variable
from eitcli.files.matlab import Variables, read_matlab
from eitcli.formats.dataset import Dataset, Format, Request
from eitcli.formats.frames import assemble
from eitcli.formats.patterns import from_patterns


def _format(names: list[str], **geometry: Any) -> Format:
    """The format of one tank's files.

    Args:
        names: the variables that hold the currents, the sense patterns and the voltages. In a
            reference's file, each name may end in `ref`.
        geometry: the tank's defaults for the spec's `electrodes` section.
    """

    def variables(path: Path) -> Variables:
        arrays, skipped = read_matlab(path)
        return Variables({name.removesuffix("ref"): a for name, a in arrays.items()}, skipped)

    def read_file(path: Path, _: str | None) -> Dataset:
        found = variables(path)
        currents, senses, voltages = (pick_variable(found, name, path).real for name in names)
        return Dataset.of(from_patterns(currents, senses, voltages.ravel(order="F"), path))

    def announces(path: Path, start: bytes) -> bool:
        return path.suffix.lower() == ".mat" and set(names) <= variables(path).arrays.keys()

    def read(request: Request) -> Dataset:
        return assemble(request, read_file, geometry, siemens=1e-3)

    return Format(read, announces=announces)


KIT4 = _format(
    ["CurrentPattern", "MeasPattern", "Uel"],
    width=math.degrees(2.5 / 14),  # electrodes of 2.5 cm on a radius of 14 cm
    first_angle=90,
    direction="clockwise",
)
KTC2023 = _format(["Inj", "Mpat", "Uel"], width=5.625, first_angle=90, direction="anticlockwise")
