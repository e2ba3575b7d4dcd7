import numpy as np
import pytest
from scipy.signal import lfilter

import fefgen
from fefgen.identification.pooling import statistics
from fefgen.plants.multirotor import Multirotor, fly
from fefgen.tuning.rate import averaged
from fefgen.tuning.schedule import suggested_schedule


def suggestion(log, inputs):
    return suggested_schedule(log, inputs, statistics(log))


def test_the_side_force_of_a_manoeuvre_is_no_operating_point():
    vehicle = Multirotor(seed=1)
    assert not suggestion(averaged(fefgen.read(fly(vehicle, 60).log, vehicle.names), 2), 4)


@pytest.mark.parametrize(
    ("trim", "companion", "suggested"),
    [(0, False, True), (5, False, True), (5, True, True), (0, True, False)],
)
def test_a_channel_that_swings_about_zero_must_be_slower_than_every_output(trim, companion, suggested):
    u, noise, other = np.random.default_rng(0).standard_normal((3, 6000))
    v, w = np.sin(np.arange(6000) / 150), companion * np.cos(np.arange(6000) / 110)
    y = lfilter([0, 1], [1, -0.5], (1.5 + v) * u) + 0.02 * noise
    log = fefgen.read({"u": u, "y": y, "v": v + trim, "w": w + 0.01 * other})
    assert ("--schedule v" in suggestion(log, 1)) == suggested
