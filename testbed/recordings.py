"""Writers of the devices' files, from the published layouts, and a rod to record."""

import io
import struct

import numpy as np
import openpyxl
import xlwt

from eitcli.core import Ellipse, with_inclusions


def rod(angle, value=0.1):
    return with_inclusions([Ellipse((0.5 * np.cos(angle), 0.5 * np.sin(angle)), (0.2, 0.2), value)])


def rod_frames(device, angles, level=1e-3):
    """Return a row of noisy readings for the rod at each of the `angles`."""
    return np.vstack([device.measure(rod(a), level, [i]) for i, a in enumerate(angles)])


def place_of_insulator(result, image):
    """Return the centre of the image's resistive half-maximum region, as x + iy."""
    contrast = -np.log(image / np.median(image))
    core = contrast > contrast.max() / 2
    points = result["mesh/x"] + 1j * result["mesh/y"]
    return np.average(points[core], weights=result["mesh/area"][core])


def assert_rod_at(result, angle, image=None):
    image = result["conductivity/estimate"] if image is None else image
    assert abs(place_of_insulator(result, image) - 0.5 * np.exp(1j * angle)) < 0.05
    assert image.min() < 0.5 * np.median(image)


def sciospec(potentials, current=0.005):
    """Return the text of a Sciospec frame with adjacent drive.

    `potentials` has the shape (drives, n). Two more channels are written, but are unused.
    """
    n = potentials.shape[1]
    channels = [",".join(map(str, range(1, count + 1))) for count in (n, n + 2)]
    lines = [18, 2, "frame", "2020.01.01. 00:00:00.000", 1e4, 1e4, 1, 1, current, 20.0, 0.0, 1.0]
    lines += [1, 1, 1, 1, f"MeasurementChannels: {channels[0]}", f"Independent: {channels[1]}"]
    for i, row in enumerate(potentials):
        lines.append(f"{i + 1} {(i + 1) % n + 1}")
        values = np.append(row if np.iscomplexobj(row) else row * (1 - 0.1j), [0, 0])
        lines.append("\t".join(f"{v.real:.9g}\t{v.imag:.9g}" for v in values))
    return "".join(f"{line}\n" for line in lines)


def openeit(frames):
    return "".join(f"magnitudes : {''.join(f'{v:.8g}, ' for v in frame)}\n\n" for frame in frames)


def draeger(frames, version=51):
    text = b"****\r\n---Draeger EIT-Software V1.20---\r\nFramerate [Hz]: 20\r\n".ljust(100)
    content = struct.pack("<II", version, 8 + len(text)) + text + bytes(16)
    for frame in frames:
        doubles = np.ones(600)
        doubles[:208] = (frame + 0.00019607) / 0.00098242
        content += doubles.astype("<f8").tobytes().ljust(5495, b"\0")
    return content[:-8]


def goe_mf(frames):
    return np.pad(frames, [(0, 0), (0, 48)]).astype("<f4").tobytes()


def serial_log(frames, drives, marker="end"):
    """Return a log in which each frame has a line for each drive, and then a marker."""
    blocks = (np.reshape(frame, (drives, -1)) for frame in frames)
    lines = ([*(" ".join(f"{v:.7g}" for v in row) for row in block), marker] for block in blocks)
    return "".join(f"{line}\n" for block in lines for line in block)


def workbook(*sheets, old=False):
    """Return an .xlsx file, or .xls if `old`. Its sheets are lists of rows, named s1, s2…"""
    book, buffer = xlwt.Workbook() if old else openpyxl.Workbook(write_only=True), io.BytesIO()
    for number, rows in enumerate(sheets, 1):
        sheet = book.add_sheet(f"s{number}") if old else book.create_sheet(f"s{number}")
        for i, row in enumerate(rows):
            for j, cell in enumerate(row if old else []):
                sheet.write(i, j, cell)
            if not old:
                sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def unified(places, table, ohms):
    """Return a file in the unified data format, with currents that differ between readings.

    The electrodes' `places` are x + iy, and `table` counts the electrodes from 0.
    """
    lines = [f"{len(places)}# Number of sensors", "#x\ty"]
    lines += [f"{z.real:.6f}\t{z.imag:.6f}" for z in places]
    lines += [f"{len(table)}# Number of data", "#a b m n i u"]
    for k, (four, r) in enumerate(zip(table + 1, ohms, strict=True)):
        factor = 1 + k % 5
        lines.append(f"{' '.join(map(str, four))} {factor}e-005 {factor * 1e-5 * r:.8g}")
    return "\n".join([*lines, "0", ""])
