"""Each plant here is built to fail for one reason, which the verdict must name."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter

import fefgen
from tests.simulated import benchmark_design, design_from, small_plant


def cause_of(design):
    assert design.faults[0].verdict == "poor"
    return design.faults[0].cause


def test_a_sensor_behind_an_integrator():
    plant = small_plant(1.0, 0.02, 1.0, process=1.0)
    cause = cause_of(design_from(plant, plant.experiment(3000, np.random.default_rng(0)), ["y1"]))
    assert "zero near 1" in cause
    assert "excitation" not in cause and "low-pass" not in cause


def test_an_input_that_hardly_moves():
    plant, rng = small_plant(0.7, [[1.0, 0.05]], 1.0, process=0.3), np.random.default_rng(0)
    commands = np.column_stack([rng.standard_normal(1500), np.repeat([0.0, 1, 0, 1, 0], 300)])
    assert "too little excitation on 'u2'" in cause_of(design_from(plant, plant.run(commands, rng), ["u2"]))


def test_two_faults_that_look_alike():
    plant = small_plant(0.5 * np.eye(2), [[1, 1], [1, 1.005]], np.eye(2), process=1e-2)
    design = design_from(plant, plant.experiment(3000, np.random.default_rng(0)), ["u1", "u2"], past=4)
    assert "looks like a fault on 'u2'" in cause_of(design)


def test_a_log_filtered_far_below_its_sample_rate():
    plant = small_plant(0.9, 0.1, 1.0, process=1.0)
    signals = lfilter(*butter(6, 0.08), plant.experiment(4000, np.random.default_rng(0)), axis=0)
    assert "low-pass filtered" in cause_of(design_from(plant, signals, ["u1"]))


def test_an_effect_that_drowns_in_noise():
    plant = small_plant(0.5, 0.03, 1.0, process=1.0)
    design = design_from(plant, plant.experiment(20_000, np.random.default_rng(0)), ["u1"])
    assert "small beside their noise" in cause_of(design)


def test_a_plant_that_changes_within_the_log():
    rng = np.random.default_rng(0)
    u, noise = rng.standard_normal((2, 3000))
    y = lfilter([0, 1], [1, -0.5], u) + 0.01 * noise + 3.0 * (np.arange(3000) > 2600)
    design = fefgen.design({"u": u, "y": y}, inputs="u", outputs="y", faults="u", keep_all=True)
    assert "does not hold for the whole log" in cause_of(design)


def test_options_given_by_hand():
    pumps = ("pump1", "pump2")
    assert "delay is too short" in cause_of(
        benchmark_design("tank-nmp", pumps, 3000, past=8, delay=1, bandwidth="full")
    )
    assert "order is too low" in cause_of(benchmark_design("tank-nmp", pumps, 3000, past=8, order=1))
    assert "bandwidth does not suit" in cause_of(
        benchmark_design("tank", pumps, 3000, past=8, bandwidth=1e-5)
    )


def test_a_single_sine_fits_well_but_says_nothing_of_the_static_gain():
    signals = small_plant(0.8, 1.0, 1.0).run(np.sin(0.3 * np.arange(3000))[:, None], np.random.default_rng(0))
    design = fefgen.design(signals.round(4), inputs=1, outputs=2, faults=1)
    assert "too little excitation" in cause_of(design)


def test_a_plant_that_blocks_constants_is_not_mistaken_for_one_without_feedthrough():
    plant = small_plant(0.5, 1.0, -0.5, 1.0)
    design = design_from(plant, plant.experiment(3000, np.random.default_rng(0)), ["u1"])
    assert design.options.feedthrough
    assert "zero near 1" in cause_of(design)


def pi_loop(samples, seed, decimals, bias=0.0):
    """A loop at a fixed set point that only a load moves, with its command rounded as a logger would."""
    rng, state, integral, load, rows = np.random.default_rng(seed), 0.0, 0.0, 0.0, []
    for noise in rng.standard_normal((samples, 3)):
        load = 0.95 * load + 0.05 * noise[0]
        measured = state + 0.02 * noise[1] + bias
        integral -= 0.05 * measured
        command = round(integral - 0.8 * measured, decimals)
        rows.append([command, measured, 0.5 * state + 0.02 * noise[2]])
        state = 0.9 * state + 0.1 * (command + load)
    return np.array(rows)


@pytest.mark.parametrize("decimals", [3, 4, 6])
def test_a_command_that_only_follows_a_sensor_is_no_witness_of_its_fault(decimals):
    design = fefgen.design(pi_loop(6000, 0, decimals), inputs=1, outputs=[2, 3], faults=2)
    bias = design.outputs[0].spread
    estimates = fefgen.estimate(design, pi_loop(2000, 1, decimals, bias)).values[500:]
    assert np.nanmean(estimates) == pytest.approx(bias, rel=0.15)
    assert np.sqrt(np.nanmean((estimates - bias) ** 2)) < 2 * design.faults[0].rmse
    if decimals > 3:
        assert "too little excitation on '1'" in cause_of(design)
