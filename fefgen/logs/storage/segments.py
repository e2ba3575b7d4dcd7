"""The segments of a Log: stored rows, and views of other segments."""

from dataclasses import dataclass, field

import numpy as np

from fefgen.base.arrays import Array
from fefgen.logs.log import Origin, Segment
from fefgen.logs.storage.store import Store


@dataclass(frozen=True, eq=False)
class Stored:
    """Consecutive rows of a store whose first column is time."""

    store: Store
    rows: range

    def __len__(self) -> int:
        return len(self.rows)

    def values(self, start: int = 0, stop: int | None = None) -> Array:
        rows = self.rows[start:stop]
        return self.store.read(rows.start, rows.stop)[:, 1:]

    def times(self, start: int = 0, stop: int | None = None) -> Array:
        rows = self.rows[start:stop]
        return self.store.read(rows.start, rows.stop)[:, 0]


@dataclass(frozen=True, eq=False)
class View:
    """Some rows and channels of another segment. ``dt`` turns a count of samples into seconds."""

    segment: Segment
    rows: range
    columns: list[int] | None = None
    dt: float = 1.0
    origin: Origin = field(default_factory=Origin)

    def __len__(self) -> int:
        return len(self.rows)

    def values(self, start: int = 0, stop: int | None = None) -> Array:
        rows = self.rows[start:stop]
        values = self.segment.values(rows.start, rows.stop)
        return values if self.columns is None else values.take(self.columns, axis=1)

    def times(self, start: int = 0, stop: int | None = None) -> Array:
        rows = self.rows[start:stop]
        times = self.segment.times(rows.start, rows.stop)
        return times if self.dt == 1 else ticks(times, self.dt)


@dataclass(frozen=True, eq=False)
class Borrowed:
    """A caller's finite float64 array, used in place. It must not outlive the call that it serves."""

    array: Array
    dt: float
    origin: Origin = field(default_factory=Origin)

    def __len__(self) -> int:
        return len(self.array)

    def values(self, start: int = 0, stop: int | None = None) -> Array:
        return self.array[start:stop]

    def times(self, start: int = 0, stop: int | None = None) -> Array:
        return ticks(np.arange(*slice(start, stop).indices(len(self)), dtype=float), self.dt)


def ticks(counts: np.ndarray, dt: float) -> Array:
    """Return ``counts * dt`` as a person would write it: three steps of 0.1 give 0.3."""
    rate = round(1 / dt)
    return counts / rate if rate and 1 / rate == dt else counts * float(dt)


class SegmentWriter:
    """Gathers blocks of time and values into segments. A row that is not finite ends one."""

    def __init__(self, channels: int) -> None:
        self._store = Store(1 + channels)
        self._starts: list[int] = []
        self._open = False

    def write(self, rows: Array) -> None:
        if not len(rows):
            return
        good = np.asarray(np.isfinite(rows).all(axis=1))
        opens = good & ~np.concatenate([[self._open], good[:-1]])
        self._starts += (len(self._store) + np.flatnonzero(opens[good])).tolist()
        self._open = bool(good[-1])
        self._store.append(rows if good.all() else rows[good])

    def split(self) -> None:
        self._open = False

    def segments(self) -> list[Segment]:
        stops = [*self._starts[1:], len(self._store)]
        return [Stored(self._store, range(*ends)) for ends in zip(self._starts, stops, strict=False)]
