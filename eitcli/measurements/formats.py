"""The data formats by name."""

from eitcli.measurements import act3, flat, kit4, ktc2023, matrix, simulated, table

FORMATS = {
    "result": simulated.FORMAT,
    "matrix": matrix.FORMAT,
    "table": table.FORMAT,
    "pyeit": flat.PYEIT,
    "eidors": flat.EIDORS,
    "kit4": kit4.FORMAT,
    "ktc2023": ktc2023.FORMAT,
    "act3": act3.FORMAT,
}
