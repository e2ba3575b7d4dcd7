"""Building the harness around a filter's C as it lies on disk."""

import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from fefgen.base.errors import CheckError
from fefgen.codegen.context import interface_context
from fefgen.codegen.folder import Folder
from fefgen.codegen.render import render
from fefgen.hil.boards import Board
from fefgen.targets.compilers import Compiler, find_compiler
from fefgen.targets.image import compile_object

_ARM_GCC = "arm-none-eabi-gcc"
_FULL_MEMORY = re.compile(r"(?:too large for this board's |region [`'])(flash|RAM)", re.IGNORECASE)
"""The linker script's own assertion, or the linker's complaint if that comes first."""


def board_compiler(board: Board, cc: str | None, cflags: str | Sequence[str]) -> Compiler:
    """Return the user's compiler, or else the one that firmware is usually built with, or else zig."""
    if cc is None and board.target != "host" and shutil.which(_ARM_GCC):
        cc = _ARM_GCC
    return find_compiler(board.target, cc, cflags)


def build_firmware(emitted: Folder, board: Board, compiler: Compiler, scratch: Path) -> Path:
    """Return the program for a board. Everything is written into ``scratch``."""
    context = interface_context(emitted.design, emitted.kernel, emitted.name)

    def write(template: str) -> Path:
        path = scratch / template.replace("NAME", emitted.name)
        path.parent.mkdir(exist_ok=True)
        path.write_text(render(f"hil/{template}.j2", **context), encoding="utf-8")
        return path

    write("NAME_hil.h")
    sources = [emitted.source.absolute(), emitted.selftest.absolute()]
    sources += [write("NAME_hil.c"), write(f"ports/NAME_{board.port}.c")]
    folder, program = emitted.path.absolute(), scratch / "firmware.elf"
    if board.target == "host":
        compiler.run("-iquote", folder, *sources, "-o", program)
    else:
        objects = [
            compile_object(compiler, source, scratch / f"{index}.o", include=folder)
            for index, source in enumerate(sources)
        ]
        script = write(f"ports/NAME_{board.port}.ld")
        _link(compiler, script, objects, program)
    return program


def _link(compiler: Compiler, script: Path, objects: Sequence[Path], program: Path) -> None:
    try:
        compiler.link("-T", script, "-Wl,-e,on_reset", *objects, "-o", program)
    except CheckError as error:
        if not (full := _FULL_MEMORY.search(str(error))):
            raise
        memory = "RAM" if full[1] == "RAM" else "flash"
        raise CheckError(
            f"The filter is too large for this board's {memory}; lower its order, or use another board."
        ) from error
