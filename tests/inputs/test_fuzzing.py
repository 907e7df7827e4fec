"""Whatever a file holds, the only outcomes are a result and a clear error."""

import io
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import savemat

from eitcli.core import Readings, skip_protocol
from eitcli.core.data.schemes import point_electrode_voltages
from eitcli.errors import InputError
from eitcli.files.trees import assign
from eitcli.formats.dataset import Request
from eitcli.formats.registry import FORMATS
from eitcli.spec.models import KINDS
from eitcli.spec.resolution import likely_kind, resolve
from eitcli.spec.source import Source
from eitcli.spec.validation import all_keys
from eitcli.store import read_result
from testbed import recordings
from tests.inputs.test_specs import CLEAN
from tests.inputs.test_tables import TABLE
from tests.shell import NOISY, ROOT

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

WORDS = [*KINDS, "auto", "complete", "two-sided", "bounds", "total-variation", "circle", "1%", "~x"]
SCALARS = st.integers(-2, 20) | st.sampled_from(WORDS) | st.floats() | st.booleans() | st.text()
VALUES = st.recursive(
    SCALARS | st.none(),
    lambda inner: (
        st.lists(inner, max_size=4)
        | st.dictionaries(st.sampled_from([*all_keys()]), inner, max_size=2)
    ),
    max_leaves=5,
)


@st.composite
def damaged(draw, content):
    """`content` with a few bytes overwritten, inserted or cut."""
    content = bytearray(content)
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(content)))
        patch = draw(
            st.binary(max_size=4)
            | st.text('0123456789,.;-e\n\t"{}[]:&*', max_size=4).map(str.encode)
        )
        content[at : at + draw(st.sampled_from([0, len(patch), len(patch), len(content)]))] = patch
    return bytes(content)


def saved_with(save):
    buffer = io.BytesIO()
    save(buffer)
    return buffer.getvalue()


def resolves_or_refuses(path):
    try:
        source = Source.read(path)
        for one in source.combinations().values() or [source]:
            assert yaml.safe_load(resolve(one, likely_kind(source)).text)["kind"] in KINDS
    except InputError as error:
        assert path.name in str(error)


@given(content=damaged(CLEAN.encode()) | st.binary(max_size=40))
def test_damaged_specs(shell, content):
    resolves_or_refuses(shell.write("spec.yaml", content))


@given(
    st.sampled_from(KINDS),
    st.dictionaries(st.sampled_from([*all_keys()]), SCALARS | VALUES, max_size=2),
)
def test_any_value_under_any_key(shell, kind, changes):
    spec = yaml.safe_load(NOISY) | {"kind": kind}
    for key, value in changes.items():
        spec = assign(spec, key, value)
    resolves_or_refuses(shell.write("spec.yaml", yaml.safe_dump(spec)))


RESPONSE = 4 * np.eye(4) - 1.125
PAIRS = np.eye(6) - np.roll(np.eye(6), 1, axis=0)
KIT4 = {"CurrentPattern": PAIRS, "MeasPattern": PAIRS, "Uel": PAIRS.T @ PAIRS + 0.5}
KTC = {"Inj": PAIRS, "Mpat": PAIRS, "Uel": np.arange(36.0)}
CELLS = np.array([["x", 1]], dtype=object)
FRAME = point_electrode_voltages(Readings.from_electrodes(6, skip_protocol(6)))
SAMPLES = [
    ("eidors", "log", recordings.serial_log([FRAME, 1.1 * FRAME, FRAME], 6).encode()),
    ("eidors", "xlsx", recordings.workbook([FRAME.tolist()])),
    (
        "unified",
        "ohm",
        recordings.unified(np.exp(1j * np.arange(6)), skip_protocol(6), FRAME).encode(),
    ),
    ("table", "csv", TABLE.encode()),
    ("matrix", "csv", saved_with(lambda file: np.savetxt(file, RESPONSE, "%g", ","))),
    ("matrix", "npy", saved_with(lambda file: np.save(file, RESPONSE))),
    ("matrix", "mat", saved_with(lambda file: savemat(file, {"s": {"r": RESPONSE}}))),
    ("kit4", "mat", saved_with(lambda file: savemat(file, KIT4))),
    ("ktc2023", "mat", saved_with(lambda file: savemat(file, KTC, do_compression=True))),
    ("pyeit", "txt", saved_with(lambda file: np.savetxt(file, FRAME, "%g"))),
    ("matrix", "mat", saved_with(lambda file: savemat(file, {"r": RESPONSE}, format="4"))),
    ("matrix", "mat", saved_with(lambda file: savemat(file, {"r": sparse.csc_array(RESPONSE)}))),
    ("matrix", "mat", saved_with(lambda file: savemat(file, {"r": RESPONSE + 1j, "c": CELLS}))),
    ("matrix", "npz", saved_with(lambda file: np.savez_compressed(file, r=RESPONSE))),
    ("sciospec", "eit", recordings.sciospec(PAIRS @ PAIRS.T + np.arange(6) ** 2).encode()),
    ("openeit", "txt", recordings.openeit([FRAME] * 2).encode()),
    ("draeger", "eit", recordings.draeger(np.arange(416.0).reshape(2, -1) + 1)),
    ("goe-mf", "get", recordings.goe_mf(np.arange(416.0).reshape(2, -1) + 1)),
    ("potentials", "txt", saved_with(lambda file: np.savetxt(file, PAIRS[:5] + 0.5, "%g"))),
    ("fourier", "mat", saved_with(lambda file: savemat(file, {"NtoD": np.diag([0.5, 1, 1, 0.5])}))),
    ("result", "h5", (ROOT / "tests/format-1/forward.h5").read_bytes()),
]


READABLE = set()  # each whole sample is read once, and not for every example


@pytest.mark.slow
@pytest.mark.parametrize(("name", "suffix", "sample"), SAMPLES, ids=lambda value: str(value)[:7])
@given(data=st.data())
def test_damaged_data(shell, name, suffix, sample, data):
    whole = shell.write(f"whole.{suffix}", sample)
    path = shell.write(f"damaged.{suffix}", data.draw(damaged(sample)))
    np.savetxt("currents.txt", PAIRS[:5])
    request = Request(file=whole, count=6, patterns=shell.folder / "currents.txt")
    if sample not in READABLE:
        assert len(FORMATS[name].read(request).values)
        READABLE.add(sample)
    try:
        dataset = FORMATS[name].read(replace(request, file=path))
    except InputError as error:
        assert path.name in str(error)
    else:
        assert np.isfinite(dataset.values).all()


@pytest.mark.slow
@given(data=st.data())
def test_a_damaged_result_never_gives_other_large_arrays(shell, data):
    original = ROOT / "tests/format-1/invert.h5"
    path = shell.write("damaged.h5", data.draw(damaged(original.read_bytes())))
    with suppress(InputError):
        estimate = read_result(path)["conductivity/estimate"]
        np.testing.assert_array_equal(estimate, read_result(original)["conductivity/estimate"])
