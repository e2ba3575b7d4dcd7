"""What the report's charts hold, against computations that share no code with them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import fefgen
from fefgen.plants.benchmarks import vtol
from fefgen.report.choices import choices_section, structure_section
from fefgen.report.data import data_section, excitation_section, input_spectra
from fefgen.report.model import markov_section, residual_correlations, whiteness_section
from fefgen.report.response import response_section
from fefgen.report.timeline import Timeline
from fefgen.report.trials import fault_free_section, injected_section
from fefgen.tuning.filter.evidence import Curve, Excerpt
from tests.report.cases import NAMES, SCALES, actuators, aircraft, aircraft_log, marked, sensors_only

PAST = 6


def scaled_log():
    return (aircraft_log() - aircraft_log().mean(axis=0)) / aircraft_log().std(axis=0)


def least_squares():
    """Return the weights and standard errors by lag, channel and output, and the residual."""
    log = scaled_log()
    regressors = np.hstack([log[PAST - lag : -lag] for lag in range(1, PAST + 1)] + [np.ones((5994, 1))])
    weights = np.linalg.lstsq(regressors, log[PAST:, 2:])[0]
    residual = log[PAST:, 2:] - regressors @ weights
    errors = np.outer(np.sqrt(np.diag(np.linalg.inv(regressors.T @ regressors))), residual.std(axis=0))
    return weights[:-1].reshape(PAST, 6, 4), errors[:-1].reshape(PAST, 6, 4), residual


def test_the_data_is_drawn_in_its_own_units():
    charts = data_section(aircraft(), Timeline.of_log(aircraft().log)).galleries[0].charts
    for chart, values in zip(charts, aircraft_log().T, strict=True):
        line = marked(chart, "logged")
        assert (line.y.min(), line.y.max()) == (values.min(), values.max())
        assert line.x[line.y.argmax()] == pytest.approx(0.5 * values.argmax(), abs=8)


def test_excitation_is_welchs_spectrum_in_hertz():
    chart = excitation_section(aircraft()).galleries[0].charts[1]
    line = marked(chart, "the input")
    hertz, density = signal.welch(scaled_log()[:, 1], fs=2.0, nperseg=2 * len(line.x), detrend=False)
    np.testing.assert_allclose(line.x, hertz[1:])
    # White noise of unit variance has a one-sided density of 2 / fs, which is 1 here.
    np.testing.assert_allclose(line.y[:-1], 10 * np.log10(density[1:-1]), atol=1e-6)


def test_inputs_that_move_together_have_little_power_of_their_own():
    first, second, third = np.random.default_rng(0).standard_normal((3, 20_000))
    run = np.column_stack([first, np.roll(first, 1) + 0.1 * second, third])
    _, power, own = input_spectra(Excerpt((run,), np.zeros(len(run))), 3)
    np.testing.assert_allclose(own.sum(axis=0) / power.sum(axis=0), [0.01, 0.01, 1.0], rtol=0.05)


def test_markov_parameters_and_their_bands_are_those_of_least_squares():
    weights, errors, _ = least_squares()
    for gallery, channel in zip(markov_section(aircraft()).galleries, (1, 4), strict=True):
        chart = gallery.charts[2]
        line = marked(chart, NAMES[channel])
        low, high = chart.marks[chart.marks.index(line) - 1].y
        assert NAMES[4] in chart.title and line.x.tolist() == [1, 2, 3, 4, 5, 6]
        np.testing.assert_allclose(line.y, weights[:, channel, 2], atol=1e-7)
        np.testing.assert_allclose(high - low, 2 * 1.96 * errors[:, channel, 2], rtol=0.01)


def test_whiteness_is_each_outputs_own_autocorrelation():
    chart = whiteness_section(aircraft()).galleries[0].charts[0]
    for name, error in zip(NAMES[2:], least_squares()[2].T, strict=True):
        expected = [np.mean(error[lag:] * error[:-lag]) / error.var() for lag in range(1, 41)]
        np.testing.assert_allclose(marked(chart, name).y, expected, atol=1e-5)
    assert chart.marks[0].y[1, 0] == pytest.approx(1.96 / np.sqrt(5993))


def test_no_correlation_spans_two_segments():
    fit, runs = sensors_only().fit, sensors_only().excerpt.runs
    np.testing.assert_allclose(
        residual_correlations(fit, runs)[0], residual_correlations(fit, runs[::-1])[0], atol=1e-12
    )


def simulated_estimates(design, column, waveform):
    """Return the estimates, in spreads, when a fault of so many spreads acts on the noise-free aircraft."""
    quiet = replace(vtol(), process_noise=np.zeros((8, 8)), sensor_noise=np.zeros((4, 4)))
    spreads = np.array([channel.spread for channel in design.channels])
    faults = np.outer(waveform, np.eye(6)[column] * spreads / SCALES)
    log = quiet.run(np.zeros((len(faults), 2)), np.random.default_rng(0), faults) * SCALES + design.offsets
    return fefgen.estimate(design, log).values / spreads[list(design.fault_columns)]


@pytest.mark.parametrize("fault", [0, 1])
def test_responses_are_those_of_the_plant_with_a_real_fault(fault):
    design = aircraft().design
    column = design.fault_columns[fault]
    gain, step = response_section(design).galleries[0].charts[2 * fault : 2 * fault + 2]
    labels = ["its own estimate", f"cross-talk into {design.faults[1 - fault].name}"]

    real = simulated_estimates(design, column, np.arange(3000) >= 1000)
    for label, estimate in zip(labels, real.T[[fault, 1 - fault]], strict=True):
        line = marked(step, label)
        rows = 1000 - design.delay + np.round(line.x / design.dt).astype(int)
        np.testing.assert_allclose(line.y, estimate[rows], atol=0.04)

    line = marked(gain, labels[0])
    assert line.x[-1] == pytest.approx(1.0)
    for point in (100, 150):
        real = simulated_estimates(design, column, np.sin(2 * np.pi * line.x[point] * 0.5 * np.arange(6000)))
        assert 10 ** (line.y[point] / 20) == pytest.approx(
            np.sqrt(2) * np.nanstd(real[500:, fault]), abs=0.03
        )


def test_injected_faults_go_through_the_twin_on_the_last_fifth():
    tuned = aircraft()
    twin = tuned.held_out
    system = twin.system
    charts = injected_section(tuned).galleries[0].charts
    for fault, (chart, column, sign) in enumerate(zip(charts, (1, 3), (-1, 1), strict=True)):
        truth, spread = marked(chart, "injected fault").y, aircraft_log()[:, column].std()
        assert np.median(truth[100:200]) == pytest.approx(spread)
        log = scaled_log() - twin.operating_point
        log[4800:5800, column] += sign * truth / spread
        expected = signal.dlsim((system.a, system.b, system.c, system.d, 1), log)[1][4800 + twin.delay :]
        estimate = marked(chart, "estimate, delay removed").y
        np.testing.assert_allclose(estimate / spread, expected[: len(truth), fault], atol=1e-4)
        assert f"RMS error {np.sqrt(np.mean((estimate - truth) ** 2)):.3g}" in chart.remark


def test_false_alarms_are_counted_and_shown():
    tuned = aircraft()
    first, second = tuned.design.faults
    jumpy = replace(first, threshold=first.threshold / 2.5, release=first.release / 2.5)
    tuned = replace(tuned, design=replace(tuned.design, faults=(jumpy, second)))
    alarms = fefgen.estimate(tuned.design, aircraft_log()).alarms
    noisy, quiet = fault_free_section(tuned, Timeline.of_log(tuned.log)).galleries[0].charts
    assert len(alarms) > 1 and f"; {len(alarms)} false alarms" in noisy.remark
    assert marked(noisy, "alarm").x[0, 0] == pytest.approx(alarms[0].began, abs=4)
    assert "; 0 false alarms" in quiet.remark and not len(marked(quiet, "alarm").x)


def test_curves_mark_the_choice_and_the_failures():
    tuned = aircraft()
    design = replace(tuned.design, options=replace(tuned.design.options, bandwidth=0.5))
    errors = np.array([[np.inf, np.inf], [0.02, 0.03], [0.3, 0.4]])
    tuned = replace(tuned, design=design, curves={"bandwidth": Curve(("full", 0.5, 0.01), errors)})
    (chart,) = choices_section(tuned).galleries[0].charts
    ticks, line = dict(chart.x.ticks), marked(chart, f"fault on {NAMES[3]}")
    assert [ticks[place] for place in line.x] == ["0.01", "0.5", "full"]
    np.testing.assert_allclose(line.y, [40, 3, np.nan])
    assert ticks[marked(chart, "chosen").x[0]] == "0.5"
    assert ticks[marked(chart, "no usable filter").x[0]] == "full"


def test_the_states_that_only_delay_are_not_counted_as_kept():
    values, poles = structure_section(actuators("hankel")).galleries[0].charts
    assert len(marked(values, "kept").y) == 8
    drawn = marked(poles, "pole")
    assert len(drawn.x) == actuators("hankel").design.order > 8
    assert drawn.x.sum() == pytest.approx(np.trace(actuators("hankel").design.filter.a))
