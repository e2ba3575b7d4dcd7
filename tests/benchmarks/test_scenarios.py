"""Scoring or a simulator that is wrong would flatter the detector."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

import fefgen
from benchmarks.scenarios import scoring
from benchmarks.scenarios.courier import Parcel, deliver
from benchmarks.scenarios.injecting import injected
from benchmarks.scenarios.scoring import Run, Score, Truth
from benchmarks.scenarios.surprises import loses
from fefgen.estimation.estimate import Estimates
from fefgen.faults.loss import Loss

MOTORS = "m1", "m2", "m3", "m4"


@pytest.mark.parametrize(
    ("rises", "named", "misblamed"),
    [((2.5, 5.5, 99), 2, False), ((2.5, 4, 99), 0, True), ((2.5, 5.5, 7), 0, True), ((1, 5.5, 99), 1, True)],
    ids=["both in turn", "the second too early", "a third", "the first too early"],
)
def test_only_a_part_that_has_failed_may_be_blamed(monkeypatch, rises, named, misblamed):
    times = np.arange(0, 10, 0.5)
    raised = times[:, None] >= rises
    estimates = Estimates(MOTORS[:3], times, 0.0 * raised, raised, (), (), 0.3 * raised, times > 8)
    monkeypatch.setattr(fefgen, "estimate", lambda *_: estimates)
    score = Score()
    score.add(SimpleNamespace(dt=0.5), Run("flight", None, (Truth("", "m1", 2), Truth("", "m2", 5))))
    assert (scoring.named(score.outcomes, 0.5), bool(score.misblamed)) == (named, misblamed)
    assert score.first_flags == {"flight": 8.5}


def test_an_injected_loss_is_a_share_of_thrust():
    design = SimpleNamespace(modes=[SimpleNamespace(name="m", way=Loss(0.2, zero=1000, full=2000, expo=1))])
    table = {"time": np.arange(10.0), "m": np.full(10, 1400.0)}
    (run,) = injected("", table, design, 1, loss=0.5, first=5, every=9, lasting=1, lead_in=2)
    assert run.log["m"] == pytest.approx([1400] * 2 + [1000 + 400 * math.sqrt(2)] * 2)


def mean_commands(*happenings):
    log = deliver(1, 4, 2, *happenings)
    return np.array([log[motor].mean() for motor in MOTORS])


def test_the_courier_keeps_the_balance_of_forces_and_torques():
    empty = mean_commands()
    weak = mean_commands(loses(("m2",), 0.2, start=-2))
    assert weak / empty == pytest.approx([1, 1.25, 1, 1], abs=0.05)
    # The first and the last rotor are in front, at cos 45 degrees of an arm.
    front = 0.3 * 0.2 * math.sqrt(2)
    laden = mean_commands(Parcel(0.3, forward=0.2))
    assert laden / empty == pytest.approx(1.3 + front * np.array([1, -1, -1, 1]), abs=0.03)
