"""Betaflight blackbox logs, encoded here, and a real one against another decoding of it."""

import sys

import numpy as np
import pandas as pd
import pytest

from fefgen.logs.reading import read
from fefgen.vehicles.airborne import read_flights
from tests.logs.helpers import lengths_of, notes_of, refusal, values_of

pytest.importorskip("orangebox")

FIELDS = ["motor[0]", "gyroADC[0]"]
VALUES = np.random.default_rng(0).integers(-900, 900, (64, 2)) + np.array([1000, 0])
HEADER = """\
H Product:Blackbox flight data recorder by Nicholas Sherlock
H Data version:2
H Field I name:loopIteration,time,motor[0],gyroADC[0]
H Field I signed:1,1,1,1
H Field I predictor:0,0,0,0
H Field I encoding:0,0,0,0
H Field P predictor:1,1,1,1
H Field P encoding:0,0,0,0
H I interval:8
H P interval:1/1
H Craft name:Möwe
H gyro_scale:0x3f800000
"""


def signed_bytes(number):
    """Encode a number in zigzag, seven bits to a byte."""
    rest, parts = 2 * number if number >= 0 else -2 * number - 1, []
    while rest >= 128:
        parts.append(rest % 128 + 128)
        rest //= 128
    return bytes([*parts, rest])


def session(start, values=VALUES):
    """Return a session at 500 Hz: a key frame in every eight, and differences between them."""
    counts = np.arange(len(values))
    rows, frames = np.column_stack([counts, start + 2000 * counts, values]), []
    for k, row in enumerate(rows):
        mark, numbers = (b"P", row - rows[k - 1]) if k % 8 else (b"I", row)
        frames.append(mark + b"".join(map(signed_bytes, numbers.tolist())))
    return HEADER.encode() + b"".join(frames) + b"E\xffEnd of log\0"


def test_a_file_of_several_flights_gives_each_whole_even_if_the_clock_restarts(tmp_path):
    (path := tmp_path / "log").write_bytes(session(10**6) + session(9 * 10**6) + session(10**6, -VALUES))
    log = read(path, FIELDS)
    assert (log.dt, log.units[1], lengths_of(log)) == (0.002, "deg/s", [64] * 3)
    assert values_of(log).tolist() == np.vstack([VALUES, VALUES, -VALUES]).tolist()
    assert "the clock restarts in session 3" in notes_of(log)


def test_a_power_loss_costs_only_the_end(tmp_path):
    (path := tmp_path / "log").write_bytes(session(10**6)[:-50])
    log = read(path, FIELDS)
    assert 48 <= log.samples < 64
    assert values_of(log).tolist() == VALUES[: log.samples].tolist()


def test_a_missing_reader_gives_its_install_command(tmp_path, monkeypatch):
    (path := tmp_path / "log").write_bytes(session(10**6))
    monkeypatch.setitem(sys.modules, "orangebox", None)
    assert 'pip install ".[betaflight]"' in refusal(path)


def test_a_real_flight(measured):
    flown = read_flights(measured / "racer/LOG00027.BFL")
    assert (flown.inputs, flown.vehicle.zero) == (tuple(f"motor[{motor}]" for motor in range(4)), 48)
    decoded = pd.read_parquet(measured / "racer/flight27.parquet").set_index("time_us")
    longest = max(flown.log.segments, key=len)
    rows = pd.DataFrame(longest.values(), np.rint(1e6 * longest.times()).astype(int))
    shared = rows.index.intersection(decoded.index)
    assert len(shared) > 0.5 * len(decoded)
    np.testing.assert_array_equal(rows.loc[shared], decoded.loc[shared])
