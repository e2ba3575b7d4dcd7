"""A first row with a bad time is named, and changes nothing about the rest."""

import numpy as np
import pytest

import fefgen
from fefgen.logs.timing.align import in_order
from tests.logs.helpers import notes_of, values_of

CLOCKS = {
    "seconds": lambda k: k / 100,
    "unix ms": lambda k: 1_700_000_000_000 + 10 * k,
    "dates": lambda k: f"2024-05-01 10:00:{k / 100:05.2f}",
}


@pytest.mark.parametrize(
    ("clock", "first", "start"),
    [
        ("seconds", "4294967.295", 0),
        ("seconds", "1700000000000", 0),
        ("seconds", "0.0x", 0),
        ("unix ms", "0", 1.7e9),
        ("dates", "1970-01-01 00:00:00.00", 0),
        ("dates", "2090-01-01 00:00:00.00", 0),
        ("dates", "unset", 0),
    ],
)
def test_in_a_table(tmp_path, clock, first, start):
    path = tmp_path / "log.csv"
    path.write_text(f"time,y\n{first},1\n" + "".join(f"{CLOCKS[clock](k)},{k}\n" for k in range(100)))
    log = fefgen.read(path)
    assert (log.dt, log.units, log.segments[0].times()[0]) == (0.01, ("",), start)
    assert values_of(log).ravel().tolist() == list(range(100))
    assert "line 2" in notes_of(log)


@pytest.mark.parametrize(
    ("times", "kept"),
    [
        ([9, 1, 2, 3], [1, 2, 3]),
        ([1, 2, 3, 0], [1, 2, 3]),
        ([1, 0, 2, 3], [1, 2, 3]),
        ([8, 9, 1, 2], [8, 9, 1, 2]),
    ],
)
def test_at_either_end_of_a_stream(times, kept):
    assert in_order(np.array(times, float)[:, None]).ravel().tolist() == kept
