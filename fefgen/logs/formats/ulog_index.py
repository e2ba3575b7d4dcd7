"""Where a sound ULog's samples lie, so that a long log need not be unpacked or held whole."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fefgen.base.arrays import Array

_FILE_HEADER = 16
_MESSAGE_HEADER = 3  # Two bytes of length and one of type
_SAMPLE_HEADER = _MESSAGE_HEADER + 2  # And two that name the topic
_SAMPLE, _SUBSCRIPTION = b"DA"
_KINDS = np.frombuffer(b"ABCDFILMOPQRS", np.uint8)
_SHORT = 2  # Times 256 bytes. Longer samples are rare, and are merely followed one by one.
_BLOCK = 1 << 22


@dataclass(frozen=True)
class Index:
    """``skeleton`` is the log with only the first sample of each topic.

    ``offsets`` are those of the samples' fields, by the topics' numbers. The last whole message stops
    at ``end``, and ``zeroed`` tells whether zeros stand where another should begin.
    """

    skeleton: bytes
    offsets: dict[int, np.ndarray]
    end: int
    zeroed: bool


def index_of(path: Path, written: int) -> Index | None:
    """Follow the messages through the first ``written`` bytes, after which come only zeros.

    Returns None for a log that is irregular in any way.
    """
    offsets: dict[int, list[np.ndarray]] = defaultdict(list)
    sizes: dict[int, int] = {}
    subscribed: dict[int, int] = {}
    length, end = path.stat().st_size, _FILE_HEADER
    zeroed = False
    place = np.min_scalar_type(length)
    with path.open("rb") as stream:
        skeleton = [stream.read(end)]
        while end < written:
            stream.seek(end)
            block = stream.read(_BLOCK)
            data = np.frombuffer(block, np.uint8)
            edges = _edges(data, written - end)
            # A message that runs into the zeros is whole only if the file ends with it.
            if end + edges[-1] > written and end + edges[-1] != length:
                edges, zeroed = edges[:-1], True
            if len(edges) < 2:
                break
            starts, lengths = edges[:-1], np.diff(edges)
            kinds = data[starts + 2]
            if not np.isin(kinds, _KINDS).all() or lengths.min() < _SAMPLE_HEADER:
                return None
            for start in starts[kinds == _SUBSCRIPTION].tolist():
                topic = int.from_bytes(block[start + 4 : start + 6], "little")
                if subscribed.setdefault(topic, end + start) != end + start:
                    return None
            kept = kinds != _SAMPLE
            topics = np.where(kept, -1, data[starts + 3] + 256 * data[starts + 4].astype(np.int32))
            for topic in np.flatnonzero(np.bincount(topics[~kept])).tolist():
                rows = np.flatnonzero(topics == topic)
                kept[rows[0]] = topic not in sizes
                alike = (lengths[rows] == sizes.setdefault(topic, int(lengths[rows[0]]))).all()
                if not alike or subscribed.get(topic, length) > end + starts[rows[0]]:
                    return None
                offsets[topic].append((end + starts[rows] + _SAMPLE_HEADER).astype(place))
            skeleton += [block[a:b] for a, b in zip(starts[kept], edges[1:][kept], strict=True)]
            end += int(edges[-1])
    joined = {topic: np.concatenate(offsets.pop(topic)) for topic in sizes}
    return Index(b"".join(skeleton), joined, end, zeroed or end == written < length)


def _edges(data: np.ndarray, written: int) -> np.ndarray:
    """Return where the block's whole messages begin, and where the last ends.

    Following millions of lengths one by one is slow. So all that looks like a sample after a sample is
    found at once, and the walk takes each unbroken chain of those in one step.
    """

    def end_of(starts: Any) -> Any:
        return starts + _MESSAGE_HEADER + data[starts] + 256 * data[starts + 1].astype(np.intp)

    last = min(len(data) - _MESSAGE_HEADER, written - 1)
    guesses = np.flatnonzero(data[2 : last + 3] == _SAMPLE)
    guesses = guesses[data[guesses + 1] < _SHORT]
    guesses = guesses[np.isin(guesses, end_of(guesses), kind="table")]
    ends = end_of(guesses)
    breaks = np.flatnonzero(ends != np.append(guesses[1:], -1))
    chains = [np.zeros(1, np.intp)]
    while (at := chains[-1][-1]) <= last:
        first = guesses.searchsorted(at)
        if first < len(guesses) and guesses[first] == at:
            chains.append(ends[first : breaks[breaks.searchsorted(first)] + 1])
        else:
            chains.append(end_of(chains[-1][-1:]))
            if data[at + 2] not in _KINDS:
                break
    edges = np.concatenate(chains)
    return edges if edges[-1] <= len(data) else edges[:-1]


def read_fields(path: Path, offsets: np.ndarray, layout: np.dtype, names: Sequence[str]) -> Array:
    """Return some fields of the samples at these offsets, as columns."""
    table = np.empty((len(offsets), len(names)))
    block = bytearray(_BLOCK + layout.itemsize)
    fields = [layout.fields[name] for name in names]  # type: ignore[index]
    at_each_byte = [np.ndarray(_BLOCK, field[0], block, field[1], (1,)) for field in fields]
    first = 0
    with path.open("rb", buffering=0) as stream, np.errstate(invalid="ignore"):
        while first < len(offsets):
            start = stream.seek(int(offsets[first]))
            stream.readinto(block)
            bound = offsets.dtype.type(min(start + _BLOCK - 1, int(offsets[-1])))
            stop = int(np.searchsorted(offsets, bound, side="right"))
            inside = offsets[first:stop].astype(np.intp) - start
            for column, values in enumerate(at_each_byte):
                table[first:stop, column] = values[inside]
            first = stop
    return table
