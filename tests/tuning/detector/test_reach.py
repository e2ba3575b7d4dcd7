"""Whether a scheduled detector holds the nearest end beyond its log's range, or extends its model."""

import numpy as np
import pytest

import fefgen


def run(seed, gain, top, bias=0.0):
    """A first-order plant whose ``gain`` depends on a speed that sweeps between ``-top`` and ``top``."""
    rng, steps = np.random.default_rng(seed), np.arange(6000)
    speed, u, y = top * np.sin(steps / 150), rng.standard_normal(6000), np.zeros(6000)
    drive = gain(speed) * (u + bias * (steps >= 4950)) + 0.02 * rng.standard_normal(6000)
    for step in steps[1:]:
        y[step] = 0.6 * y[step - 1] + drive[step - 1]
    return {"time": 0.01 * steps, "u": u, "speed": speed, "y": y}


def designed(gain):
    options = {"inputs": ["u", "speed"], "outputs": ["y"], "schedule": "speed", "past": 2, "decimate": 1}
    return fefgen.design(run(0, gain, 1), detect="u:bias=0.1", **options)


def test_a_linear_dependence_is_extended_so_that_a_small_fault_is_named_beyond_the_log_s_range():
    design = designed(gain := lambda speed: 1 + 0.4 * speed)
    assert design.detector.envelope.reach == 2
    result = fefgen.estimate(design, run(1, gain, 1.8, bias=0.1))  # The fault begins at the top speed.
    (alarm,) = result.alarms
    assert 49.5 < alarm.began < 49.7 and [note for note in result.notes if "beyond" in note]


@pytest.mark.parametrize("gain", [lambda speed: 1 + 0.2 * np.tanh(4 * speed), lambda speed: 1 + 0 * speed])
def test_one_that_levels_off_or_is_absent_is_held(gain):
    assert designed(gain).detector.envelope.reach == 1
