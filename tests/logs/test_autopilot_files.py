"""Autopilots' files as a power loss or a long flight leaves them."""

import numpy as np
import pytest

from fefgen.logs.formats import ulog_index
from fefgen.logs.reading import read
from tests.logs.helpers import VALUES, notes_of, times_of, values_of
from tests.logs.test_blackbox import FIELDS, session
from tests.logs.test_formats import FORMATS, write_dataflash, write_ulog


@pytest.mark.parametrize("write", [write_ulog, write_dataflash])
@pytest.mark.parametrize("zeros", [100, 300_000])
def test_a_tail_of_zeros_is_named_and_gives_no_sample(write, zeros, tmp_path):
    write(path := tmp_path / "log")
    whole = path.read_bytes()
    for cut in range(len(whole) // 2, len(whole) // 2 + 80, 7):
        path.write_bytes(whole[:cut])
        kept = read(path, FORMATS[write]).samples
        path.write_bytes(whole[:cut] + bytes(zeros))
        log = read(path, FORMATS[write])
        assert kept - 1 <= log.samples <= kept
        assert np.array_equal(values_of(log), VALUES[: log.samples])
        assert "Warning: log ends in" in notes_of(log)
        assert "damaged" not in notes_of(log)


@pytest.mark.parametrize("block", [100, 1001, 1 << 16])
def test_a_ulog_reads_alike_wherever_its_blocks_end(block, tmp_path, monkeypatch):
    monkeypatch.setattr(ulog_index, "_BLOCK", block)
    write_ulog(path := tmp_path / "log")
    assert ulog_index.index_of(path, path.stat().st_size).end == path.stat().st_size
    assert np.array_equal(values_of(read(path, FORMATS[write_ulog])), VALUES)


@pytest.mark.parametrize("name", ["px4/sample_log_small.ulg", "px4/sample_px4_events.ulg"])
def test_every_field_of_a_real_ulog_is_what_pyulog_reads(measured, name):
    from pyulog import ULog

    from fefgen.logs.formats.ulog import open_ulog

    streams = {stream.name: stream for stream in open_ulog(measured / name, name).streams}
    for topic in ULog(str(measured / name)).data_list:
        stream = streams[f"{topic.name}[{topic.multi_id}]" if topic.multi_id else topic.name]
        columns = [topic.data[heading.name.partition(".")[2]] for heading in stream.headings]
        with np.errstate(invalid="ignore"):
            expected = np.column_stack([topic.data["timestamp"] / 1e6, *columns])
        assert np.array_equal(stream.load(range(len(columns))), expected, equal_nan=True)


def test_a_blackbox_wraps_its_values_at_32_bits(tmp_path):
    values = np.column_stack([np.arange(64) + 100, np.arange(64)])
    (path := tmp_path / "log").write_bytes(session(0, values + np.array([2**32, 0])))
    log = read(path, FIELDS)
    assert np.array_equal(values_of(log), values)
    assert np.allclose(np.diff(times_of(log)), 0.002)
