"""A surface whose effect, and the gusts', grow with the square of the speed."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter

import fefgen
from fefgen.designs.file import dumps

NAMES = ["surface", "rate", "angle", "speed"]


def flight(speed, seed, fault=0.0, misread=0.0):
    rng, pressure = np.random.default_rng(seed), (speed / 90) ** 2
    surface, noise = rng.standard_normal(len(speed) // 5).repeat(5), rng.standard_normal((len(speed), 4))
    drive, rows, rate, angle = pressure * (0.3 * (surface + fault) + 0.01 * noise[:, 3]), [], 0.0, 0.0
    for push, damping in zip(drive, 1 - 0.2 * speed / 90, strict=True):
        rows.append((rate, angle))
        rate, angle = damping * rate + push, 0.7 * angle + 0.3 * rate
    return np.column_stack([surface, rows + 0.003 * noise[:, :2], speed + misread + 0.1 * noise[:, 2]])


def designed(signals, **options):
    channels = {"inputs": NAMES[:1], "outputs": NAMES[1:], "faults": "surface"}
    return fefgen.design(signals, names=NAMES, dt=0.02, **channels | {"past": 3} | options)


KNOWN = flight(90 + 30 * np.sin(np.arange(6000) / 150), 0)


@cache
def scheduled():
    return designed(KNOWN, schedule="speed")


@pytest.mark.parametrize("speed", [62, 90, 118])
def test_a_fault_reads_true_across_the_envelope(speed):
    fault = 0.5 * (np.arange(1000) >= 500)
    result = fefgen.estimate(scheduled(), flight(np.full(1000, speed), 1, fault))
    assert scheduled().faults[0].verdict == "good"
    assert np.nanmean(result.values[600:]) == pytest.approx(0.5, rel=0.05)
    assert not result.raised[:500].any() and result.raised[550:].all()


def test_one_filter_does_far_worse_and_suggests_the_schedule():
    plain = designed(KNOWN)
    assert plain.faults[0].rmse > 3 * scheduled().faults[0].rmse
    assert any("--schedule speed" in note for note in plain.notes)


@pytest.mark.parametrize(("memory", "suggested"), [(0.97, False), (0.999, True)])
def test_a_channel_that_changes_no_gain_is_suggested_only_if_it_is_held(memory, suggested):
    u, drive, noise = np.random.default_rng(0).standard_normal((3, 6000))
    v = lfilter([1], [1, -memory], drive)
    y = lfilter([0, 1], [1, -0.5], u + 0.1 * (v / v.std()) ** 2 + 0.02 * noise)
    log = {"u": u, "v": v, "y": y}
    design = fefgen.design(log, inputs="u", outputs=["v", "y"], faults="u", past=2, keep_all=True)
    assert any("--schedule v" in note for note in design.notes) == suggested


def test_estimates_stay_within_the_banks_bound_however_the_speed_jumps():
    design, signals = scheduled(), KNOWN.copy()
    signals[:, 3] = np.random.default_rng(0).choice([30, 60, 120, 200], len(signals))
    gains = np.abs(design.filter.impulse_response(5000)).sum(axis=0)
    bound = (gains @ np.abs(signals - design.offsets).max(axis=0)).max() + np.abs(
        design.schedule.biases
    ).max()
    assert np.nanmax(np.abs(fefgen.estimate(design, signals).values)) <= bound
    signals[3000:] = KNOWN[3000:]
    calm, shaken = (fefgen.estimate(design, log).values[4000:5000] for log in (KNOWN, signals))
    np.testing.assert_allclose(shaken, calm, atol=design.faults[0].noise)


def test_a_fault_on_the_scheduling_channel_is_not_blamed_on_the_surface():
    design = designed(KNOWN, schedule="speed", faults=["surface", "angle"])
    misread = 2.0 * (np.arange(1000) >= 500)
    assert not fefgen.estimate(design, flight(np.full(1000, 90), 1, misread=misread)).raised[:, 1].any()


def test_the_options_reproduce_the_file_and_the_c_agrees(tmp_path):
    assert dumps(designed(KNOWN, **vars(scheduled().options))) == dumps(scheduled())
    fefgen.emit(scheduled(), tmp_path / "c")
    assert fefgen.verify(tmp_path / "c").passed


@pytest.mark.parametrize(
    ("speed", "name", "words"),
    [
        (KNOWN[:, 3], "height", "not one of"),
        (90.0, "speed", "constant"),
        (90 + KNOWN[:, 3] / 1e3, "speed", "barely"),
    ],
)
def test_a_useless_channel_is_refused(speed, name, words):
    signals = KNOWN.copy()
    signals[:, 3] = speed
    with pytest.raises(fefgen.InputError, match=words):
        designed(signals, schedule=name)
