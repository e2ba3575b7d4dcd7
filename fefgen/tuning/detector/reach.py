"""Whether a scheduled model may be extended beyond the log's range, or must hold its nearest end there."""

from dataclasses import replace

import numpy as np

from fefgen.designs.detector import WIDEST_REACH
from fefgen.tuning.detector import policy
from fefgen.tuning.detector.model import Model, Regression


def with_reach(model: Model, regression: Regression) -> Model:
    """Extend it if a model from the middle of the range, extended as far, predicts the ends far better.

    That is so for a coupling that is linear by its physics, such as a motor's with its speed. Elsewhere an
    extension would mostly magnify the errors of the slopes.
    """
    if model.envelope is None or model.levels is None:
        return model
    record, rows = regression.record, regression.rows
    middle = np.abs(regression.positions(rows)) <= 1 / WIDEST_REACH
    least = policy.DETECTOR_STEPS_PER_REGRESSOR * len(regression.regressors(model.past))
    if middle.sum() < least or np.ptp(model.levels[rows[middle]]) == 0:
        return model
    inner = Regression(record, rows[middle], regression.subject, regression.geometry)
    ends, positions = rows[~middle], inner.positions(rows[~middle], np.inf)[:, None]
    plain, slopes = np.split(inner.model(model.past).whole.rows(record, ends), 2, axis=1)
    held, extended = (((plain + at * slopes) ** 2).mean(axis=0) for at in (positions.clip(-1, 1), positions))
    # The scheduling channel's own row gains in any plant, so most outputs must.
    gains = held > policy.REACH_GAIN * extended
    return (
        replace(model, envelope=replace(model.envelope, reach=WIDEST_REACH)) if gains.mean() > 0.5 else model
    )
