"""Strict conversion of parsed JSON to the dataclasses that annotate it."""

import dataclasses
import sys
import types
from contextlib import suppress
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from fefgen.base.errors import InputError


def parse(kind: Any, value: Any, place: str, **given: Any) -> Any:
    """Return ``value`` as the annotated ``kind``. Fields in ``given`` are taken as they are."""
    origin, arguments = get_origin(kind), get_args(kind)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind) and isinstance(value, dict):
        hints = {name: hint for name, hint in get_type_hints(kind).items() if name not in given}
        for name in sorted(hints.keys() ^ value.keys()):
            raise InputError(f"{place}.{name} is {'missing' if name in hints else 'unknown'}")
        return kind(**given, **{name: parse(hints[name], value[name], f"{place}.{name}") for name in hints})
    if origin is tuple and isinstance(value, list):
        return tuple(parse(arguments[0], item, f"{place}[{index}]") for index, item in enumerate(value))
    if origin in (Union, types.UnionType):
        for alternative in arguments:
            with suppress(InputError):
                return parse(alternative, value, place)
    elif origin is Literal:
        if value in arguments:
            return value
    elif kind is float:
        if type(value) in (int, float) and abs(value) <= sys.float_info.max:
            return float(value)
    elif type(value) is kind and (kind is not int or abs(value) < 2**63):
        return value
    raise InputError(f"{place} is missing or has an impossible value")
