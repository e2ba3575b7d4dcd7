import csv
import io
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fefgen.base.errors import InputError
from fefgen.logs.limits import MAX_COLUMNS, MAX_LINE
from fefgen.logs.reading import read
from tests.logs.helpers import (
    NAMES,
    TIMES,
    VALUES,
    assert_is_the_known_log,
    lengths_of,
    notes_of,
    refusal,
    times_of,
    values_of,
)

HEADER = "time,u,y1,y2\n"


def body(separator=",", cell=repr, time=None, end="\n"):
    rows = [
        [time(k) if time else cell(TIMES[k].item()), *map(cell, row)] for k, row in enumerate(VALUES.tolist())
    ]
    return "".join(separator.join(row) + end for row in rows)


def comma(value):
    return repr(value).replace(".", ",")


def stamped(form, start=datetime(2024, 3, 4, 23, 59, 59, 700_000)):
    return lambda k: (start + timedelta(milliseconds=20 * k)).strftime(form)


def with_line(number, replacement):
    lines = (HEADER + body()).splitlines()
    lines[number - 1] = replacement
    return "\n".join(lines) + "\n"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "rig.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


FORMS = {
    "clean": HEADER + body(),
    "semicolons": "time;u;y1;y2\n" + body(";"),
    "decimal commas": "time;u;y1;y2\n" + body(";", comma),
    "decimal commas and tabs": "time\tu\ty1\ty2\n" + body("\t", comma),
    "decimal commas and spaces": "time u y1 y2\n" + body(" ", comma),
    "decimal commas in quotes": HEADER + body(",", lambda value: f'"{comma(value)}"'),
    "thousands": "time;u;y1;y2\n" + body(";", lambda v: f"{v:,}".translate({44: ".", 46: ","})),
    "aligned": " time (s)  u [V] y1 y2\n" + body("", lambda value: f"{value!r:>26}"),
    "padded": "time , u , y1 , y2\n" + body(" , "),
    "bars": "time|u|y1|y2\n" + body("|"),
    "fortran": "time u y1 y2\n" + body(" ", lambda value: f"{value:+.17E}".replace("E", "D")),
    "utf-8 mark": (HEADER + body()).encode("utf-8-sig"),
    "utf-16": (HEADER + body()).encode("utf-16"),
    "utf-16 without a mark": (HEADER + body()).encode("utf-16-be"),
    "code page": ("time,u (°C),y1 (µm),y2\n" + body()).encode("cp1252"),
    "crlf": (HEADER + body()).replace("\n", "\r\n"),
    "cr": (HEADER + body()).replace("\n", "\r"),
    "no last line end": (HEADER + body()).rstrip(),
    "title": 'sep=,\nRig 3, "cold" run\nRate,50\n2024-03-04,,,\n\n' + HEADER + body(),
    "many settings": "".join(f"Setting {k},{k}.5\n" for k in range(900)) + HEADER + body(),
    "comments": '# a 5" pipe\n' + HEADER + body().replace("\n", "\n# note, 1, 2, 3\n", 2),
    "header behind a mark": "# made by a rig\n# time u y1 y2\n" + body(" "),
    "header separated otherwise": "# time, u, y1, y2\n" + body(" "),
    "units": HEADER + "ms,V,m/s,furlong\n" + body(time=lambda k: str(20 * k)),
    "units in brackets": HEADER + "[us],[-],,[Pa]\n" + body(time=lambda k: str(20_000 * k)),
    "groups above the names": "Clock,Inputs,Outputs,Outputs\n" + HEADER + body(),
    "descriptions below the names": HEADER + "Clock,Valve,Level,Flow\n" + body(),
    "trailing separators": "time,u,y1,y2,\n" + body(end=",\n"),
    "trailing tabs in the data": "time\tu\ty1\ty2\n" + body("\t", end="\t\n"),
    "empty rows": "\n" + HEADER + body().replace("\n", "\n\n,,,\n", 3) + ",,,\n\n",
    "quoted names": '"Time", "U", "Y 1", "y_2"\n' + body(),
    "remarks": "time,u,y1,y2,remark\n" + body().replace("\n", ',"valve, open\nagain"\n', 2),
    "footer": HEADER + body() + "Total,1,2,3\nEnd of log\n",
    "zeros after a power loss": HEADER + body() + "0.8,0.1,0.2,0.3" + "\0" * 3000,
    "unit in the name": "TimeUS,u,y1,y2\n" + body(time=lambda k: str(20_000 * k)),
    "unit after the name": "t_ms,u,y1,y2\n" + body(time=lambda k: str(20 * k)),
    "clock past midnight": HEADER + body(time=stamped("%H:%M:%S.%f")),
    "clock past noon": HEADER
    + body(time=stamped("%I:%M:%S.%f %p", datetime(2024, 1, 1, 11, 59, 59, 700_000))),
    "minutes and seconds": HEADER + body(time=stamped("%M:%S.%f")),
    "iso": "when,u,y1,y2\n" + body(time=stamped("%Y-%m-%dT%H:%M:%S.%f+01:00")),
    "day first": "Zeit;u;y1;y2\n" + body(";", comma, stamped("%d.%m.%Y %H:%M:%S,%f")),
    "month first": HEADER + body(time=stamped("%m/%d/%y %H:%M:%S.%f")),
    "month names": HEADER + body(time=stamped("%d-%b-%Y %H:%M:%S.%f")),
    "date beside time": "Date,Time,u,y1,y2\n" + body(time=stamped("%d/%m/%Y,%H:%M:%S.%f")),
    "date-times among spaces": "time u y1 y2\n" + body(" ", time=stamped("%Y-%m-%d %H:%M:%S.%f")),
    "date and time among spaces": "date time u y1 y2\n" + body(" ", time=stamped("%d.%m.%Y %H:%M:%S.%f")),
    "all in quotes": HEADER + body(",", lambda value: f'"{value!r}"'),
    "wide brackets": "time（s）,u（V）,y1,y2\n" + body(),
    "names with spaces among spaces": "Time (s) u (V) y 1 (m) y 2 (Pa)\n" + body(" "),
    "newest first": HEADER + "".join(reversed(body().splitlines(keepends=True))),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_saved_form_gives_the_same_log(form, saved, tiny_blocks):
    path = saved(FORMS[form])
    assert_is_the_known_log(read(path, NAMES))
    tiny_blocks()
    assert_is_the_known_log(read(path, NAMES))


def test_a_file_without_a_header_goes_by_position_or_given_names(saved):
    path = saved(body(" "))
    assert_is_the_known_log(read(path, ["2", 3, "4"], time="1"))
    assert_is_the_known_log(read(path, names=["time", *NAMES]))
    assert "give --time 1" in notes_of(read(path))
    assert "from 1 to 4" in refusal(path, ["u"])


def test_units_come_from_the_row_below_the_names(saved):
    assert read(saved(FORMS["units"])).units == ("V", "m/s", "furlong")


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_awkward_names_survive(separator, saved):
    names = ["<b>lift</b> */ 5%", "=cmd", '$a\\b "c"', "x, y;\tz", "two\nlines", "温度", "q[0]"]
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([names, *np.arange(70.0).reshape(10, 7).tolist()])
    log = read(saved(text.getvalue()), names[::-1])
    assert log.names == tuple(names[::-1])
    assert values_of(log)[1].tolist() == [13, 12, 11, 10, 9, 8, 7]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        ("\n \n", "is empty"),
        (HEADER, "no rows of numbers after line 1"),
        (np.random.default_rng(0).bytes(5000), "is binary"),
        (b"\x1f\x8b\x08\x00", "compressed"),
        (with_line(9, "0.14,1.5,oops,2.5"), "line 9: column 'y1' holds 'oops'"),
        (with_line(2, "0.0,1.5,oops,2.5"), "line 2: column 'y1' holds 'oops'"),
        (with_line(41, "0.78,1.5,oops,2.5"), "line 41: column 'y1' holds 'oops'"),
        (with_line(9, '0.14,1.5,"2,5",2.5'), "line 9: column 'y1' holds '2,5'"),
        (with_line(9, "0.14,1,5,2.5,3.5"), "line 9 has 5 cells"),
        (with_line(9, "noon,1,2,3"), "line 9: column 'time' holds 'noon'"),
        ("time,u,u,y2\n" + body(), "'u#2' or 'u#3'"),
        ("time,u,y1\n" + body(), "line 1 has 3 names"),
        (HEADER + body(time=lambda k: repr(45355.5 + k / 86400)), "--time-unit d"),
        ("time (ticks),u,y1,y2\n" + body(), "--time-unit"),
        (HEADER + body(time=lambda k: str(k // 10)), "line 3: time stands still"),
        (HEADER + body(time=lambda k: str(k * 7 % 11)), "line 4: time runs backwards"),
        (HEADER + "1" * (MAX_LINE + 1) + "\n", "line 2 is longer than the limit"),
        ("1," * MAX_COLUMNS + "1\n", "over the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_bad_file_is_refused_with_its_name_and_the_place(content, words, saved):
    message = refusal(saved(content), NAMES)
    assert "rig.csv" in message
    assert words in message


@pytest.mark.parametrize(
    ("content", "words", "options", "second_row"),
    [
        ("a;b\n1,250;7\n2,500;8\n", "line 2: column 'a' holds '1,250'", {"decimal": ","}, [2.5, 8]),
        ("a;b\n1,250;7\n2,500;8\n", "--decimal", {"decimal": "."}, [2500, 8]),
        ("1,5\n2,25\n3,5\n", "line 1: '1,5' may be one number or two", {"decimal": ","}, [2.25]),
        ("1,5\n2,25\n3,5\n", "--decimal", {"decimal": "."}, [2, 25]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(content, words, options, second_row, saved):
    assert words in refusal(saved(content))
    assert values_of(read(saved(content), **options))[1].tolist() == second_row


def test_options_settle_the_code_page_and_the_header(saved):
    path = saved(("time,тяга,y1,y2\n" + body()).encode("cp1251"))
    assert "--encoding" in refusal(path, ["тяга"])
    assert_is_the_known_log(read(path, ["тяга", "y1", "y2"], encoding="cp1251"))
    path = saved("a,b,c,d\ne,f,gg,hh\n" + body())
    assert "--header-line" in refusal(path, time="a")
    assert_is_the_known_log(read(path, time="a", header_line=1))


@pytest.mark.parametrize(
    ("above", "names"),
    [
        ("Rig,run,three\nV,A,W\n", ("V", "A", "W")),
        ("u,y1,y2\nbushels,furlongs,widgets\n", NAMES),
        ("# u,y1,y2\n# logged,on,monday\n", NAMES),
        ("% load,load,#2\n", ("% load", "load", "#2")),
    ],
)
def test_the_names_asked_for_tell_which_line_is_the_header(above, names, saved):
    log = read(saved(above + "1.5,2.5,3.5\n" * 5), names)
    assert (log.names, values_of(log)[0].tolist()) == (names, [1.5, 2.5, 3.5])


def test_only_the_channels_asked_for_need_be_numbers(saved):
    log = read(saved(with_line(9, "0.14,1.5,oops,2.5")), ["y2", "u"])
    assert values_of(log)[7].tolist() == [2.5, 1.5]


@pytest.mark.parametrize("cut", [3, 12, 20])
def test_a_last_line_that_is_cut_off_is_left_out(cut, saved):
    log = read(saved((HEADER + body(cell="{:.4f}".format))[:-cut]))
    assert lengths_of(log) == [39]
    assert "line 41" in notes_of(log)


@pytest.mark.parametrize("line", ["0.14,1.5", "0.14,NaN,#N/A,", "0.14,inf,-,null"])
def test_a_short_or_missing_row_is_held_over_and_named(line, saved):
    log = read(saved(with_line(9, line)))
    np.testing.assert_array_equal(values_of(log), VALUES[[*range(7), 6, *range(8, 40)]])
    assert "line 9" in notes_of(log)


@pytest.mark.parametrize("options", [{}, {"time": "none"}])
def test_joined_files_split_where_the_header_comes_again(options, saved):
    log = read(saved(2 * ("Rig 3\n" + HEADER + body())), NAMES, **options)
    assert lengths_of(log) == [40, 40]
    assert "line 45" in notes_of(log)


def test_the_change_to_summer_time_is_no_gap(saved):
    log = read(
        saved("time,u\n2024-03-31T01:59:59+01:00,1\n2024-03-31T03:00:00+02:00,2\n2024-03-31T01:00:01Z,3\n")
    )
    assert times_of(log).tolist() == [0, 1, 2]


@given(
    rows=st.integers(1, 4).flatmap(
        lambda width: st.lists(
            st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=width, max_size=width),
            min_size=2,
            max_size=8,
        )
    ),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Prüfstand 7\n", "# run 12, cold\n\n"]),
    header=st.sampled_from(["", "# ", None]),
)
@settings(max_examples=150)
def test_any_numbers_in_any_dialect_come_back_exactly(
    tmp_path_factory, rows, dialect, encoding, end, title, header
):
    separator, mark = dialect
    lines = [separator.join(repr(value).replace(".", mark) for value in row) for row in rows]
    if header is not None:
        lines.insert(0, header + separator.join(f"x{at}" for at in range(len(rows[0]))))
    path = tmp_path_factory.getbasetemp() / "dialect.txt"
    path.write_bytes((title + "\n".join(lines) + "\n").replace("\n", end).encode(encoding))
    try:
        log = read(path)
    except InputError as error:
        assert "--decimal" in str(error)
        log = read(path, decimal=mark)
    assert values_of(log).tolist() == rows


@given(
    separator=st.sampled_from([",", ";", "\t", " "]),
    line=st.integers(0, 40),
    at=st.integers(0, 70),
    cut=st.integers(0, 30),
    junk=st.text('\0\t\n\r ,;"#%:-.e1xé\ufeff', max_size=4),
)
@settings(max_examples=200)
def test_damage_to_one_line_never_changes_another(tmp_path_factory, separator, line, at, cut, junk):
    lines = (HEADER.replace(",", separator) + body(separator)).splitlines()
    lines[line] = lines[line][:at] + junk + lines[line][at + cut :]
    path = tmp_path_factory.getbasetemp() / "damaged.txt"
    path.write_bytes("\n".join([*lines, ""]).encode())
    try:
        log = read(path, NAMES)
    except InputError as error:
        assert "damaged.txt" in str(error)
        return
    found = values_of(log).tolist()
    intact = [row for k, row in enumerate(VALUES.tolist(), 1) if k != line]
    assert all(row in found for row in intact)
    assert len(found) == 40 or log.notes or line in (1, 40)
