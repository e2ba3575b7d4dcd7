"""The same plant at several sample rates."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter

import fefgen
from fefgen.designs.file import dumps

DT = 0.05


def lag(seconds, noise, speed, seed, count=1500, fault=None):
    """A first-order plant under steps, logged ``speed`` times in each `DT`. Its noise has one density."""
    rng, pole = np.random.default_rng(seed), np.exp(-DT / speed / seconds)
    u = rng.standard_normal(count // 10).repeat(10 * speed)
    y = lfilter([0, 1 - pole], [1, -pole], u if fault is None else u + fault)
    return np.column_stack([u, y + noise * np.sqrt(speed) * rng.standard_normal(len(u))])


def means(values, speed):
    return values.reshape(-1, speed, *values.shape[1:]).mean(axis=1)


def designed(signals, speed, **options):
    return fefgen.design(signals, dt=DT / speed, inputs=1, outputs=2, faults=1, **options)


def error(design, signals, fault):
    return np.sqrt(
        np.nanmean((fefgen.estimate(design, signals).values[:, 0] - fault)[len(fault) // 10 :] ** 2)
    )


@pytest.mark.parametrize(
    ("seconds", "noise", "speed"),
    [(0.6, 0.02, 100), (0.25, 0.05, 100), (1.5, 0.01, 100), (0.6, 0.05, 10), (1.5, 0.05, 10)],
)
def test_a_fast_log_does_as_well_as_the_same_log_averaged(seconds, noise, speed):
    known, time = lag(seconds, noise, speed, 0), np.arange(3000 * speed) * DT / speed
    fault = (time > 50) * (1 + 0.5 * np.sin(2 * np.pi * time / 5))
    unseen = lag(seconds, noise, speed, 1, 3000, fault)
    fast, slow = designed(known, speed, decimate="auto"), designed(means(known, speed), 1)
    assert error(fast, unseen, fault) <= 1.25 * error(slow, means(unseen, speed), means(fault, speed))
    assert fast.faults[0].rmse <= 1.25 * slow.faults[0].rmse


@cache
def undecimated():
    return designed(lag(0.6, 0.02, 20, 0), 20, past=8)


def test_a_plain_design_keeps_the_logs_rate_and_recommends_decimation():
    assert (undecimated().decimation, undecimated().dt) == (1, DT / 20)
    assert any("--decimate auto" in note for note in undecimated().notes)


def test_alarm_timing_and_bandwidth_follow_the_plant_and_not_the_rate():
    fast, slow = undecimated(), designed(lag(0.6, 0.02, 1, 0), 1, past=8)
    assert not any("--decimate" in note for note in slow.notes)
    assert fast.timing.raise_after * fast.dt == pytest.approx(slow.timing.raise_after * slow.dt, rel=0.5)
    assert slow.options.bandwidth / 3 < fast.options.bandwidth < 3 * slow.options.bandwidth


def test_a_decimated_design_is_reproduced_by_its_options_and_its_c_agrees(tmp_path):
    known = lag(0.6, 0.02, 10, 0)
    design = designed(known, 10, decimate="auto", past=4)
    assert design.decimation == design.options.decimate > 1
    assert dumps(designed(known, 10, **vars(design.options))) == dumps(design)
    fefgen.emit(design, tmp_path / "c")
    assert fefgen.verify(tmp_path / "c").passed


@pytest.mark.parametrize(("decimate", "words"), [(40, "leaves 36 of the log's 1500"), (0, "whole number")])
def test_an_impossible_decimation_is_refused(decimate, words):
    with pytest.raises(fefgen.InputError, match=words):
        designed(lag(0.6, 0.02, 1, 0), 1, decimate=decimate)
