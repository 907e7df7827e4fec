"""A Numba that has changed, or is missing, costs time and never a result.

Each case damages Numba in a new process, before eitcli is imported.
"""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

from tests.shell import ROOT

pytestmark = pytest.mark.slow

RUNS = """
import pickle, sys, warnings
import numpy as np
from eitcli import core
from eitcli.api import run

disk = {"shape": "circle", "center": [0.4, 0.2], "radius": 0.3, "value": 2.5}
device = {
    "electrodes": {"count": 8, "width": 15},
    "mesh": {"angular": 48, "radial": 8},
    "noise": {"level": "0.1%"},
    "conductivity": {"inclusions": [disk]},
}
study = device | {"kind": "montecarlo"}
specs = {
    "study": study | {"samples": 32},
    "total variation": study | {"samples": 4, "estimator": {"prior": "total-variation"}},
    "level set": device | {"estimator": {"parametrization": "level-set"}},
}
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    found = {name: dict(run(spec).arrays) for name, spec in specs.items()}
    electrodes = core.CompleteElectrodes.around(8, width=0.2)
    prism = core.PrismModel(electrodes.fitted_mesh(32, 4), electrodes, core.Height(1, 0.2))
    fast = prism.for_many_solves()
    found["prism"] = fast.solve(np.exp(prism.mesh.x)).data
found["compiled"] = fast is not prism
found["warnings"] = [str(one.message) for one in caught if "Numba" in str(one.message)]
with open(sys.argv[1], "wb") as file:
    pickle.dump(found, file)
"""

BROKEN_KERNELS = {
    "no numba": ("import sys; sys.modules['numba'] = None", "ModuleNotFoundError"),
    "no extension interface": (
        "import numba.extending; del numba.extending.lower_builtin",
        "lower_builtin",
    ),
    "no compilation": (
        "import numba; from llvmlite import ir; del ir.IRBuilder.insert_element",
        "Error",
    ),
    "wrong arithmetic": (
        """
import numba
from llvmlite import ir
subtract = ir.IRBuilder.fsub
def fsub(builder, left, right, **options):
    operation = ir.IRBuilder.fadd if isinstance(left.type, ir.VectorType) else subtract
    return operation(builder, left, right, **options)
ir.IRBuilder.fsub = fsub
""",
        "wrong answer",
    ),
}

# Each fault of the cache is given a kernel of one line, since the real ones take long to compile.
ONE_KERNEL = """
from eitcli.core.forward.compiled.cache import kernel
@kernel
def twice(x):
    return 2 * x
assert twice(21) == 42 and twice.signatures
"""
BROKEN_CACHES = {
    "no base class": "del caching.CompileResultCacheImpl",
    "another constructor": "caching.FunctionCache.__init__ = lambda self: None",
    "no loading or saving": "del caching.Cache.load_overload, caching.Cache.save_overload",
}
# This Numba asks more of a cache when it compiles, which only its own inactive one can give.
DEMANDING_DISPATCHER = """
from numba.core import caching, dispatcher
compile = dispatcher.Dispatcher.compile
def compile_after_asking(self, signature):
    self._cache.prepare()
    return compile(self, signature)
caching.NullCache.prepare = lambda self: None
dispatcher.Dispatcher.compile = compile_after_asking
"""


def run_python(folder, code, own_cache=True):
    """Run `code` in a new process. Its own cache keeps damaged kernels away from other tests."""
    script = folder / "script.py"
    script.write_text(code)
    variables = {"PYTHONPATH": str(ROOT)}
    if own_cache:
        variables["NUMBA_CACHE_DIR"] = str(folder / "cache")
    command = [sys.executable, script, folder / "found.pickle"]
    subprocess.run(command, env=os.environ | variables, check=True, cwd=folder)


def results(folder, damage=""):
    run_python(folder, damage + RUNS, own_cache=bool(damage))
    return pickle.loads((folder / "found.pickle").read_bytes())


@pytest.fixture(scope="module")
def normal(tmp_path_factory):
    return results(tmp_path_factory.mktemp("normal"))


def test_a_sound_numba_is_used_without_a_warning(normal):
    assert normal["compiled"]
    assert normal["warnings"] == []


@pytest.mark.parametrize("fault", BROKEN_KERNELS)
def test_the_plain_solvers_take_over_with_one_warning(fault, normal, tmp_path):
    damage, cause = BROKEN_KERNELS[fault]
    found = results(tmp_path, damage)
    (warning,) = found["warnings"]
    assert "slower" in warning
    assert cause in warning
    assert "\n" not in warning
    assert not found["compiled"]
    np.testing.assert_allclose(found["prism"], normal["prism"], rtol=1e-9)
    for run, array, tolerance in [
        ("study", "conductivity/mean", 1e-9),
        ("study", "conductivity/std", 1e-6),
        ("level set", "conductivity/estimate", 1e-6),
        # Side by side, the draws' steps are only found to a share of what the noise does.
        ("total variation", "conductivity/mean", 1e-3),
        ("total variation", "conductivity/std", 5e-2),
    ]:
        np.testing.assert_allclose(found[run][array], normal[run][array], rtol=tolerance)


@pytest.mark.parametrize("fault", BROKEN_CACHES)
def test_a_kernel_compiles_without_the_private_parts_of_the_cache(fault, tmp_path):
    run_python(tmp_path, f"from numba.core import caching\n{BROKEN_CACHES[fault]}{ONE_KERNEL}")
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_cache_that_fails_inside_numba_changes_no_result(normal, tmp_path):
    found = results(tmp_path, DEMANDING_DISPATCHER)
    assert found["compiled"]
    assert found["warnings"] == []
    assert not list(tmp_path.rglob("*.nbc"))
    for run in "study", "total variation", "level set", "prism":
        np.testing.assert_equal(found[run], normal[run])


def test_a_single_inversion_does_not_import_numba(tmp_path):
    code = """
import sys
from eitcli.api import run
for prior in "field", "total-variation":
    run({"network": {"n": 5}, "conductivity": {"phantom": "smooth"}, "estimator": {"prior": prior}})
assert "numba" not in sys.modules
"""
    run_python(tmp_path, code)
