import doctest
import hashlib
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fefgen.logs import reading
from fefgen.logs.formats import text
from fefgen.logs.reading import read
from fefgen.logs.storage import store
from tests.logs.helpers import (
    COLUMNS,
    NAMES,
    TIMES,
    VALUES,
    assert_is_the_known_log,
    lengths_of,
    refusal,
    times_of,
    values_of,
)

ELAPSED = pd.to_timedelta(20 * np.arange(40), unit="ms")
DATES = pd.Timestamp("2024-03-04", tz="Europe/Oslo") + ELAPSED


@pytest.mark.parametrize(
    "source",
    [
        COLUMNS,
        {name: column.tolist() for name, column in COLUMNS.items()},
        np.rec.fromarrays(list(COLUMNS.values()), names=list(COLUMNS)),
        pd.DataFrame(COLUMNS),
        pd.DataFrame(COLUMNS).set_index("time"),
        pd.DataFrame(COLUMNS).astype("Float64").assign(remark="fine"),
        pd.DataFrame(COLUMNS).astype(object),
        pd.DataFrame(VALUES, DATES, NAMES),
        pd.DataFrame(VALUES, ELAPSED, NAMES),
        pl.DataFrame(COLUMNS),
        pl.LazyFrame(COLUMNS).with_columns(time=pl.Series(DATES.to_numpy("M8[us]"))),
    ],
)
def test_mappings_and_frames(source):
    log = read(source)
    assert log.names == NAMES
    assert_is_the_known_log(log)


def test_the_example_in_the_docstring_runs():
    assert doctest.testmod(reading) == (0, 2)


def test_an_array_is_copied_and_never_changed():
    array = VALUES.copy()
    array[5, 0] = np.nan
    log = read(array, ["3", 1], dt=0.02)
    assert np.isnan(array[5, 0])
    array[:] = 0
    assert log.names == ("3", "1")
    np.testing.assert_array_equal(values_of(log)[:, 0], VALUES[:, 2])


def test_masked_samples_are_missing():
    assert lengths_of(read(np.ma.masked_inside(np.arange(30.0), 10, 19))) == [10, 10]


HEATER = {"Heater 1 (%)": [1, 5], "Temp (in)": [2, 1], "Temp (out)": [3, 1], "p": [4, 1], "P": [5, 1]}


@pytest.mark.parametrize(
    ("spelling", "name", "first"),
    [
        ("Heater 1", "Heater 1", 1),
        ("heater_1", "Heater 1", 1),
        ("HEATER1 [%]", "Heater 1", 1),
        ("Heater 1 (%)", "Heater 1 (%)", 1),
        ("temp (out)", "Temp (out)", 3),
        ("P", "P", 5),
        (4, "p", 4),
    ],
)
def test_spellings(spelling, name, first):
    for source in HEATER, read(HEATER):
        log = read(source, [spelling])
        assert (log.names, values_of(log)[0, 0]) == ((name,), first)


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        (HEATER, {"channels": ["heatr 1"]}, "the nearest names are 'Heater 1'"),
        (HEATER, {"channels": ["Temp"]}, "'Temp (in)' or 'Temp (out)'"),
        (HEATER, {"channels": ["Heater 1 (W)"]}, "is in %"),
        (HEATER, {"channels": ["p", 4]}, "named twice"),
        (HEATER, {"channels": ["2"]}, "no channel '2'"),
        (HEATER, {"channels": [0]}, "from 1 to 5"),
        (HEATER, {"channels": [1.5]}, "give names"),
        (HEATER, {"dt": -1}, "positive"),
        (HEATER, {"start": 2, "stop": 1}, "not before"),
        (HEATER, {"encoding": "klingon"}, "unknown"),
        (COLUMNS, {"dt": 1e-9}, "100 times"),
        ({"a": [1, 2], "b": [1]}, {}, "same length"),
        ({"a": [np.nan, np.nan]}, {}, "holds no numbers"),
        (np.ones((5, 2)) * 1j, {"channels": [1]}, "not a number"),
        (np.ones((5, 2)), {"names": ["a"]}, "2 columns"),
        (np.ones((3, 500)), {}, "transpose"),
        (np.ones((5, 2, 2)), {}, "(samples, channels)"),
        (np.ones((0, 2)), {}, "no rows"),
        ([[1, 2], [3, 4]], {}, "NumPy array"),
        ([], {}, "empty"),
        (None, {}, "not a log"),
        ("absent.csv", {}, "Cannot read absent.csv"),
        (".", {}, "folder"),
    ],
)
def test_refusals(source, options, words):
    assert words in refusal(source, **options)


@given(st.lists(st.text("aA 1#()[]_", max_size=5), min_size=1, max_size=5))
def test_a_name_in_a_log_finds_the_same_column_again(headers):
    frame = pd.DataFrame([range(len(headers))] * 2, columns=headers)
    for column, name in enumerate(read(frame, time="none").names):
        assert values_of(read(frame, [name], time="none"))[0, 0] == column


def test_a_log_can_be_selected_from_and_resampled():
    log = read(read(COLUMNS), ["y2", "U"], start=0.1, stop=0.5, dt=0.04)
    np.testing.assert_array_equal(values_of(log), VALUES[5:26:2, [2, 0]])
    np.testing.assert_array_equal(times_of(log), TIMES[5:26:2])
    assert_is_the_known_log(read(read(VALUES), dt=0.02))


def test_files_pool_in_order_with_their_hashes(tmp_path):
    paths = [tmp_path / f"{run}.csv" for run in range(5)]
    for run, path in enumerate(paths):
        frame = pd.DataFrame(COLUMNS).head(40 - run)
        frame[frame.columns[:: -1 if run % 2 else 1]].to_csv(path, index=False)
    fractions = []
    log = read(paths, NAMES, progress=lambda stage, fraction: fractions.append(fraction))
    assert lengths_of(log) == [40, 39, 38, 37, 36]
    np.testing.assert_array_equal(log.segments[3].values(), VALUES[:37])
    hashes = [(path.name, hashlib.sha256(path.read_bytes()).hexdigest()) for path in paths]
    assert [(source.name, source.sha256) for source in log.sources] == hashes
    assert fractions == [0.2, 0.4, 0.6, 0.8, 1.0]
    for path in paths[2:]:
        path.write_text("")
    assert "2.csv is empty" in refusal(paths, NAMES)


def test_logs_pool_only_at_one_rate_and_in_one_unit():
    slower = {**COLUMNS, "time": 2 * TIMES}
    assert "--dt 0.04" in refusal([COLUMNS, slower])
    assert lengths_of(read([COLUMNS, slower], dt=0.04)) == [20, 40]
    assert read([COLUMNS, {**COLUMNS, "time": 1.004 * TIMES}]).dt == 0.02
    assert "no time column" in refusal([COLUMNS, VALUES], names=NAMES)
    assert "in psi" in refusal([{"p (bar)": [1, 2]}, {"p (psi)": [1, 2]}])


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_a_long_log_is_not_held_in_memory(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(store, "MEMORY_BYTES", 50_000)
    monkeypatch.setattr(store, "BLOCK_CELLS", 20_000)
    monkeypatch.setattr(text, "CHUNK", 100_000)
    values = np.random.default_rng(0).normal(size=(60_000, 6))
    getattr(pl.DataFrame(values), f"write_{kind}")(tmp_path / "long")
    tracemalloc.start()
    log = read(tmp_path / "long")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes * 0.75
    np.testing.assert_array_equal(log.segments[0].values(59_000), values[59_000:])
    np.testing.assert_array_equal(values_of(pickle.loads(pickle.dumps(log))), values)


def test_a_lone_position_may_be_a_numpy_integer():
    np.testing.assert_array_equal(values_of(read(VALUES, np.int64(2))), VALUES[:, [1]])


def test_logs_without_a_clock_share_one_note():
    pooled = read([VALUES] * 100)
    (note,) = pooled.notes
    assert note.startswith("Each of 100 logs has no time column, so the sample time is 1;")
    assert read(pooled, dt=0.1).notes == ()
