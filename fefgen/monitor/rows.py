"""``NAME_rows.c``: topics that arrive at their own rates, as rows at the design's rate."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from fefgen.monitor.plan import Plan

_LONGEST_BACKLOG = 250_000


@dataclass
class Samples:
    """The latest message of each topic. Values must already be rounded to ``NAME_value``."""

    stamps: list[int]
    sampled: list[int]
    values: list[float]


class Rows:
    def __init__(self, plan: Plan) -> None:
        topics, channels = len(plan.topics), len(plan.fields)
        self.plan = plan
        self.held = Samples([0] * topics, [0] * topics, [0.0] * channels)
        self.periods = [0] * topics
        self.due = 0
        self.stopped = [False] * channels

    def advance(self, latest: Samples, now: int) -> Iterator[tuple[int, list[float]] | int]:
        """Yield, in order of time, each row that closes and the stamp of each sample that is taken."""
        samples = Samples(list(latest.stamps), latest.sampled, latest.values)
        complete = self.retime(samples, now)
        while (topic := self.next(samples)) is not None:
            while closed := self.close(samples.stamps[topic]):
                yield closed
            self.take(samples, topic)
            yield samples.stamps[topic]
        while closed := self.close(complete):
            yield closed

    def retime(self, latest: Samples, now: int) -> int:
        """Move each stamp back to its time of sampling. Return the time before which nothing can come."""
        if latest.sampled[0] == 0:
            return now
        for topic, (stamp, sampled) in enumerate(zip(latest.stamps, latest.sampled, strict=True)):
            if 0 < sampled < stamp:
                latest.stamps[topic] = max(sampled, stamp - self.plan.patience)
        return max(now - self.plan.patience, 0)

    def next(self, latest: Samples) -> int | None:
        """Return the topic with the oldest sample that has not been taken."""
        fresh = [topic for topic, stamp in enumerate(latest.stamps) if stamp > self.held.stamps[topic]]
        return min(fresh, key=latest.stamps.__getitem__, default=None)

    def take(self, latest: Samples, topic: int) -> None:
        stamp = latest.stamps[topic]
        period, usual = stamp - self.held.stamps[topic], self.periods[topic]
        bounded = min(max(period, usual - usual // 4), usual + usual // 256 + 1)
        self.periods[topic] = bounded if usual else period
        self.held.stamps[topic] = stamp
        for column, field in enumerate(self.plan.fields):
            if field.topic == topic:
                self.stopped[column] = field.stops and math.isnan(latest.values[column])
                self.held.values[column] = 0.0 if self.stopped[column] else latest.values[column]
        if topic == 0:
            self._follow(stamp, period)

    def _follow(self, stamp: int, period: int) -> None:
        half = min(period, self.plan.period) // 2
        error = stamp + half - self.due
        if self.due == 0:
            self.due = stamp + half
        elif error >= -half:
            self.due += max(-self.plan.pull, min(error, self.plan.pull))

    def _is_silent(self, topic: int) -> bool:
        stamp, period = self.held.stamps[topic], max(self.periods[topic], self.plan.period)
        return stamp == 0 or stamp + self.plan.held_periods * period < self.due

    def close(self, time: int) -> tuple[int, list[float]] | None:
        """Close the open row if it is due before ``time``, and return when it closed, and its values."""
        if self.due == 0 or self.due >= time:
            return None
        closed = self.due = max(self.due, time - _LONGEST_BACKLOG - self.plan.period)
        silent = [self._is_silent(topic) for topic in range(len(self.periods))]
        pairs = zip(self.plan.fields, self.held.values, strict=True)
        row = [math.nan if silent[field.topic] else value for field, value in pairs]
        self.due += self.plan.period
        return closed, row
