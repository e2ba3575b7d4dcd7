import json
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fefgen
from fefgen.designs.file import VERSION, design_hash, dumps
from fefgen.plants.benchmarks import vtol
from fefgen.synthesis.system import System
from tests.random_designs import detecting, guarded, random_design, staged_designs
from tests.simulated import scenario_rmse

SAMPLES = Path(__file__).parent / "samples"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("designs") / "design.json"


def but_the_filter(design):
    return [getattr(design, field.name) for field in fields(fefgen.Design) if field.name != "filter"]


@given(st.integers(0, 1000), st.integers(1, 12), st.integers(0, 2), st.text())
def test_every_bit_and_letter_survives_the_file(path, seed, order, nu, note):
    design = replace(random_design(seed, order, nu=nu, decades=6), notes=(note, "[\n 1, 2]"))
    fefgen.save(design, path)
    loaded = fefgen.load(path)
    for name in "abcd":
        assert getattr(loaded.filter, name).tobytes() == getattr(design.filter, name).tobytes()
    assert but_the_filter(loaded) == but_the_filter(design)
    assert design_hash(loaded) == json.loads(path.read_text())["sha256"]


@pytest.mark.parametrize(
    "design", [*staged_designs().values(), guarded(detecting(kinds="lblbb", envelope=2))]
)
def test_every_stage_survives_the_file(path, design):
    fefgen.save(design, path)
    assert but_the_filter(fefgen.load(path)) == but_the_filter(design)
    assert json.loads(path.read_text())["version"] == (3 if design.guard and design.guard.jump else 2)


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_a_sample_of_each_format_version_still_estimates(version):
    assert scenario_rmse(vtol(), fefgen.load(SAMPLES / f"version{version}.json")) < 0.06


def test_a_file_that_another_tool_reformatted_still_opens(path):
    document = json.loads(dumps(replace(random_design(), dt=1.0)))
    path.write_text(json.dumps(document | {"dt": 1}, sort_keys=True), encoding="utf-16")
    assert design_hash(fefgen.load(path)) == document["sha256"]


def set_at(document, place, value):
    for key in place[:-1]:
        document = document[key]
    document[place[-1]] = value


@pytest.mark.parametrize(
    ("place", "value", "complaint"),
    [
        (["version"], VERSION + 1, "newer .* upgrade"),
        (["version"], "1", "version is unknown"),
        (["format"], "other", "not a fefgen design"),
        (["filter", "b", 0, 0], 0.125, "checksum"),
        (["filter", "b", 0, 0], float("nan"), r"filter.b\[0\]\[0\]"),
        (["filter", "c", 0], [1.0], "wrong sizes"),
        (["filter", "blocks", 0], [[1.5]], "unstable"),
        (["filter"], None, "filter is missing"),
        (["delay"], -1, "delay"),
        (["dt"], "fast", "design.dt"),
        (["faults", 0, "name"], "other", "faults do not match"),
        (["faults", 0, "threshold"], 0, "alarm levels"),
        (["extra"], 1, "design.extra is unknown"),
    ],
)
def test_damage_is_named(path, place, value, complaint):
    document = json.loads(dumps(random_design(kinds=["real"])))
    set_at(document, place, value)
    path.write_text(json.dumps(document))
    with pytest.raises(fefgen.InputError, match=complaint):
        fefgen.load(path)


@pytest.mark.parametrize(
    ("place", "value", "complaint"),
    [
        (["filter", "c", 0, 1], 1.0, "no FIR filter"),
        (["detector", "biases"], [0.0], "biases"),
        (["detector", "watches", 0, "size"], 1.5, "watch on 'u1'"),
        (["detector", "watches", 1, "onset"], 4, "watch on 'u2'"),
        (["detector", "rules", "rival_share"], 0, "rules"),
        (["detector", "calibration"], -1, "calibration"),
        (["detector", "envelope", "channel"], "other", "envelope's channel"),
        (["detector", "envelope", "noise_slope"], 1, "envelope is impossible"),
        (["detector", "envelope"], None, "wrong sizes"),
        (["version"], 1, "keys that format version 1 lacks"),
    ],
)
def test_damage_to_a_detector_is_named(path, place, value, complaint):
    document = json.loads(dumps(detecting(envelope=2)))
    set_at(document, place, value)
    path.write_text(json.dumps(document))
    with pytest.raises(fefgen.InputError, match=complaint):
        fefgen.load(path)


@given(st.floats(0, 0.999), st.binary(max_size=3))
def test_changed_bytes_give_a_refusal_or_the_same_design(path, position, junk):
    design = random_design(order=2)
    raw = dumps(design).encode()
    at = int(position * len(raw))
    path.write_bytes(raw[:at] + junk + raw[at + 1 :])
    try:
        loaded = fefgen.load(path)
    except fefgen.InputError as error:
        assert str(path) in str(error)
    else:
        assert design_hash(loaded) == design_hash(design)


def test_an_unstable_design_is_never_written(tmp_path):
    design = random_design(order=1)
    unstable = System(np.eye(1), design.filter.b, design.filter.c, design.filter.d)
    with pytest.raises(fefgen.CheckError, match="unstable"):
        fefgen.save(replace(design, filter=unstable), tmp_path / "design.json")
    assert not list(tmp_path.iterdir())
