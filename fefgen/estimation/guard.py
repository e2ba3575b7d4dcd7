"""Fitting a design's guard: what it refuses, how it makes up a missing sample, and what that costs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fefgen.base.arrays import Array
from fefgen.designs.design import Design
from fefgen.designs.stages import Guard, Matrix
from fefgen.designs.validation import MAX_GAP
from fefgen.kernel.front.gaps import LARGEST_MARGIN, MARGIN_BITS
from fefgen.synthesis.simulation import simulate
from fefgen.synthesis.system import System

_SIGMAS = 4.0
"""A margin covers so many standard deviations of the error that a gap leaves."""

_NEGLIGIBLE = 0.1
"""Of the threshold. A margin need not cover a tail below this."""

_FAULT_SPREADS = 10.0
"""The fit sees lasting faults of this size, so that a made-up sample carries a fault on."""

_ROUNDING = 2.0**-21
"""The relative error of a state in float32. The fit sees it too, and so avoids gains that amplify it."""

_ROWS = 4000
_GAPS = 256
_ROWS_PER_TERM = 10
_LONGEST_ECHO = 1000
"""Steps for which a gap's error is followed. The slowest pole bounds what is left after that."""


def fit_guard(design: Design, guard: Guard, runs: Sequence[Array]) -> Guard:
    """Return ``guard`` with the bridge, forecast, margins and fading that suit a finished design.

    ``runs`` are unbroken fault-free samples, in the log's units and at its rate. If they are too few for a
    fit, the last sample is repeated through a gap. With none, signals are taken to be white, the worst case.
    The longest gap is shortened to what a margin can cover. A detector needs none of this, since it takes
    no evidence from a step that was made up.
    """
    rng, longest = np.random.default_rng(0), min(guard.longest_gap, MAX_GAP)
    guard = Guard(guard.reach, longest, guard.usual, jump=guard.jump)
    if design.detector:
        return guard
    centred = [run - design.offsets for run in runs if len(run) > 2 * longest + 4]
    fitted = design.decimation == 1 and bool(centred)
    if not centred:
        centred = [design.spreads * rng.standard_normal((2 * longest + _ROWS, len(design.channels)))]
    states, samples, places = _pooled(design, centred, longest)
    if fitted and len(places) >= _ROWS_PER_TERM * (design.order + 2 * len(design.channels)):
        guard = _with_inferences(design, guard, states, samples, _some(places, _ROWS), rng)

    lengths = [min(2**kind, longest) for kind in range((longest - 1).bit_length() + 1)] if longest else []
    echoes = [_echo(design, guard, states, samples, _some(places, _GAPS), length) for length in lengths]
    fading, margins = _envelopes(design, echoes) if echoes else (0.0, [])
    covered = [margin for margin in margins if margin < LARGEST_MARGIN >> MARGIN_BITS + 1]
    if not covered:
        return replace(guard, longest_gap=0, bridge=(), forecast=())
    return replace(guard, longest_gap=lengths[len(covered) - 1], margins=tuple(covered), fading=fading)


def _some(places: np.ndarray, most: int) -> np.ndarray:
    """Pick at random, since even steps could keep in time with a periodic signal."""
    return np.sort(np.random.default_rng(1).permutation(places)[:most])


def _pooled(design: Design, runs: list[Array], longest: int) -> tuple[Array, Array, np.ndarray]:
    """Return the state before each sample, the samples, and the rows at which a gap can begin."""
    system = design.filter
    observer = System(system.a, system.b, np.eye(design.order), np.zeros(system.b.shape))
    states, places, first = [], [], 0
    for run in runs:
        if design.decimation == 1:
            states.append(simulate(observer, run, system.steady_state() @ run[0])[0])
        places.append(
            first + np.arange(1 + min(design.timing.settling, len(run) // 4), len(run) - longest - 1)
        )
        first += len(run)
    return np.vstack(states or [np.zeros((0, design.order))]), np.vstack(runs), np.concatenate(places)


def _with_inferences(
    design: Design, guard: Guard, states: Array, samples: Array, rows: np.ndarray, rng: np.random.Generator
) -> Guard:
    columns, faults = list(design.fault_columns), np.zeros((len(rows), len(design.channels)))
    faults[:, columns] = (
        _FAULT_SPREADS * design.spreads[columns] * rng.standard_normal((len(rows), len(columns)))
    )
    x = states[rows] + faults @ design.filter.steady_state().T
    known = np.hstack([x, samples[rows - 1] + faults, samples[rows + 1] + faults])
    sizes = np.sqrt(np.mean(known**2, axis=0))
    sizes[sizes == 0] = np.inf

    def regression(used: slice) -> Matrix:
        ridge = _ROUNDING * np.sqrt(len(rows)) * np.eye(len(sizes[used]))
        wanted = np.pad(samples[rows] + faults, ((0, len(ridge)), (0, 0)))
        gains = np.linalg.lstsq(np.vstack([known[:, used] / sizes[used], ridge]), wanted, rcond=None)[0].T
        return tuple(map(tuple, np.pad(gains / sizes[used], ((0, 0), (used.start, 0))).tolist()))

    # A forecast from the states too is a little better, but would make a gap's steps the slowest of all.
    before = slice(design.order, -len(design.channels))
    return replace(guard, bridge=regression(slice(0, None)), forecast=regression(before))


def _errors(
    design: Design, guard: Guard, states: Array, samples: Array, rows: np.ndarray, length: int
) -> Array:
    """Return the errors of the made-up samples, shape (length, gaps, channels)."""
    last, errors = samples[rows - 1], []
    if not guard.bridge:
        return last - samples[rows + np.arange(length)[:, None]]
    x, rng = states[rows], np.random.default_rng(2)
    for step in range(length):
        ending = step == length - 1
        known = np.hstack([x, last, samples[rows + length]] if ending else [x, last])
        known *= 1 + _ROUNDING * rng.standard_normal(known.shape)
        last = np.clip(
            known @ np.transpose(guard.bridge if ending else guard.forecast),
            np.negative(guard.reach),
            guard.reach,
        )
        x = x @ design.filter.a.T + last @ design.filter.b.T
        errors.append(last - samples[rows + step])
    return np.array(errors)


def _echo(
    design: Design, guard: Guard, states: Array, samples: Array, rows: np.ndarray, length: int
) -> Array:
    """Return the margin that each judged step needs from the end of a gap on, in thresholds."""
    system, count = design.filter, design.decimation
    errors = _errors(design, guard, states, samples, rows, length)
    # The gap ends with a mean, so that the next step comes late and the margin has faded most.
    errors = np.pad(errors, ((-length % count, 0), (0, 0), (0, 0)))
    means = errors.reshape(-1, count, *errors.shape[1:]).mean(axis=1)
    levels = np.array([fault.threshold for fault in design.faults])
    levels = (levels * design.schedule.scales).ravel() if design.schedule else levels

    def needed(estimates: Array) -> float:
        return _SIGMAS * float((np.sqrt(np.mean(estimates**2, axis=0)) / levels).max())

    x, during, echo = np.zeros((len(rows), design.order)), 0.0, []
    for mean in means:
        during = max(during, needed(x @ system.c.T + mean @ system.d.T))
        x = x @ system.a.T + mean @ system.b.T
    x = np.linalg.qr(x, mode="r") * np.sqrt(min(x.shape) / len(x))  # the same mean squares in fewer rows
    for _ in range(min(design.timing.settling + design.delay // count, _LONGEST_ECHO) + 1):
        echo.append(needed(x @ system.c.T))
        x = x @ system.a.T
    return np.array([during, *echo] if count > 1 else echo)


def _envelopes(design: Design, echoes: list[Array]) -> tuple[float, list[float]]:
    """Return the fading per sample and the margins that cover the echoes with the least area."""
    needs = np.maximum(np.array(echoes) - _NEGLIGIBLE, 1e-300)
    steps = np.arange(needs.shape[1]) + (design.decimation > 1)
    unfinished = needs[:, -1].max() > _NEGLIGIBLE
    rates = np.geomspace(1e-5, 2.0, 200)
    if unfinished:
        rates = np.minimum(rates, -np.log(max(design.spectral_radius, 0.1)))
    logs = np.where(needs > 1e-300, np.log(needs) + rates[:, None, None] * steps, -np.inf).max(axis=2)
    logs = np.maximum(logs, np.log(_NEGLIGIBLE))
    # Lone gaps are the most common, so they count as much as all longer ones.
    best = np.argmin(logs[:, 0] + logs.mean(axis=1) - 2 * np.log(-np.expm1(-rates)))
    fading = float(np.exp(-rates[best] / design.decimation))
    rounded_away = 2.0**-MARGIN_BITS / (1 - fading)
    margins = np.exp(np.minimum(logs[best], 100.0)) + rounded_away
    return fading, np.maximum.accumulate(margins).tolist()
