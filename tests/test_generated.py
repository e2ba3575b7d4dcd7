"""The filters under generated/ are current. After a change, refresh them with `make generated`."""

import numpy as np
import pytest

import fefgen
from fefgen.plants.multirotor import Multirotor, fly
from generated.refresh import FOLDER, designs


def stored(name):
    return fefgen.load(FOLDER / name / f"{name}_design.json")


@pytest.mark.parametrize("name", ["vtol_actuators", "vtol_sensors", "quadcopter"])
def test_the_c_is_what_the_stored_design_gives(name):
    assert not fefgen.emit(stored(name), FOLDER / name, name=name, check=True).changed
    assert fefgen.verify(FOLDER / name).passed


def test_the_stored_detector_names_a_weak_motor_in_another_flight():
    alarms = fefgen.estimate(
        stored("quadcopter"), fly(Multirotor(seed=2), 8, loss={"m3": 0.3}, at=6).log
    ).alarms
    assert [(alarm.fault, 6 < alarm.began < 6.5) for alarm in alarms] == [("m3", True)]


def test_the_stored_designs_are_what_the_method_gives():
    for name, fresh in designs():
        design = stored(name)
        assert (design.options, design.timing, design.notes) == (fresh.options, fresh.timing, fresh.notes)
        # Linear algebra differs in its last bits between machines.
        np.testing.assert_allclose(
            design.filter.impulse_response(50), fresh.filter.impulse_response(50), atol=1e-6
        )
        np.testing.assert_allclose(*([f.threshold for f in one.faults] for one in (design, fresh)), rtol=1e-4)
