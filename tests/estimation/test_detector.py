"""estimate with a detector, on a plant whose faults are known."""

import re

import numpy as np
import polars as pl
import pytest

import fefgen
from tests.random_designs import random_design, random_signals
from tests.simulated_detector import NAMES, flight, true_detector


def replayed(design, z):
    return fefgen.estimate(design, z, names=NAMES, dt=design.dt)


@pytest.mark.parametrize("hold", [1, 4])
def test_a_loss_is_blamed_and_measured(hold):
    z = flight(600, start=200, stop=400, right=0.3, hold=hold)
    result = replayed(true_detector(decimation=hold), z)
    (alarm,) = result.alarms
    assert alarm.fault == "right"
    assert 2.0 < alarm.began / hold < 2.07
    assert 4.0 < alarm.ended / hold < 4.07
    assert alarm.loss == pytest.approx(0.3, abs=0.01)
    during = slice(210 * hold, 400 * hold)
    np.testing.assert_allclose(result.losses[during, :2], [[0, 0.3]] * (190 * hold), atol=0.06)
    np.testing.assert_allclose(result.values[during, 1], -0.3 * z[during, 1], atol=0.2)
    assert np.isnan(result.losses[:, 2]).all()
    assert not result.losses[: 200 * hold, :2].any()


@pytest.mark.parametrize("size", [-1.0, 0.5])
def test_a_bias_keeps_its_sign_and_unit(size):
    result = replayed(true_detector(), flight(400, start=200, c=size))
    (alarm,) = result.alarms
    assert (alarm.fault, alarm.ended, alarm.loss) == ("c", None, None)
    assert alarm.size == pytest.approx(size, rel=0.1)


@pytest.mark.parametrize("steps", [3, 5])
def test_a_part_that_seems_to_lose_more_than_all_for_a_few_steps_is_not_blamed(steps):
    assert not replayed(true_detector(), flight(400, start=200, stop=200 + steps, right=3.0)).alarms
    assert replayed(true_detector(), flight(400, start=200, stop=200 + steps, right=0.9)).alarms


def test_a_dead_part_whose_effect_the_model_underrates_is_still_named():
    (alarm,) = replayed(true_detector(), flight(400, start=200, right=3.0)).alarms
    assert (alarm.fault, alarm.loss) == ("right", 1) and alarm.began < 2.15


@pytest.mark.parametrize(("past", "hold"), [(1, 1), (6, 1), (6, 2), (6, 5)])
def test_regular_dropouts_hide_no_fault_and_raise_none(past, hold):
    z = flight(1500, start=1000, left=0.2, hold=hold)
    z[5::12, 3] = np.nan
    result = replayed(true_detector(past, decimation=hold), z)
    assert [alarm.fault for alarm in result.alarms] == ["left"]
    assert result.raised[result.times >= 10 * hold, 0].mean() > 0.95
    assert not [note for note in result.notes if "blind" in note]


def test_dropouts_that_leave_no_clean_window_are_called_blind():
    z = flight(1000)
    z[5::6, 3] = np.nan
    assert [note for note in replayed(true_detector(6), z).notes if "blind on 8" in note]


@pytest.mark.parametrize("column", range(5))
@pytest.mark.parametrize("value", [30.0, 1e9])
def test_one_wild_value_raises_no_alarm(column, value):
    z = flight(400)
    z[200, column] = value
    assert not replayed(true_detector(), z).alarms


@pytest.mark.parametrize("row", [64, 100])
def test_a_refused_sample_is_put_down_to_the_channel_that_is_out_of_reach(monkeypatch, row):
    monkeypatch.setattr("fefgen.estimation.replay._BLOCK_ROWS", 64)
    z = flight(200)
    z[:, 2] += np.linspace(1200, 1400, 200)  # Further from the operating point, yet within its own reach.
    z[row, 4] = 1000
    (note,) = (note for note in replayed(true_detector(), z).notes if "refused 1 sample" in note)
    assert f"'c' is 1000 at time {row / 100:g}" in note


def test_calibration_learns_a_trim_once_and_a_gap_keeps_it_and_the_blame():
    z = flight(1500, start=700, left=0.2) + np.array([0, 0, 0, 0, 0.33])
    z[400:450] = z[1000:1100] = np.nan
    assert "c" in [alarm.fault for alarm in replayed(true_detector(), z).alarms]
    (alarm,) = replayed(true_detector(calibration=300), z).alarms
    assert (alarm.fault, alarm.ended) == ("left", None)
    assert 7.0 < alarm.began < 7.07


def test_calibration_names_a_fault_of_the_stated_size_that_was_there_from_the_start():
    (alarm,) = replayed(true_detector(calibration=300), flight(600, c=0.5)).alarms
    assert (alarm.fault, alarm.began < 3, alarm.ended) == ("c", True, None)


@pytest.mark.parametrize("column", [0, 2, 4])
@pytest.mark.parametrize("length", [3, 30])
def test_a_glitch_during_the_calibration_is_not_learned(column, length):
    z = flight(1200, start=900, left=0.2)
    z[100 : 100 + length, column] += 600
    result = replayed(true_detector(2, calibration=300), z)
    assert not result.raised[350:900].any()
    assert result.raised[910:, 0].all()


def test_the_command_prints_and_writes_each_loss(cli, tmp_path):
    fefgen.save(true_detector(), tmp_path / "design.json")
    log = pl.DataFrame(flight(300, start=100, left=0.5), NAMES).with_columns(time=0.01 * np.arange(300))
    log.write_csv(tmp_path / "log.csv")
    arguments = tmp_path / "design.json", tmp_path / "log.csv", "-o", tmp_path / "faults.csv"
    done = cli("estimate", *arguments, "--plot", tmp_path / "faults.png")
    assert done.status == 0
    (percent,) = re.findall(r"; loss (\d+) %, size -", done.out)
    assert abs(int(percent) - 50) <= 2
    assert cli("estimate", *arguments[:2], arguments[1]).out.count(f"s (loss {percent} %)") == 2
    table = pl.read_csv(tmp_path / "faults.csv")
    assert table.columns[-3:] == ["left_loss", "right_loss", "unexplained"]
    assert table["left_loss"][-1] == pytest.approx(0.5, abs=0.02)


def test_a_plain_design_has_no_losses():
    result = fefgen.estimate(random_design(), random_signals(random_design(), 50))
    assert result.losses.shape == result.values.shape
    assert np.isnan(result.losses).all()
