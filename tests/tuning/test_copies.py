import numpy as np
import pytest

import fefgen
from fefgen.tuning.copies import in_fixed_order, without_copies

RUN, OTHER = np.random.default_rng(0).standard_normal((2, 400, 3))


def distinct(*runs):
    log = without_copies(fefgen.read(list(runs)))
    return np.vstack([segment.values() for segment in log.segments]), " ".join(log.notes)


@pytest.mark.parametrize(
    ("runs", "expected"),
    [
        ([RUN, OTHER, RUN, RUN], [RUN, OTHER]),
        ([np.vstack([RUN, RUN, RUN, OTHER])], [RUN, OTHER]),
        ([RUN[:300], RUN[100:]], [RUN]),
        ([RUN, np.vstack([OTHER[:100], RUN[50:250], OTHER[100:]])], [RUN, OTHER]),
        ([RUN, RUN.astype(np.float32)], [RUN]),
    ],
    ids=["files", "joined", "overlapping", "inside another", "single precision"],
)
def test_each_sample_is_kept_once(runs, expected):
    values, notes = distinct(*runs)
    np.testing.assert_array_equal(values, np.vstack(expected))
    assert f"{sum(map(len, runs)) - len(values)} samples of" in notes


def test_a_repeated_experiment_and_coarse_channels_are_no_copies():
    coarse = np.random.default_rng(1).integers(0, 2, (300, 3)).repeat(30, axis=0) * 1.0
    for runs in ([RUN, np.column_stack([RUN[:, :2], OTHER[:, 2]])], [coarse]):
        values, notes = distinct(*runs)
        assert len(values) == sum(map(len, runs)) and "copies" not in notes


def test_the_order_of_runs_follows_from_their_contents():
    runs = [RUN, OTHER, OTHER[:100] + 1]
    one, two = (in_fixed_order(fefgen.read(order)).segments for order in (runs, runs[::-1]))
    assert all(np.array_equal(a.values(), b.values()) for a, b in zip(one, two, strict=True))


@pytest.mark.parametrize(("still", "logs", "warned"), [(2, 3, True), (1, 3, False), (1, 2, False)])
def test_a_channel_that_is_constant_in_most_logs_is_named(still, logs, warned):
    runs = np.random.default_rng(0).standard_normal((logs, 200, 2))
    runs[:still, :, 1] = 1500
    notes = without_copies(fefgen.read(list(runs), names=["u", "y"])).notes
    expected = [f"Warning: Channel 'y' is constant in {still} of the {logs} logs"] * warned
    assert [note.partition(",")[0] for note in notes if "constant" in note] == expected
