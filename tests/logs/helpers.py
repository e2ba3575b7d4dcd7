"""A small known log, and ways to compare a Log with it."""

import numpy as np
import pytest

from fefgen.base.errors import InputError
from fefgen.logs.reading import read

NAMES = ("u", "y1", "y2")
TIMES = np.arange(40) / 50
VALUES = np.random.default_rng(0).normal(size=(40, 3)) * [1, 1e-6, 1e4]
COLUMNS = {"time": TIMES, **dict(zip(NAMES, VALUES.T, strict=True))}


def values_of(log):
    return np.concatenate([segment.values() for segment in log.segments])


def times_of(log):
    return np.concatenate([segment.times() for segment in log.segments])


def lengths_of(log):
    return [len(segment) for segment in log.segments]


def notes_of(log):
    return " ".join(log.notes)


def assert_is_the_known_log(log, values=VALUES):
    assert (log.dt, log.timed, lengths_of(log)) == (0.02, True, [len(TIMES)])
    np.testing.assert_array_equal(values_of(log), values)
    np.testing.assert_array_equal(times_of(log), TIMES)


def refusal(*arguments, **options):
    with pytest.raises(InputError) as caught:
        read(*arguments, **options)
    return str(caught.value)
