"""Detectors on a nonlinear multirotor whose motors really fail, and on autopilots' logs."""

import json
import shlex

import numpy as np
import pytest

import fefgen
from benchmarks.scenarios import courier, machines, surprises
from fefgen.designs.file import design_hash
from fefgen.plants.multirotor import Multirotor, fly


@pytest.fixture(scope="module", params=[4, 6])
def design(request, watching):
    return watching(request.param)


def alarms(design, seed, seconds, wind=3, gust=1, **fault):
    vehicle = Multirotor(seed, rotors=len(design.inputs), wind=wind, gust=gust)
    return fefgen.estimate(design, fly(vehicle, seconds, at=3, **fault).log).alarms


def test_a_mixer_is_an_assumption_that_the_verdict_names(design):
    mixed = len(design.inputs) > 4
    assert {(fault.verdict, "mixer" in fault.cause) for fault in design.faults} == {
        ("fair" if mixed else "good", mixed)
    }


@pytest.mark.parametrize(("motor", "loss", "lasting", "limit"), [("m1", 0.2, 2, 0.15), ("m4", 1.0, 1, 0.08)])
def test_the_failed_motor_alone_is_named_in_time(design, motor, loss, lasting, limit):
    (alarm,) = alarms(design, 2, 3 + lasting, loss={motor: loss})
    assert alarm.fault == motor and 3 <= alarm.began <= 3 + limit and alarm.ended is None


def test_neither_a_stronger_wind_nor_a_gyro_blames_a_motor(design):
    assert not alarms(design, 3, 20, wind=6, gust=2)
    assert not alarms(design, 4, 6, bias={"gx": 0.1})


def test_a_px4_log_needs_no_option(cli, measured, tmp_path):
    healthy, stopped = (measured / "px4" / f"sih_{name}.ulg" for name in ("healthy", "motor0_stops"))
    summary = json.loads(cli("design", healthy, "-o", tmp_path / "d.json", "--json").out)
    design = fefgen.load(tmp_path / "d.json")
    assert list(summary["faults"]) == [f"actuator_motors.control[{number}]" for number in range(4)]
    for fault in design.faults:
        assert fault.found >= 0.95 and (fault.verdict == "good" or "scores trend" in fault.cause)
    assert not fefgen.estimate(design, healthy).alarms
    first, *later = fefgen.estimate(design, stopped).alarms
    assert first.fault == "actuator_motors.control[0]" and 50 <= first.began <= 50.08
    assert all(alarm.began > 52.2 for alarm in later)

    log = fefgen.read(healthy, [channel.name for channel in design.channels], start=15, stop=98)
    signals = np.vstack([segment.values() for segment in log.segments])
    late = 1 + np.flatnonzero(np.random.default_rng(5).random(len(signals) - 1) < 0.3)
    signals[late, 7:] = signals[late - 1, 7:]
    assert not fefgen.estimate(design, signals).alarms


def test_an_ardupilot_log_gives_the_zero_and_a_command_that_repeats_it(cli, measured, tmp_path):
    printed = cli("design", measured / "ardupilot" / "log171.bin", "-o", tmp_path / "d.json", "--json").out
    design = fefgen.load(tmp_path / "d.json")
    assert all(fault.verdict != "poor" and 900 < fault.zero < 1150 for fault in design.faults)
    assert design.left_out[0].stop > 75 and design.left_out[-1].start < 239
    repeat = json.loads(printed)["command"]
    assert "--inputs RCOU.Ch1," in repeat and "--detect loss=0.5,zero=" in repeat
    assert cli(*shlex.split(repeat)[1:]).status == 0
    assert design_hash(fefgen.load(tmp_path / "d.json")) == design_hash(design)


def test_a_loss_is_sized_on_each_motor_even_if_the_commands_move_together(design):
    for fault in design.faults:
        (alarm,) = alarms(design, 5, 5, loss={fault.name: 0.3})
        assert alarm.fault == fault.name and alarm.loss == pytest.approx(0.3, abs=0.04)


def test_thrusters_that_reverse_are_each_judged_under_their_own_carrier(measured):
    (case,) = machines.submersible_cases(1)
    design = fefgen.design(case.log, **case.options)

    def dive(seed, thruster):
        return fefgen.estimate(design, machines.dived(seed, 60, {thruster: 20.0}))

    for seed, thruster in (102, "t2"), (103, "t3"):
        (alarm,) = dive(seed, thruster).alarms
        assert alarm.fault == thruster and 20 < alarm.began < 30
    # The log cannot tell the two vertical thrusters apart, so neither is blamed. But that is no silence.
    for seed, thruster in (105, "t5"), (106, "t6"):
        result = dive(seed, thruster)
        assert not result.alarms and 20 < result.times[result.unexplained][0] < 35


def test_a_heavy_parcel_that_is_taken_on_askew_raises_no_flag():
    motors = courier.Courier(7, 6).inputs
    design = fefgen.design(courier.deliver(7, 6, 60), inputs=motors, **surprises.OPTIONS)
    result = fefgen.estimate(design, courier.deliver(8, 6, 10, courier.Parcel(0.3, 0.18, 0.09, start=6)))
    assert not result.alarms and not result.unexplained.any()
