"""Samples and injected faults, with no board."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fefgen
from fefgen.base.errors import InputError
from fefgen.hil.injection import Injection, as_watched, parse_injection
from fefgen.hil.plant import load_plant
from fefgen.hil.sources import Replay, Simulation
from fefgen.plants.benchmarks import fault_run, vtol
from fefgen.plants.multirotor import Multirotor, fly
from tests.random_designs import random_design, random_signals
from tests.simulated_detector import flight, true_detector

DESIGN = random_design(nu=1, ny=2, nf=1)
NAMES = ["u1", "y1", "y2"]
MODEL = {
    "dt": 0.01,
    "inputs": ["u1"],
    "outputs": ["y1", "y2"],
    "a": [[0.5, 0.2], [-0.1, 0.7]],
    "b": [[1], [0.5]],
    "c": [[1, 0], [0.3, 1]],
    "d": [[0.4], [-0.2]],
    "controller": {"a": [[0.9]], "b": [[0.1, 0]], "c": [[-0.3]], "d": [[-0.2, 0.1]]},
    "reference": [1.5],
    "process_noise": [[1e-2, 1e-3], [1e-3, 1e-2]],
    "sensor_noise": [[1e-3, 0], [0, 0]],
}


@pytest.fixture
def plant_file(tmp_path):
    def write(**changes):
        (tmp_path / "plant.json").write_text(json.dumps(MODEL | changes))
        return tmp_path / "plant.json"

    return write


def drain(source, correction=0.0):
    """Return logged, fault and healthy, each of shape (steps, channels)."""
    samples = [source.sample(step, correction) for step in range(len(source.times))]
    return np.swapaxes(samples, 0, 1)


def replay(log, *faults, steps=None):
    return Replay(DESIGN, log, steps, list(map(parse_injection, faults)), {"names": NAMES})


def test_the_aircraft_stepped_with_the_papers_faults_equals_its_block_simulation():
    faults = [Injection("u1", "bias", 1, 250.5), Injection("u2", "sine", -1, 250, period=100)]
    source = Simulation(replace(random_design(), dt=0.5), "vtol", 800, faults, seed=3)
    logged, fault, _ = drain(source)
    expected, truth = fault_run(vtol(), vtol().inputs, np.random.default_rng(3), 800)
    np.testing.assert_allclose(logged, expected, atol=1e-9)
    np.testing.assert_allclose(fault[:, :2], truth, atol=1e-9)
    assert "matched by position: u1 is collective" in source.notes[0]


@pytest.mark.parametrize("kind", ["bias=2", "ramp=-3", "sine=1,period=0.2", "loss=0.4", "stuck", "stuck=2"])
@pytest.mark.parametrize("channel", ["u1", "y1"])
def test_any_fault_in_an_algebraic_loop_obeys_the_closed_loop_equations(plant_file, channel, kind):
    path, rest = plant_file(operating_point=[3, -2, 5]), np.array([3, -2, 5])
    source = Simulation(DESIGN, path, 60, [parse_injection(f"{channel}:{kind}@0.2")], seed=1)
    logged, fault, _ = drain(source)
    expected = load_plant(path, None)[0].run(np.full((60, 1), 1.5), np.random.default_rng(1), fault)
    np.testing.assert_allclose(logged - rest, expected, atol=1e-12)
    assert not fault[:20].any()
    assert fault[21, NAMES.index(channel)] != 0


def test_an_exact_correction_cancels_the_faults(plant_file):
    faults = [Injection("u1", "bias", 2.0), Injection("y1", "bias", -1.0)]
    nominal = drain(Simulation(DESIGN, plant_file(), 40, [], 0))[2]
    logged, _, healthy = drain(Simulation(DESIGN, plant_file(), 40, faults, 0), np.array([2.0, -1.0, 0.0]))
    np.testing.assert_allclose(healthy[:, 1:], nominal[:, 1:], atol=1e-12)
    np.testing.assert_allclose(logged, nominal + [-2.0, -1.0, 0.0], atol=1e-12)


@pytest.mark.parametrize(
    ("kinds", "faulty"),
    [
        (["bias=2"], lambda v, t: v + 2),
        (["ramp=-3"], lambda v, t: v - 3 * t),
        (["sine=2,period=0.1"], lambda v, t: v + 2 * np.sin(20 * np.pi * t)),
        (["loss=0.25"], lambda v, t: 0.75 * v),
        (["loss=0.25,zero=1000"], lambda v, t: 0.75 * v + 250),
        (["oscillation=2,low=5,high=20"], lambda v, t: v + 2 * np.sin(20 * np.pi * t)),
        (["stuck=7"], lambda v, t: 7),
        (["stuck"], lambda v, t: v[6]),
        (["bias=2", "loss=0.5"], lambda v, t: (v + 2) / 2),
    ],
)
def test_each_kind_of_fault_changes_a_logged_sensor_as_documented(kinds, faulty):
    log, k = random_signals(DESIGN, 40), np.arange(40)
    logged, fault, _ = drain(replay(log, *(f"y2:{kind}@0.07" for kind in kinds)))
    np.testing.assert_allclose(logged[:, 2], np.where(k >= 7, faulty(log[:, 2], (k - 7) / 100), log[:, 2]))
    np.testing.assert_allclose(fault, logged - log, atol=1e-12)


def test_an_actuator_fault_in_a_log_changes_the_command_and_not_what_the_plant_got():
    log = random_signals(DESIGN, 30)
    logged, fault, _ = drain(replay(log, "u1:loss=0.2@0", "u1:bias=1@0"))
    np.testing.assert_allclose(0.8 * logged[:, 0] + 1, log[:, 0])
    np.testing.assert_allclose(logged + fault, log)


@pytest.mark.parametrize(
    ("spelling", "expo"), [("loss=0.3", 0.6), ("loss=0.3,expo=0.2", 0.2), ("loss=0.3,zero=0", 0)]
)
def test_a_loss_is_a_share_of_the_designs_thrust_unless_it_gives_its_own(spelling, expo):
    design, log = true_detector(), flight(50)
    first, *others = design.detector.watches
    watches = replace(first, ways=("loss=0.1,full=4,expo=0.6",)), *others
    design = replace(design, detector=replace(design.detector, watches=watches))
    fault = as_watched(design, parse_injection(f"left:{spelling}@0"))
    names = [channel.name for channel in design.channels]
    commands = drain(Replay(design, log, None, [fault], {"names": names}))[0][:, 0]
    asked, given = ((1 - expo) * u / 4 + expo * (u / 4) ** 2 for u in (commands, log[:, 0]))
    np.testing.assert_allclose(0.7 * asked, given)
    assert parse_injection(str(fault)) == fault


def test_a_thrust_curve_in_an_algebraic_loop_is_refused(plant_file):
    with pytest.raises(InputError, match="only linear faults"):
        drain(Simulation(DESIGN, plant_file(), 9, [parse_injection("u1:loss=0.5,full=4,expo=0.5@0")], 0))


def test_a_log_in_other_units_than_the_design_is_refused():
    design = replace(DESIGN, inputs=(replace(DESIGN.inputs[0], unit="rad"),))
    log = dict(zip(["u1 (deg)", "y1", "y2"], random_signals(design, 30).T, strict=True))
    with pytest.raises(InputError, match="'u1' is in deg in this log, but in rad in the design"):
        Replay(design, log, None, [], {})


def test_a_replay_goes_on_through_a_gap_and_stops_at_the_logs_end():
    log = random_signals(DESIGN, 300)
    log[100:150] = np.nan
    source = replay(log, steps=120)
    assert source.starts == (0,)
    assert source.times[[99, 100, 101, 102, -1]] == pytest.approx([0.99, 1.0, 1.01, 1.5, 1.67])
    assert "only 250 samples" in " ".join(replay(log, steps=999).notes)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("u1", "Cannot read the fault"),
        ("u1:bias=1", "Cannot read the fault"),
        ("u1:bias=1,5@0", "Cannot read the fault"),
        ("u1:bias=one@0", "Cannot read the fault"),
        ("u1:drift=1@0", "choose from bias"),
        ("u1:bias@0", "has no size"),
        ("u1:bias=nan@0", "finite"),
        ("u1:loss=40@0", "from 0 to 1"),
        ("u1:bias=1,zero=2@0", "only a loss"),
        ("u1:sine=1@0", "needs a period"),
        ("u1:sine=1,period=0.02@0", "too fast"),
        ("u1:bias=1,period=2@0", "only a sine"),
        ("u1:oscillation=1@0", "needs its band"),
        ("u1:oscillation=1,low=1,high=50@0", "half the sample rate"),
        ("u1:loss=0.1,expo=2@0", "would not rise"),
        ("u1:bias=1,start=2@0", "no fault takes"),
        (":bias=1@0", "Cannot read the fault"),
        ("u9:bias=1@0", "no channel u9"),
        ("u1:bias=1@0.3", "from 0 to 0.29 s"),
        ("u1:bias=1@-1", "outside the run"),
        ("u1:stuck@0.1", "use --plant"),
        ("u1:loss=1@0.1", "use --plant"),
    ],
)
def test_impossible_faults_are_refused(fault, cause):
    with pytest.raises(InputError, match=cause):
        replay(random_signals(DESIGN, 30), fault)


@given(
    st.text(min_size=1) | st.text(":@=,a", min_size=1), st.integers(-999, 999), st.sampled_from([None, 2.5])
)
def test_a_fault_on_a_channel_of_any_name_can_be_spelled(channel, size, period):
    fault = Injection(channel, "sine" if period else "ramp", size / 8, 1e9 + 0.25, period)
    assert parse_injection(str(fault)) == fault


def test_channels_are_found_by_name_in_a_larger_model(plant_file):
    plain = drain(Simulation(DESIGN, plant_file(d=None, controller=None, sensor_noise=None), 1, [], 0))
    wider = {
        "outputs": ["y2", "spare", "y1"],
        "c": [[0.3, 1], [9, 9], [1, 0]],
        "operating_point": [0, 1, 2, 3],
    }
    source = Simulation(DESIGN, plant_file(d=None, controller=None, sensor_noise=None, **wider), 1, [], 0)
    assert (drain(source)[0] - plain[0]).tolist() == [[0, 3, 1]]
    assert source.notes == ()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_plant_file_may_be_as_matlab_and_windows_write_it(plant_file, encoding):
    expected = load_plant(plant_file(), None)[0].closed_loop()
    flat = {"inputs": "u1", "B": [1, 0.5], "D": [0.4, -0.2], "reference": 1.5, "version": 1}
    flat["controller"] = {"A": 0.9, "B": [0.1, 0], "C": -0.3, "D": [-0.2, 0.1]}
    path = plant_file()
    path.write_text(json.dumps({key: MODEL[key] for key in MODEL if key not in "bd"} | flat), encoding)
    actual = load_plant(path, None)[0].closed_loop()
    assert all(np.array_equal(getattr(actual, name), getattr(expected, name)) for name in "abcd")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"dt": 0.02}, "sample time is 0.02 s, but the design's is 0.01 s"),
        ({"dt": "0.01"}, "seconds of a step"),
        ({"version": 2, "new": 1}, "version is not 1"),
        ({"sensor_nose": 1}, 'unknown key "sensor_nose"'),
        ({"A": 1}, "given twice"),
        ({"c": None}, 'lacks "c"'),
        ({"b": None}, '"b" is missing'),
        ({"b": [[1, 0.5]]}, '"b" has the wrong size; give 2 rows of length 1'),
        ({"c": [1, 0, 0, 1]}, '"c" has the wrong size'),
        ({"a": [[0.5, "0.2"], [0, 0]]}, 'holds "0.2"'),
        ({"a": [[0.5, float("nan")], [0, 0]]}, "holds NaN"),
        ({"reference": [True]}, "holds true"),
        ({"process_noise": [[1e-12, 2e-12], [2e-12, 1e-12]]}, "no covariance"),
        ({"process_noise": [[1, 0.5], [0, 1]]}, "no covariance"),
        ({"controller": {"d": [[0.9, 0]]}}, "unstable"),
        ({"controller": {"d": [[2.5, 0]]}}, "loop with no solution"),
        ({"controller": [[1, 0]]}, "not a JSON object"),
        ({"outputs": ["y1", "u1"]}, "no name may repeat"),
        ({"outputs": ["y2", "other"]}, "use a plant that fits"),
        ({"outputs": ["Y2", "other"]}, "use a plant that fits"),
    ],
)
def test_a_wrong_plant_file_is_refused(plant_file, changes, cause):
    with pytest.raises(InputError, match=cause):
        Simulation(DESIGN, plant_file(**changes), 10, [], 0)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "at the end"),
        (b"{\n// mine\n}", "line 2 .* '// mine'"),
        (b'"\xe9"', "UTF-8"),
        (b"[" * 10**5, "nested"),
    ],
    ids=["empty", "comment", "code page", "deep"],
)
def test_a_plant_file_that_is_no_json_is_refused(tmp_path, content, cause):
    (tmp_path / "plant.json").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        load_plant(tmp_path / "plant.json", None)


json_values = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=2),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from("abcdx"), inner),
)


@given(st.sampled_from([*MODEL, "version", "operating_point"]), json_values)
def test_no_value_crashes_the_reader(tmp_path_factory, key, value):
    path = tmp_path_factory.getbasetemp() / "any_plant.json"
    path.write_text(json.dumps(MODEL | {key: value}))
    try:
        assert load_plant(path, None)[0].system.d.shape == (2, 1)
    except InputError as error:
        assert str(error).startswith(f"In the model file {path}, ")


def test_a_fault_finds_its_channel_in_any_case_and_spacing():
    schedule = replay(random_signals(DESIGN, 30), "Y_2:bias=1@0.1").schedule
    assert (schedule.columns, str(schedule.injections[0])) == ([2], "y2:bias=1@0.1")


def test_the_quadcopter_flies_in_the_loop_as_it_does_alone():
    log = fly(Multirotor(), 20).log
    design = fefgen.design(log, inputs=list(log)[1:5], outputs=list(log)[5:], faults=["m2"])
    faults = [parse_injection("m2:loss=0.2@1"), parse_injection("gx:bias=0.1@1")]
    logged, fault, _ = drain(Simulation(design, "quadcopter", 200, faults, seed=5))
    alone = fly(Multirotor(5), 2, loss={"m2": 0.2}, bias={"gx": 0.1}, at=1)
    np.testing.assert_allclose(logged.T, list(alone.log.values())[1:], atol=1e-9)
    np.testing.assert_allclose(fault.T, list(alone.faults.values()), atol=1e-9)


@pytest.mark.parametrize(
    "names",
    [
        {"inputs": ["U1"], "outputs": ["Y2", "Y1"]},
        {"outputs": ["y2", "y1"]},
        {"inputs": np.array(["u1"]), "outputs": np.array(["y2", "y1"])},
        {"inputs": np.zeros(1), "outputs": ("y_2", "y 1")},
    ],
)
def test_a_plants_names_decide_its_order_however_they_are_given(names):
    plant = SimpleNamespace(measure=lambda: [20, 10], control=lambda y: [5], step=lambda u: None, **names)
    source = Simulation(DESIGN, plant, 1, [], 0)
    assert (drain(source)[0].tolist(), source.notes) == ([[5, 10, 20]], ())


@pytest.mark.parametrize(("factor", "notes"), [(1.0, 0), (0.1, 1)])
def test_a_plant_with_another_dt_gets_a_note(factor, notes):
    plant = SimpleNamespace(measure=lambda: [20, 10], control=lambda y: [5], step=lambda u: None)
    plant.dt = factor * DESIGN.dt
    assert sum("has a dt of" in note for note in Simulation(DESIGN, plant, 1, [], 0).notes) == notes
