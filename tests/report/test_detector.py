"""What a detector's report holds, against its summary and against trials with a known outcome."""

from dataclasses import replace

import numpy as np
import pytest

from fefgen.report.page import sections
from fefgen.tuning.detector.evidence import Trial
from tests.report.cases import detector, marked


def section(found, title):
    (one,) = (one for one in sections(found) if one.title == title)
    return one


def test_the_curve_passes_through_the_stated_time_to_alarm():
    charts = section(detector(), "Time to alarm").galleries[0].charts
    for chart, fault, stated in zip(charts, detector().design.faults, [30, 0.4], strict=True):
        median = marked(chart, "median")
        assert marked(chart, "stated size").x == pytest.approx([stated])
        assert median.y[np.isclose(median.x, stated)] == pytest.approx([fault.time_to_alarm])
        assert median.y[-1] < fault.time_to_alarm


def test_misses_and_wrong_blame_are_counted_and_drawn_as_failures():
    outcomes = [(0.3, 0.1, 0), (0.3, 0.2, 0), (0.3, 0.4, 1), (0.3, np.nan, -1), (0.3, np.nan, 1)]
    outcomes += [(0.2, np.nan, -1), (0.2, np.nan, -1), (0.2, 0.5, 0), (0.6, 0.05, 1)]
    trials = (*(Trial(0, *outcome, 20.0) for outcome in outcomes), Trial(1, 0.4, 0.3, 1, 20.0))
    found = replace(detector(), trials=trials)

    rows = section(found, "Which fault was blamed for which").table.rows
    assert [row[1:] for row in rows] == [["2", "2", "1", "1 of 4"], ["-", "1", "-", "0 of 0"]]
    chart = section(found, "Time to alarm").galleries[0].charts[0]
    assert marked(chart, "named rightly").y == pytest.approx([0.1, 0.2, 0.5])
    assert marked(chart, "missed, or blamed on another").x == pytest.approx([30, 30, 30, 20, 20, 60])
    np.testing.assert_allclose(marked(chart, "median").y, [np.nan, 0.4, 0.05])


def test_a_lone_peak_of_the_scores_is_drawn_at_its_time():
    leads = np.zeros_like(detector().leads)
    leads[1500, 1] = 0.6
    quiet, peaked = section(replace(detector(), leads=leads), "Fault-free scores").galleries[0].charts
    line = marked(peaked, "score")
    assert (line.y.max(), marked(quiet, "score").y.max()) == (0.6, 0)
    assert line.x[line.y.argmax()] == pytest.approx(1500 * 2 * 0.01, abs=120 / 800)


def test_the_coverage_of_a_sine_is_the_arcsine_law():
    coverage = section(detector(), "Along the scheduling channel").galleries[0].charts[0]
    stairs = marked(coverage, "time at this level")
    edges = np.append(stairs.x[::2], stairs.x[-1])
    assert edges[[0, -1]] == pytest.approx([10, 30], abs=0.5)
    shares = np.diff(np.arcsin(np.linspace(-1, 1, len(edges)))) / np.pi
    np.testing.assert_allclose(stairs.y[::2], 100 * shares, atol=1)


def test_the_error_along_the_schedule_shows_where_the_noise_is():
    error = section(detector(), "Along the scheduling channel").galleries[0].charts[1].marks[0]
    assert error.y[error.x > 27].min() > 1 > error.y[error.x < 23].max()

    found = replace(detector(), energy=(detector().levels / 20) ** 2)
    error = section(found, "Along the scheduling channel").galleries[0].charts[1].marks[0]
    np.testing.assert_allclose(error.y[::2], (error.x[::2] + error.x[1::2]) / 40, rtol=0.03)
