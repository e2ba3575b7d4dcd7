"""MATLAB structures, cells and structure arrays, in both versions of the file."""

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from fefgen.logs.reading import read
from fefgen.logs.summary import summarise
from tests.logs.helpers import notes_of, refusal, values_of


def write_7(path, variables):
    """Write dictionaries as structures, lists as cells, and tuples of dictionaries as structure arrays."""

    def stored(value):
        if isinstance(value, dict):
            return {name: stored(inner) for name, inner in value.items()}
        if isinstance(value, tuple):
            return np.array([tuple(stored(one).values()) for one in value], [(n, object) for n in value[0]])
        if isinstance(value, list):
            return np.fromiter(map(stored, value), object)
        return value

    scipy.io.savemat(path, stored(variables), oned_as="column")


def write_73(path, variables):
    h5py = pytest.importorskip("h5py")

    def references(group, name, values):
        found = [put(file["#refs#"], str(len(file["#refs#"])), value).ref for value in values]
        return group.create_dataset(name, data=np.array(found, h5py.ref_dtype)[:, None])

    def put(group, name, value):
        if isinstance(value, dict | tuple):
            item, kind = group.create_group(name), "struct"
            for key in value if isinstance(value, dict) else value[0]:
                if isinstance(value, dict):
                    put(item, key, value[key])
                else:
                    references(item, key, [one[key] for one in value])
        elif isinstance(value, list):
            item, kind = references(group, f"{name} cell", value), "cell"
            group.move(f"{name} cell", name)
        elif isinstance(value, str):
            item, kind = group.create_dataset(name, data=np.uint16([[ord(c)] for c in value])), "char"
        else:
            item, kind = group.create_dataset(name, data=np.atleast_2d(value.T)), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_group("#refs#")
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("matlab") / "log.mat"


HOLDERS = {
    "variables": (lambda runs: {f"r{n}": run for n, run in enumerate(runs, 1)}, "r{}"),
    "cell": (lambda runs: {"runs": list(runs)}, "runs.{}"),
    "structure array": (lambda runs: {"out": {"runs": tuple(runs)}}, "out.runs.{}"),
}


@settings(max_examples=8)
@pytest.mark.parametrize("write", [write_7, write_73])
@pytest.mark.parametrize("holder", HOLDERS)
@given(
    st.lists(st.tuples(st.sampled_from([1, 10, 50, 400]), st.sampled_from([40, 90])), min_size=2, max_size=3)
)
def test_each_structure_goes_by_its_own_time(path, write, holder, clocks):
    hold, place = HOLDERS[holder]
    runs = [
        {"time": np.arange(count) / rate, "signals": {"values": np.arange(count) + 1e3 * number}}
        for number, (rate, count) in enumerate(clocks)
    ]
    write(path, hold(runs))
    listed = {channel.name: channel.rate for channel in summarise(path).channels}
    for number, (run, (rate, _)) in enumerate(zip(runs, clocks, strict=True), 1):
        name = f"{place.format(number)}.signals.values"
        log = read(path, [name])
        assert (log.dt, listed[name]) == (1 / rate, pytest.approx(rate))
        assert values_of(log)[:, 0].tolist() == run["signals"]["values"].tolist()


@pytest.mark.parametrize("write", [write_7, write_73])
def test_a_scope_gives_its_signals_and_names_what_was_skipped(path, write):
    values = np.random.default_rng(0).normal(size=(50, 3))
    signals = {"values": values[:, 0], "label": "lift"}, {"values": values[:, 1:], "label": "drag"}
    write(path, {"scope": {"time": np.arange(50) / 20, "signals": signals}, "film": np.ones((4, 4, 4))})
    log = read(path)
    assert log.names == ("scope.signals.1.values", "scope.signals.2.values.1", "scope.signals.2.values.2")
    assert (log.dt, values_of(log).tolist()) == (0.05, values.tolist())
    assert "film, scope.signals.1.label" in notes_of(log)


@pytest.mark.parametrize("write", [write_7, write_73])
def test_a_file_without_signals_is_refused_with_what_it_holds(path, write):
    write(path, {"remarks": ["cold", "warm"]})
    assert "only remarks.1, remarks.2" in refusal(path)
    write(path, {"scope": {"time": np.arange(9.0), "values": np.ones((2, 2, 9))}})
    assert "only scope.values, scope.time" in refusal(path)
