"""The two ways in which a run can fail. Each message names the cause and the remedy."""


class InputError(ValueError):
    """The request or its data is at fault (exit status 2)."""


class ComputationError(RuntimeError):
    """The request was sound but the computation failed (exit status 1)."""
