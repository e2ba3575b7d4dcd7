"""ULogs written from arrays, and replayed through the plain C of the PX4 module."""

import struct
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from pyulog import ULog

from fefgen.codegen.autopilot import FOLDERS
from fefgen.codegen.emit import emit
from fefgen.codegen.px4 import subscriptions

GROUND, SETTLING, WATCHING, TOUCHED, NO_DATA = range(5)
FLAGS = ("landed", "maybe_landed", "ground_contact")
SAMPLED = "timestamp_sample"
_COLUMNS = ["now", "time", "state", "alarms", "raised", "steps", "refused", "faults", "no_data", "publish"]
_COLUMNS += ["sized", "unexplained", "remove", "action"]
_STRICT = "-std=c99 -pedantic -Wall -Wextra -Wconversion -Wdouble-promotion -Wshadow -Wfloat-equal -Werror"
_CHECKED = "-O1 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"


def write_ulog(path, topics, parameters=()):
    """``topics`` maps (name, instance) to microseconds and to each field's values, a row for each time."""

    def message(kind, payload):
        return struct.pack("<HB", len(payload), ord(kind)) + payload

    formats, added, data = {}, [], []
    for number, ((name, instance), (stamps, fields)) in enumerate(topics.items()):
        fields = dict(fields)
        clocks = {"timestamp": stamps} | ({SAMPLED: fields.pop(SAMPLED)} if SAMPLED in fields else {})
        sizes = {field: f"[{v.shape[1]}]" if v.ndim > 1 else "" for field, v in fields.items()}
        members = "".join(f"float{size} {field};" for field, size in sizes.items())
        formats[name] = message("F", f"{name}:{''.join(f'uint64_t {c};' for c in clocks)}{members}".encode())
        added.append(message("A", struct.pack("<BH", instance, number) + name.encode()))
        rows = np.column_stack(list(fields.values())).astype("<f4")
        for times, row in zip(np.column_stack(list(clocks.values())).astype("<u8"), rows, strict=True):
            data.append((times[0], message("D", struct.pack("<H", number) + times.tobytes() + row.tobytes())))
    settings = [
        message("P", bytes([len(name) + 8]) + f"int32_t {name}".encode() + struct.pack("<i", value))
        for name, value in dict(parameters).items()
    ]
    head = [b"ULog\x01\x12\x35\x01" + bytes(8), message("B", bytes(40)), *formats.values(), *settings, *added]
    path.write_bytes(b"".join(head + [content for _, content in sorted(data, key=lambda item: item[0])]))
    return path


class Monitor:
    """A design's module, emitted and built around `replay.c`."""

    def __init__(self, design, folder, compiler, dtype="float32", extra="px4"):
        emit(design, folder, dtype=dtype, extras=[extra])
        module = folder / FOLDERS[extra].replace("NAME", "fef")
        sources = [Path(__file__).with_name("replay.c"), *folder.glob("*.c"), *module.glob("*.c")]
        self.design, self._program = design, folder / "replay"
        flags = [*_STRICT.split(), *_CHECKED.split(), f"-I{folder}", f"-I{module}"]
        subprocess.run([compiler, *flags, *sources, "-lm", "-o", self._program], check=True)

    def replay(self, path, wake=None, *, acting=False):
        """Wake at each message and every 0.1 s, or else at the microseconds ``wake``."""
        log, (topics, fields) = ULog(str(path)), subscriptions(self.design)
        logged = {(topic.name, topic.multi_id): topic.data for topic in log.data_list}
        nothing = {"timestamp": np.zeros(1), **{field.member: np.zeros(1) for field in fields}}
        streams = [logged.get((topic.name, topic.instance), nothing) for topic in topics]
        land = logged["vehicle_land_detected", 0]
        if wake is None:
            stamps = np.concatenate([stream["timestamp"] for stream in (*streams, land)]).astype(float)
            wake = np.union1d(stamps[stamps > 0], np.arange(stamps[stamps > 0].min(), stamps.max(), 1e5))

        def latest(stream, values, before):
            return np.append(before, values)[np.searchsorted(stream["timestamp"], wake, side="right")]

        columns = [wake, latest(land, np.any([land[flag] for flag in FLAGS], axis=0), 1)]
        columns += [latest(stream, stream["timestamp"], 0) for stream in streams]
        columns += [latest(stream, stream.get(SAMPLED, 0 * stream["timestamp"]), 0) for stream in streams]
        columns += [latest(streams[field.topic], streams[field.topic][field.member], 0) for field in fields]
        return self.play(columns, acting=acting)

    def play(self, columns, *, acting=False):
        """The columns are the time, the flag of the ground, the two stamps of each topic, and the values."""
        records = np.column_stack(columns).astype(float).tobytes()
        done = subprocess.run(
            [self._program, *["act"] * acting], input=records, stdout=subprocess.PIPE, check=True
        )
        table = np.frombuffer(done.stdout).reshape(len(columns[0]), -1)
        estimate, loss = np.split(table[:, len(_COLUMNS) :], 2, axis=1)
        return SimpleNamespace(**dict(zip(_COLUMNS, table.T, strict=False)), estimate=estimate, loss=loss)


def announced(run):
    """Return the time and the mask of each announcement of faults."""
    return [(run.now[row], int(run.faults[row])) for row in np.flatnonzero(run.faults)]
