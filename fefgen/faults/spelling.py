"""Reading ``[CHANNELS:]KIND[=SIZE][,KEY=VALUE]...``, for ``--detect`` and ``--inject`` alike."""

import math
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

from fefgen.base.errors import InputError
from fefgen.faults import KINDS
from fefgen.faults.kind import Kind

_NUMBER = r"[^,:=@]+"
_SPELLING = re.compile(
    rf"((?P<channels>.*):)?\s*(?P<kind>\w+)\s*(=(?P<size>{_NUMBER}))?(?P<rest>(,\s*\w+\s*={_NUMBER})*)",
    re.DOTALL,
)


def split_spelling(text: str) -> tuple[str | None, str, dict[str, float]]:
    """Return the text before the last colon, the kind's name and its numbers. Raises `ValueError`."""
    if not (match := _SPELLING.fullmatch(text)):
        raise ValueError(text)
    pairs = [("size", match["size"])] if match["size"] else []
    pairs += re.findall(rf"(\w+)\s*=({_NUMBER})", match["rest"])
    if len(dict(pairs)) < len(pairs):
        raise ValueError(text)
    return match["channels"], match["kind"], {key: float(value) for key, value in pairs}


def kind_of(name: str, numbers: Mapping[str, Any], subject: str) -> Kind:
    """Return a known kind with these numbers. An `InputError` begins with ``subject``."""
    kind = KINDS[name]
    for key, value in numbers.items():
        if key not in ("size", *kind.keys()):
            owners = [other().article for other in KINDS.values() if key in other.keys()]  # noqa: SIM118
            whose = f"only {' or '.join(owners)}" if owners else "no fault"
            article = "an" if key[0] in "aeiou" else "a"
            raise InputError(f"{subject} has {article} {key}, which {whose} takes; leave it out.")
        if not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"{subject} has the {key} {value!r}; give a finite number.")
    fault = kind(**{key: float(value) for key, value in numbers.items()})
    if complaint := fault.complaint():
        raise InputError(f"{subject} {complaint}.")
    return fault


def parse_kind(text: str) -> Kind:
    """Read what ``str`` gave of a kind."""
    try:
        _, name, numbers = split_spelling(text)
        return kind_of(name, numbers, f"the fault {text!r}")
    except (ValueError, KeyError, InputError):
        raise InputError(f"the fault {text!r} is impossible") from None
