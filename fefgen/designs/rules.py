"""The tuning constants of a detector's decision. docs/detection.md shows each in its formula."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from msgspec import Meta

# Within these bounds, no step overflows or meets a subnormal number.
_Share = Annotated[float, Meta(ge=0.001, le=1)]
_Factor = Annotated[float, Meta(ge=0.01, le=100)]
_Score = Annotated[float, Meta(ge=0.1, le=1e4)]


@dataclass(frozen=True)
class Rules:
    """The defaults come from ``python -m benchmarks.fitting``. A design stores those it was made with.

    Sizes count in stated sizes. Evidence is a log-likelihood, and misfits are chi-squares. Times count in
    *spans*: a span is ``span_seconds``, or less where the log is short.

    Attributes
    ----------
    span_seconds
        The longest window is at least this long.
    ample_evidence
        It is longer if the faintest fault needs that to show so much energy. A size is averaged as long.
    baseline_with_loads, baseline_without
        The baseline's length in longest windows. It must keep up with a load.
    wander_windows
        For how long a window's wander is averaged, in its own lengths.
    noise_clip, least_noise
        One step counts for at most so many times a level of noise or wander, and neither level falls below
        this share of the log's.
    gain_error, cross_error
        A fault's effect on an output is known to this share of itself, and to this share of its whole effect.
    assumed_error
        Both are larger by this share where the model rests on a stated geometry.
    most_misfit, lasting_misfit
        What a fault may leave unexplained of six outputs: in a window, and in the baseline.
    margin
        By which it must fit better than any other; and a load, to take a young blame back.
    least_evidence, least_size
        No threshold is lower. The evidence is for this share of the watched size, and positive from half.
    suspicion
        From this evidence on, a fault is a candidate and the baseline stops learning.
    patience
        The longest windows after which a change that was not named is learned.
    learning_spans
        For how long the baseline is learned afresh before anything is judged.
    hold_spans
        For how long after a blame or its end no other part is blamed. The flag stays up as long.
    day_error, assumed_day_error
        From one run to the next a healthy part differs by this size, and by so many times that more where
        the model rests on a geometry.
    start_error
        The factor on the variance of a baseline that is still young.
    least_oddness, least_roughness
        The least chi-square of a change, and the least growth of a sensor's noise, that raise the flag.
    load_caution
        A plant that carries loads meets more that looks like a fault. So it has ``most_misfit`` lower and
        ``least_oddness`` higher by this factor, and ``day_error`` higher by its power of 1.5.
    """

    span_seconds: _Factor = 0.5
    ample_evidence: _Score = 300.0
    baseline_with_loads: _Factor = 1.0
    baseline_without: _Factor = 12.0
    wander_windows: _Factor = 18.0
    noise_clip: Annotated[float, Meta(ge=1, le=100)] = 10.0
    least_noise: _Share = 0.24
    gain_error: _Share = 0.23
    cross_error: _Share = 0.026
    assumed_error: _Share = 0.55
    most_misfit: _Score = 13.5
    lasting_misfit: _Score = 3.3
    margin: _Score = 8.8
    least_evidence: _Score = 9.5
    least_size: _Share = 0.9
    suspicion: _Score = 6.0
    patience: _Factor = 1.37
    learning_spans: _Factor = 0.58
    hold_spans: _Factor = 1.2
    day_error: _Share = 0.078
    assumed_day_error: _Factor = 2.8
    start_error: _Factor = 2.6
    least_oddness: _Score = 27.0
    least_roughness: _Score = 42.0
    load_caution: Annotated[float, Meta(ge=1, le=10)] = 1.87

    def caution(self, loads: Sequence[int]) -> float:
        return self.load_caution if loads else 1.0


RELEASE_SIZE = 0.35
"""A blame starts at about half the stated size, and ends below this. Nothing smaller is suspected."""

LEAST_LEVER = 0.1
"""Of a part's usual effect. A part nearer to its zero shows no loss, only noise."""
