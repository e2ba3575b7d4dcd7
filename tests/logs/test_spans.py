import numpy as np

from fefgen.logs.log import Origin
from fefgen.logs.reading import read
from fefgen.logs.spans import pieces, span_of, within
from tests.logs.helpers import times_of, values_of


def two_logs(tmp_path):
    """A file with a gap and then a clock reset, and a mapping."""
    times = np.concatenate([np.arange(50), np.arange(60, 100), np.arange(30)]) / 10
    np.savetxt(tmp_path / "a.csv", np.c_[times, np.arange(120)], delimiter=",", header="time,k", comments="")
    return read([tmp_path / "a.csv", {"time": np.arange(40) / 10, "k": np.arange(40) + 1000}])


def test_a_gap_stays_within_a_run_and_a_fresh_clock_starts_one(tmp_path):
    log = two_logs(tmp_path)
    assert log.origins == (Origin("a.csv"), Origin("a.csv"), Origin("a.csv", 0, 1), Origin("Log 2", 1))
    assert log.runs == ((0, 1), (2,), (3,))
    assert read(log, dt=0.2).origins == log.origins
    assert [origin.log for origin in read([log, log]).origins] == [0, 0, 0, 1, 2, 2, 2, 3]


def test_spans_cut_one_log_and_leave_the_other(tmp_path):
    log = two_logs(tmp_path)
    spans = {0: [(8, 8.15), (4.8, 6.1)]}
    cut = within(log, spans)
    assert values_of(cut)[:, 0].tolist() == [48, 49, 50, 51, 70, 71, *range(1000, 1040)]
    assert times_of(cut)[:6].tolist() == [4.8, 4.9, 6, 6.1, 8, 8.1]
    assert cut.runs == ((0, 1, 2), (3,))
    assert within(log, spans, as_runs=True).runs == ((0, 1), (2,), (3,))
    assert not within(log, {0: [], 1: [(50, 60)]}).segments


def test_pieces_keep_their_origin_and_time(tmp_path):
    log = pieces(two_logs(tmp_path), [(1, range(5, 10)), (2, range(0)), (3, range(2))])
    assert [span_of(segment) for segment in log.segments] == [(6.5, 6.9), (0, 0.1)]
    assert [origin.log for origin in log.origins] == [0, 1]
