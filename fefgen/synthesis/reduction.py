"""Balanced residualization, which keeps a filter's stability and its static gain."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.lapack import dgeqrt

from fefgen.base.arrays import Array, gram_root
from fefgen.base.errors import CheckError
from fefgen.synthesis.simulation import simulate
from fefgen.synthesis.system import System

_MAX_DOUBLINGS = 32
_NEGLIGIBLE = 1e-11
_WHITE_SHARE = 0.03
_STATE_ROWS = 4000
"""States of a run that fix their covariance: several for each of the most that a filter has."""
_PANEL = 16


def gramian_root(a: Array, b: Array) -> Array:
    """Return ``R`` with ``R' R = sum_k a^k b b' a'^k``. The factor keeps small values accurate."""
    root, power = b.T, a.T
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(_MAX_DOUBLINGS):
            later = root @ power
            if not np.isfinite(later).all():
                break
            if np.abs(power).max() < 1e-3 and (np.abs(later) <= 1e-14 * np.abs(root).max(axis=0)).all():
                return root
            root = np.vstack([root, later])
            if len(root) > len(a):
                root = gram_root(root)
            power = power @ power
            power[np.abs(power) < 1e-100] = 0.0
    raise CheckError("No stable filter was found; choose a lower --bandwidth or fewer faults.")


def noise_gains(system: System) -> Array:
    """Return each output's standard deviation under white inputs of unit variance."""
    return np.linalg.norm(np.hstack([system.c @ gramian_root(system.a, system.b).T, system.d]), axis=1)


def state_root(system: System, runs: Sequence[Array]) -> Array:
    """Return a root of the state's covariance under these signals, each run counting equally.

    Logged channels move together and slowly, so that most states that white inputs would excite
    stay at rest and can go. A little white input keeps the filter sane on other signals too.
    """
    roots = [_WHITE_SHARE * gramian_root(system.a, system.b)]
    for run in runs:
        states = _some_states(system, run)
        # LAPACK's recursive QR is over twice as quick on a tall matrix.
        triangle = np.triu(dgeqrt(min(_PANEL, *states.shape), states)[0][: system.order])
        roots.append(triangle / np.sqrt(len(states)))
    return gram_root(np.vstack(roots))


def _some_states(system: System, run: Array) -> Array:
    """Return the state at evenly spaced samples of a run. Those between are never computed."""
    stride, reached = max(len(run) // _STATE_ROWS, 1), [system.b]
    while len(reached) < stride:
        reached.append(system.a @ reached[-1])
    b = np.hstack(reached[::-1])
    leaping = System(np.linalg.matrix_power(system.a, stride), b, np.eye(system.order), 0.0 * b)
    return simulate(leaping, run[: len(run) // stride * stride].reshape(-1, b.shape[1]))[0]


class Balanced:
    """A stable system in balanced coordinates, from which every lower order follows cheaply.

    ``reach`` is a root of the state's covariance. The default is that under white inputs, and only
    then is every reduction certain to be stable.
    """

    def __init__(self, system: System, reach: Array | None = None) -> None:
        reach = gramian_root(system.a, system.b) if reach is None else reach
        observe = gramian_root(system.a.T, system.c.T)
        left, values, right = np.linalg.svd(observe @ reach.T, full_matrices=False)
        scale = max(values[0], np.abs(system.d).max())
        rank = int(np.sum(values > _NEGLIGIBLE * scale))
        self.singular_values: Array = values[:rank]
        weights = 1 / np.sqrt(values[:rank, None])
        into, out_of = weights * left.T[:rank] @ observe, (weights * right[:rank] @ reach).T
        self._system = System(into @ system.a @ out_of, into @ system.b, system.c @ out_of, system.d)

    def reduced(self, order: int) -> System:
        """Hold the states beyond ``order`` at their equilibrium. A smaller system stays as it is."""
        full = self._system
        if full.order == 0:
            outputs, inputs = full.d.shape
            return System(np.zeros((1, 1)), np.zeros((1, inputs)), np.zeros((outputs, 1)), full.d)
        n = min(order, full.order)
        whole = np.block([[full.a, full.b], [full.c, full.d]])
        fast = np.arange(n, full.order)
        rest = np.delete(whole, fast, axis=1)
        settled = np.linalg.solve(np.eye(len(fast)) - full.a[n:, n:], rest[fast])
        kept = np.delete(rest + whole[:, fast] @ settled, fast, axis=0)
        return System(kept[:n, :n], kept[:n, n:], kept[n:, :n], kept[n:, n:])
