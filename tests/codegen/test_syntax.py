import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fefgen.base.errors import InputError
from fefgen.codegen.syntax import check_name, comment, literal, macro_names, paragraph


@given(st.floats(width=32, allow_nan=False, allow_infinity=False))
def test_a_float_literal_is_nearest_to_its_value(value):
    text = literal(np.float32(value))
    assert re.fullmatch(r"-?\d+\.\d+(e[-+]\d+)?f", text)
    with np.errstate(over="ignore"):
        neighbours = np.nextafter(np.float32(value), np.float32([-np.inf, np.inf]))
    spelled = Fraction(text[:-1])
    for other in neighbours[np.isfinite(neighbours)].tolist():
        assert abs(spelled - Fraction(value)) <= abs(spelled - Fraction(other))


@given(st.floats(min_value=-1e300, max_value=1e300))
def test_a_double_literal_survives_long_double(value):
    digits = re.fullmatch(r"\(double\)(.*[.e].*)L", literal(np.float64(value)))[1]
    assert float(digits) == float(np.longdouble(digits)) == value


@given(st.text("*/?\\\n\r a\u202e", max_size=200))
def test_text_cannot_leave_a_comment(text):
    for spelled in comment(text), paragraph(text).replace("\n *   ", " "):
        assert not re.search(r"\*/|/\*|//|\?\?|[\n\r\u202e]", spelled)
    assert "\\\n" not in paragraph(text) + "\n"


@given(st.lists(st.text("aA_1 2.é高", max_size=4), max_size=8, unique=True))
def test_macro_names_are_distinct_identifiers(names):
    macros = macro_names(names)
    assert len(set(macros)) == len(names)
    assert all(re.fullmatch(r"[A-Z0-9]+(_[A-Z0-9]+)*", macro) for macro in macros)


def test_macro_names_stay_recognisable():
    assert macro_names(["gyro_rad[0]", "Höhe", "高度", "p", "P"]) == ["GYRO_RAD_0", "HOHE", "3", "P_4", "P_5"]


@pytest.mark.parametrize(
    "name", ["", "2fast", "my-filter", "../up", "a\n", "é", "_x", "int", "math", "x" * 99]
)
def test_unusable_names_are_refused(name):
    with pytest.raises(InputError):
        check_name(name)
