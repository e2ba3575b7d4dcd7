"""Which samples a design refuses, and how many in a row it rides through."""

from collections.abc import Sequence

from fefgen.designs.design import Channel
from fefgen.designs.stages import Guard
from fefgen.tuning import policy


def guard_for(channels: Sequence[Channel], pace: float = 1.0, shifts: Sequence[float] = ()) -> Guard:
    """Return the guard for a plant whose beat is ``pace`` samples. A sensor that drops to 0 is accepted.

    ``shifts`` say how many spreads a real fault moves each channel. It must not be refused for that.
    """
    reach, jump = [], []
    for channel, shift in zip(channels, shifts or [0.0] * len(channels), strict=True):
        peak = max(channel.high - channel.offset, channel.offset - channel.low, shift * channel.spread)
        reach.append(
            max(policy.REACH_SPREADS * channel.spread, policy.REACH_PEAKS * peak, 2 * abs(channel.offset))
        )
        jump.append(max(policy.SPIKE_SPREADS * channel.spread, policy.SPIKE_PEAKS * peak))
    return Guard(tuple(reach), round(policy.LONGEST_GAP * pace), jump=tuple(jump))
