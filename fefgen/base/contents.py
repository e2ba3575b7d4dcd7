"""What an existing file holds, as far as its first bytes tell without a reader."""

import csv
import re
from pathlib import Path

_SNIFFED_BYTES = 1 << 16
_PICTURES = "\N{REPLACEMENT CHARACTER}PNG", "%PDF"
_DOCUMENT = re.compile(r"\s*(\{|<(\?xml|!doctype|html|svg|testsuite))", re.IGNORECASE)
_NUMBER = re.compile(r"""(?:^|[\s,;|"'])[-+]?\.?\d""")
_TRACE_COLUMNS = {"time", "mismatch", "retries", "round_trip"}


def looks_like_log(path: Path) -> bool:
    """Tell whether a file may hold measurements: rows of numbers, or binary data that is no picture.

    The tables that ``estimate`` and ``hil`` write do not count. In doubt it does, so that no log is lost.
    """
    text = _start_of(path)
    if text.startswith(_PICTURES) or _DOCUMENT.match(text) or is_our_table(path):
        return False
    rows = sum(bool(_NUMBER.search(line)) for line in text.splitlines())
    return rows > 1 or "\0" in text or path.stat().st_size > _SNIFFED_BYTES


def _start_of(path: Path) -> str:
    with path.open("rb") as stream:
        start = stream.read(_SNIFFED_BYTES)
    wide = start.startswith((b"\xff\xfe", b"\xfe\xff"))
    return start.decode("utf-16" if wide else "utf-8-sig", errors="replace")


def is_our_table(path: Path) -> bool:
    """Recognise the estimates of ``estimate`` and the trace of ``hil`` by their headers."""
    try:
        header = next(csv.reader(_start_of(path).splitlines(keepends=True)), [])
    except csv.Error:
        return False
    if set(header) >= _TRACE_COLUMNS:
        return True
    for count in range(1, (len(header) + 1) // 2):
        names, rest = header[1 : 1 + count], header[1 + 2 * count :]
        if header[: 1 + 2 * count] == ["time", *names, *(f"{name}_alarm" for name in names)]:
            return set(rest) <= {"unexplained", *(f"{name}_loss" for name in names)}
    return False
