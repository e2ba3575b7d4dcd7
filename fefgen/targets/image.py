"""Linking objects into a bare-metal image, and reading it back."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from fefgen.base.errors import CheckError
from fefgen.base.extras import require
from fefgen.codegen.render import render
from fefgen.targets.compilers import Compiler

FLASH = 0x0001_0000
RAM = 0x2000_0000

_WRITE, _ALLOC = 1, 2


@dataclass(frozen=True)
class Image:
    """The bytes to load at each address, the address of each entry point, and the memory used."""

    pieces: dict[int, bytes]
    entries: dict[str, int]
    flash_bytes: int
    ram_bytes: int


def compile_object(compiler: Compiler, source: Path, output: Path, *, include: Path) -> Path:
    """Compile one file for a processor without a C library."""
    compiler.run("-ffreestanding", "-iquote", include, "-c", source, "-o", output)
    return output


def link(compiler: Compiler, objects: Sequence[Path], entries: Sequence[str], output: Path) -> Image:
    """Link what these entry points need, with the compiler's helper routines and no C library."""
    script = output.with_suffix(".ld")
    script.write_text(render("verify/image.ld.j2", entries=entries, flash=hex(FLASH), ram=hex(RAM)))
    compiler.link("-T", script, f"-Wl,-e,{entries[0]}", "-Wl,--gc-sections", *objects, "-o", output)

    elffile = require("elftools.elf.elffile", "targets", "An emulated processor")
    with output.open("rb") as stream:
        elf = elffile.ELFFile(stream)
        loaded = [section for section in elf.iter_sections() if section["sh_flags"] & _ALLOC]
        table = elf.get_section_by_name(".symtab")
        symbols = {symbol.name: symbol["st_value"] for symbol in (table.iter_symbols() if table else ())}
        if missing := [entry for entry in entries if not symbols.get(entry)]:
            raise CheckError(
                f"The built C lacks {missing[0]}; emit the filter again, and do not strip symbols."
            )
        return Image(
            pieces={section["sh_addr"]: section.data() for section in loaded if section["sh_size"]},
            entries={entry: symbols[entry] for entry in entries},
            flash_bytes=sum(section["sh_size"] for section in loaded if section["sh_type"] != "SHT_NOBITS"),
            ram_bytes=sum(section["sh_size"] for section in loaded if section["sh_flags"] & _WRITE),
        )
