import pytest
from hypothesis import given
from hypothesis import strategies as st

from fefgen.faults.bias import Bias
from fefgen.faults.loss import Loss
from fefgen.tuning.detector.spec import Spec, parse_spec

NAMES = st.text(min_size=1).filter(lambda name: name == name.strip() and "\0" not in name)


@pytest.mark.parametrize(
    ("text", "spec"),
    [
        ("loss=0.2", Spec((), Loss(0.2))),
        ("m1, m2: loss = 1, zero = 1e3", Spec(("m1", "m2"), Loss(1.0, 1000.0))),
        ("imu:a=b:bias=10", Spec(("imu:a=b",), Bias(10.0))),
        ('"x,y",z:bias=1e-3', Spec(("x,y", "z"), Bias(0.001))),
    ],
)
def test_spellings(text, spec):
    assert parse_spec(text) == spec


@given(st.lists(NAMES, max_size=3), st.floats(1e-9, 1), st.none() | st.floats(-1e9, 1e9))
def test_what_is_printed_reads_back(names, size, zero):
    spec = Spec(tuple(names), Loss(size, zero))
    assert parse_spec(str(spec)) == spec
