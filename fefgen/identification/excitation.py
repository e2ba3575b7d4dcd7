"""Refusal of logs whose fit would be numerically singular, naming the channel at fault."""

from collections.abc import Sequence

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import InputError
from fefgen.identification.factor import Factor

_EXACT = 2e-6
"""Of a channel's spread: what is left of an exact relation in a log kept to seven digits."""

_SMOOTH = 1e-3
"""Of an input's spread: its own past leaves less of a sweep, and more of a command that follows noise."""


def _explain(factor: Factor, target: int, regressors: list[int]) -> tuple[float, Array]:
    """Return the RMS that the regressors and a constant leave unexplained, and their weights."""
    columns = factor.triangle[:, [0, *regressors]]
    weights = np.linalg.lstsq(columns, factor.triangle[:, target], rcond=1e-10)[0]
    left = np.linalg.norm(factor.triangle[:, target] - columns @ weights) / np.sqrt(factor.rows)
    return float(left), weights[1:]


def require_independent(factor: Factor, names: Sequence[str], inputs: int) -> None:
    """Refuse a channel that is a copy or a fixed combination of others."""
    now = factor.columns([0])
    for channel in range(len(names)):
        left, weights = _explain(factor, now[channel], now[:channel])
        if left < _EXACT:
            partners = [other for other, weight in enumerate(weights) if abs(weight) > 1e-4]
            if not partners:
                raise InputError(
                    f"Channel '{names[channel]}' is constant but for a few samples at the edges of the log, "
                    "which makes the fit singular; leave it out, or record a log in which it moves."
                )
            listed = " and ".join(f"'{names[other]}'" for other in partners)
            relation = "duplicates" if len(partners) == 1 else "is a fixed combination of"
            remedy = ""
            if channel < inputs and len(partners) > 1:
                remedy = ", or use --detect, which accepts commands that move together"
            elif partners[0] < inputs <= channel:
                remedy = ", or add independent excitation to the input"
            raise InputError(
                f"Channel '{names[channel]}' {relation} {listed}, which makes the fit singular; "
                f"leave one of them out{remedy}."
            )


def require_excited(factor: Factor, names: Sequence[str], inputs: int, past: int, feedthrough: bool) -> None:
    """Refuse an input that is one sine, or follows exactly from other channels, as through a controller.

    A noise-free plant with feedthrough looks like the latter, and passes if ``feedthrough`` is stated.
    A sweep follows from a longer stretch of its own past, and passes too: it excites a whole band.
    """
    history, now = factor.columns(range(1, past + 1)), factor.columns([0])
    for channel in range(inputs):
        own = factor.columns(range(1, past + 1), [channel])
        known = history + now[:channel] + ([] if feedthrough else now[inputs:])
        sine, smooth, follows = (_explain(factor, now[channel], c)[0] for c in (own[:2], own, known))
        if sine < _EXACT or (follows < _EXACT and smooth > _SMOOTH):
            raise InputError(
                f"Input '{names[channel]}' is so poorly excited that the fit is singular, since it follows "
                "exactly from other samples; record a log with independent noise or random steps on it."
            )
