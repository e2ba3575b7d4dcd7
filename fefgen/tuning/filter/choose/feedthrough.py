"""Whether inputs and outputs that move in the same sample do so through the plant or a controller.

Both readings fit the log equally well, and an injected fault cannot tell them apart either.
But only the true one splits the log into two independent and simple laws: the wrong one mixes the
plant's dynamics into the law of the inputs. So the reading with the shorter description wins.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy.special import chdtri

from fefgen.base.arrays import Array
from fefgen.identification.causality import description_lengths, input_law, log_determinants
from fefgen.identification.factor import Factor
from fefgen.tuning.filter import policy
from fefgen.tuning.filter.trials.excitation import rounding_noise
from fefgen.tuning.filter.trials.model import filtered

Coupling = Literal["none", "plant", "plant under feedback", "controller", "unclear"]


def instant_coupling(factor: Factor, inputs: int, runs: Sequence[Array] = ()) -> Coupling:
    """Return what joins the inputs and the outputs of one sample. ``runs`` show holds and rounding."""
    if inputs == 0:
        return "none"
    u, y = range(inputs), range(inputs, factor.channels)
    lags = min(factor.past, policy.COUPLING_PAST)
    history = factor.columns(range(1, lags + 1))
    without, with_inputs = log_determinants(factor, factor.columns([0], y), history, [factor.columns([0], u)])
    if (factor.rows - len(history)) * (without - with_inputs) < chdtri(
        len(u) * len(y), policy.COUPLING_CHANCE
    ):
        return "none"
    delayed_law = description_lengths(factor, u, y, False, lags)
    plant = description_lengths(factor, y, u, True, lags).min() + delayed_law.min()
    controller = sum(
        description_lengths(factor, *sides, lags).min() for sides in [(y, u, False), (u, y, True)]
    )
    margin = (controller - plant) / np.log(factor.rows)
    feedback, memory = np.unravel_index(delayed_law.argmin(), delayed_law.shape)
    # Without excitation, a controller's command also looks free of feedback. It is never as simple as these.
    white = not feedback and memory == 0
    if white or (margin > -policy.DECISIVE and _held(runs, inputs)):
        return "plant"
    if margin < policy.OVERWHELMING and _computed(factor, inputs, lags, runs):
        return "controller"
    smooth = memory == 1 and margin >= 1 and _independent(factor, inputs)
    if not feedback and (smooth or margin >= policy.DECISIVE):
        return "plant"
    if abs(margin) < policy.DECISIVE:
        return "unclear"
    return "plant under feedback" if margin > 0 else "controller"


def _computed(factor: Factor, inputs: int, lags: int, runs: Sequence[Array]) -> bool:
    """Whether the same sample's outputs, but not the past alone, leave nothing of an input but rounding."""
    if not runs:
        return False
    rounding = rounding_noise(runs)
    laws = (input_law(factor, inputs, lags, instant) for instant in (False, True))
    delayed, instant = (np.linalg.eigvalsh(((law * rounding) @ law.mT).sum(axis=0)) for law in laws)
    return bool(np.sum(instant > policy.SUSPECT_SHARE) > np.sum(delayed > policy.SUSPECT_SHARE))


def _independent(factor: Factor, inputs: int) -> bool:
    """Whether no input tells anything of another, as is so of test signals."""
    now, before = (factor.columns([lag], range(inputs)) for lag in (0, 1))
    apart = sum(log_determinants(factor, [own], [last], [])[0] for own, last in zip(now, before, strict=True))
    gain = factor.rows * (apart - log_determinants(factor, now, before, [])[0])
    return bool(gain <= np.log(factor.rows) * 2 * inputs**2)


def _held(runs: Sequence[Array], inputs: int) -> bool:
    """Whether every input often rests while every output moves, which a controller's command does not."""
    if not runs:
        return False
    resting = (np.vstack([np.diff(run, axis=0) for run in runs]) == 0).mean(axis=0)
    return bool(resting[:inputs].min() - resting[inputs:].max() > policy.HELD_SHARE)


def may_be_noise(factor: Factor, inputs: int, runs: Sequence[Array]) -> bool:
    """Whether what the past leaves open of some input may be a sensor's noise, rather than steps."""
    law = input_law(factor, inputs, min(factor.past, policy.COUPLING_PAST), False)
    surprises = filtered(law, [run for run in runs if len(run) >= len(law)])
    squares = (surprises - surprises.mean(axis=0)) ** 2
    return bool(((squares**2).mean(axis=0) <= policy.JUMPY * squares.mean(axis=0) ** 2).any())


def feedthroughs(coupling: Coupling, given: bool | None) -> list[bool]:
    """Return the settings worth a trial, the likelier first."""
    if given is not None:
        return [given]
    return [False, True] if coupling == "unclear" else [coupling.startswith("plant")]
