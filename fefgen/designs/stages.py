"""The optional stages around a design's filter."""

from dataclasses import dataclass

Matrix = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Guard:
    """How samples are checked. Without a guard, every refused sample starts the settling again.

    Attributes
    ----------
    reach
        For each channel, the distance from its operating point beyond which a sample is refused.
    longest_gap
        The most refused or missing samples in a row that the filter rides through.
    """

    reach: tuple[float, ...]
    longest_gap: int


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
