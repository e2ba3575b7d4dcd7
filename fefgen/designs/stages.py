"""The optional stages around a design's filter."""

from dataclasses import dataclass

from fefgen.designs.schema import since

Matrix = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Guard:
    """How samples are checked, and gaps filled. Without a guard, a refused sample restarts the settling.

    Attributes
    ----------
    reach
        For each channel, the distance from its operating point beyond which a sample is refused.
    longest_gap
        The most refused or missing samples in a row that the filter rides through.
    usual
        A nearer distance, or none. The first sample beyond it is refused as a spike, but not the next.
    bridge, forecast
        The last missing sample of a gap, and each earlier one, from the filter's state, the sample before
        and the sample after: a row for each channel. A forecast has no sample after. Without them the
        sample before is repeated.
    margins
        How far a gap of up to 1, 2, 4, ... samples can move an estimate, in thresholds. The last one
        serves longer gaps too. Alarm levels are raised by it.
    fading
        The factor by which that margin shrinks with each accepted sample.
    jump
        In place of ``usual``, a distance from the last accepted sample. The first sample beyond it is refused
        as a spike. If the next is beyond half of it, that was the onset of a new level, and counts after all.
    """

    reach: tuple[float, ...]
    longest_gap: int
    usual: tuple[float, ...] = ()
    bridge: Matrix = ()
    forecast: Matrix = ()
    margins: tuple[float, ...] = (0.0,)
    fading: float = 0.0
    jump: tuple[float, ...] = since(3, ())


@dataclass(frozen=True)
class Schedule:
    """A bank of fixed filters, one for each knot, whose outputs are blended by a channel's level.

    The design's filter holds the whole bank: its output rows run knot after knot. The level is the
    channel smoothed by ``level += smoothing * (value - level)`` at each step, and it is held at the
    nearest end outside the knots. Only outputs are blended, so the level cannot upset stability.

    Attributes
    ----------
    knots
        Rising levels of the channel, in its unit.
    biases
        For each knot, what is added to each of its outputs.
    scales
        For each knot, the factor on each fault's alarm levels.
    """

    channel: str
    knots: tuple[float, ...]
    smoothing: float
    biases: Matrix
    scales: Matrix
