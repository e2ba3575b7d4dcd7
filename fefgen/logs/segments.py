"""Segments in memory."""

from dataclasses import dataclass

from fefgen.base.arrays import Array


@dataclass(frozen=True, eq=False)
class Rows:
    """A segment whose first column is its time."""

    rows: Array

    def __len__(self) -> int:
        return len(self.rows)

    def values(self, start: int = 0, stop: int | None = None) -> Array:
        return self.rows[start:stop, 1:]

    def times(self, start: int = 0, stop: int | None = None) -> Array:
        return self.rows[start:stop, 0]
