"""How long a missing sample keeps a detector with a long past from judging, by what its log shows."""

import numpy as np
import pytest
from scipy.signal import lfilter

import fefgen


def run(seed, delay, bias=0.0):
    """Return ``[u, y]`` of a first-order plant with a dead time. Its input gains the bias at 20 s."""
    rng = np.random.default_rng(seed)
    u, fault = rng.standard_normal(3000), bias * (np.arange(3000) >= 2000)
    drive = np.r_[np.zeros(delay), u + fault][:3000] + 0.05 * rng.standard_normal(3000)
    return np.column_stack([u, lfilter([1], [1, -0.6], drive)])


def designed(delay):
    log = dict(zip("uy", run(0, delay).T, strict=True))
    return fefgen.design(log, inputs=["u"], outputs=["y"], detect="u:bias=0.3", dt=0.01, past=12, decimate=1)


def with_dropouts(design, z, length=1):
    z[np.arange(len(z)) % 12 >= 12 - length] = np.nan
    return fefgen.estimate(design, z)


@pytest.mark.parametrize("delay", [1, 3])
def test_a_fault_is_seen_with_every_12th_sample_missing_once_the_plant_has_forgotten_it(delay):
    design = designed(delay)
    assert delay <= design.detector.lone_gap_steps < 11
    for seed in range(1, 4):
        (alarm,) = with_dropouts(design, run(seed, delay, bias=0.3)).alarms
        assert 20 < alarm.began < 20.5


@pytest.mark.parametrize(("delay", "length"), [(12, 1), (1, 2)], ids=["dead time", "two in a row"])
def test_gaps_that_would_move_the_residual_leave_it_blind_and_blame_nothing(delay, length):
    result = with_dropouts(designed(delay), run(1, delay), length)
    assert not result.alarms and [note for note in result.notes if "blind" in note]
