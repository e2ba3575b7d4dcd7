"""Other people's logs, against reads that share no code with ours."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from fefgen.logs.reading import read
from tests.logs.helpers import lengths_of, times_of, values_of


@pytest.mark.parametrize(
    ("name", "text", "delimiter"),
    [
        ("winding/winding.dat", "winding/winding.dat", None),
        ("glass_furnace/glassfurnace.dat", "glass_furnace/glassfurnace.dat", None),
        ("glass_furnace/glassfurnace.mat", "glass_furnace/glassfurnace.dat", None),
        ("tclab/data_no_headers.csv", "tclab/data_no_headers.csv", ","),
    ],
)
def test_tables_without_a_header(measured, name, text, delimiter):
    assert_array_equal(values_of(read(measured / name)), np.loadtxt(measured / text, delimiter=delimiter))


def test_tclab(measured):
    expected = np.loadtxt(measured / "tclab/data.txt", delimiter=",", skiprows=1)
    log = read(measured / "tclab/data.txt")
    assert (log.dt, log.names[2], log.units[2]) == (1, "Temperature 1", "degC")
    assert_array_equal(np.column_stack([times_of(log), values_of(log)]), expected)
    assert lengths_of(read(measured / "tclab/data_no_headers.csv", time=1)) == [600]


def test_pump(measured):
    path = measured / "pump/anomaly-free.csv"
    frame = pd.read_csv(path, sep=";", index_col=0, parse_dates=True)
    log = read(path)
    assert (log.dt, log.names, len(log.segments)) == (1, tuple(frame.columns), 1)
    assert_array_equal(values_of(log), frame.resample("1s").ffill())


def test_citation(measured):
    for path in sorted((measured / "citation").glob("*.txt")):
        assert_array_equal(values_of(read(path))[:, 0], np.loadtxt(path))


@pytest.mark.parametrize("name", ["u_100mV_train.npy", "y_100mV_train.npy"])
def test_mirror(measured, name):
    log = read(measured / "mirror" / name)
    assert lengths_of(log) == [8192] * 12
    assert_array_equal(log.segments[5].values(), np.load(measured / "mirror" / name)[:, :, 2, 1])


def test_ardupilot(measured):
    path = measured / "ardupilot/log171.bin"
    reader = pytest.importorskip("pymavlink.DFReader").DFReader_binary(str(path))
    found = {"IMU": [], "RCOU": [], "ATT": []}
    while message := reader.recv_match(type=list(found)):
        if 90_000 <= message.TimeMS <= 210_000:
            found[message.get_type()].append(message)
    reader.close()
    log = read(path, ["RCOU.Ch1", "IMU.GyrX", "RCOU.Ch4", "IMU.AccZ"], start=90, stop=210)
    pairs = zip(found["RCOU"], found["IMU"], strict=True)
    assert (log.dt, len(log.segments)) == (0.02, 1)
    assert_array_equal(values_of(log), [[out.Ch1, imu.GyrX, out.Ch4, imu.AccZ] for out, imu in pairs])
    log = read(path, ["ATT.Roll"], start=90, stop=210)
    assert_array_equal(values_of(log)[:, 0], [message.Roll for message in found["ATT"]])


def test_px4(measured):
    path = measured / "px4/sample_log_small.ulg"
    file = pytest.importorskip("pyulog").ULog(str(path))
    fields = {"actuator_controls_0": "control[1]", "vehicle_angular_velocity": "xyz[2]"}
    log = read(path, [f"{topic}.{field}" for topic, field in fields.items()])
    assert 6.2 < log.samples * log.dt < 6.6
    rows = pd.DataFrame({"timestamp": np.round(times_of(log) * 1e6).astype(np.uint64)})
    for column, (topic, field) in enumerate(fields.items()):
        latest = pd.merge_asof(rows, pd.DataFrame(file.get_dataset(topic).data), on="timestamp")
        assert_array_equal(values_of(log)[:, column], latest[field])
