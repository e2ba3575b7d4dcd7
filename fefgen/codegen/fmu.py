"""The extra "fmu": the filter as a source FMU for co-simulation, by FMI 2.0."""

import hashlib
import io
import uuid
import zipfile
from typing import NamedTuple

from fefgen.base.text import markup_safe
from fefgen.codegen.makers import Emitted, Templates
from fefgen.designs.design import Design

_EARLIEST_DATE = (1980, 1, 1, 0, 0, 0)
_UNIX, _READABLE_FILE = 3, 0o100644 << 16


class Variable(NamedTuple):
    """``reference`` counts within the type. Only an input has a ``start``."""

    name: str
    type: str
    reference: int
    description: str
    start: float | None = None


def paths(name: str) -> list[str]:
    return [f"{name}.fmu"]


def files(emitted: Emitted) -> dict[str, bytes]:
    """Return the archive. It is not compressed, as the bytes would then depend on the machine's zlib."""
    digest = hashlib.sha256("".join(emitted.texts.values()).encode()).digest()
    members = Templates("fmu").files(
        emitted,
        guid=f"{{{uuid.UUID(bytes=digest[:16])}}}",
        variables=_variables(emitted.design, emitted.kernel.has_flags),
    )
    members |= {f"sources/{path}": text for path, text in emitted.texts.items()}
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.comment = str(emitted.context["banner"]).encode()
        for path, text in sorted(members.items()):
            entry = zipfile.ZipInfo(path, _EARLIEST_DATE)
            entry.create_system, entry.external_attr = _UNIX, _READABLE_FILE
            archive.writestr(entry, text)
    return {f"{emitted.name}.fmu": packed.getvalue()}


def _variables(design: Design, has_flags: bool) -> list[Variable]:
    """Return the inputs, then the outputs, with the references that the C gives them."""
    nz, nf, listed = len(design.channels), len(design.faults), []
    for column, channel in enumerate(design.channels):
        role = "command" if column < len(design.inputs) else "measurement"
        listed.append(Variable(channel.name, "Real", column, _in_unit(role, channel.unit), channel.offset))
    for index, (fault, column) in enumerate(zip(design.faults, design.fault_columns, strict=True)):
        size = _in_unit("estimate of the additive fault", design.channels[column].unit)
        listed.append(Variable(f"{fault.name}_fault", "Real", nz + index, size))
        listed.append(Variable(f"{fault.name}_alarm", "Boolean", index, "whether the alarm is raised"))
        if fault.kind == "loss":
            listed.append(Variable(f"{fault.name}_loss", "Real", nz + nf + index, "share that is lost"))
    listed.append(Variable("status", "Integer", 0, "0 ok, 1 settling, 2 bad input, 3 saturated"))
    if has_flags:
        listed.append(Variable("flags", "Integer", 1, "bits: 1 calibrating, 2 outside the schedule, 4 blind"))
    named: dict[str, Variable] = {}
    for variable in listed:
        name = markup_safe(variable.name)
        while name in named:  # a channel may be called "status"
            name += "_"
        named[name] = variable._replace(name=name, description=markup_safe(variable.description))
    return list(named.values())


def _in_unit(text: str, unit: str) -> str:
    return f"{text}, in {unit}" if unit else text
