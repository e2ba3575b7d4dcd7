"""How numbers, names, sums and a user's text are spelled in C."""

import re
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from fefgen.base.errors import InputError
from fefgen.base.text import printable

WIDTH = 100
LONGEST_NAME = 48

_KEYWORDS = """auto bool break case char const continue default do double else enum extern false float for
    goto if inline int long register restrict return short signed sizeof static struct switch true typedef
    union unsigned void volatile while"""
_HEADERS = """arduino assert complex ctype errno features fenv float inttypes limits locale math setjmp signal
    stdarg stdbool stddef stdint stdio stdlib string time unistd wchar"""


def check_name(name: str) -> None:
    """Refuse a filter name that cannot prefix C identifiers and name a header."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) or name in _KEYWORDS.split():
        raise InputError(
            f"The name {name!r} is no C identifier; start with a letter, go on with letters, digits "
            "or underscores, and avoid C's keywords."
        )
    if name.lower() in _HEADERS.split():
        raise InputError(f"The name {name} would hide the system's own {name}.h; choose another name.")
    if len(name) > LONGEST_NAME:
        raise InputError(f"The name {name} is too long; keep it to {LONGEST_NAME} characters.")


def macro_names(names: Sequence[str]) -> list[str]:
    """Return a distinct upper-case identifier part for each name; its position where letters fail."""
    words = [re.findall(r"[A-Za-z0-9]+", _unaccented(name)) for name in names]
    macros = ["_".join(parts).upper()[:LONGEST_NAME].rstrip("_") for parts in words]
    while unclear := {macro for macro, uses in Counter(macros).items() if uses > 1 or not macro}:
        macros = [
            f"{macro}_{position}".lstrip("_") if macro in unclear else macro
            for position, macro in enumerate(macros, 1)
        ]
    return macros


def _unaccented(text: str) -> str:
    return "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))


def comment(text: str) -> str:
    """Return text that cannot end a comment, open one or form a trigraph."""
    return re.sub(r"(\*(?=/)|/(?=[*/])|\?(?=\?))", r"\1 ", printable(text))


def paragraph(text: str) -> str:
    """Wrap text as the indented lines of a block comment."""
    lines = textwrap.wrap(comment(text), WIDTH - 20, break_long_words=False, break_on_hyphens=False)
    # A backslash at the end of a line would join it to the next.
    return "\n *   ".join(f"{line} ." if line.endswith("\\") else line for line in lines)


def literal(value: np.generic) -> str:
    """Return a constant of the value's own type that reads back to the same bits."""
    if isinstance(value, np.integer):
        return str(value)
    number = float(value) + 0.0  # type: ignore[arg-type]
    if isinstance(value, np.float32):
        plain = number == 0 or 1e-4 <= abs(number) < 1e7
        spell = np.format_float_positional if plain else np.format_float_scientific
        return f"{spell(np.float32(number), trim='0')}f"
    # Seventeen digits lie too near the double for the detour through long double to round them astray.
    digits = f"{number:.17g}"
    return f"(double){digits}{'' if re.search('[.e]', digits) else '.0'}L"


def addend(value: np.generic) -> str:
    """Return ``+ value`` or ``- magnitude``."""
    return f"{'-' if value < 0 else '+'} {literal(np.abs(value))}"  # type: ignore[operator]


def literals(values: Iterable[np.generic], indent: int) -> str:
    """Return the entries of an initializer, wrapped to continue at this column."""
    lines = textwrap.wrap(", ".join(map(literal, values)), WIDTH - indent - 2, break_on_hyphens=False)
    return f"\n{' ' * indent}".join(lines)


def assign(target: str, terms: Sequence[str], indent: int) -> str:
    """Return a statement that sums terms in order. A term to subtract starts with a minus sign."""
    lines = [f"{target} = {terms[0]}"]
    margin = " " * (indent + len(target) + 1)
    for term in terms[1:]:
        piece = f"- {term[1:]}" if term.startswith("-") else f"+ {term}"
        if len(lines[-1]) + len(piece) + (indent if len(lines) == 1 else 0) + 2 > WIDTH:
            lines.append(margin + piece)
        else:
            lines[-1] += f" {piece}"
    return "\n".join(lines) + ";"
