"""A verdict is held against faults that move the plant, and says what limits it."""

import json

import numpy as np
import pytest

import fefgen
from benchmarks import random_loops
from benchmarks.scenarios.injecting import flights, injected
from fefgen.designs.describe import larger_loss_text
from fefgen.plants.multirotor import Multirotor, fly
from tests.tuning.detector.flights import Drive, effects, flown, losing, roles


@pytest.mark.parametrize(("seed", "sensor"), [(18, "y1"), (87, "y1"), (406, "y2"), (419, "y1"), (1049, "y1")])
def test_a_sensor_is_named_on_its_jump_though_the_controller_s_answer_fits_badly(seed, sensor):
    (part,) = (part for part in random_loops.tried(seed) if part[1] == sensor)
    assert part[2:] == ("good", 1.0)


def test_a_sensor_that_shows_only_on_its_jump_is_named_on_the_next_step_but_a_wild_value_is_not():
    loop, log, sizes = random_loops.drawn(844)
    design = fefgen.design(log, inputs=loop.inputs, outputs=loop.outputs, detect=f"y2:bias={sizes['y2']}")
    faults = np.outer([1, -1, 0], np.eye(4)[3] * sizes["y2"])
    *biased, healthy = loop.run(np.random.default_rng(0), 600, faults, 500)
    for run in biased:
        (alarm,) = fefgen.estimate(design, run).alarms
        assert alarm.began == pytest.approx(5.01) and abs(alarm.size) == pytest.approx(sizes["y2"], rel=0.3)
    healthy["y2"][500] += sizes["y2"]
    assert not fefgen.estimate(design, healthy).alarms


@pytest.mark.parametrize("seed", [30, 32, 36, 38])
def test_neither_the_echo_of_a_wild_value_nor_its_stand_in_passes_for_a_jump(seed):
    loop, log, sizes = random_loops.drawn(seed)
    options = {"inputs": loop.inputs, "outputs": loop.outputs, "decimate": 1, "past": 4}
    design = fefgen.design(log, detect=[f"{name}:bias={size}" for name, size in sizes.items()], **options)
    sensor, factors = next(name for name in sizes if name in loop.outputs), (0.6, 1, -1.5, 2, -3, 5, -10, 30)
    runs = loop.run(np.random.default_rng(1), 500, np.zeros((len(factors), len(design.channels))))
    for step, (run, factor) in enumerate(zip(runs, factors, strict=True), 400):
        run[sensor][step] += factor * sizes[sensor]
        assert not fefgen.estimate(design, run).alarms


# In the first three, a fault that is merely injected is always named, and a real one never.
@pytest.mark.parametrize("seed", [31, 62, 65, 6, 71])
def test_a_verdict_holds_for_real_faults_in_a_random_loop(seed):
    parts = random_loops.tried(seed)
    assert not list(filter(random_loops.is_broken, parts))
    assert seed not in (6, 71) or {verdict for _, _, verdict, _ in parts} <= {"good", "fair"}


@pytest.mark.parametrize(("dither", "verdicts"), [(0.0, {"poor"}), (1.0, {"good", "fair"})])
def test_a_current_that_the_controller_holds_needs_dither(measured, dither, verdicts):
    from benchmarks.scenarios.machines import driven

    options = {"inputs": ["vd", "w_iq"], "outputs": ["id"], "detect": "id:bias=0.5"}
    design = fefgen.design(driven(1, 2, dither=dither), **options)
    (fault,) = design.faults
    assert fault.verdict in verdicts
    if fault.verdict == "poor":
        assert "dither" in fault.cause and fault.found is None
        return
    for seed, bias in enumerate([0.5, -0.5, 0.5], 2):
        alarms = fefgen.estimate(design, driven(seed, 0.25, dither=dither, bias=bias, at=0.2)).alarms
        assert 0.2 <= alarms[0].began <= 0.2 + 3 * fault.time_to_alarm


def test_a_schedule_covers_a_channel_that_moves_quickly():
    log = flown(Drive(1), 6)
    design = fefgen.design(log, **roles(Drive), detect="amps:bias=0.5", schedule="speed", past=2, decimate=1)
    envelope = design.detector.envelope
    assert envelope.high - envelope.low > 0.9 * np.ptp(log["speed"])


def test_half_a_second_of_flight_is_poor_and_no_failure(cli, measured, tmp_path):
    log = measured / "field" / "hops" / "half_a_second.bbl"
    summary = json.loads(cli("design", log, "-o", tmp_path / "d.json", "--json").out)
    assert {(one["verdict"], one["found"]) for one in summary["faults"].values()} == {("poor", None)}
    assert not any("fail" in note for note in summary["notes"])


def test_a_motor_is_watched_for_the_loss_that_the_log_can_vouch_for(measured):
    log = measured / "field" / "two_days" / "june26_b.ulg"
    for_half = fefgen.design(log, detect="loss=0.5")
    assert for_half.faults[3].verdict == "poor"
    design = fefgen.design(log)
    assert [fault.name[-3:] for fault in design.faults] == ["[0]", "[1]", "[2]", "[3]"]
    assert [watch.size for watch in design.detector.watches] == [0.5, 0.5, 0.5, 0.7]
    assert design.faults[3].verdict == "fair" and "for 70 %" in larger_loss_text(design)

    # A loss of half is still named wherever the design for a half names it.
    flight = flights(design, log)[0]
    timing = {"first": flight["time"][0] + 3, "every": 1.3, "lasting": 2, "lead_in": 8}
    runs = list(injected("", flight, design, 1, loss=0.5, **timing))[3::4]
    raised = [[fefgen.estimate(one, run.log).raised[:, 3] for run in runs] for one in (design, for_half)]
    assert all(map(np.array_equal, *raised)) and any(map(np.any, raised[0]))


def test_a_summary_fits_one_screen_and_a_poor_design_gets_one_warning(cli, measured, tmp_path):
    printed = cli("design", measured / "field" / "hops" / "half_a_second.bbl", "-o", tmp_path / "d.json")
    table, text = (part.splitlines() for part in printed.out.replace(str(tmp_path), "").split("\n\n"))
    assert len(table) + 1 + sum(-(-len(line) // 100) for line in text) < 24
    assert printed.out.count("a verdict needs 8 s") == 1 and "an hour" not in printed.out
    assert sum("poor" in line for line in printed.err.splitlines()) == 1


def test_a_log_that_blinds_the_design_is_named(tmp_path):
    logs = {
        "healthy.csv": fly(Multirotor(1), 40).log,
        "loaded.csv": flown(Multirotor(2), 20, losing(0, 0.3, start=8, stop=12)),
    }
    for name, log in logs.items():
        np.savetxt(
            tmp_path / name, np.transpose([*log.values()]), "%.7g", ",", header=",".join(log), comments=""
        )
    options = roles(Multirotor()) | {
        "detect": "loss=0.2",
        "effect": effects(4),
        "keep_all": True,
        "decimate": 2,
        "past": 4,
    }
    first = fefgen.design([tmp_path / name for name in logs], **options).faults[0]
    assert first.verdict == "poor" and "With loaded.csv" in first.cause
