"""What the C announces and when it acts, around a stand-in filter that blames whatever a test says."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fefgen.codegen.emit import emit
from fefgen.codegen.folder import open_folder
from fefgen.designs.detector import LOAD, Surprise
from fefgen.designs.tried import sealed, settled
from fefgen.kernel.state import Flag, Status
from fefgen.monitor.decision import Action, Hindrance, State
from fefgen.monitor.plan import plan_for
from fefgen.monitor.script import Scene, wake_ups
from fefgen.monitor.yaw import Torque
from fefgen.targets.compilers import find_compiler
from fefgen.targets.monitor import Driven, expected_outcomes, monitors_in

ALOFT = 1.2
DEAD = {2: 1.0}
ROLL_GYRO = 6
NEWS = "faults", "sized", "unexplained", "remove", "action", "withheld"
SEEN = 0.01
"""Seconds until a step stands out of the noise in the means of lift and yaw."""


def flyer(design, folder):
    """Return a function from scenes to each kind of news, as its times from their start and its values."""
    emit(design, folder, extras=["px4"])
    emitted, plan = open_folder(folder), plan_for(design)
    driven = Driven(emitted, monitors_in(emitted)[0], find_compiler(cflags="-O0"), folder)

    def fly(*scenes):
        script = wake_ups(design, plan, [Scene(0.1, landed=True), Scene(ALOFT - 0.1), *scenes])
        outcomes, times = driven.play(script), design.dt * np.arange(len(script)) - ALOFT
        news = {
            name: [(times[at], outcomes[name][at]) for at in np.flatnonzero(outcomes[name])] for name in NEWS
        }
        return SimpleNamespace(**news, outcomes=outcomes, script=script, kernel=emitted.kernel)

    return fly


@pytest.fixture(scope="module")
def fly(hexacopter, tmp_path_factory):
    return flyer(hexacopter, tmp_path_factory.mktemp("decision"))


def at(*events):
    return [(pytest.approx(time, abs=0.01), value) for time, value in events]


def test_a_dead_motor_is_named_then_taken_out_then_sized(fly):
    run = fly(Scene(2, DEAD))
    assert run.faults == at((0, 4))
    assert (run.remove, run.action) == (at((0.5 + SEEN, 4)), at((0.5 + SEEN, Action.LAND)))
    assert run.withheld == []
    assert run.sized == at((0.4, 4))


def test_a_motor_that_runs_away_is_sized_as_too_strong_though_told_to_idle_and_is_left_alone(fly):
    run = fly(Scene(2, {2: -0.8}, asked=0.1, least_loss=0.5))
    assert not run.script["losses"].any()
    assert (run.faults, run.sized) == (at((0, 4)), at((0.4, 4)))
    assert run.outcomes["told"][-1, 2] == pytest.approx(-0.8)
    assert (run.remove, run.action) == ([], [])


def test_half_a_motor_is_left_in_but_the_vehicle_returns(fly):
    run = fly(Scene(2, {2: 0.5}, action=Action.RETURN))
    assert (run.remove, run.action) == ([], at((0.5 + SEEN, Action.RETURN)))


@pytest.mark.parametrize(
    "scenes",
    [
        [Scene(2, DEAD, action=Action.WARN)],
        [Scene(2, DEAD, action=3)],
        [Scene(2, {2: 0.3})],
        [Scene(2, {2: -1.0})],
        [Scene(2, {2: 0.7}, least_loss=0.8)],
        [Scene(2, DEAD, off=True)],
        [Scene(0.1, DEAD), Scene(0.004)] * 20,
        [Scene(2, DEAD, flags=Flag.UNEXPLAINED)],
        [Scene(0.1, DEAD), Scene(0.004, DEAD, flags=Flag.UNEXPLAINED)] * 20,
        [Scene(0.1, DEAD), Scene(0.004, DEAD, status=Status.BAD_INPUT)] * 20,
        [Scene(2, DEAD, flags=Flag.BLIND)],
        [Scene(2, DEAD, status=Status.SETTLING)],
        [Scene(2, DEAD, frozen=(ROLL_GYRO,))],
        [Scene(2, DEAD, asked=0.2)],
        [Scene(2, DEAD, landed=True)],
        [Scene(0.5, lift=-1.0), Scene(4, DEAD)],
        [Scene(0.4, DEAD), Scene(1)],
        [Scene(0.5, throttle=0.3), Scene(2, DEAD, throttle=0.3, lift=1.0)],
        [Scene(1), Scene(0.02, DEAD, lift=3.0), Scene(0.9, DEAD, lift=1.0)],
    ],
)
def test_it_does_not_act_in_any_doubt(fly, scenes):
    run = fly(*scenes)
    assert (run.remove, run.action) == ([], [])


@pytest.mark.parametrize(
    "scenes",
    [
        [Scene(2, DEAD, spare=0b111011)],
        [Scene(2, {2: 1.0, 4: 0.2})],
        [Scene(0.1, missing=(5,)), Scene(2, DEAD)],
    ],
    ids=[
        "not spare",
        "another is weak",
        "the autopilot stopped another",
    ],
)
def test_it_lands_without_taking_the_motor_out(fly, scenes):
    run = fly(*scenes)
    assert (run.remove, len(run.action)) == ([], 1)


def test_it_lands_if_the_autopilot_stops_the_blamed_motor_before_the_loss_is_confirmed(fly):
    run = fly(Scene(0.1, DEAD), Scene(0.6, DEAD, missing=(2,), turning=0.0))
    assert (run.remove, len(run.action), run.withheld) == ([], 1, [])


@pytest.mark.parametrize(
    ("scenes", "why"),
    [
        ([Scene(4, DEAD, turning=0.0)], Hindrance.LOAD),
        ([Scene(4, {2: 0.5}, turning=0.3)], Hindrance.LOAD),
        ([Scene(4, {2: 0.5}, turning=8.0)], Hindrance.LOAD),
        ([Scene(30, DEAD, throttle=0.75, lift=1.1, asked=2.6)], Hindrance.LIFT),
        ([Scene(2, DEAD, asked=0.2)], Hindrance.IDLE),
        ([Scene(2, DEAD, asked=0.2, missing=(4,))], Hindrance.IDLE),  # Another motor was stopped.
        ([Scene(2, DEAD, flags=Flag.UNEXPLAINED)], Hindrance.UNEXPLAINED),
        ([Scene(2, DEAD, flags=Flag.BLIND)], Hindrance.NO_DATA),
        ([Scene(0.5, lift=-1.0), Scene(3), Scene(2, DEAD)], Hindrance.OVERTURNED),
        ([Scene(0.02, DEAD), Scene(2, DEAD, throttle=0.3, lift=1.0)], Hindrance.TOUCHED),
    ],
)
def test_it_says_once_why_it_does_not_act_on_a_gross_loss(fly, scenes, why):
    run = fly(*scenes)
    assert (run.remove, run.action, [value for _, value in run.withheld]) == ([], [], [why])


def test_yaw_that_drag_would_give_a_weight_under_that_arm_confirms_nothing(fly):
    """Motor 2 is on the left, and its propeller turns the nose right. A weight there moves the centre of
    gravity to the left, so a push forwards turns the nose left, as that motor's loss would.

    Its loss rolls this frame 10.5 times as fast as it turns it, so at 3.5 m/s^2 a weight turns it as much.
    """

    def actions(force):
        gusty = [Scene(0.2, {1: 0.5}, drag=(force, 0.0), turning=share) for share in (0.7, 1.3)]
        return len(fly(Scene(1, drag=(force, 0.0)), *gusty * 8).action)

    assert (actions(-3.5), actions(3.5)) == (1, 0)


@pytest.mark.parametrize(("added_inertia", "confirms"), [(0.4, False), (-0.4, True)])
def test_yaw_that_a_weight_s_inertia_would_leave_confirms_nothing(hexacopter, added_inertia, confirms):
    """The other motors turn the vehicle, and it lags by just the torque that a loss of 0.6 would leave.

    A weight of 0.6 motors at a rotor adds 40 % to a frame's inertia, if that is a quarter of M r^2.
    No weight can make it turn quicker.
    """
    plan = plan_for(hexacopter)
    yaw, torque, losses = plan.yaw, Torque(plan), np.float32([0.6, 0, 0, 0, 0, 0])
    own, gains = yaw.taps[:, yaw.column], yaw.taps.sum(axis=0)
    due, lags = 0.6 * yaw.usual[0] * gains[0], yaw.stride * plan.seconds * np.arange(len(own))
    acceleration = -due / (added_inertia * -(lags @ own))
    commands = np.linspace(0, 4 * yaw.usual.max(), 1000)[:, None]
    curves = commands * (yaw.linear + yaw.square * commands)
    for time in plan.seconds * np.arange(round(0.6 / plan.seconds)):
        effects = yaw.usual.astype(float)
        effects[yaw.column] += acceleration * time
        wanted = due - yaw.bias - own @ (acceleration * (time - lags))
        others = np.array([0, 1, 1, 1, 1, 1]) * np.sign(gains[:6])
        effects[:6] += others * wanted / (others @ gains[:6])
        effects[:6] = [np.interp(effects[at], curves[:, at], commands[:, 0]) for at in range(6)]
        torque.feel((effects + yaw.zeros).tolist(), sound=False)
        shown = torque.shows(losses, trusted=True)
    assert torque.missing == pytest.approx(due, rel=0.15) and shown == confirms


def test_a_module_that_is_set_to_warn_gives_no_reasons(fly):
    assert fly(Scene(2, DEAD, turning=0.0, action=Action.WARN)).withheld == []


@pytest.mark.parametrize("confirm", [0.2, 2.0])
def test_a_loss_must_last_the_time_that_the_user_set(fly, confirm):
    assert fly(Scene(3, {2: 0.5}, confirm=confirm)).action == at((confirm + SEEN, Action.LAND))
    assert fly(Scene(confirm, {2: 0.5}, confirm=confirm), Scene(1)).action == []


@pytest.mark.parametrize(
    ("action", "under_way", "why"),
    [
        (Action.LAND, Action.LAND, Hindrance.LANDING),
        (Action.RETURN, Action.LAND, Hindrance.LANDING),
        (Action.RETURN, Action.RETURN, Hindrance.RETURNING),
    ],
)
def test_what_is_under_way_does_not_use_up_the_action(fly, action, under_way, why):
    run = fly(Scene(2, {2: 0.7}, action=action, under_way=under_way), Scene(1, {2: 0.7}, action=action))
    assert (run.action, run.withheld) == (at((2, action)), at((0.5 + SEEN, why)))
    assert len(run.remove) == 1


def test_a_return_is_cut_short_by_a_module_that_is_set_to_land(fly):
    assert len(fly(Scene(1, {2: 0.5}, under_way=Action.RETURN)).action) == 1


@pytest.mark.parametrize("lift", [-16.0, 16.0])
def test_a_blow_in_the_air_leaves_it_the_right_to_act(fly, lift):
    run = fly(Scene(1), Scene(0.03, lift=lift), Scene(2), Scene(2, {2: 0.5}))
    assert (len(run.action), run.withheld) == (1, [])


def test_the_yaw_of_a_blow_does_not_drown_that_of_the_motor_that_it_broke(fly):
    blow = Scene(0.04, {2: 0.5}, alarmed=False, flags=Flag.UNEXPLAINED.value, turning=-100)
    step_late = replace(blow, seconds=0.01, turning=1)
    ((acted, _),) = fly(Scene(1), blow, step_late, Scene(2, {2: 0.5})).action
    assert acted < 1.7


def test_a_motor_that_has_faded_unnamed_was_not_learned_as_a_trim_of_yaw(fly):
    assert (
        len(
            fly(Scene(20, {2: (0.0, 0.5)}, alarmed=False, asked=(1, 2)), Scene(1.5, {2: 0.5}, asked=2)).action
        )
        == 1
    )


def test_a_frozen_sensor_shows_in_the_state(fly):
    assert fly(Scene(0.5, frozen=(ROLL_GYRO,))).outcomes["state"][-1] == State.NO_DATA


def test_an_alarm_that_comes_with_the_first_touch_of_a_leg_is_not_announced(fly):
    run = fly(Scene(1), Scene(0.03, lift=1.25), Scene(0.6, DEAD, lift=(1.25, 1.0), throttle=(1.0, 0.4)))
    assert (run.faults, run.action) == ([], [])


def test_a_controller_that_winds_up_on_the_ground_for_long_is_not_taken_for_flight(fly):
    run = fly(Scene(0.5, throttle=0.3), Scene(20, DEAD, throttle=0.5, lift=1.0, asked=2.6))
    assert (run.faults, run.action) == ([], [])


def test_a_second_motor_is_taken_out_only_after_disarming(fly):
    landing, second = [Scene(0.1, landed=True), Scene(1.4)], Scene(1, {4: 1.0})
    run = fly(Scene(1, DEAD), second, *landing, second, Scene(0.5, disarmed=True), second)
    assert [mask for _, mask in run.remove] == [4, 16] and 5.45 < run.remove[1][0] < 5.7
    assert len(run.action) == 2
    assert [why for _, why in run.withheld] == [Hindrance.ACTED] * 2


def poor(design):
    return sealed(replace(design, faults=(replace(design.faults[0], verdict="poor"), *design.faults[1:])))


def test_a_poor_design_only_warns_whatever_the_shell_allows(hexacopter, tmp_path):
    run = flyer(poor(hexacopter), tmp_path)(Scene(2, DEAD))
    assert (run.faults, run.remove, run.action) == (at((0, 4)), [], [])
    assert run.withheld == at((1, Hindrance.DESIGN))


def mistaking(design, *shares, what="a rise"):
    """Return it as if its trials had blamed each motor for that so often."""
    surprise = Surprise(what, design.inputs[0].name, 0.0, 0.0, shares)
    return sealed(replace(design, detector=replace(design.detector, surprises=(surprise,))))


def test_a_motor_that_the_trials_blame_for_something_else_is_only_warned_of(hexacopter, tmp_path):
    fly = flyer(mistaking(hexacopter, 0, 0, 0.83, 0, 0.17, 0), tmp_path)
    run = fly(Scene(2, DEAD))
    assert (run.remove, run.action, run.withheld) == ([], [], at((0.5 + SEEN, Hindrance.MISTAKABLE)))
    assert len(fly(Scene(2, {4: 1.0})).action) == 1


def test_a_motor_that_the_trials_blame_for_a_load_is_acted_on_if_yaw_rules_one_out(hexacopter, tmp_path):
    fly = flyer(mistaking(hexacopter, 0, 0, 0.5, 0, 0, 0, what=LOAD), tmp_path)
    assert len(fly(Scene(2, DEAD)).action) == 1
    run = fly(Scene(2, DEAD, turning=0.0))
    assert (run.action, [why for _, why in run.withheld]) == ([], [Hindrance.LOAD])


def test_a_design_that_was_edited_or_is_incomplete_only_warns(hexacopter):
    designs = {
        "": hexacopter,
        "design is untried": settled(replace(poor(hexacopter), delay=hexacopter.delay + 1)),
        "design has no vehicle": replace(hexacopter, vehicle=None),
        "design's log is too slow": replace(hexacopter, vehicle=replace(hexacopter.vehicle, rate=10.0)),
        "design is of a VTOL": replace(hexacopter, vehicle=replace(hexacopter.vehicle, winged=True)),
        "design confuses faults": mistaking(hexacopter, *[0.83] * 6),
        "design lacks channels": replace(hexacopter, outputs=hexacopter.outputs[:5]),
    }
    assert [plan_for(design).obstacle for design in designs.values()] == list(designs)
    assert [plan_for(design).removable for design in designs.values()] == [0b111111] + [0] * 6


def test_a_quadcopter_keeps_its_motors_whatever_the_shell_allows(hexacopter, tmp_path):
    four = replace(hexacopter.vehicle, motors=hexacopter.vehicle.motors[:4], numbers=(1, 2, 3, 4))
    run = flyer(sealed(replace(hexacopter, vehicle=four)), tmp_path)(Scene(2, DEAD))
    assert (run.remove, run.action) == ([], at((0.5 + SEEN, Action.LAND)))


def test_a_size_is_told_once_it_has_settled_and_again_when_it_has_grown(fly):
    run = fly(Scene(0.5, {2: (0.0, 0.3)}), Scene(1, {2: 0.3}), Scene(1, {2: 0.4}), Scene(1, {2: 0.9}))
    assert len(run.faults) == 1
    assert run.outcomes["told"][run.outcomes["sized"] > 0, 2] == pytest.approx([0.3, 0.9])


def test_a_motor_that_is_no_longer_asked_for_thrust_gets_no_size(fly):
    assert fly(Scene(0.15, {2: (0.6, 0.8)}), Scene(2, {2: 0.8}, asked=0.0)).sized == []


def test_brief_alarms_neither_flood_the_pilot_nor_silence_a_true_one(fly):
    brief = [Scene(0.04, DEAD), Scene(0.06)]
    assert fly(*brief, Scene(2, DEAD)).faults == at((0, 4), (0.1, 4))
    run = fly(*brief * 10, Scene(2, DEAD))
    assert run.faults == at((0, 4), (0.1, 4), (0.2, 4), (2, 4))
    assert run.remove == at((2, 4))


def test_a_loss_is_announced_from_the_size_that_the_user_set(fly):
    assert fly(Scene(1, {2: (0.0, 0.4)}, least_loss=0.2)).faults == at((0.5, 4))


def test_an_unexplained_spell_is_announced_once(fly):
    gust, spell = ([Scene(seconds, flags=Flag.UNEXPLAINED), Scene(1)] for seconds in (1, 3))
    run = fly(*gust * 3, *spell * 2, Scene(5), *spell)
    assert (run.unexplained, run.faults) == (at((8.5, 1), (21.5, 1)), [])


def test_switching_it_off_stops_the_filter_until_it_is_switched_on(fly):
    run = fly(Scene(1, DEAD, off=True), Scene(2, DEAD))
    off = run.outcomes[run.script["off"] > 0]
    assert (off["state"] == State.OFF).all() and np.ptp(off["steps"]) == 0
    assert run.faults == at((2, 4))


ANY_SCENE = st.builds(
    Scene,
    seconds=st.sampled_from([0.004, 0.1, 0.45]),
    blamed=st.dictionaries(st.integers(0, 5), st.sampled_from([-0.5, 0.2, 0.5, 1.0, (0.0, 1.0)]), max_size=2),
    status=st.sampled_from([Status.OK] * 5 + [Status.BAD_INPUT]),
    flags=st.sampled_from([0] * 5 + [Flag.UNEXPLAINED]),
    throttle=st.sampled_from([1.0, 1.0, 1.3, 0.3]),
    lift=st.sampled_from([1.0, 1.0, 0.5, 2.0]),
    turning=st.sampled_from([1.0, 1.0, 0.0]),
    confirm=st.sampled_from([0.1, 0.5]),
    missing=st.sampled_from([()] * 5 + [(1,), (11,)]),
    timed=st.booleans(),
)


@settings(max_examples=15)
@given(scenes=st.lists(ANY_SCENE, min_size=4, max_size=8))
def test_any_flight_is_the_references_and_loses_one_motor_at_most(fly, hexacopter, scenes):
    run = fly(*scenes)
    expected = expected_outcomes(plan_for(hexacopter), run.kernel, run.script)
    np.testing.assert_array_equal(run.outcomes.view(float), expected.view(float))
    acting = (run.outcomes["remove"] > 0) | (run.outcomes["action"] > 0)
    assert len(run.remove) <= 1 and len(run.action) <= 1
    assert (run.outcomes["flags"][acting] == 0).all() and (
        run.outcomes["loss"][acting].max(axis=1) > 0.3
    ).all()
