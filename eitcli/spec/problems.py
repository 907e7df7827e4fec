"""Errors that point at one key of a spec."""

from collections.abc import Iterator
from contextlib import contextmanager

from eitcli.errors import InputError


class KeyProblem(InputError):
    """A fault in one key. `Source.explaining` adds the file and the line."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def require(condition: object, key: str, message: str) -> None:
    """Raise a `KeyProblem` with `message` about the dotted `key`, unless `condition` is true."""
    if not condition:
        raise KeyProblem(key, message)


@contextmanager
def blame(key: str) -> Iterator[None]:
    """Attribute any `InputError` in this context to the dotted `key`, unless it has a key."""
    try:
        yield
    except KeyProblem:
        raise
    except InputError as error:
        raise KeyProblem(key, str(error)) from error
