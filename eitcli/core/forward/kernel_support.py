"""The one place that decides whether the compiled kernels are used.

The kernels rely on parts of Numba that a new release may change. Every result can also be had from
the plain solvers, so a Numba that fails must cost time and nothing else. Importing this module does
not load Numba.
"""

import warnings
from functools import cache


@cache
def kernels_work() -> bool:
    """Tell whether the kernels import, compile, and agree with the plain solvers.

    Ask this before importing anything from `forward.compiled`. The first call in a process loads
    Numba, and warns if the answer is no.
    """
    try:
        from eitcli.core.forward.compiled.self_check import check_kernels

        check_kernels()
    except Exception as error:  # a changed Numba can raise anything
        warnings.warn(
            f"the compiled kernels cannot be used with this Numba ({_summary(error)}), so studies, "
            "level sets and long recordings will be slower: they run on the plain solvers instead. "
            "Another version of Numba, or a newer eitcli, may restore the speed",
            stacklevel=2,
        )
        return False
    return True


def _summary(error: Exception) -> str:
    """Describe an error in one line. Numba's own messages run to dozens."""
    first_line = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__}: {first_line}"
