"""ArduPilot DataFlash logs. pymavlink finds the messages; NumPy unpacks those that are asked for."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.extras import require
from fefgen.logs.formats.library import guarded, hushed
from fefgen.logs.formats.zeros import before_zeros, zeros_warning
from fefgen.logs.names import Heading
from fefgen.logs.table import Recording, Stream

FORMAT = "DataFlash"
_HEADER_BYTES = 3
_LONGEST_MESSAGE = 255
_PAGE_PADDING = 528  # Flash memory pads a log with up to this many bytes.
_DEFINITIONS = ("FMT", "FMTU", "UNIT", "MULT", "PARM", "FILE")


def open_dataflash(path: Path, label: str, cleanup: ExitStack) -> Recording:
    module = require("pymavlink.DFReader", "ardupilot", f"Reading the ArduPilot log {label}")
    length, written = path.stat().st_size, before_zeros(path)

    class Index(module.DFReader_binary):  # type: ignore[name-defined]
        def init_arrays_fast(self, progress_callback: Any = None) -> None:
            # The compiled indexer writes straight to the terminal when a log is damaged.
            self.data_len = min(length, written + _LONGEST_MESSAGE)
            self.init_arrays()

        def init_clock(self) -> None:
            """Skip the search for GPS time, since time since boot is what counts here."""

        def _parse_next(self) -> Any:
            # The indexer would never get past a message that claims to be shorter than its header.
            if self.formats[self.data_map[self.offset + 2]].len < _HEADER_BYTES:
                raise ValueError(f"a message of no length at byte {self.offset}")
            try:
                return super()._parse_next()
            except KeyError:
                return None

    with guarded(label, "an ArduPilot DataFlash log"), hushed() as said:
        index = Index(str(path))
        cleanup.callback(index.close)
        # A message that runs into the zeros is whole only if they do not go on after it.
        ends = (found[-1] + index.formats[at].len for at, found in enumerate(index.offsets) if found)
        zeroed = written < length and max(ends, default=0) < length
        data = np.fromfile(path, dtype=np.uint8, count=written if zeroed else length)
        streams: list[Stream] = []
        end = 0
        settings: dict[str, float] = {}
        texts: list[str] = []
        for number, form in index.formats.items():
            offsets = np.array(index.offsets[number], dtype=np.int64)
            offsets = offsets[offsets + form.len <= len(data)]
            if len(offsets):
                end = max(end, int(offsets[-1]) + form.len)
                messages = _Messages(data, form, _intact(data, offsets, form.len), module)
                streams += _streams(messages)
                if form.name == "PARM":
                    settings = dict(zip(messages.column("Name"), messages.column("Value"), strict=False))
                elif form.name == "MSG":
                    texts = messages.column("Message")
    notes = []
    if "bad header" in said.getvalue():
        notes.append(f"{label} is damaged in places; what could not be read was left out.")
    if zeroed:
        notes.append(zeros_warning(label, written, length))
    if (unread := len(data) - end) > zeroed * _LONGEST_MESSAGE:
        cause = "is cut off or padded" if unread < _PAGE_PADDING else "is damaged"
        notes.append(f"{label} {cause} at byte {end:,}; the last {unread:,} bytes were left out.")
    return Recording(label, sorted(streams, key=lambda stream: stream.name), notes, FORMAT, settings, texts)


def _text(value: Any) -> Any:
    return value.partition(b"\0")[0].decode(errors="replace") if isinstance(value, bytes) else value


def _intact(data: np.ndarray, offsets: np.ndarray, length: int) -> np.ndarray:
    """Keep messages that another follows or that end the log; the rest ran into damage."""
    following = offsets + length
    return offsets[(following + _PAGE_PADDING > len(data)) | (data.take(following, mode="clip") == 0xA3)]


class _Messages:
    """All messages of one type."""

    def __init__(self, data: np.ndarray, form: Any, offsets: np.ndarray, module: Any) -> None:
        self.data, self.form, self.offsets = data, form, offsets
        self.codes = [module.FORMAT_TO_STRUCT[letter][0] for letter in form.msg_fmts]

    def field(self, at: int, rows: np.ndarray) -> np.ndarray:
        start = _HEADER_BYTES + struct.calcsize("<" + "".join(self.codes[:at]))
        code = self.codes[at]
        kind = np.dtype(f"S{code[:-1]}" if code.endswith("s") else f"<{code}")
        return self.data[(rows + start)[:, None] + np.arange(kind.itemsize)].view(kind)[:, 0]

    def column(self, name: str) -> list[Any]:
        """Return a field of every message, with text decoded. It is empty if there is no such field."""
        if name not in list(self.form.columns)[: len(self.codes)]:
            return []
        values = self.field(list(self.form.columns).index(name), self.offsets).tolist()
        return [_text(value) for value in values]

    def numbers(self, at: int, rows: np.ndarray) -> Array:
        """Return a field as ground stations show it: hundredths and coordinates are scaled."""
        with np.errstate(invalid="ignore"):
            return self.field(at, rows).astype(np.float64) / round(1 / (self.form.msg_mults[at] or 1))


def _streams(messages: _Messages) -> Iterator[Stream]:
    form, offsets = messages.form, messages.offsets
    columns = list(form.columns)
    sized = struct.calcsize(form.msg_struct) + _HEADER_BYTES == form.len
    if form.name in _DEFINITIONS or not sized or len(columns) != len(messages.codes) or not len(offsets):
        return
    # In old GPS messages TimeMS is the time of the week, and T the time since boot.
    clock = "TimeUS" if "TimeUS" in columns else "T" if form.name in ("GPS", "GPS2") else "TimeMS"
    if clock not in columns:
        return
    fields = [
        at
        for at, column in enumerate(columns)
        if column not in (clock, form.instance_field) and not messages.codes[at].endswith("s")
    ]

    def stream(name: str, short: str, rows: np.ndarray) -> Stream:
        def load(indices: Sequence[int]) -> Array:
            times = messages.numbers(columns.index(clock), rows) / (1e6 if clock == "TimeUS" else 1e3)
            return np.column_stack([times, *(messages.numbers(fields[at], rows) for at in indices)])

        names = [columns[at] for at in fields]
        units = [form.get_unit(name).replace("UNKNOWN", "") for name in names]
        headings = [Heading(f"{name}.{n}", f"{short}.{n}", u) for n, u in zip(names, units, strict=True)]
        return Stream(short, headings, load)

    if form.instance_field is None:
        yield stream(form.name, form.name, offsets)
        return
    instances = messages.field(columns.index(form.instance_field), offsets)
    for instance in np.unique(instances).tolist():
        name = f"{form.name}[{_text(instance)}]"
        yield stream(name, form.name if instance == 0 else name, offsets[instances == instance])
