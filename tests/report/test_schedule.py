"""The report on a plain design that is scheduled and averaged, against the plant and the filter itself."""

import numpy as np
import pytest

import fefgen
from fefgen.report.data import excitation_section
from fefgen.report.response import response_section
from fefgen.report.schedule import filter_schedule_sections
from fefgen.report.trials import injected_section
from tests.report.cases import actuators, marked, scheduled, varying_log


def charts():
    (section,) = filter_schedule_sections(scheduled())
    return section.galleries[0].charts


def test_only_a_scheduled_design_has_the_section():
    assert filter_schedule_sections(actuators()) == []


def test_the_coverage_of_a_sine_is_the_arcsine_law():
    stairs = marked(charts()[0], "time at this level")
    assert stairs.x[[0, -1]] == pytest.approx([10, 30], abs=0.5)
    shares = np.diff(np.arcsin(np.linspace(-1, 1, len(stairs.x) // 2 + 1))) / np.pi
    np.testing.assert_allclose(stairs.y[::2], 100 * shares, atol=1)


def test_the_error_along_the_schedule_is_that_of_the_estimates():
    settled = slice(200, None)
    values = fefgen.estimate(scheduled().design, varying_log()).values[settled]
    speed = varying_log()[settled, 4]
    for chart, estimates in zip(charts()[1:], values.T, strict=True):
        error = marked(chart, "RMS error without a fault")
        for low, high in (10, 13), (19, 23), (27, 30):
            rms = np.sqrt(np.nanmean(estimates[(low < speed) & (speed < high)] ** 2))
            assert np.nanmean(error.y[(low < error.x) & (error.x < high)]) == pytest.approx(rms, rel=0.25)


def test_the_drawn_step_takes_as_long_as_the_filter_does():
    design, quiet = scheduled().design, np.tile([2, 2, 0, 0, 20.0], (1000, 1))
    quiet[:, 2:4] = varying_log()[abs(varying_log()[:, 4] - 20) < 1, 2:4].mean(axis=0)
    quiet[500:, 0] -= design.spreads[0]
    seen = fefgen.estimate(design, quiet).values[:, 0] / design.spreads[0]
    own = marked(response_section(design).galleries[0].charts[1], "its own estimate")
    half = (np.argmax(seen - seen[400] > 0.5) - 500 + design.delay) * design.dt
    assert own.x[np.argmax(own.y > 0.5)] == pytest.approx(half, abs=0.021)


def test_frequencies_end_at_half_the_rate_of_the_steps():
    for section in excitation_section(scheduled()), response_section(scheduled().design):
        assert section.galleries[0].charts[0].marks[0].x[-1] == pytest.approx(25)


def test_the_blended_estimate_follows_an_injected_fault():
    section, design = injected_section(scheduled()), scheduled().design
    for chart, fault in zip(section.galleries[0].charts, design.faults, strict=True):
        estimate, truth = marked(chart, "estimate, delay removed"), marked(chart, "injected fault")
        assert np.sqrt(np.mean((estimate.y - truth.y) ** 2)) < 2 * fault.rmse < np.ptp(truth.y) / 4
        assert np.diff(truth.x) == pytest.approx(0.02)
