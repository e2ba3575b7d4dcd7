"""Units of time, and telling a row of units from a row of names."""

import re
import unicodedata
from fractions import Fraction

_SECONDS = {
    word: scale
    for scale, words in {
        Fraction(1, 10**9): "ns nsec nanos nanosec nanosecond",
        Fraction(1, 10**6): "us μs usec μsec micros microsec microsecond",
        Fraction(1, 10**3): "ms msec millis millisec millisecond",
        Fraction(1): "s sec second sek sekunden seconde segundo с сек 秒",
        Fraction(60): "min minute minuten",
        Fraction(3600): "h hr hour std stunden",
        Fraction(86400): "d day tage",
    }.items()
    for word in words.split()
}

_SIMPLE = (
    r"(?:[numμckMG]?(?:m|s|g|V|A|W|N|Nm|J|Pa|bar|Hz|rad|l|L|T|Ohm|ohm|Ω|Wh|Ah|mol)|hPa|K|C|F|G|h|1"
    r"|(?i:°[CF]?|deg ?[CF]?|degrees?|rpm|psi[ag]?|ppm|pwm|pct|percent|volts?|amps?|counts?|ft|in|lbf?|kts?"
    r"|db|pu|sec|min|hr|raw|bool|none|unitless|celsius)|%)(?:\^?-?[23])?"
)
_UNIT = re.compile(rf"{_SIMPLE}(?:[/*·. ]{_SIMPLE})*|-+|[\[(].*[\])]|(?i:units?:?|[ymdhs]{{2,4}}[-:/.].*)")


def seconds_per(unit: str) -> Fraction | None:
    word = unicodedata.normalize("NFKC", str(unit)).casefold().strip(" .")
    return _SECONDS.get(word) or (_SECONDS.get(word.removesuffix("s")) if len(word) > 3 else None)


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(unicodedata.normalize("NFKC", cell)) or seconds_per(cell))


def bare_unit(cell: str) -> str:
    """Return the unit in a cell such as ``[m/s]``; a dash means none."""
    unit = cell[1:-1].strip() if cell[:1] + cell[-1:] in ("[]", "()") else cell
    return "" if re.fullmatch(r"-*|(?i:units?:?)", unit) else unit
