"""Strict conversion between parsed JSON and the dataclasses that annotate it."""

import dataclasses
import sys
import types
from contextlib import suppress
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from fefgen.base.errors import InputError

UNSTORED = {"unstored": True}
"""The metadata of a field that lives only in memory."""


def since(version: int, default: Any) -> Any:
    """Declare a field that came with a later format version. It is not stored while it has its default.

    So a design that uses nothing new keeps its keys, its hash and its format version.
    """
    return dataclasses.field(default=default, metadata={"since": version})


def stored_fields(value: Any) -> list[dataclasses.Field]:
    return [field for field in dataclasses.fields(value) if field.metadata != UNSTORED]


def _used_fields(value: Any) -> list[dataclasses.Field]:
    return [
        field
        for field in stored_fields(value)
        if "since" not in field.metadata or getattr(value, field.name) != field.default
    ]


def plain(value: Any) -> Any:
    """Return a value as dictionaries and lists, without the later fields that it does not use."""
    if dataclasses.is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in _used_fields(value)}
    return [plain(item) for item in value] if isinstance(value, tuple | list) else value


def least_version(value: Any) -> int:
    """Return the lowest format version that can hold a value."""
    if dataclasses.is_dataclass(value):
        return max(
            max(field.metadata.get("since", 1), least_version(getattr(value, field.name)))
            for field in _used_fields(value)
        )
    return max(map(least_version, value), default=1) if isinstance(value, tuple | list) else 1


def parse(kind: Any, value: Any, place: str, **given: Any) -> Any:
    """Return ``value`` as the annotated ``kind``. Fields in ``given`` are taken as they are."""
    origin, arguments = get_origin(kind), get_args(kind)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind) and isinstance(value, dict):
        every = get_type_hints(kind)
        hints = {field.name: every[field.name] for field in stored_fields(kind) if field.name not in given}
        later = {field.name for field in dataclasses.fields(kind) if "since" in field.metadata}
        for name in sorted((hints.keys() ^ value.keys()) - later):
            raise InputError(f"{place}.{name} is {'missing' if name in hints else 'unknown'}")
        return kind(**given, **{name: parse(hints[name], value[name], f"{place}.{name}") for name in value})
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
