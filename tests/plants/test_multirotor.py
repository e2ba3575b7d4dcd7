import numpy as np
import pytest

from fefgen.plants.multirotor import GRAVITY, Multirotor, fly


def motors(log):
    return np.array([values for name, values in log.items() if name.startswith("m")])


def test_a_seed_gives_one_flight_which_a_fault_changes_only_from_its_start():
    healthy, weak = fly(Multirotor(3), 3).log, fly(Multirotor(3), 3, loss={"m1": 0.2}, at=2).log
    assert all(np.array_equal(healthy[name][:201], weak[name][:201]) for name in healthy)
    assert not np.array_equal(healthy["gx"][201:], weak["gx"][201:])
    assert not np.array_equal(healthy["m1"], fly(Multirotor(4), 3).log["m1"])


def test_the_autopilot_makes_up_for_a_weak_motor():
    healthy, weak = fly(Multirotor(1), 12), fly(Multirotor(1), 12, loss={"m2": 0.2}, at=2)
    ratios = motors(weak.log)[:, 500:].mean(axis=1) / motors(healthy.log)[:, 500:].mean(axis=1)
    np.testing.assert_allclose(ratios, [1, 1 / 0.8, 1, 1], atol=0.02)
    np.testing.assert_allclose(weak.faults["m2"][200:], -0.2 * weak.log["m2"][200:])


def test_with_its_motors_off_it_tumbles_and_falls_as_a_rigid_body():
    vehicle = Multirotor(wind=0, gust=0)
    vehicle.rates = np.array([0.0, 2.0, 0.0])
    for _ in range(50):
        vehicle.step(np.zeros(4))
    assert vehicle.velocity[2] == pytest.approx(-GRAVITY * 0.5, rel=0.1)
    assert np.arcsin(vehicle.attitude[0, 2]) == pytest.approx(2 * (1 - np.exp(-0.15)) / 0.3, rel=0.01)
    np.testing.assert_allclose(vehicle.attitude @ vehicle.attitude.T, np.eye(3), atol=1e-12)


@pytest.mark.parametrize("rotors", [4, 6, 8])
def test_it_keeps_to_its_route_in_a_strong_wind_on_four_demands(rotors):
    vehicle = Multirotor(rotors, rotors=rotors, wind=6, gust=2)
    commands = motors(fly(vehicle, 15).log)
    assert np.abs(vehicle.position).max() < 7
    assert np.linalg.matrix_rank(commands - commands.mean(axis=1, keepdims=True), tol=0.05) == 4
