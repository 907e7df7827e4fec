"""Tables and matrices as people save them."""

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from eitcli import limits
from eitcli.errors import InputError
from eitcli.files.arrays import read_array, read_numbers
from eitcli.files.matlab import read_matlab
from eitcli.formats.dataset import Request
from eitcli.formats.registry import FORMATS

MATRIX = np.array([[1.5, -0.25, -1.25], [-0.75, 1234.5, -2e-3], [-1.25, 7.0, 0.5]])
MATRIX_TEXT = "1.5,-0.25,-1.25\n-0.75,1234.5,-2e-3\n-1.25,7,0.5\n"
TABLE = """\
source,sink,plus,minus,current,voltage
1,2,4,3,0.002,0.125
2,3,5,4,0.002,-0.0625
3,4,6,5,0.002,1.5e-2
4,5,1,6,0.002,0.375
"""


def saved(text):
    """The ways in which a file of comma-separated values is really saved."""
    european = text.replace(",", ";").replace(".", ",")
    quoted = european.replace(";", '","').replace("\n", '"\n"')
    return [
        text.encode("utf-8-sig"),
        text.encode("utf-16"),
        text.replace(",", "\t").encode("utf-16-be"),
        text.replace("\n", "\r\n"),
        text.replace("\n", "\r"),
        text.rstrip(),
        text.replace(",", "   "),
        text.replace(",", " , "),
        text.replace("\n", ",,\n\n,,,\n"),
        text.upper(),
        text.replace("-", "\u2212"),
        "# a comment, with 2 commas, here\n" + text,
        ("Tank 3, café, 2024\n\n" + text).encode("cp1252"),
        european,
        "sep=;\n" + european,
        european.replace(";", "\t"),
        f'"{quoted[:-1]}',
    ]


def read_table(shell, content, reference=None, **options):
    reference = reference and shell.write("empty.csv", reference)
    request = Request(
        file=shell.write("tank.csv", content), reference=reference, count=6, **options
    )
    return FORMATS["table"].read(request)


@pytest.mark.parametrize(
    "content",
    [
        *saved(MATRIX_TEXT),
        "0,1,2\n" + MATRIX_TEXT,
        ",0,1,2\n" + "".join(f"{i},{row}\n" for i, row in enumerate(MATRIX_TEXT.split())),
        ",a,b,c\n" + "".join(f"e{i},{row}\n" for i, row in enumerate(MATRIX_TEXT.split())),
    ],
)
def test_matrices(shell, content):
    np.testing.assert_array_equal(read_array(shell.write("m.csv", content)), MATRIX)


@pytest.mark.parametrize(
    "content",
    [
        *saved(TABLE),
        "".join(",".join(["x", *row.split(",")[::-1]]) + "\n" for row in TABLE.split()),
        TABLE.replace("current,voltage", "Current (mA),Voltage [V]").replace("0.002", "2"),
        "# " + TABLE.replace(",", " "),
    ],
)
def test_tables(shell, content):
    readings = read_table(shell, content).readings
    np.testing.assert_array_equal(readings.voltages, [0.125, -0.0625, 0.015, 0.375])
    np.testing.assert_array_equal(readings.drive[0], [0.002, -0.002, 0, 0, 0, 0])
    np.testing.assert_array_equal(readings.sense[3], [1, 0, 0, 0, 0, -1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE.replace("0.125", "#DIV/0!"), "line 2: .* not a number"),
        (TABLE.replace("\n1,2", "\n#N/A,2"), "line 2: .* not a number"),
        (TABLE[:-7], "line 5: .* cut off"),
        (TABLE + "5,6,2,1,0.002,0.625\n6,1,3,2,0.002,1", "line 7: .* cut off"),
        (TABLE.replace(".", ","), "line 2: .* decimal commas"),
        (TABLE.replace(",", ";").replace("0.125", "1,125"), "line 2: 1,125 is ambiguous"),
        (TABLE.replace("1,2,4", "0,2,4"), "line 2: there is no electrode 0"),
        (TABLE.replace("1,2,4", "2,2,4"), "line 2: source must differ"),
        (TABLE.replace("3,0.002", "3,0"), "line 2: the current is zero"),
        (TABLE.replace("minus", "plus"), "line 1: .* plus exactly once"),
        (TABLE.replace("voltage", "voltage (kg)"), "line 1: the units"),
        (TABLE.partition("\n")[2], "needs a header"),
        (TABLE.encode("utf-16")[:-1], "cut off"),
    ],
)
def test_bad_tables(shell, content, message):
    with pytest.raises(InputError, match=message):
        read_table(shell, content)


def test_a_dropped_electrode_may_read_nan(shell):
    assert (
        len(read_table(shell, TABLE.replace("0.375", "nan") + "2,3,5,6,1,1\n", dropped=(0,)).values)
        == 3
    )


def test_a_reference_is_matched_in_any_order_wiring_and_current(shell):
    header, *rows = TABLE.replace("1,2,4,3,0.002,0.125", "2,1,4,3,0.004,-0.25").splitlines()
    rows[1] = rows[1].replace("-0.0625", "-0.07")
    dataset = read_table(shell, TABLE, "\n".join([header, *rows[::-1], ""]))
    np.testing.assert_allclose(dataset.empty, [0.125, -0.07, 0.015, 0.375])
    notes = []
    read_table(shell, TABLE, "\n".join([header, *rows[1:], ""]), note=notes.append)
    assert "1 readings" in notes[0]


@pytest.mark.parametrize("compressed", [False, True])
def test_matlab_files_read_as_scipy_wrote_them(shell, compressed):
    arrays = {"a": MATRIX, "small": np.int8([[1, -2]]), "single": np.float32(MATRIX[:2])}
    extras = {"frame": {"name": "x", "meas": MATRIX}, "z": np.array([1j])}
    extras |= {"cell": np.array([["x", 1]], dtype=object), "thin": sparse.csc_array(MATRIX)}
    savemat("m.mat", arrays | extras, do_compression=compressed)
    read, skipped = read_matlab(shell.folder / "m.mat")
    np.testing.assert_equal(read, arrays | {"frame.meas": MATRIX, "z": [[1j]], "thin": MATRIX})
    assert skipped == {"frame.name": "it is text", "cell": "it is a cell array"}
    with pytest.raises(InputError, match="cell is skipped, as it is a cell array; name one"):
        read_array(shell.folder / "m.mat")
    with pytest.raises(InputError, match="truncated"):
        read_array(shell.write("cut.mat", (shell.folder / "m.mat").read_bytes()[:-20]))


def test_matlab_version_7_3_is_transposed_back_and_its_text_is_no_array(shell):
    with h5py.File("m.mat", "w", userblock_size=512) as file:
        file["R"] = MATRIX.T
        file["name"] = np.frombuffer("tank 3".encode("utf-16-le"), np.uint16)
        file["name"].attrs["MATLAB_class"] = np.bytes_("char")
    np.testing.assert_array_equal(read_array(shell.folder / "m.mat"), MATRIX)
    with h5py.File("m.mat", "r+") as file:
        file["z"] = np.array([[(1.0, 2.0), (3.0, 4.0)]], [("real", float), ("imag", float)])
        thin, group = sparse.csc_array(MATRIX), file.create_group("thin")
        group.attrs["MATLAB_sparse"] = 3
        group["data"], group["ir"], group["jc"] = thin.data, thin.indices, thin.indptr
        empty = file.create_group("empty")  # MATLAB stores no more of one without entries
        empty.attrs["MATLAB_sparse"], empty["jc"] = 3, np.zeros(3, np.uint64)
    assert not read_array(shell.folder / "m.mat", "empty").any()
    assert read_numbers(shell.folder / "m.mat", "Z").tolist() == [[1 + 2j], [3 + 4j]]
    np.testing.assert_array_equal(read_array(shell.folder / "m.mat", "thin"), MATRIX)


@pytest.mark.parametrize("name", ["4.mat", "5.mat", "m.npz", "m.npy", "m.txt"])
def test_complex_values_in_any_container_give_their_real_part_and_say_so(shell, name):
    values, notes = MATRIX * (1 + 0.5j), []
    if name.endswith("mat"):
        savemat(name, {"v": values}, format=name[0])
    else:
        {"npz": np.savez_compressed, "npy": np.save, "txt": np.savetxt}[name[2:]](name, values)
    np.testing.assert_array_equal(read_numbers(shell.folder / name), values)
    np.testing.assert_array_equal(read_array(shell.folder / name, note=notes.append), MATRIX)
    assert ["real part" in note for note in notes] == [True]


@pytest.mark.parametrize(
    ("content", "expected", "notes"),
    [
        ("1,2,3\n4,5,6\n7,8,9\n", [[1, 2, 3], [4, 5, 6], [7, 8, 9]], 0),
        ("1,2,3\n4.5,5,6\n7,8,9.5\n", [[1, 2, 3], [4.5, 5, 6], [7, 8, 9.5]], 0),
        ("1,2,1\n2,2,1\n3,1,1\n4,1,1\n", [[1, 2, 1], [2, 2, 1], [3, 1, 1], [4, 1, 1]], 0),
        (",0\n0,0.5\n1,0.25\n", [[0.5], [0.25]], 2),
        ("n/a\n0.5\n0.25\n", [[np.nan], [0.5], [0.25]], 0),
        ("O.75\n0.5\n0.25\n", [[0.5], [0.25]], 1),
        ("1,2,3\n0.5,0.5,0.5\n", [[0.5, 0.5, 0.5]], 1),
    ],
)
def test_nothing_is_taken_for_a_label_in_silence(shell, content, expected, notes):
    said = []
    read = read_array(shell.write("m.csv", content), finite=False, note=said.append)
    np.testing.assert_array_equal(read, expected)
    assert len(said) == notes


def test_npy_files_are_never_unpickled_or_trusted_for_their_size(shell):
    np.save("m.npy", np.asfortranarray(MATRIX))
    np.testing.assert_array_equal(read_array(shell.folder / "m.npy"), MATRIX)
    huge = (shell.folder / "m.npy").read_bytes().replace(b"(3, 3), }        ", b"(99999, 99999), }")
    np.save("m.npy", np.array([{}]), allow_pickle=True)
    for path in shell.folder / "m.npy", shell.write("huge.npy", huge):
        with pytest.raises(InputError, match="not a whole NumPy file"):
            read_array(path)


def test_data_past_the_size_limit_are_refused(shell, monkeypatch):
    monkeypatch.setattr(limits, "DATA_BYTES", 10_000)
    savemat("packed.mat", {"a": np.zeros((100, 100))}, do_compression=True)
    np.save("plain.npy", np.zeros((100, 100)))
    for name in "packed.mat", "plain.npy":
        with pytest.raises(InputError, match="limit"):
            read_array(shell.folder / name)


def test_the_columns_of_a_protocol_are_found_by_their_names(shell):
    shell.write("p.csv", "note,minus,plus,sink,source\nok,3,4,2,1\nok,4,1,3,2\n")
    spec = "protocol: {file: p.csv}\nconductivity: {phantom: smooth}"
    assert shell.run("forward", spec)["readings/electrodes"].tolist() == [
        [1, 2, 4, 3],
        [2, 3, 1, 4],
    ]
    shell.write("p.csv", "source,sink,plus,minus\n")
    assert "no rows" in shell.refuses("forward", spec)
