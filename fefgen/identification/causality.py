"""Whether inputs and outputs that move in the same sample do so through the plant or a controller.

Both readings fit the log equally well, and an injected fault cannot tell them apart either.
But only the true one splits the log into two independent and simple laws: the wrong one mixes the
plant's dynamics into the law of the inputs. So the reading with the shorter description wins.
"""

from typing import Literal

import numpy as np
from scipy.special import chdtri

from fefgen.base.arrays import Array, gram_root
from fefgen.identification.factor import Factor

Coupling = Literal["none", "plant", "plant under feedback", "controller", "unclear"]

_MAX_LAGS = 12
_CHANCE = 1e-4
_DECISIVE = 6
"""Parameters saved. Among random plants, the wrong reading never won by as many."""


def _log_determinants(factor: Factor, targets: list[int], fixed: list[int], lagged: list[list[int]]) -> Array:
    """Return the residual's log determinant with none, one, two... of the lagged groups added."""
    columns = [0, *fixed, *(column for group in lagged for column in group), *targets]
    floor = 1e-8 * np.sqrt(factor.rows) * np.eye(len(columns))
    triangle = gram_root(np.vstack([factor.triangle[: max(columns) + 1, columns], floor]))
    starts = 1 + len(fixed) + np.cumsum([0, *map(len, lagged)])
    roots = (gram_root(triangle[start:, -len(targets) :]) for start in starts)
    return np.array([2 * np.log(np.abs(np.diag(root))).sum() for root in roots])


def informative_past(factor: Factor, inputs: int, feedthrough: bool) -> int:
    """Return the VARX order of least AIC, up to the factor's."""
    now, channels = factor.columns([0]), factor.channels
    lagged = [factor.columns([lag]) for lag in range(1, factor.past + 1)]
    fits = factor.rows * _log_determinants(factor, now[inputs:], now[: inputs * feedthrough], lagged)[1:]
    return 1 + int(np.argmin(fits + 2 * (channels - inputs) * channels * np.arange(factor.past)))


def input_regressors(factor: Factor, inputs: int, past: int, instant: bool) -> list[int]:
    """Return the columns that explain the inputs: their own past, and the outputs' as far as BIC allows.

    Past outputs of a quiet plant nearly repeat past inputs, so needless ones would get wild weights.
    """
    u, y = range(inputs), range(inputs, factor.channels)
    own = factor.columns(range(1, past + 1), u)
    lagged = [factor.columns([lag], y) for lag in range(0 if instant else 1, past + 1)]
    if inputs == 0:
        return []
    misfit = factor.rows * _log_determinants(factor, factor.columns([0], u), own, lagged)
    kept = int(np.argmin(misfit + np.log(factor.rows) * len(u) * len(y) * np.arange(len(misfit))))
    return own + [column for group in lagged[:kept] for column in group]


def _description_lengths(factor: Factor, own: range, other: range, instant: bool, lags: int) -> Array:
    """Return the least BIC of one group's law, for each number of lags of the other group."""
    targets, lagged = factor.columns([0], own), [factor.columns([lag], own) for lag in range(1, lags + 1)]
    lengths = []
    for other_lags in range(lags + 1):
        fixed = factor.columns(range(0 if instant else 1, other_lags + 1), other)
        parameters = len(own) * (len(fixed) + len(own) * np.arange(lags + 1))
        misfit = factor.rows * _log_determinants(factor, targets, fixed, lagged)
        lengths.append((misfit + np.log(factor.rows) * parameters).min())
    return np.array(lengths)


def instant_coupling(factor: Factor, inputs: int) -> Coupling:
    """Return what joins the inputs and the outputs of one sample."""
    if inputs == 0:
        return "none"
    u, y = range(inputs), range(inputs, factor.channels)
    lags = min(factor.past, _MAX_LAGS)
    history = factor.columns(range(1, lags + 1))
    without, with_inputs = _log_determinants(
        factor, factor.columns([0], y), history, [factor.columns([0], u)]
    )
    if (factor.rows - len(history)) * (without - with_inputs) < chdtri(len(u) * len(y), _CHANCE):
        return "none"
    delayed_law = _description_lengths(factor, u, y, False, lags)
    plant = _description_lengths(factor, y, u, True, lags).min() + delayed_law.min()
    controller = sum(
        _description_lengths(factor, *sides, lags).min() for sides in [(y, u, False), (u, y, True)]
    )
    if delayed_law.argmin() == 0 and plant < controller:
        return "plant"
    if abs(plant - controller) < _DECISIVE * np.log(factor.rows):
        return "unclear"
    return "plant under feedback" if plant < controller else "controller"
