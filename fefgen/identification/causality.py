"""Which past samples explain the outputs, and which the inputs."""

import numpy as np

from fefgen.base.arrays import Array, gram_root
from fefgen.identification.factor import Factor


def log_determinants(factor: Factor, targets: list[int], fixed: list[int], lagged: list[list[int]]) -> Array:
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
    fits = factor.rows * log_determinants(factor, now[inputs:], now[: inputs * feedthrough], lagged)[1:]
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
    misfit = factor.rows * log_determinants(factor, factor.columns([0], u), own, lagged)
    kept = int(np.argmin(misfit + np.log(factor.rows) * len(u) * len(y) * np.arange(len(misfit))))
    return own + [column for group in lagged[:kept] for column in group]


def input_law(factor: Factor, inputs: int, past: int, instant: bool) -> Array:
    """Return the FIR filter from ``[u; y]`` to what nothing explains of the inputs, at unit covariance."""
    u = factor.columns([0], range(inputs))
    regressors = [0, *input_regressors(factor, inputs, past, instant)]
    law: Array = np.zeros((1 + factor.channels * (past + 1), len(u)))
    law[u] = np.eye(len(u))
    law[regressors] = -np.linalg.lstsq(factor.triangle[:, regressors], factor.triangle[:, u], rcond=1e-8)[0]
    left = factor.triangle[: len(law), : len(law)] @ law / np.sqrt(max(factor.rows - len(regressors), 1))
    law = np.linalg.solve(gram_root(np.vstack([left, 1e-8 * np.eye(len(u))])).T, law.T).T
    return law[1:].reshape(past + 1, factor.channels, len(u)).transpose(0, 2, 1)


def own_laws(factor: Factor, inputs: int, past: int) -> Array:
    """Return the FIR filter that whitens each input by its own past alone, shape (past + 1, 1, inputs)."""
    laws = np.empty((past + 1, 1, inputs))
    floor = 1e-8 * np.sqrt(factor.rows) * np.eye(past + 2)
    for channel in range(inputs):
        columns = [0, *factor.columns(range(past, -1, -1), [channel])]
        root = gram_root(np.vstack([factor.triangle[:, columns], floor])) / np.sqrt(factor.rows)
        laws[:, 0, channel] = np.linalg.inv(root)[:0:-1, -1]
    return laws


def description_lengths(factor: Factor, own: range, other: range, instant: bool, lags: int) -> Array:
    """Return the BIC of one group's law, by the lags of the other group and then by its own."""
    targets, lagged = factor.columns([0], own), [factor.columns([lag], own) for lag in range(1, lags + 1)]
    lengths = []
    for other_lags in range(lags + 1):
        fixed = factor.columns(range(0 if instant else 1, other_lags + 1), other)
        parameters = len(own) * (len(fixed) + len(own) * np.arange(lags + 1))
        misfit = factor.rows * log_determinants(factor, targets, fixed, lagged)
        lengths.append(misfit + np.log(factor.rows) * parameters)
    return np.array(lengths)
