"""Clocks that mislead. Each log is made from known sampling instants, and its channels number them."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fefgen.logs.reading import read
from fefgen.logs.summary import summarise
from tests.logs.helpers import lengths_of, notes_of, times_of, values_of

MILLISECOND, WINDOWS = 1e-3, 1 / 64
SEEDS = st.integers(0, 10_000)
CLOCKS = st.one_of(
    st.tuples(st.just(MILLISECOND), st.integers(100, 950) | st.integers(1100, 4000)),
    st.tuples(st.just(WINDOWS), st.integers(10, 60) | st.integers(70, 250)),
)


def shown(instants, tick):
    """Return what a clock with this tick prints, in whole milliseconds."""
    return np.round(np.floor(instants / tick + 1e-7) * tick, 3)


@given(clock=CLOCKS, start=st.sampled_from([0, 12.3456, 1.7e9]), rows=st.integers(600, 3000))
def test_a_coarse_clock_is_no_run_of_dropouts(clock, start, rows):
    tick, rate = clock
    table = {"time": shown(start + np.arange(rows) / rate, tick), "k": np.arange(rows)}
    log, (listed,) = read(table), summarise(table).channels
    assert (lengths_of(log), log.alignment, listed.gaps) == ([rows], "", 0)
    assert values_of(log)[:, 0].tolist() == list(range(rows))
    assert [1 / log.dt, listed.rate] == pytest.approx([rate, rate], rel=4e-3)


@pytest.mark.parametrize(("tick", "rate"), [(MILLISECOND, 800), (MILLISECOND, 2000), (WINDOWS, 50)])
def test_a_gap_in_a_coarse_clock_still_splits(tick, rate, tiny_blocks):
    tiny_blocks()
    kept = np.delete(np.arange(3000), range(1200, 1210))
    log = read({"time": shown(kept / rate, tick), "k": kept})
    assert (log.dt, lengths_of(log)) == (1 / rate, [1200, 1790])
    assert np.abs(times_of(log) - kept / rate).max() < tick


@given(rate=st.sampled_from([100, 500, 1000]), share=st.floats(0.01, 0.25), seed=SEEDS)
def test_samples_that_drop_at_random_are_no_coarse_clock(rate, share, seed):
    kept = np.flatnonzero(np.random.default_rng(seed).random(3000) > share)
    assert read({"time": np.round(kept / rate, 3), "k": kept}).dt == 1 / rate


def test_a_clock_that_may_be_either_gets_a_warning_with_the_option_that_settles_it():
    table = {"time": shown(np.arange(3000) / 990, MILLISECOND), "k": np.arange(3000)}
    assert "Warning" in notes_of(read(table))
    assert "--time none --dt 0.00101" in notes_of(read(table))
    table = {"time": shown(np.arange(3000) / 80, 0.01), "k": np.arange(3000)}
    assert (read(table).dt, read(table, dt=0.01).samples) == (1 / 80, 3749)
    assert "Warning" in notes_of(read(table))
    assert "--dt 0.01" in notes_of(read(table))


def merged(rates, seed, seconds=8):
    """Return a table with a row for each message of each topic, as PlotJuggler exports it."""
    random, topics = np.random.default_rng(seed), []
    for number, rate in enumerate(rates):
        counts = np.arange(round(seconds * rate))
        times = 1.7e9 + (counts + random.random() + random.uniform(0, 0.05, len(counts))) / rate
        topics.append(pd.DataFrame({"__time": times, f"/t{number}/a": counts, f"/t{number}/b": -counts}))
    return pd.concat(topics).sort_values("__time")


@given(rates=st.lists(st.sampled_from([1, 2, 7, 10, 30, 50, 100, 250]), min_size=2, max_size=4), seed=SEEDS)
def test_a_channel_has_its_own_rate_whatever_rows_share_its_file(rates, seed):
    table = merged(rates, seed)
    listed = summarise(table, ["/a"]).channels
    assert [channel.rate for channel in listed] == pytest.approx(rates, rel=0.02)
    assert [(channel.missing, channel.gaps) for channel in listed] == [(0, 0)] * len(rates)
    log = read(table, ["/t0/a", "/t0/b"])
    assert (1 / log.dt, log.alignment) == (pytest.approx(rates[0], rel=0.02), "")
    assert values_of(log).tolist() == [[k, -k] for k in range(8 * rates[0])]


@given(rates=st.lists(st.sampled_from([10, 30, 50, 100]), min_size=3, max_size=3), seed=SEEDS)
def test_two_topics_of_a_table_run_at_the_slower_and_never_look_ahead(rates, seed):
    table = merged(rates, seed)
    log = read(table, ["/t0/a", "/t1/a"])
    assert (1 / log.dt, len(log.segments)) == (pytest.approx(min(rates[:2]), rel=2e-3), 1)
    for name, counts in zip(log.names, values_of(log).T.astype(int), strict=True):
        age = times_of(log) - table.dropna(subset=name)["__time"].to_numpy()[counts]
        assert -1e-6 < age.min() <= age.max() < 1.2 * log.dt


SPELLINGS = {
    "pandas": str,
    "python": lambda time: str(time.to_pytimedelta()),
    "iso": lambda time: time.isoformat(),
    "hours": lambda t: f"{t // pd.Timedelta('1h')}:{str(t).split(':', 1)[1]}",
    "matlab": lambda time: f"{time.total_seconds()} sec",
    "letter": lambda time: str(time).replace(" days", "d"),
    "dotnet": lambda time: str(time).replace("0 days ", "", time.days == 0).replace(" days ", "."),
}
HOURS = st.sampled_from([0, 1, 10, 24, 48, 100, 24 * 31, 24 * 60, 24 * 400])


@settings(max_examples=15)
@pytest.mark.parametrize("spelling", SPELLINGS)
@given(hours=HOURS, step=st.sampled_from([0.01, 0.25, 1, 60, 3600, 86_400]))
def test_durations_are_elapsed_times_at_any_number_of_hours(spelling, tmp_path_factory, hours, step):
    times = pd.to_timedelta(np.rint(1000 * (max(0, 3600 * hours - 10 * step) + step * np.arange(30))), "ms")
    path = tmp_path_factory.mktemp("durations") / "log.csv"
    pd.DataFrame({"time": map(SPELLINGS[spelling], times), "k": range(30)}).to_csv(path, index=False)
    log = read(path)
    assert (log.dt, lengths_of(log)) == (step, [30])
    zero = times[0].total_seconds() if spelling == "matlab" else 0  # Numbers keep their zero.
    np.testing.assert_allclose(times_of(log), zero + step * np.arange(30), rtol=1e-12, atol=1e-9)


@settings(max_examples=15)
@pytest.mark.parametrize("style", ["[h]:mm:ss", "h:mm:ss", "hh:mm:ss.000", "[mm]:ss"])
@given(hours=HOURS, step=st.sampled_from([0.5, 1, 60, 3600]))
def test_a_sheet_counts_on_past_midnight(style, tmp_path_factory, hours, step):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["time", "k"])
    for k in range(30):
        book.active.append([(max(0, 3600 * hours - 10 * step) + step * k) / 86_400, k])
        book.active.cell(k + 2, 1).number_format = style
    book.save(path := tmp_path_factory.mktemp("sheet") / "log.xlsx")
    log = read(path)
    assert (log.dt, lengths_of(log)) == (step, [30])


@pytest.mark.parametrize(
    ("first", "dt"),
    [
        (["01:23:59:58", "01:23:59:59", "02:00:00:00"], 1),
        (["10:00:00:00", "10:00:00:50", "10:00:01:00"], 0.5),
    ],
)
def test_four_fields_begin_with_days_only_if_the_times_run_more_evenly_so(first, dt):
    assert read({"time": first, "k": range(3)}).dt == dt


@pytest.mark.parametrize(("name", "rate"), [("millis", 800), ("t_ms", 2000)])
def test_a_coarse_clock_is_found_under_a_doubtful_name(name, rate):
    assert read({name: np.arange(600) * 1000 // rate, "k": np.arange(600) % 7}).dt == 1 / rate


def test_a_second_clock_at_another_rate_gets_a_warning():
    counts = np.arange(100)
    assert "--time chooses" in notes_of(read({"time": counts / 100, "time_2": counts / 10, "k": counts}))
    assert not read({"time": counts / 100, "time_ms": counts * 10, "k": counts}).notes


def test_a_frame_of_durations_needs_no_name_for_them():
    times = [datetime.timedelta(days=2, milliseconds=20 * k) for k in range(30)]
    assert read(pd.DataFrame({"k": range(30)}, pd.to_timedelta(times))).dt == 0.02


@given(
    head=st.sampled_from(
        ["x-axis,1,2\nsecond,Volt,Volt", "X,CH1,CH2\nSecond,Volt,Volt", "Source,A,B\ns,V,V"]
    ),
    step=st.sampled_from([2e-9, 4e-7, 1e-5, 5e-4, 0.02]),
)
def test_an_oscilloscopes_column_in_seconds_is_its_clock(tmp_path_factory, head, step):
    path = tmp_path_factory.mktemp("scope") / "log.csv"
    path.write_text("\n".join([head, *(f"{(k - 50) * step:+.6E},{k},{k % 7}" for k in range(100))]) + "\n")
    log = read(path)
    assert (len(log.names), lengths_of(log), log.dt) == (2, [100], pytest.approx(step, rel=1e-9))
