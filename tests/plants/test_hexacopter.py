import numpy as np
import pytest

from fefgen.plants.hexacopter import Hexacopter


def furthest(seed, motor, told):
    """Fly on with a dead motor, of which the allocation may be told after 0.1 s."""
    vehicle, dead, distances = Hexacopter(seed), np.eye(6)[motor], []
    for step in range(450):
        if step == 110 and told:
            vehicle.reallocate(dead)
        vehicle.step((1 - dead * (step >= 100)) * vehicle.control(vehicle.measure()))
        distances.append(vehicle.route_error)
    return max(distances)


@pytest.mark.parametrize("motor", [0, 1, 3])
def test_it_keeps_its_route_on_five_rotors_only_if_its_allocation_knows(motor):
    assert furthest(motor, motor, told=True) < 0.5
    assert furthest(motor, motor, told=False) > 3


def test_weak_rotors_are_commanded_to_give_the_torque_and_lift_of_sound_ones():
    losses, angles = np.array([0, 0.3, 0, 0, -0.1, 0]), np.radians(30 + 60 * np.arange(6))
    geometry = np.array([np.ones(6), np.sin(angles), np.cos(angles), (-1) ** np.arange(6)])
    sound, weak = Hexacopter(), Hexacopter()
    weak.reallocate(losses)
    y = sound.measure()
    np.testing.assert_allclose(
        geometry @ (weak.control(y) * (1 - losses)), geometry @ sound.control(y), atol=0.01
    )
