"""The grammar of ``--detect``: ``[CHANNELS:]KIND=SIZE[,KEY=VALUE]...``."""

import math
from dataclasses import dataclass

from fefgen.base.errors import InputError
from fefgen.base.text import join_names, split_names
from fefgen.faults import WATCHABLE
from fefgen.faults.kind import Kind
from fefgen.faults.spelling import kind_of, split_spelling


@dataclass(frozen=True)
class Spec:
    """The smallest fault that matters on some channels. With none, on each input that no other names."""

    channels: tuple[str, ...]
    way: Kind

    def __str__(self) -> str:
        return f"{join_names(self.channels)}:{self.way}" if self.channels else str(self.way)


def parse_spec(text: object) -> Spec:
    """Read one ``--detect``. A name may hold any character."""
    unreadable = InputError(
        f"Cannot read --detect {text!r}; write [CHANNELS:]KIND=SIZE, as in loss=0.2, "
        "m1,m2:loss=0.3,zero=1000 or airspeed:bias=10."
    )
    if not isinstance(text, str):
        raise unreadable
    try:
        listed, name, numbers = split_spelling(text)
    except ValueError:
        raise unreadable from None
    channels = tuple(split_names(listed or ""))
    if "size" not in numbers or (listed is not None and not channels):
        raise unreadable
    if name not in WATCHABLE:
        *others, last = sorted(WATCHABLE)
        raise InputError(f"--detect knows no fault {name!r}; choose {', '.join(others)} or {last}.")
    if not 0 < numbers["size"] < math.inf:
        raise InputError(
            f"--detect {text!r} has the size {numbers['size']:g}; give a finite one above 0, and a fault is "
            "watched for in both directions."
        )
    return Spec(channels, kind_of(name, numbers, f"--detect {text!r}"))
