"""How an array holds its frames, and which protocol they follow."""

from collections import Counter

import numpy as np
import pytest

from eitcli.core import Readings, response_matrix, skip_protocol
from eitcli.core.data.schemes import Scheme, point_electrode_voltages
from eitcli.errors import InputError
from eitcli.formats.dataset import Request
from eitcli.formats.registry import FORMATS
from testbed import devices, layouts
from testbed.recordings import assert_rod_at, rod, rod_frames

ADJACENT = devices.four_wire(16)
ROTATING = devices.device(16, skip_protocol(16, rotate=True))
FRAMES = rod_frames(ADJACENT, np.linspace(0, 1, 10))


def read(shell, array, **keys):
    np.save("a.npy", array)
    return FORMATS["eidors"].read(Request(file=shell.folder / "a.npy", **keys))


@pytest.mark.slow
def test_random_recordings_are_read_rightly_or_refused():
    outcomes = Counter(layouts.outcome(layouts.random_case(seed)) for seed in range(1000, 1060))
    assert not outcomes["wrong"]
    assert outcomes["right"] >= 0.95 * outcomes.total()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "counts"), [(16, [4, 10, 40, 208]), (8, [2, 4, 5, 8, 10, 12, 16, 40])]
)
def test_frames_are_not_read_sideways_when_their_count_fits_a_protocol(shell, n, counts):
    for count in counts:
        frames = devices.four_wire(n).measure(rod(1), 1e-3, range(count))
        for array in frames, frames.T:
            np.testing.assert_array_equal(read(shell, array).frames, frames)


def test_a_noisy_sheet_with_an_offset_is_one_frame(shell):
    frame = ROTATING.measure(rod(1))[0]
    frame += np.median(frame) * (2 + 0.4 * np.random.default_rng(0).standard_normal(208))
    for keys in {}, {"count": 16}:
        dataset = read(shell, frame.reshape(16, 13).T, **keys)
        np.testing.assert_array_equal(dataset.frames, [frame])
        assert (dataset.defaults["protocol"]["order"], dataset.doubts) == ("rotating", ())


def test_a_protocol_with_nothing_to_check_does_not_beat_uneven_gains(shell):
    gains = np.exp(0.5 * np.random.default_rng(0).standard_normal(208))
    dataset = read(shell, gains * FRAMES[:5], count=16)
    assert (dataset.frames.shape, dataset.doubts) == ((5, 208), ())


def test_unequal_skips_are_found_and_said(shell):
    device, notes = devices.device(16, skip_protocol(16, 4, 2)), []
    keys = read(shell, device.measure(rod(1), 1e-3), note=notes.append).defaults["protocol"]
    assert (keys["drive_skip"], keys["sense_skip"]) == (4, 2)
    assert "`protocol: {drive_skip: 4, sense_skip: 2}`" in notes[0]


def test_a_tie_is_refused_and_the_keys_that_it_names_settle_it(shell):
    """On a uniform body, swapping drive and sense changes no value."""
    uniform = point_electrode_voltages(
        Readings.from_electrodes(16, Scheme(2, 1, "rotating").table(16))
    )
    with pytest.raises(InputError, match="drive_skip: 2, sense_skip: 1"):
        read(shell, uniform)
    assert read(shell, uniform, protocol={"drive_skip": 2, "sense_skip": 1}).frames.shape == (
        1,
        192,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "array",
    [
        FRAMES[:, :-1],
        np.column_stack([FRAMES, np.full(10, 21.5)]),
        np.vstack([FRAMES, FRAMES[:2]]).ravel(),
        np.hstack([FRAMES, 0.1 * FRAMES]),
        np.random.default_rng(0).random((10, 208)),
    ],
)
def test_numbers_that_follow_no_protocol_are_refused(shell, array):
    with pytest.raises(InputError, match="do not fit a protocol"):
        read(shell, array)


def test_a_stated_key_that_does_not_fit_draws_the_one_that_does(shell):
    with pytest.raises(InputError, match=r"state `electrodes: \{count: 16\}`"):
        read(shell, FRAMES[:7], count=32)
    (doubt,) = read(shell, FRAMES, count=5).doubts
    assert "10 frames of 16 electrodes fit far better" in doubt


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 2, 10])
def test_real_and_imaginary_parts_in_pairs(shell, count):
    parts = np.stack([FRAMES[:count], -0.5 * FRAMES[:count]], axis=-1)
    by_rows = parts.swapaxes(1, 2).reshape(-1, 208)
    for array in by_rows, by_rows.T, parts.reshape(count, -1), parts:
        np.testing.assert_array_equal(read(shell, array).frames, FRAMES[:count])
        np.testing.assert_array_equal(read(shell, array, part="imaginary").frames, parts[..., 1])


def test_two_frames_of_other_liquids_are_frames_if_the_spec_says_so(shell):
    assert len(read(shell, FRAMES[:2].T * [1, 0.3], pairs="none").frames) == 2


def test_sheets_may_follow_one_another(shell):
    sheets = FRAMES.reshape(10, 16, 13)
    for array in sheets, sheets.reshape(-1, 13), sheets.swapaxes(1, 2), sheets.T:
        np.testing.assert_array_equal(read(shell, array).frames, FRAMES)


@pytest.mark.parametrize("by_columns", [False, True])
def test_reciprocity_tells_whether_potentials_have_a_pattern_in_each_column(shell, by_columns):
    model, currents = ADJACENT.model, np.eye(16) - np.roll(np.eye(16), 4, axis=1)
    for name, body in ("target", rod(1)), ("empty", lambda x, y: np.ones_like(x)):
        response = response_matrix(model.solve(body(model.mesh.x, model.mesh.y)).data)
        potentials = currents @ np.linalg.pinv(response, 1e-10) + np.arange(16)[:, None]
        np.savetxt(f"{name}.txt", potentials.T if by_columns else potentials)
    np.savetxt("currents.txt", currents.T if by_columns else currents)
    spec = "data: {file: target.txt, reference: empty.txt, patterns: currents.txt}\n"
    spec += "electrodes: {width: 2, first_angle: 90, direction: clockwise}"
    assert_rod_at(shell.run("invert", spec), 1)
