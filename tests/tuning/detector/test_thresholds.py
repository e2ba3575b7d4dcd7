import numpy as np
import pytest

from fefgen.tuning.detector.thresholds import Tail, count_alarms


@pytest.mark.parametrize("scale", [5.0, 40.0])
def test_a_rate_is_kept_on_scores_with_a_known_tail(scale):
    rng, rate = np.random.default_rng(0), 1e-7
    thresholds = Tail.of(rng.exponential(scale, (20_000, 30))).thresholds(rate)
    true_rates = np.exp(-thresholds / scale)
    assert np.median(true_rates) <= 2 * rate and np.median(thresholds) < 1.5 * scale * np.log(1 / rate)


def test_by_default_no_score_of_the_log_passes():
    leads = np.random.default_rng(0).exponential([0.1, 10, 12, 300], (5000, 4))
    thresholds = Tail.of(leads).thresholds()
    assert not count_alarms(leads, thresholds).any()
    assert thresholds[0] == 25 and thresholds[1] == thresholds[2] < thresholds[3] / 10


def test_an_excursion_is_one_alarm_however_it_wavers():
    leads = np.array([[0, 30, 10, 40, 0, 0, 5, 0, 26, 0]]).T
    assert count_alarms(leads, np.array([25.0])).tolist() == [2]
