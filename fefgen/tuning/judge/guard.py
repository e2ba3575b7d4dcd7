"""Which samples a design refuses, and how many in a row it rides through."""

from collections.abc import Sequence

from fefgen.designs.design import Channel
from fefgen.designs.stages import Guard
from fefgen.tuning import policy


def guard_for(channels: Sequence[Channel], pace: float = 1.0) -> Guard:
    """Return the guard for a plant whose beat is ``pace`` samples. A sensor that drops to 0 is accepted."""
    reach = tuple(
        max(
            policy.REACH_SPREADS * channel.spread,
            policy.REACH_PEAKS * _peak(channel),
            2 * abs(channel.offset),
        )
        for channel in channels
    )
    usual = tuple(
        max(policy.SPIKE_SPREADS * channel.spread, policy.SPIKE_PEAKS * _peak(channel))
        for channel in channels
    )
    return Guard(reach, round(policy.LONGEST_GAP * pace), usual)


def _peak(channel: Channel) -> float:
    return max(channel.high - channel.offset, channel.offset - channel.low)
