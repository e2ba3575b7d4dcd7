import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fefgen.base.errors import InputError
from fefgen.estimation.expectation import read_at_rate
from fefgen.logs.options import Options
from fefgen.logs.reading import read
from fefgen.logs.timing.align import align
from fefgen.logs.timing.sampled import Samples
from tests.logs.helpers import COLUMNS, NAMES, lengths_of, notes_of, refusal, times_of, values_of


def counting(times, **options):
    """Read a log whose one channel numbers its rows."""
    return read({"time": times, "k": np.arange(len(times), dtype=float)}, **options)


def jitter(count, size, seed=0):
    return np.random.default_rng(seed).uniform(-size, size, count)


@pytest.mark.parametrize(
    ("times", "dt"),
    [
        (np.cumsum(np.full(5000, 0.02)), 0.02),
        (np.float32(np.arange(5000) * 0.02), 0.02),
        (1.7e9 + np.arange(5000) * 0.001, 0.001),
        (np.round(np.arange(5000) / 30, 3), 1 / 30),
        (np.round(np.arange(5000) / 256, 3), 1 / 256),
        (np.round(np.arange(5000) / 400, 3), 0.0025),
        (np.round(np.arange(5000) / 6400, 5), 1 / 6400),
        (np.arange(5000) * 0.012345, 0.012345),
        ((np.arange(5000) + jitter(5000, 0.3)) * 0.01, 0.01),
        (np.cumsum(1.001 + jitter(600, 0.02)), 1.0),
    ],
)
def test_rounding_and_jitter_leave_the_rows_as_they_are_with_a_clean_sample_time(times, dt):
    log = counting(times)
    assert (log.dt, log.alignment, lengths_of(log)) == (dt, "", [len(times)])
    np.testing.assert_array_equal(times_of(log), times)


def test_a_coarse_clock_at_the_rate_asked_for_leaves_the_rows_as_they_are():
    log = counting(np.floor(np.arange(3000) / 50 * 64) / 64, dt=0.02)
    assert values_of(log)[:, 0].tolist() == list(range(3000))


def test_a_late_sample_is_not_a_dropout():
    times = np.arange(100.0)
    times[50] += 0.8
    assert values_of(counting(times))[:, 0].tolist() == list(range(100))


def test_gaps_resets_and_runs_of_missing_values_split():
    times = np.concatenate([np.arange(50), np.arange(60, 100), np.arange(30)]) / 10
    values = np.arange(120.0)
    values[100:104] = np.nan
    log = read({"time": times, "y": values})
    assert lengths_of(log) == [50, 40, 10, 16]
    for words in "row 51: a gap ends at 6 s", "row 91: time runs backwards", "row 101: 'y' is missing":
        assert words in notes_of(log)


def test_frequent_dropouts_are_held_over_and_rare_ones_split():
    every = np.arange(3000)
    kept = np.delete(every, [*range(10, 2990, 20), 11])
    log = read({"time": kept / 10, "k": kept})
    assert values_of(log)[:, 0].tolist() == [kept[kept <= k].max() for k in every]
    assert "150 held samples" in notes_of(log)
    assert "held" in log.alignment
    rare = counting(np.delete(every, 1000) / 10)
    assert (lengths_of(rare), rare.alignment) == ([1000, 1999], "")


def test_a_repeated_time_keeps_the_later_row():
    log = counting(np.insert(np.arange(30.0), 5, 5))
    assert values_of(log)[4:7, 0].tolist() == [4, 6, 7]
    assert "row 6" in notes_of(log)


@pytest.mark.parametrize("dt", [0.004, 0.01, 0.025, 0.03, 0.07])
def test_resampling_takes_the_latest_sample(dt, tiny_blocks):
    tiny_blocks()
    log = counting(np.arange(300) / 100, dt=dt)
    milliseconds = np.arange(0, 2991, round(1000 * dt))
    assert log.dt == dt
    assert values_of(log)[:, 0].tolist() == (milliseconds // 10).tolist()
    np.testing.assert_allclose(times_of(log), milliseconds / 1000, atol=1e-12)
    assert ("resampled" in notes_of(log)) == bool(log.alignment) == (dt != 0.01)


def test_a_jittering_table_is_thinned_by_rows():
    log = counting((np.arange(2000) + jitter(2000, 0.2)) / 100, dt=0.03)
    assert values_of(log)[:, 0].tolist() == list(range(0, 2000, 3))


def test_a_table_that_changes_its_rate_goes_onto_an_even_grid():
    times = np.concatenate([np.arange(600) / 100, 6 + np.arange(300) / 200])
    log = counting(times)
    np.testing.assert_allclose(np.diff(times_of(log)), log.dt)
    age = times_of(log) - times[values_of(log)[:, 0].astype(int)]
    assert -1e-9 < age.min() <= age.max() < 0.01
    assert "uneven" in notes_of(log)


def test_a_table_that_merges_two_rates_runs_at_the_slower():
    fast = np.arange(200.0)
    log = read({"time": fast / 100, "fast": fast, "slow": np.where(fast % 5 == 2, fast, np.nan)})
    assert log.dt == 0.05
    assert values_of(log).tolist() == [[k, k] for k in range(2, 200, 5)]


def test_the_span_includes_its_ends():
    assert values_of(counting(np.arange(50) / 10, start=0.3, stop=0.7))[:, 0].tolist() == [3, 4, 5, 6, 7]
    assert values_of(read(np.arange(50), dt=0.1, start=0.1, stop=0.3))[:, 0].tolist() == [1, 2, 3]
    assert "between 0 and 0.78 s" in refusal(COLUMNS, start=5)


def test_a_temperature_called_t_is_no_clock():
    assert not read({"T": 20 + np.log1p(np.arange(50)), "u": np.arange(50) % 3}).timed
    assert not read({"T (degC)": np.arange(50), "u": np.arange(50) % 3}).timed
    assert read({"T": np.arange(50) / 4, "u": np.arange(50) % 3}).dt == 0.25


def test_unix_milliseconds_are_recognised():
    log = read({"timestamp": 1_700_000_000_000 + 20 * np.arange(50), "u": np.ones(50)})
    assert log.dt == 0.02
    assert "Unix time in ms" in notes_of(log)


@given(seed=st.integers(0, 10_000), dt=st.sampled_from([None, 2.0, 0.7]))
def test_blocks_do_not_change_the_result(seed, dt):
    random = np.random.default_rng(seed)
    steps = random.choice([1, 2, 3, 9, 0, -20], 150, p=[0.88, 0.04, 0.02, 0.02, 0.02, 0.02])
    values = np.where(random.random(150) < 0.05, np.nan, np.arange(150))
    source = {"time": np.cumsum(steps), "k": values}
    whole = read(source, dt=dt)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fefgen.logs.storage.store.BLOCK_CELLS", 50)
        patch.setattr("fefgen.logs.storage.store.MEMORY_BYTES", 100)
        parts = read(source, dt=dt)
    assert (parts.dt, lengths_of(parts), parts.notes) == (whole.dt, lengths_of(whole), whole.notes)
    np.testing.assert_array_equal(values_of(parts), values_of(whole))
    np.testing.assert_array_equal(times_of(parts), times_of(whole))


def aligned(*clocks, **options):
    """Align streams whose values number their samples."""
    streams = [
        Samples(f"s{at}", np.column_stack([times, np.arange(len(times))]), [at])
        for at, times in enumerate(clocks)
    ]
    return align("log", streams, Options(**options))


@pytest.mark.parametrize("phase", [-0.3, -0.02, 0, 0.02, 0.3, 0.5])
@pytest.mark.parametrize("dt", [None, 0.02])
def test_two_jittering_streams_of_one_rate_neither_repeat_nor_skip(phase, dt):
    counts = np.arange(3000)
    first, second = (counts + jitter(3000, 0.1, 1)) / 50, (counts + phase + jitter(3000, 0.1, 2)) / 50
    log = aligned(first, second, dt=dt)
    picks = values_of(log).astype(int)
    assert (log.dt, len(log.segments)) == (0.02, 1)
    assert len(picks) >= 2999
    assert (np.diff(picks, axis=0) == 1).all()
    assert (picks[:, 0] - picks[:, 1] == (phase == 0.5)).all()
    assert (np.maximum(first[picks[:, 0]], second[picks[:, 1]]) <= times_of(log)).all()


@given(
    rates=st.lists(st.sampled_from([10, 25, 50, 133, 400]), min_size=2, max_size=3),
    dt=st.sampled_from([None, 0.02, 0.033]),
    seed=st.integers(0, 100),
)
def test_a_row_never_holds_a_later_sample_nor_a_stale_one(rates, dt, seed):
    clocks = [
        (np.arange(3 * rate) + jitter(3 * rate, 0.1, seed + at) + 0.37 * at) / rate
        for at, rate in enumerate(rates)
    ]
    log = aligned(*clocks, dt=dt)
    assert log.dt == pytest.approx(dt or 1 / min(rates), rel=0.01)
    assert len(values_of(log)) > 2.7 / log.dt
    for times, rate, picks in zip(clocks, rates, values_of(log).T.astype(int), strict=True):
        age = times_of(log) - times[picks]
        assert age.min() > -1e-9
        assert age[picks < len(times) - 1].max() < 1.25 / rate


def test_a_gap_in_one_stream_or_a_reset_in_all_splits():
    slow, fast = np.arange(100) / 10, np.arange(1000) / 100
    assert lengths_of(aligned(slow, np.delete(fast, range(305, 495)))) == [31, 50]
    assert lengths_of(aligned(np.tile(slow, 2), np.tile(fast, 2))) == [100, 100]
    with pytest.raises(InputError, match=r"s1 runs backwards after 9\.99 s"):
        aligned(slow, np.tile(fast, 2))


def test_a_stray_time_in_a_stream_is_dropped():
    times = np.arange(1000) / 100
    times[400] = 1e9
    log = aligned(np.arange(100) / 10, times)
    assert lengths_of(log) == [100]
    assert "stray" in notes_of(log)


def replayed(source, design_dt=0.02, timed=True, time_channel="time", **options):
    return read_at_rate(
        source, NAMES[::-1], design_dt=design_dt, timed=timed, time_channel=time_channel, **options
    )


def test_a_replay_finds_channels_and_the_clock_by_the_names_of_the_design():
    log = replayed({"zz": COLUMNS["time"] + 5, **COLUMNS}, time_channel="zz")
    assert (log.names, times_of(log)[0]) == (NAMES[::-1], 5)


def test_a_replay_never_runs_silently_at_another_rate():
    for source in COLUMNS, read(COLUMNS):
        with pytest.raises(InputError, match=r"give --dt 0\.04"):
            replayed(source, 0.04)
        assert lengths_of(replayed(source, 0.04, dt=0.04)) == [20]
    with pytest.raises(InputError, match=r"the design runs at 0\.04 s"):
        replayed(COLUMNS, 0.04, dt=0.02)
    untimed = {name: COLUMNS[name] for name in NAMES}
    for source in untimed, read(untimed):
        log = replayed(source, 0.1)
        assert (log.dt, times_of(log)[3]) == (0.1, 0.3)
        assert "the design's 0.1 s" in notes_of(log)
    log = replayed(COLUMNS, 1.0, timed=False)
    assert lengths_of(log) == [40]
    assert "The design has no sample time" in notes_of(log)
