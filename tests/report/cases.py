"""Designs with their evidence, made once for all tests of the report."""

from functools import cache

import numpy as np
from scipy.signal import lfilter

from fefgen.base.progress import silent
from fefgen.designs.design import Options
from fefgen.plants.benchmarks import vtol
from fefgen.tuning.design import design_with_evidence

NAMES = ("<b>lift</b> */ 5%", "$x^$ \\frac", "_速度", "two\nlines", "тангаж", "long_name." * 12)
SCALES = np.array([1.0, 1e-6, 1e6, 1.0, 1.0, 1.0])
OFFSETS = np.array([3.0, 0.0, 0.0, 101325.0, 0.0, 0.0])


def tune(source, inputs, outputs, faults, reading, method="optimal", **options):
    return design_with_evidence(source, inputs, outputs, faults, Options(method, **options), silent, reading)


@cache
def aircraft_log():
    return vtol().experiment(6000, np.random.default_rng(0)) * SCALES + OFFSETS


@cache
def aircraft():
    """An actuator and a sensor fault, under awkward names and in awkward units."""
    reading = {"names": NAMES, "dt": 0.5}
    return tune(aircraft_log(), NAMES[:2], NAMES[2:], NAMES[1:4:2], reading, past=6, noise_floor=0.0)


@cache
def actuators(method="optimal"):
    """The options are given by hand, so that no trial leaves a curve."""
    plant, options = vtol(), {"past": 12, "order": 8, "delay": 1, "bandwidth": "full", "noise_floor": 0.0}
    log, reading = plant.experiment(10_000, np.random.default_rng(0)), {"names": plant.names, "dt": plant.dt}
    return tune(log, plant.inputs, plant.outputs, plant.inputs, reading, method, **options)


@cache
def sensors_only():
    """No inputs and no clock, in many short segments and one that is too short."""
    rng = np.random.default_rng(0)
    segments = [
        lfilter([1], [1, -0.9], rng.standard_normal(rows))[:, None] + 0.1 * rng.standard_normal((rows, 3))
        for rows in [2, *rng.integers(40, 90, 30)]
    ]
    return tune(segments, [], list("abc"), ["b"], {"names": list("abc")}, past=2, delay=1, bandwidth="full")


@cache
def wide():
    """The most channels that a design takes, and more faults than there are colours."""
    rng = np.random.default_rng(0)
    inputs = rng.standard_normal((1500, 24))
    outputs = np.roll(inputs, 1, axis=0) @ rng.standard_normal((24, 40)) + rng.standard_normal((1500, 40))
    names = [f"channel {index}" for index in range(64)]
    options = {"past": 1, "feedthrough": False, "noise_floor": 0.0, "delay": 1, "bandwidth": "full"}
    log = np.hstack([inputs, outputs])
    return tune(log, names[:24], names[24:], names[20:29], {"names": names}, **options)


@cache
def varying_log():
    """Two actuators whose gain follows a speed. The noise is three times as high above a speed of 25."""
    rng, rows = np.random.default_rng(0), 12_000
    speed = 20 + 10 * np.sin(2 * np.pi * np.arange(rows) / 4000)
    commands = 2 + lfilter([0.5], [1, -0.7], rng.standard_normal((rows, 2)), axis=0)
    moved = lfilter([0, 0.3], [1, -0.7], commands * speed[:, None] / 20, axis=0) @ [[1, 0.3], [-0.3, 1]]
    noise = np.where(speed > 25, 0.18, 0.06)[:, None] * rng.standard_normal((rows, 2))
    return np.column_stack([commands, moved + noise, speed + 0.01 * rng.standard_normal(rows)])


@cache
def detector():
    """A loss and a bias, scheduled and averaged, under awkward names."""
    reading, detect = {"names": NAMES[:5], "dt": 0.01}, ("1:loss=0.3", "2:bias=0.4")
    return tune(
        varying_log(), [1, 2], [3, 4, 5], [], reading, detect=detect, schedule=NAMES[4], decimate=2, past=2
    )


@cache
def scheduled():
    """A plain filter for the same plant, also scheduled and averaged."""
    reading, options = {"names": NAMES[:5], "dt": 0.01}, {"schedule": NAMES[4], "decimate": 2, "past": 2}
    return tune(varying_log(), [1, 2], [3, 4, 5], [1, 2], reading, **options)


def marked(chart, label):
    (mark,) = (mark for mark in chart.marks if mark.label == label)
    return mark
