import control
import numpy as np
import pytest

from fefgen.plants.benchmarks import tank, vtol
from tests.simulated import small_plant


def test_aircraft_is_unstable_without_its_controller():
    plant = vtol()
    assert plant.system.spectral_radius == pytest.approx(1.148, abs=1e-3)
    assert plant.closed_loop().spectral_radius == pytest.approx(0.946, abs=1e-3)


@pytest.mark.parametrize("minimum_phase", [True, False])
def test_tank_has_an_unstable_zero_at_its_second_operating_point(minimum_phase):
    system = tank(minimum_phase).system
    zeros = control.ss(system.a, system.b, system.c, system.d, 1).zeros()
    assert (np.abs(zeros).max() < 1) == minimum_phase


def test_the_controller_sees_a_sensor_fault_and_the_log_misses_an_actuator_fault():
    plant = small_plant(0.5, 1.0, 1.0, process=0.0, sensor=0.0, gain=-0.25)
    # At rest x = 2 (u + fu), y = x + fy and u = -y / 4.
    for fault, rest in [([1, 0], [-1 / 3, 4 / 3]), ([0, 1], [-1 / 6, 2 / 3])]:
        log = plant.run(np.zeros((80, 1)), np.random.default_rng(0), np.tile(fault, (80, 1)))
        np.testing.assert_allclose(log[-1], rest)
