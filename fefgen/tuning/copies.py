"""Stretches of a log that repeat earlier ones, and an order of runs that does not depend on the caller's.

A copy among the validation data has been seen by the fit, so the errors measured on it are too low.
"""

from dataclasses import replace

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.text import counted
from fefgen.logs.log import Log, Segment
from fefgen.logs.spans import pieces
from fefgen.tuning import policy
from fefgen.tuning.channels import mostly_constant

_BLOCK_ROWS = 1 << 15
_WINDOW = 8
"""Rows in a hash. A match is only a candidate, which is then compared in full."""
_ANCHOR_BITS = 4
"""One row in 16 is remembered. Its own values choose it, so a copy has the same ones."""


def in_fixed_order(log: Log) -> Log:
    """Return the log with its runs ordered by their contents. Gaps keep their order within a run."""

    def contents(run: tuple[int, ...]) -> tuple[int, list[float]]:
        opening = log.segments[run[0]]
        return -sum(len(log.segments[index]) for index in run), opening.values(
            0, min(len(opening), policy.LEAST_COPY)
        ).ravel().tolist()

    runs = sorted(log.runs, key=contents)
    return replace(log, segments=tuple(log.segments[index] for run in runs for index in run))


def without_copies(log: Log) -> Log:
    """Return the log less every stretch that repeats an earlier one sample for sample, with a note.

    Its notes also name each channel that few of the logs can teach anything about.
    """
    log = replace(log, notes=(*log.notes, *mostly_constant(log)))
    copies = _copies(log.segments)
    if not copies:
        return log
    kept = []
    for index, segment in enumerate(log.segments):
        edges = [
            0,
            *(edge for rows in copies.get(index, ()) for edge in (rows.start, rows.stop)),
            len(segment),
        ]
        kept += [(index, rows) for rows in map(range, edges[::2], edges[1::2]) if rows]
    distinct = pieces(log, kept)
    note = (
        f"{counted(log.samples - distinct.samples, 'sample')} of {log.samples:,} are copies of others. They "
        "would flatter the validation and add nothing to learn from, so each run is used once."
    )
    return replace(distinct, notes=(*log.notes, note))


def _bits(segment: Segment, start: int, stop: int) -> Array:
    """Single precision, since one copy may have been stored in it."""
    with np.errstate(over="ignore"):
        return (segment.values(start, stop) + 0.0).astype(np.float32, order="C").view(np.uint32)


def _anchors(segment: Segment) -> tuple[Array, Array]:
    """Return some rows at which the channels move, and a hash of the samples up to each."""
    odd = np.random.default_rng(0).integers(0, 2**63, 64 + _WINDOW, dtype=np.uint64) * 2 + 1
    rows, keys = [np.empty(0, dtype=int)], [np.empty(0, dtype=np.uint64)]
    for start in range(0, len(segment) - _WINDOW, _BLOCK_ROWS):
        bits = _bits(segment, start, min(start + _BLOCK_ROWS + _WINDOW, len(segment)))
        hashes = bits @ np.resize(odd[_WINDOW:], bits.shape[1])
        pairs = hashes[_WINDOW:] * odd[0] + hashes[_WINDOW - 1 : -1]
        chosen = (pairs >> (64 - _ANCHOR_BITS) == 0) & (hashes[_WINDOW:] != hashes[_WINDOW - 1 : -1])
        places = _WINDOW + np.flatnonzero(chosen)
        rows.append(start + places)
        keys.append(hashes[places[:, None] - np.arange(_WINDOW)] @ odd[:_WINDOW])
    return np.concatenate(rows), np.concatenate(keys)


def _agreement(first: Segment, start: int, second: Segment, other: int, most: int, way: int) -> int:
    """Return for how many rows two segments agree, forwards from these rows or backwards before them."""
    done, size = 0, policy.LEAST_COPY
    while done < most:
        size = min(2 * size, _BLOCK_ROWS, most - done)
        shift = done if way > 0 else -done - size
        a, b = (_bits(s, row + shift, row + shift + size) for s, row in ((first, start), (second, other)))
        if (differs := (a != b).any(axis=1)[::way]).any():
            return done + int(differs.argmax())
        done += size
    return done


def _copies(segments: tuple[Segment, ...]) -> dict[int, list[range]]:
    """Return the rising ranges of rows that repeat earlier ones, by segment."""
    anchors = [_anchors(segment) for segment in segments]
    owners = np.repeat(np.arange(len(segments)), [len(rows) for rows, _ in anchors])
    rows, keys = (np.concatenate(column) for column in zip(*anchors, strict=True))
    _, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
    originals = firsts[inverse]
    apart = (owners != owners[originals]) | (rows - rows[originals] >= policy.LEAST_COPY)
    copies: dict[int, list[range]] = {}
    compared: dict[int, int] = {}
    for anchor in np.flatnonzero(apart):
        index, row, source_row = int(owners[anchor]), int(rows[anchor]), int(rows[originals[anchor]])
        if row < compared.get(index, 0):
            continue
        segment, source = segments[index], segments[owners[originals[anchor]]]
        free = row - (copies[index][-1].stop if index in copies else 0)
        before = _agreement(segment, row, source, source_row, min(free, source_row), -1)
        after = _agreement(
            segment, row, source, source_row, min(len(segment) - row, len(source) - source_row), 1
        )
        compared[index] = row + after
        # Coarse channels at rest agree by chance, so only rows that move count.
        shared = _bits(segment, row - before, min(row + after, row + _BLOCK_ROWS))
        moves = (shared[1:] != shared[:-1]).any(axis=1).sum()
        if moves >= policy.LEAST_COPY or before + after == len(segment):
            copies.setdefault(index, []).append(range(row - before, row + after))
    return copies
