"""What users program against. A line of public_interface.txt may be added, and never changed."""

import dataclasses
import inspect
import re
import typing
from pathlib import Path

import click

import fefgen
from fefgen.cli.main import COMMANDS, cli
from tests.random_designs import random_design

ROOT = Path(__file__).parents[1]


def signature(function):
    parameters = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return re.sub(r"<function (\w+) at \w+>", r"\1", str(inspect.Signature(parameters)))


def values_in(hint):
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        yield f"{hint.__name__}: {', '.join(field.name for field in dataclasses.fields(hint))}"
    inner = typing.get_type_hints(hint).values() if dataclasses.is_dataclass(hint) else typing.get_args(hint)
    for part in inner:
        yield from values_in(part)


def python_names():
    for name in fefgen.__all__:
        value = getattr(fefgen, name)
        if inspect.isfunction(value):
            yield f"fefgen.{name}{signature(value)}"
            yield from values_in(typing.get_type_hints(value)["return"])
        else:
            yield f"fefgen.{name}"
            yield from values_in(value)


def flags():
    for name in COMMANDS:
        for parameter in cli.get_command(click.Context(cli), name).params:
            if isinstance(parameter, click.Option):
                choices = "|".join(getattr(parameter.type, "choices", ()))
                yield " ".join(["fefgen", name, *parameter.opts, *parameter.secondary_opts, choices]).strip()


def c_names(folder):
    fefgen.emit(random_design(), folder, name="vtol", extras=["hil"])
    for header in ("vtol.h", "vtol_hil.h"):
        code = re.sub(r"/\*.*?\*/", "", (folder / header).read_text(), flags=re.DOTALL)
        yield from (
            " ".join(found.split()) for found in re.findall(r"^\w+ vtol_\w+\([^;]*\);", code, re.MULTILINE)
        )
        yield from re.findall(r"VTOL_\w+ = \d+", code)
        yield from re.findall(r"#define VTOL_\w+", code)


def current(folder):
    return list(dict.fromkeys([*python_names(), *flags(), *c_names(folder)]))


def test_the_public_interface_is_as_pinned(tmp_path):
    assert sorted(current(tmp_path)) == sorted(
        (ROOT / "tests" / "public_interface.txt").read_text().splitlines()
    )


def test_every_name_and_flag_is_documented():
    manual = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    names = [name for name in fefgen.__all__ if name != "__version__"]
    assert not [name for name in names if f"`{name}" not in manual or not getattr(fefgen, name).__doc__]
    assert not {flag for flag in re.findall(r"--[\w-]+", " ".join(flags())) if flag not in manual}
