"""A replay that saw only part of a log, or other samples than the C would, says so."""

import numpy as np
import polars as pl
import pytest

import fefgen
from tests.simulated_detector import NAMES, flight, true_detector


@pytest.fixture
def warnings(tmp_path, monkeypatch, cli):
    """Replay a log alone and in a table, and return the warnings, which must be the same."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    fefgen.save(true_detector(), "d.json")

    def replay(z, times, *words):
        pl.DataFrame(z, NAMES).with_columns(time=times).write_csv("a.csv")
        alone = cli("estimate", "d.json", "a.csv", *words).err.splitlines()
        listed = cli("estimate", "d.json", "a.csv", "a.csv", *words).err
        assert all(line.replace("Warning:", "Warning: a.csv:") in listed for line in alone)
        return "".join(alone)

    return replay


@pytest.mark.parametrize("rows", [slice(100), slice(100, 200), slice(200, None)])
def test_a_channel_that_is_missing_for_a_while(warnings, rows):
    z = flight(300)
    z[rows, 3] = np.nan
    assert "Only part of the log was watched: 1 s lack" in warnings(z, np.arange(300) / 100)


def test_a_gap_counts_and_a_lost_sample_does_not(warnings):
    assert "watched: 0.5 s lack" in warnings(flight(300), np.delete(np.arange(350), range(100, 150)) / 100)
    assert not warnings(flight(300), np.delete(np.arange(301), 100) / 100)


def test_a_log_at_another_rate_or_at_none(warnings):
    said = warnings(flight(200, hold=2), np.arange(400) / 200, "--dt", 0.01)
    assert "resampled unlike the design's" in said and "One sample in every 2" in said
    uneven = np.cumsum(np.repeat([0.01, 0.004], 200))
    assert "resampled unlike the design's" in warnings(flight(400), uneven)
