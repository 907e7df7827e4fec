"""Result files and their provenance."""

from eitcli.store.result import FORMAT_VERSION, Result, read_result, write_result

__all__ = ["FORMAT_VERSION", "Result", "read_result", "write_result"]
