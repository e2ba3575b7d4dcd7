"""Binary formats, in files written here."""

import datetime
import struct
import sys

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest
import scipy.io

from fefgen.base.errors import InputError
from fefgen.estimation.expectation import read_at_rate
from fefgen.logs.reading import read
from tests.logs.helpers import (
    COLUMNS,
    NAMES,
    TIMES,
    VALUES,
    assert_is_the_known_log,
    lengths_of,
    notes_of,
    refusal,
    values_of,
)

ROUNDED = np.array([[float(f"{value:.12g}") for value in row] for row in VALUES])


def write_parquet(path):
    pd.DataFrame(COLUMNS).assign(remark="fine").to_parquet(path, row_group_size=7)


def write_dated_parquet(path):
    pd.DataFrame(VALUES, pd.date_range("2024-01-01", periods=40, freq="20ms"), NAMES).to_parquet(path)


def write_npy(path):
    with path.open("wb") as stream:
        np.save(stream, np.rec.fromarrays(list(COLUMNS.values()), names=list(COLUMNS)))


def write_npz(path):
    with path.open("wb") as stream:
        np.savez_compressed(stream, **COLUMNS, gain=2.0, settings=np.array({"never": "loaded"}))


def write_mat(path):
    scipy.io.savemat(path, {**COLUMNS, "title": "rig", "gains": np.eye(2)}, do_compression=True)


def write_mat_hdf5(path, variables=COLUMNS):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            file[name] = np.atleast_2d(values.T)
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
        file["title"] = np.full((40, 1), 65, dtype=np.uint16)
        file["title"].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def write_workbook(path, times=TIMES, sheets=("Run",)):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Tested on rig", 3])
    for title in sheets:
        sheet = book.create_sheet(title)
        for row in ["Cold run"], [], list(COLUMNS), ["s", "V", "m", "Pa"]:
            sheet.append(row)
        for time, row in zip(times, ROUNDED.tolist(), strict=True):
            sheet.append([time, *row])
    book.save(path)


def write_mdf(path):
    asammdf = pytest.importorskip("asammdf")
    with asammdf.MDF(version="4.10") as file:
        file.append([asammdf.Signal(COLUMNS[name], TIMES, name=name, unit="V") for name in NAMES])
        counts, times = np.arange(80, dtype=np.int16), np.arange(80) / 100
        states = {"val_0": 0, "text_0": "off", "val_1": 1, "text_1": "on"}
        file.append(
            [
                asammdf.Signal(counts, times, name="scaled", conversion={"a": 0.5, "b": 10.0}),
                asammdf.Signal(counts, times, name="doubtful", invalidation_bits=(counts // 20 == 1)),
                asammdf.Signal(counts // 40, times, name="state", conversion=states),
            ]
        )
        file.save(path).rename(path)


def write_ulog(path):
    def message(kind, payload):
        return struct.pack("<HB", len(payload), ord(kind)) + payload

    parts = [b"ULog\x01\x12\x35\x01" + bytes(8), message("B", bytes(40))]
    parts.append(message("F", b"rig:uint64_t timestamp;double u;double[2] y;"))
    parts += [message("A", struct.pack("<BH", instance, instance) + b"rig") for instance in (0, 1)]
    for k, row in enumerate(VALUES):
        parts += [message("D", struct.pack("<HQ3d", n, 20_000 * k, *row * (1 + n))) for n in (0, 1)]
    path.write_bytes(b"".join(parts))


def write_dataflash(path):
    def message(kind, form, *fields):
        return b"\xa3\x95" + struct.pack(f"<B{form}", kind, *fields)

    def define(kind, form, *texts):
        return message(128, "BB4s16s64s", kind, 3 + struct.calcsize(f"<{form}"), *texts)

    parts = [
        define(128, "BB4s16s64s", b"FMT", b"BBnNZ", b"Type,Length,Name,Format,Columns"),
        define(1, "Qb64s", b"UNIT", b"QbZ", b"TimeUS,Id,Label"),
        define(2, "QB16s16s", b"FMTU", b"QBNN", b"TimeUS,FmtType,UnitIds,MultIds"),
        define(3, "QB3dh", b"RIG", b"QBdddc", b"TimeUS,I,u,y1,y2,Roll"),
        message(1, "Qb64s", 0, ord("d"), b"deg"),
        message(2, "QB16s16s", 0, 3, b"s#---d", b"F----B"),
    ]
    for k, row in enumerate(VALUES):
        parts += [message(3, "QB3dh", 20_000 * k, n, *row * (1 + n), -125 * k) for n in (0, 1)]
    path.write_bytes(b"".join(parts))


FORMATS = {
    write_parquet: NAMES,
    write_dated_parquet: NAMES,
    write_npy: NAMES,
    write_npz: NAMES,
    write_mat: NAMES,
    write_mat_hdf5: NAMES,
    write_workbook: NAMES,
    write_mdf: NAMES,
    write_ulog: ["rig.u", "rig[0].y[0]", "rig.y[1]"],
    write_dataflash: ["RIG.u", "RIG[0].y1", "rig.Y2"],
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run [1].log"


@pytest.mark.parametrize("write", FORMATS)
def test_every_format_gives_the_same_log_whatever_the_file_is_called(write, path, capfd):
    write(path)
    assert_is_the_known_log(read(path, FORMATS[write]), ROUNDED if write is write_workbook else VALUES)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("write", FORMATS)
def test_a_cut_file_is_refused_or_read_up_to_the_cut(write, path, capfd):
    write(path)
    whole = path.read_bytes()
    for length in 9, 130, len(whole) // 2, len(whole) - 5:
        path.write_bytes(whole[:length])
        try:
            log = read(path, FORMATS[write])
        except InputError as error:
            assert path.name in str(error)
        else:
            np.testing.assert_array_equal(values_of(log), VALUES[: log.samples])
            assert log.samples == 40 or "cut off" in notes_of(log)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("write", "module", "extra"),
    [
        (write_ulog, "pyulog", "px4"),
        (write_dataflash, "pymavlink.DFReader", "ardupilot"),
        (write_workbook, "openpyxl", "xlsx"),
        (write_mat_hdf5, "h5py", "mat"),
        (write_mdf, "asammdf", "mdf"),
    ],
)
def test_a_missing_reader_gives_its_install_command(write, module, extra, path, monkeypatch):
    write(path)
    monkeypatch.setitem(sys.modules, module, None)
    assert f'pip install ".[{extra}]"' in refusal(path)


def test_corrupt_parquet_gives_a_sentence_and_no_rust_panic(path, capfd):
    pd.DataFrame(COLUMNS).to_parquet(path, compression=None)
    whole = path.read_bytes()
    page = pyarrow.parquet.read_metadata(path).row_group(0).column(0).data_page_offset
    sentences = []
    for at in range(page, page + 80):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0xFF]) + whole[at + 1 :])
        try:
            read(path)
        except InputError as error:
            sentences.append(str(error))
    assert any("cannot be read as Parquet" in sentence for sentence in sentences)
    assert not [sentence for sentence in sentences if "Panic" in sentence or "assertion" in sentence]
    assert capfd.readouterr() == ("", "")


def test_instances_of_a_message_stay_apart(path):
    write_ulog(path)
    assert_is_the_known_log(read(path, ["rig[1].u", "rig[1].y[0]", "rig[1].y[1]"]), 2 * VALUES)
    write_dataflash(path)
    assert_is_the_known_log(read(path, ["RIG[1].u", "RIG[1].y1", "RIG[1].y2"]), 2 * VALUES)


def test_dataflash_scales_hundredths_and_reads_on_after_damage(path, capfd):
    write_dataflash(path)
    log = read(path, ["RIG.Roll"])
    assert (log.units, values_of(log)[:3, 0].tolist()) == (("deg",), [0, -1.25, -2.5])
    whole = path.read_bytes()
    path.write_bytes(whole[:1500] + bytes(400) + whole[1900:])
    log = read(path, ["RIG.u", "RIG.y1", "RIG.y2"])
    assert len(log.segments) == 2
    assert all(row in VALUES.tolist() for row in values_of(log).tolist())
    assert "damaged" in notes_of(log)
    assert capfd.readouterr() == ("", "")


def test_an_autopilot_log_goes_onto_the_grid_of_a_design(path):
    write_ulog(path)
    log = read_at_rate(path, ["rig.u"], design_dt=0.04, timed=True, time_channel=None)
    np.testing.assert_array_equal(values_of(log), VALUES[::2, :1])
    assert "resampled to 25 Hz" in notes_of(log)


def test_mdf_conversions_and_invalid_samples(path):
    write_mdf(path)
    log = read(path, ["scaled", "state", "u"])
    assert log.units[2] == "V"
    assert values_of(log)[:, :2].tolist() == [[10 + k, k // 20] for k in range(40)]
    assert lengths_of(read(path, ["doubtful"])) == [20, 40]


@pytest.mark.parametrize("start", [datetime.datetime(2024, 3, 4, 23, 59, 59, 700_000), datetime.timedelta(0)])
def test_a_workbook_with_dates_and_several_sheets(start, path):
    write_workbook(
        path, [start + datetime.timedelta(milliseconds=20 * k) for k in range(40)], ("Cold", "Warm")
    )
    assert "give --table with one of 'Cold', 'Warm'" in refusal(path)
    assert_is_the_known_log(read(path, table="warm"), ROUNDED)


def test_matrices_and_structures(path):
    scipy.io.savemat(path, {"t": TIMES, "u": VALUES[:, 0], "y": VALUES[:, 1:].T})
    assert_is_the_known_log(read(path, ["u", "y.1", "y.2"]))
    write_mat_hdf5(path, {"data": VALUES})
    assert_is_the_known_log(read(path, dt=0.02))
    scipy.io.savemat(path, {"cold": COLUMNS, "warm": {"time": np.arange(900), "u": np.ones(900)}})
    assert_is_the_known_log(read(path, [f"cold.{name}" for name in NAMES]))
    assert_is_the_known_log(read(path, NAMES, table="cold"))
    assert lengths_of(read(path, ["warm.u"])) == [900]
