"""The directions in which a lasting push on an output moves the whitened residual."""

import numpy as np
from scipy.linalg import qr

from fefgen.base.arrays import Array
from fefgen.tuning.detector import policy
from fefgen.tuning.detector.request import Subject


def load_directions(subject: Subject, taps: Array) -> Array:
    """Return a column for each disturbance.

    A controller holds a load by the inputs, and whatever the model makes of those shows too. A fault adds the
    same, so it must not count as evidence against the load.
    """
    whitening, pushed = taps[0][:, subject.inputs :], list(subject.disturbances)
    units = whitening / np.linalg.norm(whitening, axis=0)
    if not (subject.inputs and pushed):
        return units[:, pushed]
    settled = np.linalg.solve(
        units, taps.sum(axis=0)[:, : subject.inputs] * subject.spreads[: subject.inputs]
    )
    axes, gains, _ = np.linalg.svd(settled, full_matrices=False)
    moved = axes[:, gains > policy.LEAST_INPUT_GAIN * gains[0]]
    # The inputs hold as many outputs as they can move apart: those pushed, then those that they move most.
    order = qr((moved * np.where(np.isin(np.arange(len(moved)), pushed), 2, 1)[:, None]).T, pivoting=True)[-1]
    held = order[: moved.shape[1]]
    shown = np.eye(len(moved))
    shown[:, held] = moved @ np.linalg.pinv(moved[held])
    near = np.linalg.norm(shown - np.eye(len(moved)), axis=0) < policy.LOAD_SPILL
    return np.asarray(units @ np.where(near, shown, np.eye(len(moved)))[:, pushed])
