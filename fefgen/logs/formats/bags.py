"""ROS 1 and ROS 2 bags, through rosbags. A message's time is that at which it was recorded."""

import dataclasses
import math
import tempfile
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import ExitStack
from functools import cache
from itertools import islice
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import InputError
from fefgen.base.extras import require
from fefgen.logs.formats.library import guarded
from fefgen.logs.log import WARNING
from fefgen.logs.names import Heading
from fefgen.logs.table import Recording, Stream

SUFFIXES = {b"#ROSBAG V": ".bag", b"\x89MCAP": ".mcap", b"SQLite format 3\0": ".db3"}
"""The first bytes of each kind of file, and what rosbags expects it to be called."""

INDEX = "metadata.yaml"
"""The file that makes a folder a ROS 2 bag."""

_KIND = "a ROS bag"
_LONGEST_ARRAY = 64  # A longer one is an image, a scan or a map, and not a set of channels.
_SAMPLED_MESSAGES = 20  # The first messages show how long a topic's arrays are.
_STAMP = ("header", "stamp", "sec"), ("header", "stamp", "nanosec")

_RELEASES = "ROS2_HUMBLE", "LATEST", "ROS2_GALACTIC", "ROS2_FOXY", "ROS2_ELOQUENT", "ROS2_DASHING"
"""Bags from before ROS 2 Iron do not define their messages, and some types changed between releases."""

_Path = tuple[str | int, ...]
_Decode = Callable[[bytes, str], Any]


def open_bag(path: Path, suffix: str, label: str, cleanup: ExitStack) -> Recording:
    """Open a file of this kind, or with no ``suffix`` the folder of a ROS 2 bag."""
    purpose = f"Reading the ROS bag {label}"
    highlevel, types = (require(f"rosbags.{part}", "ros", purpose) for part in ("highlevel", "typesys"))
    if path.suffix != suffix and (suffix or path.suffix == ".bag"):
        link = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="fefgen-"))) / f"bag{suffix}"
        link.symlink_to(path.resolve())
        path = link
    with guarded(label, _KIND, light=True):
        reader = cleanup.enter_context(highlevel.AnyReader([path], default_typestore=_store(types, "EMPTY")))
    topics = sorted({connection.topic for connection in reader.connections})
    notes: list[str] = []
    streams = {name: _Topic(reader, name, label, notes).stream(_readings(reader, types)) for name in topics}
    if skipped := [name for name, stream in streams.items() if stream is None]:
        notes.append(f"{label}: left out {', '.join(skipped)}, with no numbers or of an unknown type.")
    return Recording(label, [stream for stream in streams.values() if stream], notes)


@cache
def _store(types: ModuleType, release: str) -> Any:
    return types.get_typestore(types.Stores[release])


def _readings(reader: Any, types: ModuleType) -> Iterator[tuple[Container[str], _Decode]]:
    """Yield the ways to read messages, the likeliest first, each with the types that it knows."""
    if any(connection.msgdef.data for connection in reader.connections):
        yield reader.typestore.fielddefs, reader.deserialize
        return
    for release in _RELEASES:
        yield _store(types, release).fielddefs, _store(types, release).deserialize_cdr


class _Topic:
    def __init__(self, reader: Any, name: str, label: str, notes: list[str]) -> None:
        self._reader, self._name, self._label, self._notes = reader, name, label, notes
        self._decode: _Decode = reader.deserialize
        self._connections = [connection for connection in reader.connections if connection.topic == name]
        self._paths: list[_Path] = []
        self._joints: list[str] = []
        self._stamps = np.empty(0)

    def _messages(self) -> Iterator[tuple[int, Any]]:
        count, listed = 0, sum(connection.msgcount for connection in self._connections)
        for connection, time, data in self._reader.messages(self._connections):
            count += 1
            yield time, self._decode(data, connection.msgtype)
        note = (
            f"{WARNING}{self._label} is damaged: only {count:,} of the {listed:,} messages that it lists for "
            f"{self._name} could be read; copy it again."
        )
        if count < listed and note not in self._notes:
            self._notes.append(note)

    def _first_messages(self, readings: Iterator[tuple[Container[str], _Decode]]) -> list[Any]:
        """Keep the first reading that they fit. There are none if no reading knows their type."""
        refusals = []
        for known, self._decode in readings:
            if all(connection.msgtype in known for connection in self._connections):
                try:
                    with guarded(self._label, _KIND, light=True):
                        return [message for _, message in islice(self._messages(), _SAMPLED_MESSAGES)]
                except InputError as error:
                    refusals.append(error)
        if refusals:
            raise refusals[0]
        return []

    def stream(self, readings: Iterator[tuple[Container[str], _Decode]]) -> Stream | None:
        first = self._first_messages(readings)
        self._joints = list(dict.fromkeys(joint for message in first for joint in _joints_of(message)))
        self._paths = list(dict.fromkeys(path for one in first for path in _paths_in(self._in_order(one))))
        if not self._paths:
            return None
        headings = [Heading(self._spelled(path, "."), self._spelled(path, "/")) for path in self._paths]
        stamped = hasattr(getattr(first[0], "header", None), "stamp")
        return Stream(self._name, headings, self._load, (lambda: self._stamps) if stamped else None)

    def _spelled(self, path: _Path, mark: str) -> str:
        return self._name + "".join(f"[{step}]" if isinstance(step, int) else mark + step for step in path)

    def _in_order(self, message: Any) -> Any:
        """Give each joint one place, since a JointState may list any of them in any order."""
        joints = _joints_of(message)
        if not joints or joints == self._joints:
            return message
        ordered = {
            key: [dict(zip(joints, values, strict=True)).get(joint, math.nan) for joint in self._joints]
            for key in ("position", "velocity", "effort")
            if len(values := getattr(message, key)) == len(joints)
        }
        return dataclasses.replace(message, **ordered)

    def _load(self, indices: Sequence[int]) -> Array:
        """Read the fields, and keep the headers' stamps for ``taken``."""
        paths = [*_STAMP, *(self._paths[at] for at in indices)]

        def row(time: int, message: Any) -> list[float]:
            message = self._in_order(message)
            return [time / 10**9, *(_value_at(message, path) for path in paths)]

        with guarded(self._label, _KIND):
            kind: Any = np.dtype((float, 1 + len(paths)))
            rows = np.fromiter((row(*pair) for pair in self._messages()), kind)
        if self._joints:
            rows = rows[~np.isnan(rows[:, 3:]).all(axis=1)]  # Those are another publisher's joints.
        self._stamps = rows[:, 1] + rows[:, 2] / 1e9
        return np.delete(rows, [1, 2], axis=1)


def _joints_of(message: Any) -> list[str]:
    return list(message.name) if message.__msgtype__ == "sensor_msgs/msg/JointState" else []


def _paths_in(value: Any, path: _Path = ()) -> Iterator[_Path]:
    if isinstance(value, int | float | np.number | np.bool_):
        yield path
    elif isinstance(value, list | np.ndarray):
        for at, inner in enumerate(value if len(value) <= _LONGEST_ARRAY else []):
            yield from _paths_in(inner, (*path, at))
    elif dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            # The fields with a default are the type's constants.
            if field.name not in ("header", "layout") and field.default is dataclasses.MISSING:
                yield from _paths_in(getattr(value, field.name), (*path, field.name))


def _value_at(value: Any, path: _Path) -> float:
    try:
        for step in path:
            value = value[step] if isinstance(step, int) else getattr(value, step)
    except (AttributeError, IndexError):
        return math.nan
    return value
