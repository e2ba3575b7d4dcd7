"""What ``--effect`` makes of a log that is too calm to teach a model, and of one that contradicts it."""

import numpy as np
import pytest

import fefgen
from fefgen.plants.multirotor import Multirotor
from tests.tuning.detector.flights import (
    AT,
    Submersible,
    blamed,
    changing,
    effects,
    flown,
    hovering,
    losing,
    roles,
)


@pytest.fixture(scope="module", params=[4, 6])
def hovered(request):
    vehicle = hovering(1, request.param)
    return fefgen.design(
        flown(vehicle, 15), **roles(vehicle), detect="loss=0.5", effect=effects(request.param)
    )


def test_15_s_of_hovering_name_and_size_each_motor(hovered):
    assert {fault.verdict for fault in hovered.faults} == {"fair"}
    assert any(note.startswith("Assumed: each input's share in gx, gy, gz, az.") for note in hovered.notes)
    for place, fault in enumerate(hovered.faults):
        vehicle = hovering(place + 2, len(hovered.faults))
        (alarm,) = fefgen.estimate(hovered, flown(vehicle, AT + 0.7, losing(place, 0.5))).alarms
        assert (alarm.fault, alarm.ended) == (fault.name, None) and AT <= alarm.began <= AT + 0.3
        assert alarm.loss == pytest.approx(0.5, abs=0.1)


def test_they_serve_brisk_flight_too(hovered):
    assert not fefgen.estimate(hovered, flown(Multirotor(9, len(hovered.faults)), 10)).alarms
    weak = flown(Multirotor(2, len(hovered.faults)), AT + 0.7, losing(0, 0.5))
    assert blamed(fefgen.estimate(hovered, weak)) == ["m1"]


def test_a_submersible_s_thrusters_are_told_apart_although_they_outnumber_its_axes():
    effect = dict(zip(Submersible.outputs, Submersible.SHARES, strict=True))
    design = fefgen.design(flown(Submersible(0), 60), **roles(Submersible), detect="bias=0.3", effect=effect)
    assert "poor" not in {fault.verdict for fault in design.faults}
    for place, size in enumerate([0.3, -0.3, -0.6, 0.6]):
        offset = changing(place, lambda value, elapsed, size=size: value + size)
        result = fefgen.estimate(design, flown(Submersible(place + 1), AT + 5, offset))
        assert blamed(result) == [Submersible.inputs[place]] and AT <= result.alarms[0].began <= AT + 1
        assert np.median(result.values[-40:, place]) == pytest.approx(size, rel=0.4)


def test_a_geometry_with_two_motors_swapped_is_dropped(brisk, watching):
    swapped = {name: [row[1], row[0], *row[2:]] for name, row in effects(4).items()}
    chosen = {name: getattr(watching(4).options, name) for name in ("detect", "past", "decimate")}
    design = fefgen.design(brisk(4), **roles(Multirotor()), effect=swapped, **chosen)
    assert any("contradicts the geometry" in note and "dropped" in note for note in design.notes)
    assert np.array_equal(design.filter.b, watching(4).filter.b)
