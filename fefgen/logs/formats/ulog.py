"""PX4 ULog files, through pyulog. Every topic has a ``timestamp`` in microseconds since boot."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.extras import require
from fefgen.base.text import counted
from fefgen.logs.formats.library import guarded, hushed
from fefgen.logs.names import Heading
from fefgen.logs.table import Recording, Stream

FORMAT = "ULog"
_FILE_HEADER = 16
_MESSAGE_HEADER = 3  # Two bytes of length and one of type.


def open_ulog(path: Path, label: str) -> Recording:
    pyulog = require("pyulog", "px4", f"Reading the PX4 log {label}")
    with guarded(label, "a PX4 ULog"), hushed(), path.open("rb") as stream:
        log = pyulog.ULog(stream)
    notes = []
    if log.file_corruption:
        notes.append(f"{label} is damaged in places; what could not be read was left out.")
    elif not log.has_data_appended and _is_cut_off(path):
        notes.append(f"{label} is cut off in its last message, which was left out.")
    if log.dropouts:
        lost = sum(dropout.duration for dropout in log.dropouts)
        notes.append(
            f"{label}: the logger reports {counted(len(log.dropouts), 'dropout')}, {lost} ms in all."
        )
    streams = [_stream(topic) for topic in log.data_list if "timestamp" in topic.data]
    return Recording(label, streams, notes, FORMAT, log.initial_parameters)


def _is_cut_off(path: Path) -> bool:
    """Follow the lengths of the messages to the end of the file, where pyulog stops without a word."""
    data, at = path.read_bytes(), _FILE_HEADER
    while at + _MESSAGE_HEADER <= len(data):
        at += _MESSAGE_HEADER + data[at] + 256 * data[at + 1]
    return at != len(data)


def _stream(topic: Any) -> Stream:
    name = f"{topic.name}[{topic.multi_id}]" if topic.multi_id else topic.name
    fields = [
        field.field_name
        for field in topic.field_data
        if field.field_name in topic.data.keys() - {"timestamp"}
        and field.type_str != "char"
        and "_padding" not in field.field_name
    ]
    first = f"{topic.name}[{topic.multi_id}]"

    def load(indices: Sequence[int]) -> Array:
        with np.errstate(invalid="ignore"):
            return np.column_stack([topic.data["timestamp"] / 1e6, *(topic.data[fields[i]] for i in indices)])

    def taken() -> Array:
        return topic.data["timestamp_sample"] / 1e6

    headings = [Heading(f"{first}.{field}", f"{name}.{field}") for field in fields]
    stamped = "timestamp_sample" in topic.data
    return Stream(name, headings, load, taken if stamped else None, topic.name.startswith("actuator_"))
