"""A lone spike raises no alarm, and yet no fault is hidden, however large or brief."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import fefgen
from fefgen.base.errors import InputError
from fefgen.kernel.build import DTYPES, build_kernel
from fefgen.kernel.guard.spikes import MEMORY_STEPS
from fefgen.kernel.kernel import Status
from fefgen.kernel.reference import Reference
from fefgen.proof import selftest
from fefgen.proof.probes import probes
from tests.random_designs import guarded, random_design, random_signals
from tests.simulated_detector import flight, true_detector
from tests.targets.compiled import compiled
from tests.targets.test_host import constant, next_up, replaced

DESIGN = guarded(random_design(1, 3, nu=1, ny=2, decades=1))
ONSET = 100


def without_jumps(design):
    return replace(design, guard=replace(design.guard, jump=design.guard.reach))


def trace_of(design, z, dtype="float32"):
    kernel = build_kernel(design, dtype)
    return Reference(kernel).run(kernel.encode(z), keep_states=True)


@pytest.fixture(scope="module", params=DTYPES)
def run(request, tmp_path_factory):
    return compiled(DESIGN, tmp_path_factory.mktemp("spikes"), request.param)


def spikes(run, level):
    """Return the rows that the C takes for spikes when the last channel is so many spreads away."""
    z = random_signals(DESIGN, len(level))
    z[:, -1] += DESIGN.spreads[-1] * level
    steps, trace = run(z), trace_of(DESIGN, z, run.kernel.dtype)
    assert np.array_equal(steps["state"], trace.states)
    assert np.array_equal(steps["status"] == Status.BAD_INPUT, np.isnan(level))
    waits = np.flatnonzero(trace.states["settling"] == run.kernel.guard.spikes.settling - 1)
    return sorted({int(row - (trace.states["straying"][row] <= MEMORY_STEPS)) for row in waits})


def test_a_level_that_moves_smoothly_is_no_spike(run):
    assert spikes(run, 100 * np.sin(np.arange(400) / 20)) == []


@pytest.mark.parametrize("height", [0, 100])
def test_a_lone_wild_value_is_a_spike_at_any_level_and_after_a_gap(run, height):
    level = np.minimum(np.arange(1200.0), height)
    level[[150, 601, 1070]] = 100 - height
    level[600] = level[1050:1070] = np.nan
    assert spikes(run, level) == [150, 601, 1070]


@pytest.mark.parametrize("period", [[50, 0], [50, 0, -50, 0], [50] + [0] * 99], ids=len)
def test_of_a_signal_that_keeps_jumping_only_the_first_is_a_spike(run, period):
    assert spikes(run, np.append(np.zeros(30), np.tile(period, 10))) == [30]


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("decimation", [1, 3])
def test_a_filter_takes_a_large_step_as_if_it_knew_no_jumps(dtype, decimation):
    design = guarded(replace(DESIGN, decimation=decimation))
    z = random_signals(design, 150)
    z[ONSET:, -1] += 60 * design.spreads[-1]
    ours, ideal = trace_of(design, z, dtype), trace_of(without_jumps(design), z, dtype)
    assert (ours.status[ONSET:] == Status.OK).all() and ours.states["straying"][ONSET]
    assert np.array_equal(ours.f, ideal.f) and np.array_equal(ours.alarms, ideal.alarms)


def two_sensors(seed, fault=0.0, count=2000):
    """Two lags of one command, with a fault on the second sensor in units of its spread."""
    u, *noise = np.random.default_rng(seed).standard_normal((3, count))
    near, far = lfilter([0, 0.5], [1, -0.7], u), lfilter([0, 0.3], [1, -0.4], u)
    return {"u": u, "y1": near + 0.02 * noise[0], "y2": far + 0.02 * noise[1] + far.std() * fault}


@pytest.fixture(scope="module")
def learned():
    return fefgen.design(two_sensors(0, count=4000), inputs=["u"], outputs=["y1", "y2"], faults=["y2"], dt=1)


@pytest.mark.parametrize("period", [3, 10, 50, MEMORY_STEPS])
@pytest.mark.parametrize("spreads", [10, 30, 1000])
def test_a_sensor_that_pulses_raises_the_alarm_by_its_second_pulse(learned, spreads, period):
    pulses = np.zeros(2000)
    pulses[500::period] = spreads
    result = fefgen.estimate(learned, two_sensors(1, pulses), dt=1)
    assert 500 <= result.alarms[0].began <= 500 + period + learned.delay + 3
    assert np.isfinite(result.values[: 2000 - learned.delay]).all()


@pytest.mark.parametrize("spreads", [16, 100, 2000])
def test_a_large_step_leaves_no_estimate_empty_and_alarms_at_once(learned, spreads):
    result = fefgen.estimate(learned, two_sensors(2, spreads * (np.arange(2000) >= 500)), dt=1)
    assert np.isfinite(result.values[: 2000 - learned.delay]).all()
    assert [500 <= alarm.began <= 503 + learned.delay for alarm in result.alarms] == [True]


@pytest.mark.parametrize("spreads", [30, -2000])
def test_a_lone_spike_raises_no_alarm_and_a_fault_after_it_does(learned, spreads):
    fault = 1.0 * (np.arange(2000) >= 600)
    fault[500] = spreads
    result = fefgen.estimate(learned, two_sensors(3, fault), dt=1)
    assert [600 <= alarm.began <= 610 for alarm in result.alarms] == [True]


@pytest.mark.parametrize("decimation", [1, 2])
@pytest.mark.parametrize("spreads", [10, 30, 300])
def test_a_detector_takes_every_pulse_but_the_first_as_evidence(decimation, spreads):
    design, z = true_detector(decimation=decimation), flight(400, hold=decimation)
    z[200 * decimation :: 10, -1] += spreads * design.spreads[-1]
    ours, ideal = trace_of(design, z), trace_of(without_jumps(design), z)
    later = slice(210 * decimation, None)
    assert (ours.status[later] == Status.OK).all()
    assert np.array_equal(ours.states["window"][later], ideal.states["window"][later])
    assert np.abs(ours.states["residual"][later]).max() > spreads


def latest_alarm(design, ideal, onset):
    """A jump is seen one sample late. Split between two means or repeated exactly, it takes three steps."""
    return max(ideal.alarms.argmax(), onset + 3 * design.decimation - 1) + 1


@pytest.mark.parametrize("decimation", [1, 2, 5])
@pytest.mark.parametrize("spreads", [2, 10, 17, 30, 100])
def test_a_detector_alarms_as_soon_as_one_that_knows_no_jumps(decimation, spreads):
    design = true_detector(8, decimation=decimation)
    z = flight(ONSET + 30, start=ONSET, c=spreads * design.spreads[-1], hold=decimation)
    ours, ideal = (trace_of(one, z) for one in (design, without_jumps(design)))
    assert set(ours.alarms) == {0, 4}
    assert ours.alarms.argmax() <= latest_alarm(design, ideal, ONSET * decimation)


@pytest.mark.parametrize("decimation", [1, 2])
def test_an_onset_is_confirmed_though_noise_takes_the_next_sample_back_within_the_limit(decimation):
    design = true_detector(8, decimation=decimation)
    z = np.tile(design.offsets, (ONSET + 40, 1))
    z[ONSET:, -1] += design.spreads[-1] * np.array([16.1] + [15.9] * 39)
    trace, ideal = trace_of(design, z), trace_of(without_jumps(design), z)
    assert trace.states["straying"][ONSET] and (trace.status[ONSET:] == Status.OK).all()
    assert set(trace.alarms) == {0, 4}
    assert ideal.alarms.argmax() <= trace.alarms.argmax() <= latest_alarm(design, ideal, ONSET)


@settings(max_examples=30)
@given(levels=st.lists(st.sampled_from([0, 0, 0, 10, 20, 40, np.nan]), min_size=1, max_size=60))
def test_a_run_equals_its_steps_whatever_jumps(levels):
    kernel = build_kernel(DESIGN)
    z = kernel.encode(DESIGN.offsets + np.outer([0] * 30 + levels, DESIGN.spreads))
    stepwise, trace = Reference(kernel), Reference(kernel).run(z, keep_states=True)
    for sample, state, status in zip(z, trace.states, trace.status, strict=True):
        assert stepwise.step(sample)[1] == status
        assert stepwise.state == state


@pytest.mark.parametrize("dtype", ["float32", "fixed"])
def test_the_self_test_exposes_the_last_bit_of_each_limit(dtype, monkeypatch):
    kernel = build_kernel(DESIGN, dtype)
    chosen = probes(kernel)
    monkeypatch.setattr(selftest, "probes", lambda _: chosen)
    checksum = selftest.self_test(kernel).checksum
    # Fixed point needs no limits in its bridge, since its states saturate.
    paths = ["guard.spikes.jump"] + ["bridge.limits"] * (dtype != "fixed")
    for path in paths:
        old = constant(kernel, path)
        count = len(old) if isinstance(old, np.ndarray) else kernel.nz
        for channel, mask in enumerate(np.eye(count, dtype=bool)):
            if isinstance(old, np.ndarray):
                new = np.where(mask, next_up(old), old)
            else:
                ends = {"highest": np.where(mask, next_up(old.highest), old.highest)}
                new = replace(old, **ends, **({"lowest": -ends["highest"]} if "jump" in path else {}))
            assert selftest.self_test(replaced(kernel, path, new)).checksum != checksum, (path, channel)


@pytest.mark.parametrize("change", [{"jump": (1.0,)}, {"jump": (0.0,) * 3}])
def test_an_impossible_jump_is_refused(change):
    with pytest.raises(InputError, match="guard"):
        build_kernel(replace(DESIGN, guard=replace(DESIGN.guard, **change)))
