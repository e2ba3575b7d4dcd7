"""What makes the files of each extra: a folder of templates, or a module of its own."""

import importlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol, cast

from fefgen.base.errors import InputError
from fefgen.codegen.extras import EXTRAS
from fefgen.codegen.render import render, template_folder
from fefgen.designs.design import Design
from fefgen.kernel.kernel import Kernel


@dataclass(frozen=True, eq=False)
class Emitted:
    """A filter before any extra: the variables of its templates, and its own files' text by name."""

    design: Design
    kernel: Kernel
    name: str
    context: Mapping[str, object]
    texts: Mapping[str, str]


class Maker(Protocol):
    """The source of an extra. Paths are within the folder, with forward slashes."""

    def paths(self, name: str) -> list[str]:
        """Return every path that `files` can give, by which a later emit finds stale files."""

    def files(self, emitted: Emitted) -> Mapping[str, str | bytes]:
        """Return each file's content, or raise `InputError` for a design that the extra cannot serve.

        A text holds ``context["banner"]`` in its first line. A zip archive has it as its comment.
        """


@dataclass(frozen=True)
class Templates:
    """Renders every ``.j2`` file below ``templates/<source>/`` to a path that starts with ``prefix``."""

    source: str
    prefix: str = ""

    def paths(self, name: str) -> list[str]:
        return list(self._by_path(name))

    def files(self, emitted: Emitted, **further: object) -> dict[str, str]:
        context = {**emitted.context, **further}
        return {path: render(template, **context) for path, template in self._by_path(emitted.name).items()}

    def _by_path(self, name: str) -> dict[str, str]:
        root = template_folder() / self.source
        found = sorted(path.relative_to(root).as_posix() for path in root.rglob("*.j2"))
        return {file_name(self.prefix + path, name): f"{self.source}/{path}" for path in found}


def file_name(template: str, name: str) -> str:
    """Return the path of the file that a template gives."""
    return template.removesuffix(".j2").replace("NAME", name)


def maker(extra: str) -> Maker:
    """Return the source of an extra, by the name that ``--with`` takes."""
    if extra not in EXTRAS:
        raise InputError(f"There is no extra {extra!r}; choose from {', '.join(EXTRAS)}.")
    prefix = EXTRAS[extra]
    if prefix is None:
        return cast(Maker, importlib.import_module(f"fefgen.codegen.{extra}"))
    return Templates(extra, prefix)
