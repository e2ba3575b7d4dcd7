"""Betaflight and INAV blackbox logs, through orangebox. A file holds a session for each arming."""

import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import InputError
from fefgen.base.extras import require
from fefgen.base.progress import Progress
from fefgen.base.text import counted
from fefgen.logs.formats.library import guarded, hushed
from fefgen.logs.formats.zeros import before_zeros
from fefgen.logs.names import Heading
from fefgen.logs.table import Recording, Stream

FORMAT = "blackbox"
MARK = b"H Product:Blackbox flight data recorder"

_HEADER = re.compile(rb"(?:H [^\n]*\n)*")
_PAUSE = 10.0  # Seconds put between sessions whose clocks overlap because the power was cycled.
_LONGEST_FRAME = 256
_BATCH = 5000
_COUNTERS = ("loopIteration", "time")
_WRAP = 2.0**32
_NEAR_WRAP = 1e6  # A second of the clock. A jump of another size is damage.


@dataclass(frozen=True)
class _Session:
    headers: dict[str, Any]
    times: Array
    columns: dict[Heading, Array]


def open_blackbox(path: Path, label: str, progress: Progress) -> Recording:
    orangebox = require("orangebox", "betaflight", f"Reading the Betaflight log {label}")
    data = path.read_bytes()[: before_zeros(path) + _LONGEST_FRAME]  # orangebox crawls through zeros.
    starts = [found.start() for found in re.finditer(re.escape(MARK), data)]
    sessions: list[_Session] = []
    notes: list[str] = []
    failures = []
    for number, (start, stop) in enumerate(pairwise([*starts, len(data)]), 1):

        def report(done: int, start: int = start) -> None:
            progress(f"Reading {label}", (start + done) / len(data))

        try:
            with guarded(f"{label}, session {number}", "a blackbox log"):
                headers, names, rows, keys = _decoded(orangebox, data[start:stop], report)
                sound = _sound(rows[:, names.index("loopIteration")], rows[:, names.index("time")], keys)
        except InputError as error:
            failures.append(error)
            continue
        if not sound.all():
            frames = counted(int(np.sum(~sound)), "frame")
            notes.append(f"{label}: left out {frames} of session {number}, next to damage or a pause.")
        if not sound.any():
            continue
        columns = dict(zip(names, rows[sound].T, strict=True))
        times = columns.pop("time") / 1e6
        if sessions and times[0] <= sessions[-1].times[-1]:
            times += np.ceil(sessions[-1].times[-1] + _PAUSE - times[0])
            notes.append(f"{label}: the clock restarts in session {number}, which was put at {times[0]:g} s.")
        headed = {Heading(name, name, _unit(name, headers)): values for name, values in columns.items()}
        sessions.append(_Session(headers, times, headed))
    if failures and not sessions:
        raise failures[0]
    notes += map(str, failures)
    if not sessions:
        return Recording(label, [])
    longest = max(sessions, key=lambda session: len(session.times))
    spans = [(float(session.times[0]), float(session.times[-1])) for session in sessions]
    return Recording(label, [_stream(sessions, longest)], notes, FORMAT, longest.headers, sessions=spans)


def _decoded(
    orangebox: Any, data: bytes, report: Callable[[int], None]
) -> tuple[dict[str, Any], list[str], Array, np.ndarray]:
    """Return one session's headers, the names and values of its fields, and which rows are key frames."""
    header = _HEADER.match(data)[0]  # type: ignore[index]
    # orangebox wants a path, carries fields over from one session to the next, and stops at a craft's
    # name that is not ASCII. So each session gets a clean file of its own.
    with tempfile.TemporaryDirectory(prefix="fefgen-") as folder, hushed():
        path = Path(folder) / "session.bfl"
        path.write_bytes(re.sub(rb"[\x80-\xff]", b"?", header) + data[len(header) :])
        parser = orangebox.Parser.load(str(path))
    fields = {kind.value: [field.name for field in found] for kind, found in parser.reader.field_defs.items()}
    names = fields["I"] + fields.get("S", [])
    frames = _until_the_end(parser.frames())
    parts = [np.empty((0, 1 + len(names)))]
    while True:
        with hushed():
            batch = [(frame.type.value == "I", *frame.data[: len(names)]) for frame in islice(frames, _BATCH)]
        if not batch:
            break
        if "" in batch[0]:  # Slow fields are blank until they are first logged.
            batch = [tuple(np.nan if value == "" else value for value in row) for row in batch]
        parts.append(np.array(batch, dtype=np.float64))
        report(parser.reader.tell())
    rows = np.concatenate(parts)
    for name, values in zip(fields["I"], rows.T[1:], strict=False):
        # The recorder's sums wrap, as when a motor is below the header's least, and orangebox's do not.
        if name in _COUNTERS:
            values[1:] += _WRAP * np.cumsum(_rolls_over(values))
        else:
            values[:] = (values + _WRAP / 2) % _WRAP - _WRAP / 2
    return parser.headers, names, rows[:, 1:], rows[:, 0] == 1


def _rolls_over(counter: Array) -> np.ndarray:
    """Flag the steps in which a counter passes its largest value, as the clock does after 71 minutes."""
    return np.abs(np.diff(counter) + _WRAP) < _NEAR_WRAP


def _until_the_end(frames: Iterator[Any]) -> Iterator[Any]:
    try:
        yield from frames
    except (TypeError, IndexError, ValueError):
        return  # So orangebox meets the end of a session that a power loss cut off.


def _sound(iterations: Array, times: Array, keys: np.ndarray) -> np.ndarray:
    """Flag the frames that can be trusted.

    Frames have no checksum, and all but key frames hold differences, so one lost byte spoils all up to
    the next key frame. A group of frames is sound if its counters run evenly into that next one.
    """
    if len(times) < 3:
        return np.zeros(len(times), dtype=bool)
    counts, steps = np.diff(iterations), np.diff(times)
    longest = np.quantile(counts, 0.9, method="lower")
    even = (counts > 0) & (counts <= longest) & (steps > 0) & (steps < 4 * np.median(steps))
    groups = np.cumsum(keys)
    return (groups > 0) & ~np.isin(groups, groups[:-1][~even])


def _unit(name: str, headers: dict[str, Any]) -> str:
    if name.startswith(("gyroADC", "gyroUnfilt")) and headers.get("gyro_scale") == 0x3F800000:  # 1.0f
        return "0.1 deg/s" if headers.get("blackbox_high_resolution") else "deg/s"
    return f"g/{headers['acc_1G']}" if name.startswith("accSmooth") and "acc_1G" in headers else ""


def _stream(sessions: Sequence[_Session], longest: _Session) -> Stream:
    """Join the sessions. A field is blank where it is absent, or scaled otherwise than in the longest."""
    headings = list(longest.columns)

    def rows_of(session: _Session, indices: Sequence[int]) -> Array:
        blank = np.full(len(session.times), np.nan)
        return np.column_stack([session.times, *(session.columns.get(headings[at], blank) for at in indices)])

    return Stream(
        "the blackbox", headings, lambda indices: np.vstack([rows_of(s, indices) for s in sessions])
    )
