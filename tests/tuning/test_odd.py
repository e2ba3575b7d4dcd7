"""Stretches that are spoiled on purpose must be found, and sound ones must stay."""

import json

import numpy as np
import pytest
from scipy.signal import dlsim

import fefgen
from fefgen.plants.multirotor import IMU, Multirotor, fly
from fefgen.tuning.odd import without_odd_stretches

STRETCH = slice(2000, 2500)


def log_with(kind, seed, stretch=STRETCH):
    """A random plant of two inputs and outputs, to which something happens in one stretch."""
    rng = np.random.default_rng(seed)
    a, b, c = rng.normal(size=(4, 4)), rng.normal(size=(4, 2)), rng.normal(size=(2, 4))
    plant = 0.9 * a / np.abs(np.linalg.eigvals(a)).max(), b, c, np.zeros((2, 2)), 1
    u = rng.normal(size=(400, 2)).repeat(10, axis=0)
    noise = 0.01 * dlsim(plant, u)[1].std(axis=0) * rng.normal(size=u.shape)
    inside = np.zeros((len(u), 1))
    inside[stretch] = 1
    u = {"hard": u + 9 * u * inside, "far": u + 10 * inside, "resting": u * inside}.get(kind, u)
    y = dlsim(plant, u * (1 - 2 * inside) if kind == "reversed" else u)[1]
    y = (y * (1 - inside) if kind == "frozen" else y) + noise * (1 + (kind == "shaken") * 100 * inside)
    if kind == "wild":
        y[2250, 0] = 1e9
    return np.c_[u, y]


def search(signals, inputs=2):
    return without_odd_stretches(fefgen.read(signals, dt=1), inputs)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", ["reversed", "frozen", "shaken"])
def test_an_odd_stretch_goes_with_little_else(kind, seed):
    signals = log_with(kind, seed)
    log, (stretch,) = search(signals)
    assert 1900 <= stretch.start <= 2010 and 2490 <= stretch.stop <= 2600
    kept = np.r_[: int(stretch.start), int(stretch.stop) + 1 : len(signals)]
    assert np.array_equal(np.vstack([segment.values() for segment in log.segments]), signals[kept])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", ["plain", "hard", "far", "resting"])
def test_what_the_plant_explains_stays(kind, seed):
    assert search(log_with(kind, seed))[1] == ()


def test_a_wild_value_costs_only_its_surroundings():
    (stretch,) = search(log_with("wild", 0))[1]
    assert stretch.start <= 2250 <= stretch.stop < stretch.start + 100


def test_never_more_than_a_quarter_goes():
    log, left_out = search(log_with("shaken", 0, slice(2000, 3100)))
    assert left_out == () and log.samples == 4000
    assert "over a quarter" in log.notes[-1]


def test_time_on_the_ground_in_a_plain_table():
    flight = fly(Multirotor(1), 40).log
    names = ["m1", "m2", "m3", "m4", *IMU]
    air = np.column_stack([flight[name] for name in names])
    ground = np.tile(np.r_[[0.0] * 9, air[:, 9].mean()], (600, 1))
    ground[:, 4:] += (
        np.diff(air[:, 4:], axis=0).std(axis=0) / 3 * np.random.default_rng(0).normal(size=(600, 6))
    )
    (stretch,) = search(np.vstack([ground, air]), 4)[1]
    assert stretch.start == 0 and 599 <= stretch.stop < 700


@pytest.mark.parametrize("faults", [["--faults", "u1"], ["--detect", "bias=1"]])
def test_the_summary_lists_it_and_keep_all_keeps_it(cli, tmp_path, faults):
    path, times = tmp_path / "log.csv", 100 + 0.1 * np.arange(4000)
    np.savetxt(path, np.c_[times, log_with("shaken", 1)], "%.9g", ",", header="time,u1,u2,y1,y2", comments="")
    command = "design", path, "--inputs", "u1,u2", "--outputs", "y1,y2", *faults, "-o", tmp_path / "d.json"
    summary = json.loads(cli(*command, "--json").out)
    (stretch,) = summary["left_out"]
    assert stretch["log"] == "log.csv" and 290 <= stretch["from"] <= 300 and 349.9 <= stretch["to"] <= 360
    assert summary["faults"]["u1"]["verdict"] == "good"
    assert f"Left out: log.csv, {stretch['from']:.2f} to {stretch['to']:.2f} s" in cli(*command).out
    kept = json.loads(cli(*command, "--keep-all", "--json").out)
    assert kept["left_out"] == [] and kept["samples"] == 4000 and "--keep-all" in kept["command"]


@pytest.mark.parametrize("seed", range(3))
def test_the_way_into_a_stall_goes_with_it(seed):
    """The input ramps to its stop and back, and loses its effect on the way."""
    rng, times = np.random.default_rng(seed), np.arange(12_000)
    pull = np.interp(times, [5700, 6000, 6600, 6900], [0, 12, 12, 0])
    u = rng.normal(size=len(times)) + pull
    y = dlsim(([0.2], [1, -0.8], 1), u - 0.05 * pull**2)[1][:, 0] + rng.normal(0, 0.3, len(times))
    (stretch,) = search(np.c_[u, y], 1)[1]
    assert stretch.start >= 5500 and stretch.stop <= 7100
    assert pull[int(stretch.start) - 1] < 3 and pull[int(stretch.stop) + 1] < 3
