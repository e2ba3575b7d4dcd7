"""Rows of numbers, in memory while they are few and in a temporary file beyond that."""

import tempfile
import threading
import weakref
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import InputError

MEMORY_BYTES = 16 << 20
BLOCK_CELLS = 1 << 19


class Store:
    """Append rows, then read ranges of them from any thread. The file goes when the store does."""

    def __init__(self, width: int) -> None:
        self.width = width
        self._length = 0
        self._parts: list[Array] = []
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return self._length

    def __reduce__(self) -> tuple[Any, ...]:
        return stored, (self.read(),)

    def append(self, rows: Array) -> None:
        self._length += len(rows)
        self._parts.append(np.ascontiguousarray(rows))
        if self._length * self.width * 8 <= MEMORY_BYTES:
            return
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(prefix="fefgen-")  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            self._file.seek(0, 2)
            self._file.writelines(part.data for part in self._parts if len(part))
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"Cannot keep a long log in the temporary folder ({error.strerror}); "
                "free some space there, or point TMPDIR at another folder."
            ) from error
        self._parts.clear()

    def read(self, start: int = 0, stop: int | None = None) -> Array:
        start, stop, _ = slice(start, stop).indices(self._length)
        # Plain reads, since mapped pages would count as the memory of this process.
        with self._lock:
            if self._file is None:
                if len(self._parts) != 1:
                    self._parts = [np.concatenate([np.empty((0, self.width)), *self._parts])]
                rows = self._parts[0][start:stop]
            else:
                rows = np.empty((max(0, stop - start), self.width))
                self._file.seek(start * self.width * 8)
                self._file.readinto(rows.reshape(-1).data)  # type: ignore[attr-defined]
        rows.flags.writeable = False
        return rows

    def blocks(self) -> Iterator[Array]:
        return (self.read(start, stop) for start, stop in ranges(self._length, self.width))


def stored(rows: Array) -> Store:
    store = Store(rows.shape[1])
    store.append(rows)
    return store


def ranges(length: int, width: int) -> Iterator[tuple[int, int]]:
    """Cut ``length`` rows into blocks of a bounded size."""
    size = max(16, BLOCK_CELLS // max(width, 1))
    return ((start, min(start + size, length)) for start in range(0, length, size))
