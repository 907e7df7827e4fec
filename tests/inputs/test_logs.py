"""Recordings as loggers, spreadsheets and other programs save them."""

import datetime

import numpy as np
import pytest

from eitcli.core import skip_protocol
from eitcli.errors import InputError
from eitcli.formats.dataset import Request
from eitcli.formats.registry import FORMATS, announced_format
from testbed import devices, recordings
from testbed.recordings import assert_rod_at, rod_frames
from tests.inputs.test_tables import saved

DEVICE = devices.four_wire(8)
TABLE = skip_protocol(8)
FRAMES = rod_frames(DEVICE, np.linspace(0, 1, 6)).round(7)
TIMES = 0.25 * np.arange(6)


def read(shell, content, name="log.csv", kind="eidors", **keys):
    return FORMATS[kind].read(Request(file=shell.write(name, content), **keys))


def lines(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def assert_frames(dataset, lost=()):
    expected = np.where(np.isin(np.arange(6), lost)[:, None], np.nan, FRAMES)
    np.testing.assert_allclose(dataset.frames, expected, rtol=1e-12)


@pytest.mark.parametrize("marker", ["end", "s", "-----", "", "# next", "Frame 12", "frame done"])
@pytest.mark.parametrize("drives", [1, 8])
def test_a_serial_log(shell, marker, drives):
    log = recordings.serial_log(FRAMES, drives, marker)
    for text in log, "booting\n" + log, log.replace(" 0", ",0"), log.replace(" 0", "\t0"):
        assert_frames(read(shell, text))


def test_a_log_with_one_value_on_each_line(shell):
    assert_frames(read(shell, recordings.serial_log(FRAMES, 40)))


def test_a_block_that_lost_a_line_is_the_only_frame_lost(shell):
    log, notes = recordings.serial_log(FRAMES, 8).splitlines(True), []
    assert_frames(read(shell, "".join(log[3:20] + log[21:]), note=notes.append), lost=[0, 2])
    assert "a block of 5 lines" in notes[0]


@pytest.mark.parametrize("damage", [lambda row: row[:17], lambda row: [*row[:-1], "0.0x1"]])
def test_a_line_that_is_short_or_garbled_is_the_only_frame_lost(shell, damage):
    rows, notes = FRAMES.tolist(), []
    rows[3] = damage(rows[3])
    assert_frames(read(shell, lines(rows), note=notes.append), lost=[3])
    assert "line 4" in notes[0]


def timed(heading, times, before=()):
    names = [[*(["frame"] if before else []), heading, *(f"v{i}" for i in range(40))]]
    rows = [
        [*before[i : i + 1], t, *frame]
        for i, (t, frame) in enumerate(zip(times, FRAMES, strict=True))
    ]
    return lines(names * bool(heading) + rows)


START = datetime.datetime(2024, 2, 28, 23, 59, 59)
MOMENTS = [START + datetime.timedelta(seconds=t) for t in TIMES]


@pytest.mark.parametrize(
    "text",
    [
        *saved(timed("time", TIMES)),
        timed("", TIMES),
        timed("time", ["n/a", *TIMES[1:]]),
        timed("time", TIMES).replace("\n", ",OK\n"),
        timed("time", TIMES).replace("\n0.5,", ",rod 2 in\n0.5,"),
        timed("Time (ms)", 1000 * TIMES),
        timed("t_s", TIMES, before=[7, 8, 9, 11, 12, 13]),
        timed("when", [moment.isoformat() for moment in MOMENTS]),
        timed("", [moment.time() for moment in MOMENTS]),
    ],
    ids=lambda text: repr(text[:12]),
)
def test_a_time_column(shell, text):
    dataset = read(shell, text)
    assert_frames(dataset)
    np.testing.assert_allclose(dataset.times, TIMES)


@pytest.mark.parametrize("name", ["book.xlsx", "book.xls"])
def test_workbooks(shell, name):
    rows = [["time", *range(1, 41)], *np.column_stack([TIMES, FRAMES]).tolist()]
    sheet = FRAMES[0].reshape(8, 5).tolist()
    book = recordings.workbook(rows, sheet, old=name.endswith("xls"))
    dataset = read(shell, book, name, variable="s1", reference_variable="S2")
    assert_frames(dataset)
    np.testing.assert_array_equal([dataset.times], [TIMES])
    np.testing.assert_array_equal(dataset.empty, FRAMES[0])
    with pytest.raises(InputError, match="it has: s1, s2"):
        read(shell, book, name, variable="empty")
    with pytest.raises(InputError, match="not a whole workbook"):
        read(shell, book[:500], name)


def table_rows(first):
    rows = [["source", "sink", "plus", "minus", "voltage", first]]
    labels = TIMES if first == "time" else [f"f{i}" for i in range(6)]
    for label, frame in zip(labels, FRAMES.tolist(), strict=True):
        rows += [[*four, v, label] for four, v in zip((TABLE + 1).tolist(), frame, strict=True)]
    return rows


@pytest.mark.parametrize("column", ["frame", "time"])
def test_a_table_with_frames_and_no_current(shell, column):
    rows = table_rows(column)
    for name, content in ("t.csv", lines(rows)), ("t.xlsx", recordings.workbook(rows)):
        dataset = read(shell, content, name, "table")
        assert announced_format(shell.folder / name) == "table"
        assert_frames(dataset)
        assert (dataset.siemens, dataset.readings.electrode_count) == (None, 8)
        assert (dataset.times is not None) == (column == "time")
    assert read(shell, lines(rows), kind="table", current=2e-3).readings.currents[0] == 2e-3


@pytest.mark.parametrize("per_row", [0, 1e-3])
def test_a_timed_table_may_start_within_a_frame_and_lose_a_first_row(shell, per_row):
    header, *rows = table_rows("time")
    rows = [[*row[:5], row[5] + per_row * (i % 40)] for i, row in enumerate(rows)]
    dataset = read(shell, lines([header, *rows[12:80], *rows[81:]]), kind="table")
    assert dataset.is_whole.tolist() == [False, True, False, True, True, True]
    np.testing.assert_array_equal(np.sort(dataset.frames[3]), np.sort(FRAMES[3]))


@pytest.mark.parametrize("prefix", ["{} -> ", "[{}] "])
def test_a_terminal_puts_the_time_before_each_line_and_may_drop_in_a_nul(shell, prefix):
    rows = lines(FRAMES).splitlines(True)
    rows[2] = rows[2].replace(",", ",\0", 1)
    dataset = read(
        shell, "".join(prefix.format(m.time()) + r for m, r in zip(MOMENTS, rows, strict=True))
    )
    assert_frames(dataset, lost=[2])
    np.testing.assert_allclose(dataset.times, TIMES)


def test_a_sheet_of_notes_is_passed_over(shell):
    assert_frames(read(shell, recordings.workbook([["Tank 3"]], FRAMES.tolist()), "b.xlsx"))


def test_a_table_with_gaps(shell):
    rows, notes = table_rows("frame"), []
    rows[50][4], rows[130][4] = "", "OVF"
    assert_frames(read(shell, lines(rows), kind="table", count=8, note=notes.append), lost=[1, 3])
    assert "lines 51, 131" in notes[0]
    one = [row[:5] for row in rows[:41]]
    one[3][4], one[40][4] = "NaN", ""
    dataset = read(shell, lines(one), kind="table")
    np.testing.assert_array_equal(dataset.values, np.delete(FRAMES[0], [2, 39]))


def test_a_header_typed_with_spaces_above_rows_with_tabs(shell):
    header, _, body = lines(table_rows("frame")).partition("\n")
    assert_frames(
        read(shell, f"{header.replace(',', ' ')}\n{body.replace(',', chr(9))}", kind="table")
    )


def test_sciospec_has_a_short_header_too_and_its_frames_have_times(shell):
    potentials = np.roll(np.eye(8), 1, axis=1) - np.eye(8) + np.arange(8) ** 2
    long = recordings.sciospec(potentials).splitlines(True)
    for number, second in (1, "00.5"), (2, "01.0"), (10, "03.25"):
        text = "".join(["11\n", *long[1:11], *long[18:]]).replace("00:00.000", f"00:{second}")
        shell.write(f"run/Frame_{number}.eit", text)
    shell.write("run/Frame.setup", "settings")
    assert announced_format(shell.folder / "run") == "sciospec"
    short = FORMATS["sciospec"].read(Request(file=shell.folder / "run", frames=[2, 3]))
    np.testing.assert_array_equal(
        short.values, read(shell, "".join(long), "a.eit", "sciospec").values
    )
    assert short.times.tolist() == [0.5, 2.75]


def test_a_folder_that_shows_no_format_asks_for_one(shell):
    shell.write("run/1.txt", lines(FRAMES[:1]))
    assert "set data.format" in shell.refuses("invert", "data: {file: run}")


def test_a_goe_mf_file_without_reciprocal_twins(shell):
    table = skip_protocol(16, rotate=True)
    device = devices.device(16, table)
    frames = np.vstack([device.acquisition.empty, rod_frames(device, [1, 2])])
    shell.write("a.get", recordings.goe_mf(frames * (table[:, 3] > table[:, 0])))
    result = shell.run("invert", "data: {file: a.get, frames: 2-3, reference_frames: 1}")
    assert (result.summary["readings"], result.summary["bad_frames"]) == (104, 0)
    assert_rod_at(result, 2, result["conductivity/frames"][1])


def test_the_unified_format_brings_its_outline(shell):
    turns = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    places = 3 + 0.3 * np.cos(turns) + 0.2j * np.sin(turns)
    points = np.column_stack([places.real, places.imag]).round(6).tolist()
    disk = {"shape": "circle", "center": [3.12, 0.04], "radius": 0.06, "value": 0.002}
    made = shell.run(
        "forward",
        str(
            {
                "domain": {"points": points},
                "electrodes": {"positions": points, "width": 2},
                "mesh": {"angular": 160, "radial": 30},
                "protocol": {"driven": False},
                "conductivity": {"background": 0.01, "inclusions": [disk]},
            }
        ),
    )
    text = recordings.unified(places, made["readings/electrodes"] - 1, made["readings/voltage"])
    shell.write("tree.ohm", text)
    result = shell.run("invert", "data: {file: tree.ohm}")
    assert result.summary["background"] == pytest.approx(0.01, rel=0.05)
    found = recordings.place_of_insulator(result, result["conductivity/estimate"])
    assert abs(found - 3.12 - 0.04j) < 0.015
    shell.write("tree.ohm", text[: len(text) // 2].rpartition("\n")[0])
    assert "is cut off" in shell.refuses("invert", "data: {file: tree.ohm}")
    shell.write("line.dat", recordings.unified(np.arange(8) + 0j, TABLE, FRAMES[0]))
    assert "along a line" in shell.refuses("invert", "data: {file: line.dat}")
