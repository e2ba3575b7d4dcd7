"""ROS bags written by rosbags, and compressed text."""

import gzip
import sqlite3
import sys
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import fefgen
from fefgen.logs.limits import MAX_LINE
from tests.logs.helpers import COLUMNS, TIMES, VALUES, assert_is_the_known_log, notes_of, refusal, values_of

rosbag1, rosbag2, typesys = (
    pytest.importorskip(f"rosbags.{part}") for part in ("rosbag1", "rosbag2", "typesys")
)

KINDS = ["ros1", "sqlite3", "mcap"]
CHANNELS = ["/cmd.data", "/imu.vector.x", "/imu/vector/y"]
START = 1_700_000_000 * 10**9


def write_bag(folder, kind, values=VALUES, late=None, compressed=False):
    """Write a command and a stamped sensor at 50 Hz, with a slow topic of text between them."""
    store = typesys.get_typestore(typesys.Stores.ROS1_NOETIC if kind == "ros1" else typesys.Stores.LATEST)
    types, path = store.types, folder / ("run.bag" if kind == "ros1" else "run")
    if kind == "ros1":
        writer, serialize = rosbag1.Writer(path), store.serialize_ros1
        compression = [writer.CompressionFormat.BZ2]
    else:
        writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[kind.upper()])
        serialize, compression = (
            store.serialize_cdr,
            [rosbag2.CompressionMode.FILE, rosbag2.CompressionFormat.ZSTD],
        )
    if compressed:
        writer.set_compression(*compression)
    connections = {}

    def write(topic, time, message):
        if topic not in connections:
            connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=store)
        writer.write(connections[topic], time, serialize(message, message.__msgtype__))

    with writer:
        for k, (u, y1, y2) in enumerate(values):
            time = START + 20_000_000 * k
            stamp = types["builtin_interfaces/msg/Time"](*divmod(time, 10**9))
            header = types["std_msgs/msg/Header"](*[k] * (kind == "ros1"), stamp, "body")
            vector = types["geometry_msgs/msg/Vector3"](y1, y2, 0.0)
            write("/cmd", time, types["std_msgs/msg/Float64"](u))
            arrival = time + (0 if late is None else int(late[k]))
            write("/imu", arrival, types["geometry_msgs/msg/Vector3Stamped"](header, vector))
            if k % 7 == 0:
                write("/status", time + 1000, types["std_msgs/msg/String"]("fine"))
    return path


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_a_bag_is_read_by_its_folder_or_by_any_file_of_it(tmp_path, kind, compressed):
    path = write_bag(tmp_path, kind, compressed=compressed)
    for source in path, *(file for file in path.glob("*") if file.suffix != ".zstd"):
        log = fefgen.read(source, CHANNELS)
        assert (log.dt, values_of(log).tolist()) == (0.02, VALUES.tolist())
        np.testing.assert_allclose(log.segments[0].times() - START / 1e9, TIMES, atol=1e-6)
        assert "left out /status" in notes_of(log)


@pytest.mark.parametrize("kind", KINDS)
def test_a_bag_gives_the_design_of_the_same_numbers_in_a_csv(tmp_path, kind):
    noise = np.random.default_rng(0).normal(size=(1500, 3))
    values = np.column_stack([np.roll(noise[:, 0], lag) for lag in range(3)]) + noise * [0, 0.01, 0.01]
    names = [name.replace("/vector/", ".vector.") for name in CHANNELS]
    pd.DataFrame(values, np.arange(1500) / 50, names).to_csv(tmp_path / "run.csv", index_label="time")
    bag, csv = (
        fefgen.design(source, inputs=names[:1], outputs=names[1:], faults=names[1:2], past=3)
        for source in (write_bag(tmp_path, kind, values), tmp_path / "run.csv")
    )
    assert (bag.dt, bag.delay, bag.faults) == (csv.dt, csv.delay, csv.faults)
    np.testing.assert_array_equal(fefgen.estimate(bag, values).values, fefgen.estimate(csv, values).values)


def test_a_sensor_that_is_recorded_unevenly_goes_by_its_stamps(tmp_path):
    late = np.random.default_rng(0).uniform(0, 19e6, len(VALUES))
    log = fefgen.read(write_bag(tmp_path, "mcap", late=late), CHANNELS[1:])
    assert (log.dt, values_of(log).tolist()) == (0.02, VALUES[:, 1:].tolist())


@pytest.mark.parametrize("kind", KINDS)
def test_a_cut_bag_and_a_missing_reader_each_get_a_sentence(tmp_path, kind, monkeypatch):
    path = write_bag(tmp_path, kind)
    file = next(path.glob("run*"), path)
    file.write_bytes(file.read_bytes()[:5000])
    assert "cannot be read as a ROS bag" in refusal(path)
    monkeypatch.setitem(sys.modules, "rosbags.highlevel", None)
    assert 'pip install ".[ros]"' in refusal(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_compressed_text_reads_as_the_text_does(tmp_path, tiny_blocks, encoding):
    tiny_blocks()
    text, path = pd.DataFrame(COLUMNS).to_csv(index=False).encode(encoding), tmp_path / "log"
    path.write_bytes(gzip.compress(text[:1000]) + gzip.compress(text[1000:]))
    assert_is_the_known_log(fefgen.read(path))
    path.write_bytes(path.read_bytes()[:-30])
    assert "damaged or cut off" in refusal(path)


def test_compressed_text_keeps_the_limits(tmp_path):
    (path := tmp_path / "log.gz").write_bytes(gzip.compress(b"1" * 30 * MAX_LINE))
    assert f"{MAX_LINE:,}" in refusal(path)
    path.write_bytes(gzip.compress(bytes(range(256)) * 100))
    assert "unpack it first" in refusal(path)


def test_a_bag_without_definitions_is_read_by_the_release_that_fits(tmp_path):
    for release, extra in ("ROS2_HUMBLE", ()), ("LATEST", (0.25,)):
        store, kind = typesys.get_typestore(typesys.Stores[release]), "sensor_msgs/msg/Range"
        header = store.types["std_msgs/msg/Header"](store.types["builtin_interfaces/msg/Time"](0, 0), "")
        with rosbag2.Writer(tmp_path / release, version=9) as writer:
            connection = writer.add_connection("/sonar", kind, typestore=store)
            for k in range(30):
                message = store.types[kind](header, 0, 0.5, 0.0, 99.0, k, *extra)
                writer.write(connection, START + 20_000_000 * k, store.serialize_cdr(message, kind))
        (path,) = (tmp_path / release).glob("*.db3")
        with closing(sqlite3.connect(path)) as database:
            database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version = 3")
        log = fefgen.read(path)
        assert ("/sonar/variance" in log.names) == bool(extra)
        assert values_of(log)[:, log.names.index("/sonar/range")].tolist() == list(range(30))


def test_messages_that_a_hole_hides_are_counted_in_a_warning(tmp_path):
    (path,) = write_bag(tmp_path, "mcap").glob("*.mcap")
    assert "damaged" not in notes_of(fefgen.read(path, CHANNELS[:1]))
    raw = path.read_bytes()
    # A message has 15 bytes before its time. Each 9 zeros read as an empty record, so no error is raised.
    at, *ends = (raw.index((START + 20_000_000 * k).to_bytes(8, "little")) - 15 for k in range(10, 39))
    end = max(end for end in ends if (end - at) % 9 == 0)
    path.write_bytes(raw[:at] + bytes(end - at) + raw[end:])
    log = fefgen.read(path, CHANNELS[:1])
    assert log.samples < len(VALUES)
    assert f"Warning: {path.name} is damaged: only {log.samples} of the {len(VALUES)} messages" in notes_of(
        log
    )
