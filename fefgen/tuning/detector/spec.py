"""The grammar of ``--detect``: ``[CHANNELS:]bias=SIZE`` or ``[CHANNELS:]loss=SHARE[,zero=VALUE]``."""

import math
import re
from dataclasses import dataclass

from fefgen.base.errors import InputError
from fefgen.base.text import join_names, split_names
from fefgen.faults import KINDS
from fefgen.faults.kind import Kind

_SPELLING = re.compile(
    r"((?P<channels>.*):)?\s*(?P<kind>\w+)\s*=(?P<size>[^,:]+)(,\s*zero\s*=(?P<zero>[^,:]+))?", re.DOTALL
)


@dataclass(frozen=True)
class Spec:
    """The smallest fault that matters on some channels. With none, on each input that no other names."""

    channels: tuple[str, ...]
    kind: str
    size: float
    zero: float | None = None

    @property
    def way(self) -> Kind:
        return KINDS[self.kind](self.size, *([] if self.zero is None else [self.zero]))

    def __str__(self) -> str:
        channels = f"{join_names(self.channels)}:" if self.channels else ""
        zero = "" if self.zero is None else f",zero={_exact(self.zero)}"
        return f"{channels}{self.kind}={_exact(self.size)}{zero}"


def _exact(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def parse_spec(text: object) -> Spec:
    """Read one ``--detect``. A name may hold any character."""
    unreadable = InputError(
        f"Cannot read --detect {text!r}; write [CHANNELS:]KIND=SIZE, as in loss=0.2, "
        "m1,m2:loss=0.3,zero=1000 or airspeed:bias=10."
    )
    if not isinstance(text, str) or not (match := _SPELLING.fullmatch(text)):
        raise unreadable
    kind, channels = match["kind"], tuple(split_names(match["channels"] or ""))
    if kind not in ("bias", "loss"):
        raise InputError(f"--detect knows no fault {kind!r}; choose bias or loss.")
    try:
        size, zero = float(match["size"]), float(match["zero"]) if match["zero"] else None
    except ValueError:
        raise unreadable from None
    if match["channels"] is not None and not channels:
        raise unreadable
    if not 0 < size < math.inf:
        raise InputError(
            f"--detect {text!r} has the size {size:g}; give a finite one above 0, and a bias is watched for "
            "in both directions."
        )
    if kind == "loss" and size > 1:
        raise InputError(f"--detect {text!r} loses more than all; give a share up to 1, as 0.2 for 20 %.")
    if zero is not None and kind != "loss":
        raise InputError(f"--detect {text!r} has a zero, which only a loss takes; leave it out.")
    if zero is not None and not math.isfinite(zero):
        raise InputError(f"--detect {text!r} has the zero {zero:g}; give a finite number.")
    return Spec(channels, kind, size, zero)  # type: ignore[arg-type]
